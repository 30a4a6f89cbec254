import pandas as pd
import pytest

from odsup_ge import iid_test
from tests.airflow.harness import shifted_rows

pytestmark = pytest.mark.slow


def test_the_report_of_a_rejection_is_written_and_linked(airflow, bad, tmp_path):
    run = airflow.run_gate(source=bad, report=f"{tmp_path}/reports/{{{{ ds }}}}.html")

    report = tmp_path / "reports/2025-03-04.html"
    assert run.state == "failed"
    assert "bad.csv" in report.read_text()
    assert "amount" in report.read_text()
    assert run.links["gate"] == report.as_uri()


def test_the_report_can_go_to_object_storage_with_an_address_for_browsers(airflow, s3, good):
    run = airflow.run_gate(
        source=good,
        conn_id="lake",
        report="s3://batches/reports/{{ ds }}.html",
        report_url="https://reports.example/{{ ds }}.html",
    )

    stored = s3.get_object(Bucket="batches", Key="reports/2025-03-04.html")
    assert stored["ContentType"].startswith("text/html")
    assert b"good.csv" in stored["Body"].read()
    assert run.links["gate"] == "https://reports.example/2025-03-04.html"


def test_each_mapped_task_links_to_its_own_report(airflow, good, bad, tmp_path):
    run = airflow.run_tasks(
        f"""
        report = "{tmp_path}/{{{{ ti.map_index }}}}.html"
        IidCheckOperator.partial(task_id="gate", report=report).expand(source={[good, bad]!r})
        """
    )

    assert run.links == {f"gate[{i}]": (tmp_path / f"{i}.html").as_uri() for i in (0, 1)}
    assert "bad.csv" in (tmp_path / "1.html").read_text()


def test_the_report_never_overwrites_an_input_object(airflow, s3, good):
    s3.upload_file(good, "batches", "input.csv")

    run = airflow.run_gate(
        source="s3://lake@batches/input.csv", report="s3://batches/input.csv", conn_id="lake"
    )

    assert "is an input" in run.summary["error"]
    assert s3.get_object(Bucket="batches", Key="input.csv")["Body"].read(2) == b"ts"


def test_an_unwritable_report_neither_hides_a_rejection_nor_goes_unnoticed(
    airflow, good, bad, tmp_path
):
    (tmp_path / "file").touch()
    under_a_file = str(tmp_path / "file/report.html")

    run = airflow.run_tasks(
        f"""
        IidCheckOperator(task_id="bad", source={bad!r}, report={under_a_file!r})
        IidCheckOperator(task_id="good", source={good!r}, report={under_a_file!r})
        """
    )

    assert run.tasks == {"bad": "failed", "good": "failed"}
    assert run.tries == {"bad": 1, "good": 2}
    assert run.xcoms["bad"]["return_value"]["outcome"] == "rejected"
    assert "Could not write the report" in run.log


def test_the_offending_rows_go_to_a_file_or_to_object_storage(airflow, s3, warehouse, tmp_path):
    rows = shifted_rows()
    warehouse(rows)
    rows.to_csv(source := tmp_path / "rows.csv", index=False)
    offending = rows[iid_test(rows, "amount", "ts").offending(rows)]
    run = airflow.run_tasks(
        f"""
        IidCheckOperator(
            task_id="sql", sql="SELECT * FROM orders", conn_id="warehouse", order_by="created_at",
            offending_rows="{tmp_path}/{{{{ ds }}}}.parquet",
        )
        IidCheckOperator(
            task_id="file", source="{source}", columns="amount", conn_id="lake",
            offending_rows="s3://batches/offending.csv",
        )
        IidCheckOperator(task_id="input", source="{source}", offending_rows="{source}")
        """
    )

    of_sql = pd.read_parquet(tmp_path / "2025-03-04.parquet")
    of_file = pd.read_csv(s3.get_object(Bucket="batches", Key="offending.csv")["Body"])
    assert 0 < len(offending) < len(rows)
    for written in (of_sql, of_file):
        assert "channel" in written
        assert sorted(written["amount"].astype(float)) == pytest.approx(sorted(offending["amount"]))
    assert f"Wrote {len(offending)} offending rows to s3://batches/offending.csv" in run.log
    assert "is an input" in run.xcoms["input"]["return_value"]["error"]
