import json
import subprocess
import sys
from datetime import UTC, datetime

import pandas as pd
import pytest

from tests.airflow.harness import EXAMPLE_DAGS, ON_AIRFLOW_2, iid_rows, shifted_rows
from tests.support import REPOSITORY


@pytest.mark.parametrize(
    ("rows", "state", "folder", "outcome"),
    [
        (iid_rows(), "success", "published", "passed"),
        (shifted_rows(), "failed", "quarantine", "rejected"),
        (iid_rows(8), "failed", "quarantine", "could_not_test"),
    ],
)
def test_the_file_gate_moves_the_days_batch(airflow, save, tmp_path, rows, state, folder, outcome):
    save(rows, "incoming/2025-03-04.csv")

    run = airflow.run_file(
        (EXAMPLE_DAGS / "iid_file_gate.py").read_text(), conf={"root": str(tmp_path)}
    )

    assert run.state == state
    assert list(tmp_path.glob("*/*.csv")) == [tmp_path / folder / "2025-03-04.csv"]
    verdict = json.loads((tmp_path / folder / "2025-03-04.csv.verdict.json").read_text())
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


def test_the_examples_run_when_started_by_hand(airflow, warehouse, save, tmp_path):
    days = pd.date_range(end=pd.Timestamp.now("UTC") + pd.Timedelta(days=1), periods=3)
    for day in days:  # one to spare, for a test that crosses midnight
        save(iid_rows(), f"incoming/{day:%F}.csv")
    warehouse(
        pd.concat(
            iid_rows().assign(ts=pd.date_range(day.date(), periods=300, freq="min")) for day in days
        )
    )

    for name in ("iid_file_gate", "iid_warehouse_check"):
        code = (EXAMPLE_DAGS / f"{name}.py").read_text()
        run = airflow.run_file(code, conf={"root": str(tmp_path)}, by_hand=True)

        assert (run.state, run.xcoms["check"]["return_value"]["n_rows"]) == ("success", 300)


@pytest.mark.skipif(ON_AIRFLOW_2, reason="make demo installs Airflow 3")
def test_the_demo_backtests_a_year_then_passes_a_real_day_and_places_a_fault(tmp_path):
    done = subprocess.run(
        [sys.executable, REPOSITORY / "scripts/demo.py", tmp_path], capture_output=True, text=True
    )

    assert done.returncode == 0, done.stdout + done.stderr
    year, plain, learned, ordinary, broken, ending = done.stdout.split("\n\n")
    assert "2013-02-08 to 2013-02-09 (2 batches): 'air_time' is null" in year
    assert (tmp_path / "history.html").as_uri() in ending
    assert "Backtest of 365 batches" in (tmp_path / "history.html").read_text()
    assert "REJECTED" in plain
    assert "29 batches" in learned  # its backtest rejects one day of September
    assert "PASSED" in ordinary
    assert "REJECTED" in broken
    assert "The median of 'air_time' goes from" in broken
    assert "(row 600)" in broken
    assert len((done.stdout + done.stderr).splitlines()) <= 70
