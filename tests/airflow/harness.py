"""A real Airflow in a child process, and the batches to feed it."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from importlib.metadata import version
from itertools import count
from pathlib import Path
from textwrap import dedent, indent
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from tests.support import REPOSITORY

ON_AIRFLOW_2 = version("apache-airflow").startswith("2.")
EXAMPLE_DAGS = REPOSITORY / "airflow_dags"

_IMPORTS = """
from datetime import timedelta

try:
    from airflow.providers.standard.operators.empty import EmptyOperator
    from airflow.providers.standard.operators.python import ShortCircuitOperator
    from airflow.sdk import DAG, Asset, ObjectStoragePath, task, task_group
except ImportError:
    from airflow.datasets import Dataset as Asset
    from airflow.decorators import task, task_group
    from airflow.io.path import ObjectStoragePath
    from airflow.models import DAG
    from airflow.operators.empty import EmptyOperator
    from airflow.operators.python import ShortCircuitOperator

from odsup_ge.airflow import IidCheckOperator, IidLearnOperator, fail_run_with_checks
"""


def day_that_has_ended(zone: str = "UTC", seconds_needed: int = 30) -> date:
    """Just before midnight it waits, so that a run which starts soon is for this same day."""
    now = datetime.now(ZoneInfo(zone))
    if (now + timedelta(seconds=seconds_needed)).date() != now.date():
        time.sleep(seconds_needed)
    return datetime.now(ZoneInfo(zone)).date() - timedelta(days=1)


def iid_rows(n_rows: int = 300, seed: int = 0) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "ts": pd.date_range("2025-01-01", periods=n_rows, freq="min"),
            "amount": random.lognormal(size=n_rows).round(2),
            "channel": random.choice(["web", "shop", "phone"], size=n_rows),
        }
    )


def shifted_rows(n_rows: int = 300) -> pd.DataFrame:
    """The amounts jump halfway through."""
    rows = iid_rows(n_rows)
    rows.loc[n_rows // 2 :, "amount"] += 2
    return rows.round({"amount": 2})


@dataclass(frozen=True)
class Run:
    """A finished DAG run. Mapped tasks are keyed as `task_id[map_index]`."""

    state: str
    tasks: dict[str, str]
    tries: dict[str, int]
    xcoms: dict[str, dict]
    links: dict[str, str | None]
    history_links: dict[str, str | None]
    asset_events: int
    log: str = field(repr=False)

    @property
    def summary(self) -> dict:
        return self.xcoms["gate"]["return_value"]


class Airflow:
    def __init__(self, environment: dict[str, str]) -> None:
        self.connections: dict[str, str] = {}  # URIs or JSON, by connection id
        self._dags_folder = Path(environment["AIRFLOW__CORE__DAGS_FOLDER"])
        self.working_folder = Path(environment["AIRFLOW_HOME"])
        self._log_file = self.working_folder / "runner.log"
        self._run_numbers = count()
        with self._log_file.open("ab") as log:
            self._runner = subprocess.Popen(
                [sys.executable, Path(__file__).with_name("dag_runner.py")],
                env=environment,
                cwd=self.working_folder,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                start_new_session=True,
            )

    def close(self) -> None:
        os.killpg(self._runner.pid, signal.SIGKILL)  # OpenLineage forks workers that outlive it
        self._runner.communicate()

    def run_gate(self, **arguments: object) -> Run:
        """Run `gate >> publish`, where the gate has one retry and an asset outlet."""
        return self.run_tasks(
            f"""
            gate = IidCheckOperator(task_id="gate", outlets=[Asset("checked")], **{arguments!r})
            gate >> EmptyOperator(task_id="publish")
            """
        )

    def run_tasks(self, body: str, *, dag_arguments: str = "", **options: object) -> Run:
        """Run a DAG with this body, in which every task has one retry."""
        opening = (
            f"with DAG('dag_{next(self._run_numbers)}', schedule=None, "
            f"default_args=dict(retries=1, retry_delay=timedelta(0)), {dag_arguments}) as dag:\n"
        )
        return self.run_file(_IMPORTS + opening + indent(dedent(body), "    "), **options)

    def run_file(
        self,
        code: str,
        *,
        conf: dict | None = None,
        logical_date: datetime | None = None,
        by_hand: bool = False,
    ) -> Run:
        """A run that is started `by_hand` has no logical date on Airflow 3."""
        number = next(self._run_numbers)
        dag_file = self._dags_folder / f"dag_file_{number}.py"
        dag_file.write_text(code)
        logical_date = logical_date or datetime(2025, 3, 4, tzinfo=UTC) + timedelta(seconds=number)
        request = {
            "dag_file": str(dag_file),
            "conf": conf,
            "logical_date": None if by_hand else str(logical_date),
            "connections": self.connections,
        }
        log_start = self._log_file.stat().st_size
        print(json.dumps(request), file=self._runner.stdin, flush=True)
        line = self._runner.stdout.readline()
        dag_file.unlink()  # Airflow 3 parses the whole folder before each run.
        log = self._log_file.read_bytes()[log_start:].decode(errors="replace")
        print(log)  # for pytest to show on a failure
        assert line, "Airflow exited"
        answer = json.loads(line)
        assert "crash" not in answer, answer["crash"]
        return Run(**answer, log=log)
