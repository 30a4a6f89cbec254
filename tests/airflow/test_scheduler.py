"""The example DAGs and the guide's under a real scheduler, on loopback.

Only the right day's file exists, so a DAG that takes another day does not publish.
"""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from textwrap import indent
from types import SimpleNamespace

import pandas as pd
import pytest
import requests

from odsup_ge import Baseline
from scripts.throwaway_airflow import AIRFLOW_COMMAND
from tests.airflow.harness import EXAMPLE_DAGS, ON_AIRFLOW_2, day_that_has_ended, iid_rows
from tests.baseline.feeds import learn
from tests.support import free_port, python_snippets

pytestmark = pytest.mark.slow

GIVE_UP_AFTER_SECONDS = 600  # only so that a broken run ends
ZONE = "Asia/Tokyo"
N_PAST = 12
RUNS = [  # as the DAG and the kind of run
    ("iid_file_gate", "scheduled"),
    ("iid_file_gate", "manual"),
    ("flights_gate", "scheduled"),
    ("iid_asset_gate", "dataset_triggered" if ON_AIRFLOW_2 else "asset_triggered"),
]


@contextmanager
def service(environment, folder, *arguments):
    log_file = Path(environment["AIRFLOW_HOME"], f"{arguments[0]}.log")
    with log_file.open("wb") as log:
        process = subprocess.Popen(
            [*AIRFLOW_COMMAND, *arguments],
            env=environment,
            cwd=folder,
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


def orders(day, days_before, zone):
    start = pd.Timestamp(day - timedelta(days_before), tz=zone)
    return iid_rows(288, days_before).assign(ts=pd.date_range(start, periods=288, freq="5min"))


def write_feed(day, zone, baseline, *folders):
    past = pd.concat(orders(day, before, zone) for before in range(2, 2 + N_PAST))
    learn(past, order_by="ts", every="1D").save(baseline)
    for folder in folders:
        folder.mkdir(parents=True)
        orders(day, 0, zone).to_csv(folder / f"{day}.csv", index=False)


def delivering_dag():
    """The manual's first DAG in the zone, with its task that announces a day, and a late one."""
    first, *others = python_snippets("docs/airflow.md")
    (deliver,) = (snippet for snippet in others if "outlet_events" in snippet)
    (imports,) = (code for code in python_snippets("docs/guide-feed.md") if "import DAG" in code)
    asset = "airflow.datasets import Dataset as" if ON_AIRFLOW_2 else "airflow.sdk import"
    return "\n".join(
        [
            imports.partition("ZONE")[0],
            f"from {asset} Asset",
            first.partition("    IidCheckOperator(")[0].replace('"UTC"', repr(ZONE)),
            # One after the other: Airflow 3 can miss an event that comes just as it makes a run.
            indent(deliver.rstrip() + ' >> deliver(DAY.replace("-1", "-2"))', "    "),
        ]
    )


@pytest.fixture(scope="module")
def ran(new_airflow_home, tmp_path_factory):
    root, port = tmp_path_factory.mktemp("scheduled"), free_port()
    environment = new_airflow_home() | {
        "AIRFLOW__API__BASE_URL": f"http://127.0.0.1:{port}",
        "AIRFLOW__API_AUTH__JWT_SECRET": os.urandom(64).hex(),
        "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"http://127.0.0.1:{port}/execution/",
        "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "false",
        "AIRFLOW__CORE__PARALLELISM": "2",
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_ALL_ADMINS": "true",
        "IID_GATE_ROOT": str(root / "tokyo"),
        "IID_GATE_BASELINE": str(root / "tokyo.json"),
        "IID_GATE_ZONE": ZONE,
    }
    environment["PATH"] = f"{Path(AIRFLOW_COMMAND[0]).parent}{os.pathsep}{environment['PATH']}"
    dags = Path(environment["AIRFLOW__CORE__DAGS_FOLDER"])
    for name in ("iid_file_gate.py", "iid_asset_gate.py"):
        shutil.copy(EXAMPLE_DAGS / name, dags)
    (guide,) = (code for code in python_snippets("docs/guide-feed.md") if "import DAG" in code)
    (dags / "flights_gate.py").write_text(guide)
    (dags / "delivering.py").write_text(delivering_dag())

    day, day_in_utc = (day_that_has_ended(zone, seconds_needed=120) for zone in (ZONE, "UTC"))
    write_feed(day, ZONE, root / "tokyo.json", root / "tokyo/incoming", root / "tokyo/landed")
    orders(day, 1, ZONE).to_csv(root / f"tokyo/landed/{day - timedelta(1)}.csv", index=False)
    orders(day, 0, ZONE).eval("amount = 100 * amount").to_csv(
        root / "tokyo/incoming/bad.csv", index=False
    )
    write_feed(day_in_utc, "UTC", root / "baseline.json", root / "incoming")

    with ExitStack() as stack:
        web = stack.enter_context(requests.Session())
        web.trust_env = False
        deadline, processes = time.monotonic() + GIVE_UP_AFTER_SECONDS, []

        def start(*arguments):
            processes.append(stack.enter_context(service(environment, root, *arguments)))

        def wait_for(answer):
            while time.monotonic() < deadline and all(each.poll() is None for each in processes):
                with suppress(requests.ConnectionError, sqlite3.OperationalError):
                    if found := answer():
                        return found
                time.sleep(1)
            pytest.fail(f"Airflow stopped, or never got there: {query('SELECT * FROM dag_run')}")

        def query(sql):
            with closing(sqlite3.connect(f"{environment['AIRFLOW_HOME']}/airflow.db")) as database:
                return database.execute(sql).fetchall()

        def has_ended():
            ended = query("SELECT dag_id, run_type FROM dag_run WHERE end_date IS NOT NULL")
            waiting = query(f"SELECT * FROM {'dataset' if ON_AIRFLOW_2 else 'asset'}_dag_run_queue")
            running = query(
                "SELECT * FROM dag_run WHERE end_date IS NULL AND run_type != 'scheduled'"
            )
            is_delivered = ("orders_gate", "scheduled") in ended
            return set(ended) >= set(RUNS) and is_delivered and not (waiting or running)

        def run(*arguments):
            subprocess.run([*AIRFLOW_COMMAND, *arguments], env=environment, check=True)

        run("dags", "reserialize")  # an event reaches only the DAGs that Airflow knows by then
        if not ON_AIRFLOW_2:
            start("api-server", "-H", "127.0.0.1", "-p", str(port), "--workers", "1")
            start("dag-processor")
            token = wait_for(lambda: web.get(f"http://127.0.0.1:{port}/auth/token", timeout=60))
            web.headers["Authorization"] = f"Bearer {token.json()['access_token']}"
        start("scheduler", "--skip-serve-logs")
        run("dags", "trigger", "iid_file_gate", "-r", "by_hand", "-c", '{"batch": "bad.csv"}')
        wait_for(has_ended)
        links = None
        if not ON_AIRFLOW_2:
            api = f"http://127.0.0.1:{port}/api/v2/dags/iid_file_gate/dagRuns/by_hand"
            links = web.get(f"{api}/taskInstances/check/links", timeout=60).json()["extra_links"]
        runs = query("SELECT dag_id, run_type, state FROM dag_run WHERE end_date IS NOT NULL")
        tries = query(
            "SELECT try_number FROM task_instance WHERE run_id = 'by_hand' AND task_id = 'check'"
        )

    return SimpleNamespace(
        root=root,
        day=day,
        day_in_utc=day_in_utc,
        states={run: {state for *kind, state in runs if tuple(kind) == run} for run in RUNS},
        tries=tries,
        links=links,
        logs=Path(environment["AIRFLOW_HOME"], "logs"),
    )


def test_a_gate_east_of_utc_publishes_the_day_that_has_ended_there(ran):
    assert ran.states["iid_file_gate", "scheduled"] == {"success"}
    assert [path.name for path in ran.root.glob("tokyo/published/*.csv")] == [f"{ran.day}.csv"]
    verdict = json.loads((ran.root / f"tokyo/published/{ran.day}.csv.verdict.json").read_text())
    assert (verdict["passed"], verdict["batch_time"]) == (True, f"{ran.day}T00:00:00")
    assert verdict["baseline"]["n_batches"] >= N_PAST


def test_a_bad_batch_is_quarantined_without_a_retry(ran):
    assert (ran.states["iid_file_gate", "manual"], ran.tries) == ({"failed"}, [(1,)])
    verdict = json.loads((ran.root / "tokyo/quarantine/bad.csv.verdict.json").read_text())
    assert verdict["findings"][0]["columns"] == ["amount"]
    assert (report := ran.root / "tokyo/reports/bad.csv.html").is_file()
    if not ON_AIRFLOW_2:
        assert ran.links["IID report"] == report.as_uri()


def test_the_guide_s_dag_publishes_yesterday_s_file(ran):
    assert ran.states["flights_gate", "scheduled"] == {"success"}
    (log,) = ran.logs.glob("dag_id=flights_gate/*/task_id=publish/*.log")
    assert f"The day is published. It is {ran.day_in_utc}." in log.read_text()
    assert len(Baseline.load(ran.root / "baseline.json")) == N_PAST + 1


def test_runs_that_an_asset_triggers_check_each_day_that_its_events_name(ran):
    assert ran.states[RUNS[-1]] == {"success"}
    batches = json.loads((ran.root / "tokyo.json").read_text())["batches"]
    days = [f"{ran.day - timedelta(before)}T00:00:00+09:00" for before in (1, 0)]
    assert [batch["time"] for batch in batches[N_PAST:]] == days
