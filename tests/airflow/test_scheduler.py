"""The file gate under a real scheduler, with tasks in processes of their own, on loopback."""

import json
import os
import shutil
import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import pytest
import requests

from scripts.throwaway_airflow import AIRFLOW_COMMAND
from tests.airflow.harness import EXAMPLE_DAGS, ON_AIRFLOW_2, iid_rows, shifted_rows
from tests.support import free_port

GIVE_UP_AFTER_SECONDS = 400  # only so that a broken run ends


@contextmanager
def service(environment, *arguments):
    log_file = Path(environment["AIRFLOW_HOME"], f"{arguments[0]}.log")
    with log_file.open("wb") as log:
        process = subprocess.Popen(
            [*AIRFLOW_COMMAND, *arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        print(f"--- {arguments[0]}", *log_file.read_text().splitlines()[-40:], sep="\n")


@pytest.mark.skipif(ON_AIRFLOW_2, reason="starts the services of Airflow 3")
def test_the_scheduler_quarantines_a_bad_batch_and_publishes_a_good_one(
    new_airflow_home, save, tmp_path
):
    port = free_port()
    environment = new_airflow_home() | {
        "AIRFLOW__API__BASE_URL": f"http://127.0.0.1:{port}",
        "AIRFLOW__API_AUTH__JWT_SECRET": os.urandom(64).hex(),
        "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"http://127.0.0.1:{port}/execution/",
        "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "false",
        "AIRFLOW__CORE__PARALLELISM": "2",
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_ALL_ADMINS": "true",
        "IID_GATE_ROOT": str(tmp_path),
    }
    shutil.copy(EXAMPLE_DAGS / "iid_file_gate.py", environment["AIRFLOW__CORE__DAGS_FOLDER"])
    # The scheduled run takes the day's batch; the spare days cover a test that crosses midnight.
    today = datetime.now(UTC).date().toordinal()
    for day in (today - 1, today, today + 1):
        save(shifted_rows(), f"incoming/{datetime.fromordinal(day):%Y-%m-%d}.csv")
    save(iid_rows(), "incoming/by_hand.csv")

    with ExitStack() as stack:
        web = stack.enter_context(requests.Session())
        web.trust_env = False
        api = f"http://127.0.0.1:{port}/api/v2/dags/iid_file_gate"
        deadline = time.monotonic() + GIVE_UP_AFTER_SECONDS
        processes = []

        def start(*arguments):
            processes.append(stack.enter_context(service(environment, *arguments)))

        def wait_for(url, is_ready=bool):
            while time.monotonic() < deadline and all(each.poll() is None for each in processes):
                with suppress(requests.ConnectionError):
                    response = web.get(url, timeout=60)
                    if response.ok and is_ready(response.json()):
                        return response.json()
                time.sleep(1)
            pytest.fail(f"Airflow stopped, or never got there: {url}")

        start("api-server", "-H", "127.0.0.1", "-p", str(port), "--workers", "1")
        start("dag-processor")
        token = wait_for(f"http://127.0.0.1:{port}/auth/token")["access_token"]
        web.headers["Authorization"] = f"Bearer {token}"
        wait_for(api)
        start("scheduler", "--skip-serve-logs")
        by_hand = {"logical_date": None, "conf": {"batch": "by_hand.csv"}}
        web.post(f"{api}/dagRuns", json=by_hand, timeout=60).raise_for_status()

        def both_finished(listing):
            return sum(run["end_date"] is not None for run in listing["dag_runs"]) >= 2

        listed = wait_for(f"{api}/dagRuns", both_finished)["dag_runs"]
        runs = {run["run_type"]: run for run in listed if run["end_date"]}
        check = f"{api}/dagRuns/{runs['scheduled']['dag_run_id']}/taskInstances/check"
        task = wait_for(check)
        links = wait_for(f"{check}/links", lambda body: any(body["extra_links"].values()))

    assert (runs["scheduled"]["state"], runs["manual"]["state"]) == ("failed", "success")
    assert (task["state"], task["try_number"]) == ("failed", 1)
    batch = runs["scheduled"]["logical_date"][:10] + ".csv"
    verdict = json.loads((tmp_path / f"quarantine/{batch}.verdict.json").read_text())
    assert verdict["findings"][0]["columns"] == ["amount"]
    assert links["extra_links"]["IID report"] == (tmp_path / f"reports/{batch}.html").as_uri()
    assert (tmp_path / f"reports/{batch}.html").is_file()
    assert [path.name for path in tmp_path.glob("published/*.csv")] == ["by_hand.csv"]
