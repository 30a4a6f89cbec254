"""Files, globs, object storage, SQL and functions as the source of a batch."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from odsup_ge import Baseline, iid_test
from tests.airflow.harness import ON_AIRFLOW_2, iid_rows, shifted_rows

pytestmark = pytest.mark.slow

ROWS = shifted_rows()
# Alphabetical order would put part 10 first.
PARTS = {"part-2": ROWS[:100], "part-9": ROWS[100:200], "part-10": ROWS[200:]}


def assert_tested_all_rows_in_order(summary):
    expected = iid_test(ROWS)
    assert summary["n_rows"] == len(ROWS)
    assert summary["pvalue"] == pytest.approx(expected.pvalue, rel=1e-9, abs=0)
    assert summary["effect"] == pytest.approx(expected.effect, rel=1e-9)
    assert summary["findings"][0]["row"] == expected.findings[0].row


def test_a_glob_is_joined_in_natural_order_without_markers(airflow, save, tmp_path):
    for name, rows in PARTS.items():
        save(rows, f"day=1/{name}.csv")
    (tmp_path / "day=1/_SUCCESS").touch()
    save(ROWS, "day=1/.unfinished.csv")

    run = airflow.run_gate(source=f"{tmp_path}/day=?/*")

    assert_tested_all_rows_in_order(run.summary)


def test_a_list_is_joined_as_given_and_shows_drift_between_good_batches(airflow, save):
    files = [save(ROWS[:150], "z[1].csv"), "file://" + save(ROWS[150:], "a.csv")]

    run = airflow.run_tasks(
        f"""
        IidCheckOperator(task_id="first", source={files[0]!r})
        IidCheckOperator(task_id="second", source={files[1]!r})
        IidCheckOperator(task_id="gate", source={files!r})
        """
    )

    assert run.tasks == {"first": "success", "second": "success", "gate": "failed"}
    assert_tested_all_rows_in_order(run.summary)


def test_an_empty_list_never_passes(airflow):
    run = airflow.run_gate(source=[])

    assert run.state == "failed"
    assert "empty list" in run.summary["error"]


def test_read_options_reach_the_reader(airflow, tmp_path):
    source = tmp_path / "batch.csv"
    ROWS.to_csv(source, index=False, encoding="cp500")

    run = airflow.run_gate(source=str(source), read_options={"encoding": "cp500"})

    assert_tested_all_rows_in_order(run.summary)


def test_object_storage_files_globs_and_folders(airflow, s3, save):
    s3.upload_file(save(ROWS, "whole.csv"), "batches", "2025-03-04.csv")
    for name, rows in PARTS.items():
        s3.upload_file(save(rows, "part.parquet"), "batches", f"parts/{name}.parquet")
    s3.put_object(Bucket="batches", Key="parts/_SUCCESS", Body=b"")

    run = airflow.run_tasks(
        """
        IidCheckOperator(task_id="file", source="s3://batches/{{ ds }}.csv", conn_id="lake")
        IidCheckOperator(task_id="glob", source="s3://lake@batches/parts/*", conn_id="other")
        IidCheckOperator(task_id="marks", source="s3://lake@batches/p?rts/part-?*.parquet")
        IidCheckOperator(task_id="folder", source="s3://batches/parts/", conn_id="lake")
        IidCheckOperator(task_id="path", source=ObjectStoragePath("s3://lake@batches/{{ ds }}.csv"))
        """
    )

    for task_id in ("file", "glob", "marks", "folder", "path"):
        assert_tested_all_rows_in_order(run.xcoms[task_id]["return_value"])


@pytest.mark.parametrize("source", ["s3://batches/absent.csv", "s3://no-such-bucket/*.csv"])
def test_a_missing_object_is_retried_and_then_fails(airflow, s3, source):
    run = airflow.run_gate(source=source, conn_id="lake")

    assert (run.state, run.tries["gate"]) == ("failed", 2)
    assert source.removeprefix("s3://") in run.summary["error"]


def test_a_postgres_query_is_tested_in_the_order_of_order_by(airflow, warehouse):
    warehouse(ROWS.sample(frac=1, random_state=0))

    run = airflow.run_gate(sql="SELECT * FROM orders", conn_id="warehouse", order_by="created_at")

    assert run.state == "failed"
    assert_tested_all_rows_in_order(run.summary)


def test_postgres_types_with_nulls_are_tested_or_skipped(airflow, warehouse):
    warehouse(ROWS)
    sql = """
        SELECT 1e30 + extract(epoch FROM created_at)::numeric AS long_key, created_at::date AS day,
            nullif(amount > 1, channel = 'web') AS flag, md5(created_at::text)::uuid AS token,
            ARRAY[amount, -amount]::float[] AS pair, json_build_object('c', channel) AS document,
            CASE WHEN channel <> 'web' THEN amount END AS sparse
        FROM orders ORDER BY token
    """

    run = airflow.run_gate(sql=sql, conn_id="warehouse", order_by="long_key")

    assert (run.summary["outcome"], run.summary["tied_rows"]) == ("rejected", 0)
    assert {"flag", "pair", "document.c", "sparse"} <= set(run.summary["columns"])


def test_postgres_rows_come_by_copy_and_may_hold_infinity(airflow, warehouse):
    sql = """SELECT i, CASE WHEN i > 50 THEN timestamptz 'infinity' ELSE now() END AS valid_to
        FROM generate_series(1, %(n)s) AS i WHERE current_query() LIKE 'COPY%%'"""

    run = airflow.run_gate(
        sql=sql, parameters={"n": 99}, conn_id="warehouse", order_by="i", columns=["valid_to"]
    )

    assert (run.summary["n_rows"], run.summary["outcome"]) == (99, "rejected")


def test_large_integers_beside_a_null_stay_exact(airflow, warehouse):
    sql = f"SELECT i, {2**62} + nullif(i, 0) / 9 AS total FROM generate_series(0, 199) AS i"

    run = airflow.run_gate(sql=sql, conn_id="warehouse", order_by="i")

    assert run.summary["findings"][0]["kind"] == "sorted_rows"  # as floats, they are all equal


@pytest.fixture
def sqlite_orders(airflow, tmp_path):
    with closing(sqlite3.connect(tmp_path / "shop.db")) as database:
        rows = ROWS.assign(ts=ROWS["ts"].astype(str)).sample(frac=1, random_state=0)
        rows.to_sql("orders", database, index=False)
    airflow.connections["shop"] = json.dumps({"conn_type": "sqlite", "host": f"{tmp_path}/shop.db"})


def test_a_query_can_come_from_a_file_and_bind_parameters(airflow, sqlite_orders, tmp_path):
    Path(tmp_path, "orders.sql").write_text("SELECT * FROM orders WHERE ts < :day")

    run = airflow.run_tasks(
        """
        IidCheckOperator(
            task_id="gate",
            sql="orders.sql",
            parameters={"day": "{{ ds }}"},
            conn_id="shop",
            order_by="ts",
        )
        """,
        dag_arguments=f"template_searchpath={str(tmp_path)!r}",
    )

    assert_tested_all_rows_in_order(run.summary)


def test_queries_that_cannot_be_tested_fail_and_only_database_errors_retry(airflow, sqlite_orders):
    orders = {"sql": "SELECT * FROM orders", "conn_id": "shop", "order_by": "ts"}
    cases = {
        "no_order": ({"order_by": None}, "Set order_by", 1),
        "misspelt_order": ({"order_by": "Typo"}, "Typo", 1),
        "no_connection": ({"conn_id": None}, "needs conn_id", 1),
        "not_a_database": ({"conn_id": "lake"}, "not a connection to a SQL database", 1),
        "no_rows": ({"sql": "SELECT * FROM orders WHERE 0"}, "20", 1),
        "no_query": ({"sql": "ANALYZE"}, "must be a query that returns rows", 1),
        "same_name": ({"sql": "SELECT ts, amount, amount FROM orders"}, "named 'amount'", 1),
        "no_table": ({"sql": "SELECT * FROM absent"}, "no such table", 2),
    }

    run = airflow.run_tasks(
        "\n".join(
            f"IidCheckOperator(task_id={name!r}, **{orders | arguments!r})"
            for name, (arguments, _, _) in cases.items()
        )
    )

    for name, (_, words, tries) in cases.items():
        assert (run.tasks[name], run.tries[name]) == ("failed", tries), name
        assert words in run.xcoms[name]["return_value"]["error"]


def test_any_cursor_and_script_give_the_one_result_that_has_rows(airflow, warehouse):
    """Airflow 3 connects with psycopg 3, and 2.11 with psycopg2."""
    warehouse(ROWS)
    for cursor in ("dictcursor", "realdictcursor", "namedtuplecursor"):
        airflow.connections[cursor] = f"{airflow.connections['warehouse']}?cursor={cursor}"
    query, setting = "SELECT * FROM orders", "SET TIME ZONE 'Asia/Tokyo'; -- a remark; and more\n"
    cases = {
        "dicts": {"conn_id": "dictcursor"},
        "tuples": {"conn_id": "namedtuplecursor"},
        "script": {"sql": f"{setting}{query};\n-- done"},
        "named": {
            "sql": f"{setting}{query} WHERE amount > %(a)s; RESET ALL",
            "parameters": {"a": -1},
        },
        "listed": {"sql": f"{setting}{query} WHERE amount > %s", "parameters": [-1]},
        "staged": {"sql": "SELECT * INTO TEMP staged FROM orders; SELECT * FROM staged"},
        "cased": {"columns": ["Amount", "CHANNEL"], "order_by": "Created_At"},
        "two": {"sql": f"{query}; {query}"},
        "two_of_a_kind": {"sql": f"{query}; WITH some_rows AS ({query}) TABLE some_rows"},
    } | ({"real_dicts": {"conn_id": "realdictcursor"}} if ON_AIRFLOW_2 else {})
    usual = {"sql": query, "conn_id": "warehouse", "order_by": "created_at"}

    run = airflow.run_tasks(
        "\n".join(f"IidCheckOperator(task_id={n!r}, **{usual | c!r})" for n, c in cases.items())
    )

    for name in cases:
        summary = run.xcoms[name]["return_value"]
        if name.startswith("two"):
            assert (run.tries[name], "several statements" in summary["error"]) == (1, True)
        else:
            assert_tested_all_rows_in_order(summary)


@pytest.mark.parametrize("native", [False, True])
def test_read_options_survive_templates(airflow, tmp_path, native):
    rows = ROWS.assign(amount=ROWS["amount"].where(ROWS.index < 250, -999))
    (tmp_path / "a.csv").write_text("1,2\n3,4\n" + rows.to_csv(index=False))

    run = airflow.run_tasks(
        f"""
        options = dict(skip_rows="{{{{ params.n }}}}", null_values=["-999"], header="True")
        IidCheckOperator(task_id="gate", source="{tmp_path}/a.csv", read_options=options)
        """,
        dag_arguments=f"params={{'n': 2}}, render_template_as_native_obj={native}",
    )

    assert "null_rate" in [finding["kind"] for finding in run.summary["findings"]]


def test_a_report_that_the_next_run_would_read_is_refused(airflow, s3, save, tmp_path):
    s3.upload_file(save(ROWS, "in/a.csv"), "batches", "globbed/a.csv")
    places = {"local": f"{tmp_path}/in", "stored": "s3://lake@batches/globbed"}

    run = airflow.run_tasks(
        "\n".join(
            f"IidCheckOperator(task_id='{name}{len(glob)}', source='{folder}/{glob}', "
            f"report='{folder}/r{len(glob)}.html')"
            for name, folder in places.items()
            for glob in ("*", "**", "*.csv")
        )
    )

    for name in places:
        assert "lies in an input folder" in run.xcoms[f"{name}1"]["return_value"]["error"]
        assert "lies in an input folder" in run.xcoms[f"{name}2"]["return_value"]["error"]
        assert "error" not in run.xcoms[f"{name}5"]["return_value"]


def test_a_function_is_called_at_run_time_with_the_context_values_it_names(airflow, save, tmp_path):
    save(ROWS, "2025-03-04.parquet")

    run = airflow.run_tasks(
        f"""
        import pandas as pd

        def load(ds):
            return pd.read_parquet(f"{tmp_path}/{{ds}}.parquet")

        IidCheckOperator(task_id="gate", source=load)
        IidCheckOperator(task_id="keywords", source=lambda **context: load(context["ds"]))
        IidCheckOperator(
            task_id="numbered", source=lambda ds: load(ds).set_axis([0, 1, 2], axis=1), columns=[1]
        )
        IidCheckOperator(task_id="nothing", source=lambda: None)
        IidCheckOperator(task_id="raises", source=lambda: load("absent"))
        """
    )

    assert_tested_all_rows_in_order(run.summary)
    assert_tested_all_rows_in_order(run.xcoms["keywords"]["return_value"])
    assert run.xcoms["numbered"]["return_value"]["columns"] == ["1"]
    assert "it returned None" in run.xcoms["nothing"]["return_value"]["error"]
    assert (run.tasks["nothing"], run.tasks["raises"]) == ("failed", "failed")
    assert (run.tries["nothing"], run.tries["raises"]) == (1, 2)


def test_a_function_may_return_any_frame_that_iid_test_takes(airflow, save):
    source = save(ROWS, "batch.parquet")

    run = airflow.run_tasks(
        f"""
        import pandas as pd

        def rows():
            return pd.read_parquet({source!r})

        def with_vectors():
            return rows().assign(vector=lambda f: [[x, -x] for x in f["amount"]])[["vector"]]

        def indexed():
            return rows().set_index("ts").sample(frac=1, random_state=0)

        IidCheckOperator(task_id="gate", source=indexed, order_by="ts")
        IidCheckOperator(task_id="vectors", source=with_vectors)
        IidCheckOperator(task_id="series", source=lambda: rows()["amount"])
        """
    )

    assert_tested_all_rows_in_order(run.summary)
    assert run.xcoms["vectors"]["return_value"]["outcome"] == "rejected"
    assert run.xcoms["series"]["return_value"]["outcome"] == "rejected"


def test_parquet_in_object_storage_is_streamed_and_can_join_a_baseline(airflow, s3, save, tmp_path):
    for part in range(2):
        s3.upload_file(
            save(ROWS[150 * part :][:150], "a.parquet"), "batches", f"long/{part}.parquet"
        )
    Baseline.learn(iid_rows(300 + day) for day in range(10)).save(tmp_path / "baseline.json")

    run = airflow.run_tasks(
        f"""
        class Streaming(IidCheckOperator):
            def execute(self, context):
                from unittest.mock import patch
                from odsup_ge.readers.files import batch
                from odsup_ge.tables.chunked import sizes

                always = patch.multiple(sizes, LONG_BYTES=0, LONG_COLUMN_BYTES=0)
                with always, patch.object(batch, "_as_frame", None):  # no rows are read whole
                    return super().execute(context)

        source, baseline = "s3://lake@batches/long/", "{tmp_path}/baseline.json"
        Streaming(task_id="gate", source=source, order_by="ts")
        Streaming(task_id="held", source=source, baseline=baseline, update_baseline=True)
        """
    )

    assert_tested_all_rows_in_order(run.summary)
    assert run.xcoms["held"]["return_value"]["baseline"]["n_batches"] == 10


def test_what_the_reader_left_out_is_reported(airflow, save, tmp_path):
    save(ROWS, "folder/part-0.parquet")
    save(ROWS, "folder/stray.csv")

    run = airflow.run_gate(source=str(tmp_path / "folder"))

    assert "stray.csv" in run.summary["warnings"][0]


def test_order_by_restores_the_order_of_a_shuffled_file(airflow, save):
    source = save(ROWS.sample(frac=1, random_state=0), "shuffled.csv")

    run = airflow.run_gate(source=source, order_by="ts")

    assert_tested_all_rows_in_order(run.summary)
