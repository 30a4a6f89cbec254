"""Every Python snippet of docs/airflow.md runs when started by hand, and passes IID rows."""

from datetime import timedelta
from importlib.util import find_spec

import pandas as pd
import pytest

from tests.airflow.harness import ON_AIRFLOW_2, iid_rows
from tests.support import python_snippets, require

SNIPPETS = python_snippets("docs/airflow.md")
DAY = next(line for line in SNIPPETS[0].splitlines(keepends=True) if line.startswith("DAY"))


@pytest.fixture
def batches(airflow, s3, save):
    rows = iid_rows(600)
    s3.upload_file(save(rows[:300], "a.csv"), "batches", "reference.csv")
    # With a day to spare, for a test that crosses midnight.
    keys = [f"orders/{day:%F}.parquet" for day in pd.date_range(pd.Timestamp.now("UTC"), periods=2)]
    for key, part in zip(keys, [rows[300:450], rows[450:]], strict=True):
        s3.upload_file(save(part, "b.parquet"), "batches", key)
    past = [
        iid_rows(300 + day).assign(ts=lambda r, d=day: r["ts"] - timedelta(d)) for day in range(10)
    ]
    s3.upload_file(save(pd.concat(past[::-1]), "c.parquet"), "batches", "history.parquet")
    rows.to_csv(airflow.working_folder / "orders.csv")
    yield
    for key in keys:
        s3.delete_object(Bucket="batches", Key=key)


@pytest.mark.parametrize("snippet", SNIPPETS, ids=range(len(SNIPPETS)))
def test_snippet(airflow, batches, request, snippet):
    if "warehouse" in snippet:
        request.getfixturevalue("warehouse")(iid_rows())
    if "great_expectations_provider" in snippet:
        if not ON_AIRFLOW_2:
            pytest.skip("the provider does not resolve with Airflow 3.3")
        require(bool(find_spec("great_expectations_provider")), "the provider is not installed")

    if "with DAG(" in snippet:
        run = airflow.run_file(snippet, by_hand=True)
    else:
        run = airflow.run_tasks(DAY + snippet, by_hand=True)

    assert set(run.tasks.values()) == {"success"}
    summaries = [xcoms["return_value"] for name, xcoms in run.xcoms.items() if "gate" in name]
    assert summaries
    assert all(summary.get("passed") or summary.get("success") for summary in summaries)
