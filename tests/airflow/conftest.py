"""Fixtures for the Airflow tests.

This folder has no `__init__.py`: with one, pytest would import it as `airflow`.
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd
import pytest

from scripts.throwaway_airflow import AIRFLOW_COMMAND, airflow_environment
from tests.airflow.harness import Airflow, iid_rows, shifted_rows
from tests.support import S3_KEYS


@pytest.fixture(scope="session")
def new_airflow_home(tmp_path_factory, s3_endpoint) -> Callable[[], dict[str, str]]:
    """Makes an Airflow home with an empty database, and returns its environment variables."""

    def environment_of(home: Path) -> dict[str, str]:
        (home / "dags").mkdir()
        inherited = airflow_environment(home, home / "dags")
        return {
            **{name: value for name, value in inherited.items() if not name.startswith("AWS_")},
            # Should a connection be ignored, the AWS client still stays on this machine.
            "AWS_ENDPOINT_URL": "http://127.0.0.1:1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "AIRFLOW_CONN_LAKE": json.dumps(
                {
                    "conn_type": "aws",
                    "extra": {"endpoint_url": s3_endpoint, "region_name": "us-east-1", **S3_KEYS},
                }
            ),
        }

    template = tmp_path_factory.mktemp("airflow-template")
    migrated = subprocess.run(
        [*AIRFLOW_COMMAND, "db", "migrate"], env=environment_of(template), capture_output=True
    )
    assert migrated.returncode == 0, (migrated.stdout + migrated.stderr).decode()

    def make() -> dict[str, str]:
        home = tmp_path_factory.mktemp("airflow")
        for database_file in template.glob("airflow.db*"):
            shutil.copy(database_file, home)
        return environment_of(home)

    return make


@pytest.fixture(scope="session")
def airflow(new_airflow_home) -> Iterator[Airflow]:
    running = Airflow(new_airflow_home())
    yield running
    running.close()


@pytest.fixture
def save(tmp_path: Path) -> Callable[[pd.DataFrame, str], str]:
    def save_as(rows: pd.DataFrame, name: str) -> str:
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        writer = rows.to_parquet if path.suffix == ".parquet" else rows.to_csv
        writer(path, index=False)
        return str(path)

    return save_as


@pytest.fixture
def good(save) -> str:
    return save(iid_rows(), "good.csv")


@pytest.fixture
def bad(save) -> str:
    return save(shifted_rows(), "bad.csv")


@pytest.fixture(scope="session")
def warehouse(airflow, postgres_url) -> Iterator[Callable[[pd.DataFrame], None]]:
    """Fills the table `orders` of the PostgreSQL behind the Airflow connection `warehouse`."""
    import psycopg2

    url = postgres_url.replace("+psycopg2", "")
    airflow.connections["warehouse"] = url
    database = psycopg2.connect(url)
    database.autocommit = True

    def fill(rows: pd.DataFrame) -> None:
        with database.cursor() as cursor:
            cursor.execute("DROP TABLE IF EXISTS orders")
            cursor.execute(
                "CREATE TABLE orders (created_at timestamptz, amount numeric(12, 2), channel text)"
            )
            cursor.executemany(
                "INSERT INTO orders VALUES (%s, %s, %s)",
                [(f"{ts}+00", amount, channel) for ts, amount, channel in rows.to_numpy()],
            )

    yield fill
    with database.cursor() as cursor:
        cursor.execute("DROP TABLE IF EXISTS orders")
    database.close()
