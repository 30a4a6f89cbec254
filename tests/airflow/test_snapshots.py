"""The operator with a reference or a previous version."""

import pandas as pd
import pytest

from tests.airflow.harness import iid_rows
from tests.snapshots.tables import sales

pytestmark = pytest.mark.slow


def test_a_leak_fails_the_task_and_its_rows_are_written(airflow, save, tmp_path):
    train = sales(600)
    save(train[:300], "train/1.csv"), save(train[300:], "train/2.csv")
    test = save(pd.concat([train[290:310], sales(200, seed=1)]), "test.csv")
    run = airflow.run_gate(
        source=test, reference=f"{tmp_path}/train/*.csv", offending_rows=str(tmp_path / "bad.csv")
    )

    assert run.tasks == {"gate": "failed", "publish": "upstream_failed"}
    assert (run.summary["reference"]["n_rows"], run.summary["findings"][0]["kind"]) == (600, "leak")
    assert pd.read_csv(tmp_path / "bad.csv")["odsup_row"].tolist() == [*range(20)]


def test_a_query_needs_no_order_against_its_previous_version(airflow, warehouse, save):
    rows = iid_rows().set_axis(["created_at", "amount", "channel"], axis="columns")
    warehouse(rows[2:])
    run = airflow.run_gate(
        sql="SELECT * FROM orders",
        conn_id="warehouse",
        previous=save(rows, "old.parquet"),
        key="created_at",
        warn="removed_rows",
    )

    assert run.tasks == {"gate": "success", "publish": "success"}
    assert (run.summary["previous"]["removed_rows"], run.summary["n_warned"]) == (2, 1)
