"""The operator's arguments, XCom keys and task names that were released."""

from datetime import UTC, datetime
from textwrap import dedent

import pandas as pd
import pytest

from tests.baseline.feeds import in_cents, sensor_day, sensor_days
from tests.released.contract import FINDING_KEYS, XCOM_ERROR_KEYS, XCOM_KEYS
from tests.support import REPOSITORY

pytestmark = pytest.mark.slow

LEARNING_ARGUMENTS = (
    "baseline source sql parameters conn_id every columns order_by by update accept window seed "
    "read_options"
)
CHECK_SIGNATURES = f"""
import sys

sys.path.append({str(REPOSITORY)!r})
from tests.released.contract import REQUIRED, assert_takes

unset = "source sql parameters conn_id columns order_by read_options report report_url".split()
arguments = dict.fromkeys(unset) | dict(
    alpha=0.01, min_effect=0.0, method="multiscale", seed=0, on_rejection="fail"
)
arguments |= dict(baseline=None, update_baseline=False, by=None, show_values=False)
pages = dict(batch_time=None, ignore=None, history_report=None, history_report_url=None)
arguments |= pages
assert_takes(IidCheckOperator.__init__, dict(self=REQUIRED), arguments)
unset = "source sql parameters conn_id every columns order_by by window read_options".split()
learning = dict.fromkeys(unset) | dict(baseline=REQUIRED, update=False, accept=False, seed=0)
learning |= pages | dict(forget=None, show_values=False, backtest=False, alpha=0.01)
assert_takes(IidLearnOperator.__init__, dict(self=REQUIRED), learning)
assert set(learning) <= set(IidLearnOperator.template_fields)
links = [link.name for link in IidCheckOperator.operator_extra_links]
assert {{"IID report", "Feed history"}} <= set(links)
assert_takes(fail_run_with_checks, dict(dag=REQUIRED))
assert set(arguments) <= set(IidCheckOperator.template_fields)
"""


def test_arguments_xcom_keys_and_the_guard_s_task(airflow, good, bad, tmp_path):
    tasks = f"""
        IidCheckOperator(task_id="passed", source={good!r}, report={str(tmp_path / "r.html")!r})
        IidCheckOperator(task_id="rejected", source={bad!r})
        IidCheckOperator(task_id="could_not_test", source={good!r}, columns="absent")
        fail_run_with_checks(dag)
        """

    run = airflow.run_tasks(CHECK_SIGNATURES + dedent(tasks))

    keys = {"passed": XCOM_KEYS, "rejected": XCOM_KEYS, "could_not_test": XCOM_ERROR_KEYS}
    for outcome, released in keys.items():
        summary = run.xcoms[outcome]["return_value"]
        assert set(summary) >= released
        assert (summary["outcome"], summary["passed"]) == (outcome, outcome == "passed")
    assert set(run.xcoms["rejected"]["return_value"]["findings"][0]) >= FINDING_KEYS
    assert run.xcoms["passed"]["report_url"].endswith("r.html")
    assert "iid_checks_done" in run.tasks


def test_the_xcom_keys_of_learning_and_of_a_check_with_a_baseline(airflow, save, tmp_path):
    past, path = save(pd.concat(sensor_days(10)), "past.csv"), str(tmp_path / "b.json")
    today = save(in_cents(sensor_day(50)), "today.csv")

    run = airflow.run_tasks(
        f"""
        assert set(IidLearnOperator.template_fields) >= set({LEARNING_ARGUMENTS!r}.split())
        IidLearnOperator(
            task_id="learn", source={past!r}, baseline={path!r}, every="1D", order_by="ts"
        ) >> [IidCheckOperator(task_id=name, source={today!r}, baseline={path!r}) for name in "ab"]
        fail_run_with_checks(dag)
        """
    )

    learned, checked = (run.xcoms[name]["return_value"] for name in ("learn", "a"))
    released = {"baseline": path, "n_batches": 10, "n_added": 10, "odd_batches": {}, "warnings": []}
    released |= {"n_replaced": 0, "n_removed": 0, "old_copy": None}
    assert released.items() <= learned.items()
    later = {"iid_pvalue", "baseline", "by", "n_groups", "n_small_groups", "show_values"}
    assert set(checked) >= XCOM_KEYS | later | {"batch_time", "ignored"}
    assert set(checked["findings"][0]) >= FINDING_KEYS | {"rows", "group", "observed", "expected"}
    assert {"source": path, "n_batches": 10}.items() <= checked["baseline"].items()
    assert "iid_checks_verdict" in run.tasks


def test_a_batch_time_of_ds_still_names_the_logical_date(airflow, save, tmp_path):
    past, path = save(pd.concat(sensor_days(11)), "past.csv"), str(tmp_path / "b.json")
    save(sensor_day(11), "2025-01-12.csv")

    run = airflow.run_tasks(
        f"""
        IidLearnOperator(
            task_id="learn", source={past!r}, baseline={path!r}, every="1D", order_by="ts",
            backtest=True, history_report=True,
        ) >> IidCheckOperator(
            task_id="gate", source="{tmp_path}/{{{{ ds }}}}.csv", batch_time="{{{{ ds }}}}",
            baseline={path!r}, update_baseline=True,
        )
        """,
        logical_date=datetime(2025, 1, 12, tzinfo=UTC),
    )

    assert (run.summary["passed"], run.summary["batch_time"]) == (True, "2025-01-12T00:00:00")
    learned = run.xcoms["learn"]
    assert learned["return_value"]["backtest"] == {"learned": 10, "passed": 1, "incidents": 0}
    assert learned["history_report_url"].endswith("b.html")
