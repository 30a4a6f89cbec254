"""A verdict reaches a real notifier and the real OpenLineage provider."""

import json

import pytest

from tests.airflow.harness import ON_AIRFLOW_2, Airflow, iid_rows, shifted_rows
from tests.baseline.feeds import learn
from tests.support import python_snippets

pytestmark = pytest.mark.slow


def test_the_manuals_notifier_sends_the_finding(airflow, s3, save, webhook):
    (snippet,) = (code for code in python_snippets("docs/airflow.md") if "Notifier" in code)
    airflow.connections["chat"] = webhook.url
    bad = save(shifted_rows().rename(columns={"amount": 'the "amount" {{ 1 + 1 }}'}), "bad.csv")

    run = airflow.run_tasks(snippet.replace("s3://lake@batches/reference.csv", bad))

    (message,) = webhook.received
    assert message["text"].startswith("gate: REJECTED")
    assert run.summary["findings"][0]["message"] in message["text"]


@pytest.fixture
def with_lineage(new_airflow_home, tmp_path):
    transport = {"type": "file", "log_file_path": str(tmp_path / "events"), "append": True}
    settings = {"TRANSPORT": json.dumps(transport), "EXECUTION_TIMEOUT": "300"}
    settings = {f"AIRFLOW__OPENLINEAGE__{name}": value for name, value in settings.items()}
    running = Airflow(new_airflow_home() | settings)
    yield running
    running.close()


def test_openlineage_gets_the_verdict_and_the_row_count(
    with_lineage, airflow, warehouse, s3, save, good, bad, tmp_path
):
    warehouse(iid_rows(250))
    with_lineage.connections |= airflow.connections
    s3.upload_file(good, "batches", "lineage/good.csv")
    short = save(iid_rows(5), "short.csv")
    learn([iid_rows(seed=seed) for seed in range(1, 13)]).save(baseline := tmp_path / "b.json")

    run = with_lineage.run_tasks(
        f"""
        IidCheckOperator(task_id="passed", source="s3://lake@batches/lineage/good.csv")
        IidCheckOperator(task_id="rejected", source={bad!r}, show_values=True)
        IidCheckOperator(task_id="skipped", source={bad!r}, on_rejection="skip")
        IidCheckOperator(task_id="untested", source={short!r})
        IidCheckOperator(task_id="several", source=[{good!r}, {bad!r}], on_rejection="warn")
        IidCheckOperator(
            task_id="query", conn_id="warehouse", sql="SELECT * FROM orders", order_by="created_at"
        )
        IidCheckOperator(
            task_id="bound", conn_id="warehouse", order_by="created_at",
            sql="SELECT * FROM orders WHERE created_at >= %(day)s::date AND channel NOT LIKE 'x%%'",
            parameters=dict(day="2025-01-01"),
        )
        IidCheckOperator(task_id="absent", source={good!r} + ".absent", retries=0)
        IidCheckOperator(task_id="warned", source={bad!r}, baseline="{baseline}", warn="amount")
        """
    )

    events = map(json.loads, (tmp_path / "events").read_text().splitlines())
    ended = {e["job"]["name"].partition(".")[2]: e for e in events if e["eventType"] != "START"}

    def reported(task):
        first = ended[task]["inputs"][0]
        facets = first["inputFacets"]
        assertions = facets["dataQualityAssertions"]["assertions"]
        rows = facets.get("dataQualityMetrics", {}).get("rowCount")
        return first["name"], [(a["success"], a.get("column")) for a in assertions[:2]], rows

    assert reported("passed") == ("lineage/good.csv", [(True, None)], 300)
    assert ended["passed"]["inputs"][0]["namespace"] == "s3://batches"
    assert reported("rejected") == (bad, [(False, None), (False, "amount")], 300)
    assert (ended["rejected"]["eventType"], run.tasks["rejected"]) == ("FAIL", "failed")
    if not ON_AIRFLOW_2:  # which tells no listener of a skip
        assert reported("skipped") == reported("rejected")
    assert reported("untested") == (short, [(False, None)], None)
    assert reported("several")[2] == 600
    assert [each["name"] for each in ended["several"]["inputs"][1:]] == [good, bad]
    assert reported("query") == ("postgres.public.orders", [(True, None)], 250)
    assert reported("bound") == reported("query")

    def marks(task):
        assertions = ended[task]["inputs"][0]["inputFacets"]["dataQualityAssertions"]["assertions"]
        return {(each["status"], each["severity"]) for each in assertions}

    assert {
        task: marks(task) for task in ("passed", "rejected", "several", "absent", "warned")
    } == {
        "passed": {("pass", "error")},
        "rejected": {("fail", "error")},
        "several": {("fail", "warn")},
        "absent": {("error", "error")},
        "warned": {("pass", "error"), ("fail", "warn")},
    }
