"""Every Python snippet of docs/airflow.md runs by hand, and passes yesterday's rows."""

import re
from datetime import timedelta
from importlib.util import find_spec

import pandas as pd
import pytest

from tests.airflow.harness import ON_AIRFLOW_2, day_that_has_ended, iid_rows
from tests.support import python_snippets, require

pytestmark = pytest.mark.slow

SNIPPETS = python_snippets("docs/airflow.md")
DAY = "".join(re.findall(r"^(?:END|DAY) = .*\n", SNIPPETS[0], re.MULTILINE))


@pytest.fixture
def batches(airflow, s3, save):
    rows = iid_rows(600)
    s3.upload_file(save(rows[:300], "a.csv"), "batches", "reference.csv")
    yesterday = pd.Timestamp(day_that_has_ended())

    def orders(day):
        times = pd.date_range(yesterday + timedelta(day), periods=310 + day, freq="min")
        return iid_rows(len(times), seed=len(times)).assign(ts=times)

    key = f"orders/{yesterday:%F}.parquet"
    s3.upload_file(save(orders(0), "b.parquet"), "batches", key)
    past = pd.concat(map(orders, range(-10, 0)))
    s3.upload_file(save(past, "c.parquet"), "batches", "history.parquet")
    rows.to_csv(airflow.working_folder / "orders.csv")
    yield orders(0)
    s3.delete_object(Bucket="batches", Key=key)


@pytest.mark.service
@pytest.mark.parametrize("snippet", SNIPPETS, ids=range(len(SNIPPETS)))
def test_snippet(airflow, batches, request, snippet):
    if "warehouse" in snippet:
        request.getfixturevalue("warehouse")(batches)
    if "great_expectations_provider" in snippet:
        if not ON_AIRFLOW_2:
            pytest.skip("the provider does not resolve with Airflow 3.3")
        require(bool(find_spec("great_expectations_provider")), "the provider is not installed")

    if "with DAG(" in snippet:
        run = airflow.run_file(snippet, by_hand=True)
    else:
        run = airflow.run_tasks(DAY + snippet, by_hand=True)

    assert set(run.tasks.values()) == {"success"}
    if "outlet_events" in snippet:  # test_scheduler.py follows its event to the gate
        assert run.asset_events == 1
        return
    summaries = [xcoms["return_value"] for name, xcoms in run.xcoms.items() if "gate" in name]
    assert summaries
    assert all(summary.get("passed") or summary.get("success") for summary in summaries)
