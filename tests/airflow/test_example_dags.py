import json
import re
import subprocess
import sys
from datetime import UTC, datetime

import pandas as pd
import pytest

from tests.airflow.harness import (
    EXAMPLE_DAGS,
    ON_AIRFLOW_2,
    day_that_has_ended,
    iid_rows,
    shifted_rows,
)
from tests.support import REPOSITORY

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("rows", "state", "folder", "outcome"),
    [
        (iid_rows(), "success", "published", "passed"),
        (shifted_rows(), "failed", "quarantine", "rejected"),
        (iid_rows(8), "failed", "quarantine", "could_not_test"),
    ],
)
def test_the_file_gate_moves_the_days_batch(airflow, save, tmp_path, rows, state, folder, outcome):
    save(rows, "incoming/2025-03-03.csv")  # the run is on 4 March

    run = airflow.run_file(
        (EXAMPLE_DAGS / "iid_file_gate.py").read_text(), conf={"root": str(tmp_path)}
    )

    assert run.state == state
    assert list(tmp_path.glob("*/*.csv")) == [tmp_path / folder / "2025-03-03.csv"]
    verdict = json.loads((tmp_path / folder / "2025-03-03.csv.verdict.json").read_text())
    assert verdict["outcome"] == outcome
    assert run.asset_events == (state == "success")


@pytest.mark.parametrize(("day_after", "state"), [(2, "success"), (3, "failed")])
def test_the_warehouse_check_tests_one_data_interval(airflow, warehouse, day_after, state):
    second_day = shifted_rows(400)
    second_day["ts"] += pd.Timedelta(days=1)
    warehouse(pd.concat([iid_rows(300), second_day]).sample(frac=1, random_state=0))

    run = airflow.run_file(
        (EXAMPLE_DAGS / "iid_warehouse_check.py").read_text(),
        logical_date=datetime(2025, 1, day_after, tzinfo=UTC),
    )

    assert run.state == state
    summary = run.xcoms["check"]["return_value"]
    assert summary["n_rows"] == {2: 300, 3: 400}[day_after]
    assert summary["batch_time"] == f"2025-01-0{day_after - 1}T00:00:00"


def test_the_warehouse_check_takes_a_local_day_on_which_the_clocks_change(airflow, warehouse):
    times = pd.date_range("2025-03-28", "2025-04-02", freq="5min")
    warehouse(iid_rows(len(times)).assign(ts=times))
    code = (EXAMPLE_DAGS / "iid_warehouse_check.py").read_text()

    run = airflow.run_file(
        code.replace('"UTC"', '"Europe/Paris"'), logical_date=datetime(2025, 3, 30, 22, tzinfo=UTC)
    )

    summary = run.xcoms["check"]["return_value"]
    assert (summary["n_rows"], summary["batch_time"]) == (23 * 12, "2025-03-30T00:00:00")


@pytest.mark.parametrize("name", ["iid_file_gate", "iid_warehouse_check", "iid_asset_gate"])
def test_an_example_that_is_started_by_hand_takes_the_day_that_has_ended(
    airflow, warehouse, save, tmp_path, name
):
    day = day_that_has_ended()
    rows = iid_rows().assign(ts=pd.date_range(day, periods=300, freq="min"))
    warehouse(rows)
    for folder in ("incoming", "landed"):
        save(rows, f"{folder}/{day}.csv")

    code = (EXAMPLE_DAGS / f"{name}.py").read_text()
    run = airflow.run_file(code, conf={"root": str(tmp_path)}, by_hand=True)

    summary = (run.xcoms.get("check") or run.xcoms["check[0]"])["return_value"]
    assert (run.state, summary["n_rows"]) == ("success", 300)
    assert summary["batch_time"] == f"{day}T00:00:00"


def test_the_manual_s_templates_for_hours_name_the_hour_that_has_ended(airflow, good):
    page = (REPOSITORY / "docs/airflow.md").read_text()
    in_utc, local = re.findall(r'"({{ data_interval_start[^"]*)"', page)
    code = f"""
import pendulum
from airflow import DAG
from airflow.timetables.interval import CronDataIntervalTimetable
from odsup_ge.airflow import IidCheckOperator

with DAG(
    "hours",
    schedule=CronDataIntervalTimetable("0 * * * *", timezone="Asia/Tokyo"),
    start_date=pendulum.datetime(2025, 1, 1, tz="Asia/Tokyo"),
) as dag:
    IidCheckOperator(task_id="in_utc", source={good!r}, batch_time={in_utc!r})
    IidCheckOperator(task_id="local", source={good!r}, batch_time={local!r})
"""
    run = airflow.run_file(code, logical_date=datetime(2025, 3, 4, 6, tzinfo=UTC))

    times = [run.xcoms[name]["return_value"]["batch_time"] for name in ("in_utc", "local")]
    assert [*map(pd.Timestamp, times)] == [
        *map(pd.Timestamp, ["2025-03-04 05:00Z", "2025-03-04 14:00"])
    ]


@pytest.mark.skipif(ON_AIRFLOW_2, reason="make demo installs Airflow 3")
def test_the_demo_backtests_a_year_places_a_fault_and_finds_a_leak(tmp_path):
    done = subprocess.run(
        [sys.executable, REPOSITORY / "scripts/demo.py", tmp_path], capture_output=True, text=True
    )

    assert done.returncode == 0, done.stdout + done.stderr
    year, plain, learned, ordinary, broken, fair, leak, ending = done.stdout.split("\n\n")
    assert "2013-02-08 to 2013-02-09 (2 batches): 'air_time' is null" in year
    assert (tmp_path / "history.html").as_uri() in ending
    assert "Backtest of 365 batches" in (tmp_path / "history.html").read_text()
    assert "REJECTED" in plain
    assert "29 batches" in learned  # its backtest rejects one day of September
    assert "PASSED" in ordinary
    assert "REJECTED" in broken
    assert "The size of the values in 'air_time' rises" in broken
    assert "row 600" in broken
    assert broken.splitlines()[-3].split()[0] == "600"  # the first offending row
    assert "PASSED" in fair
    assert "have a value of 'flight_id' that the reference has too" in leak
    assert "the first of its 30 offending rows" in leak
    assert len((done.stdout + done.stderr).splitlines()) <= 90
