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
    today = pd.Timestamp.now("UTC").normalize().tz_localize(None)

    def orders(day):
        times = pd.date_range(today + timedelta(day), periods=310 + day, freq="min")
        return iid_rows(len(times), seed=len(times)).assign(ts=times)

    # With a day to spare, for a test that crosses midnight.
    keys = [f"orders/{today + timedelta(day):%F}.parquet" for day in range(2)]
    for day, key in enumerate(keys):
        s3.upload_file(save(orders(day), "b.parquet"), "batches", key)
    past = pd.concat(map(orders, range(-10, 0)))
    s3.upload_file(save(past, "c.parquet"), "batches", "history.parquet")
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
