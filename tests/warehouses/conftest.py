"""Airflow's real hooks and the vendors' real clients, for `make test-warehouses`."""

import json
import os
import socket
from importlib.util import find_spec

import pytest

from scripts.throwaway_airflow import airflow_environment


@pytest.fixture(scope="session")
def providers(services, tmp_path_factory):
    if find_spec("trino") is None:
        pytest.skip("it needs the `warehouses` extra: run `make test-warehouses`")
    home = tmp_path_factory.mktemp("airflow")
    with pytest.MonkeyPatch.context() as patch:
        settings = airflow_environment(home, home) | {
            "SNOWFLAKE_DISABLE_PLATFORM_DETECTION": "true",
            "SNOWFLAKE_HOME": str(home),
            "NO_GCE_CHECK": "true",
            "AWS_EC2_METADATA_DISABLED": "true",
            "no_proxy": "127.0.0.1",
        }
        for name in os.environ.keys() - settings.keys():
            patch.delenv(name)
        for name, value in settings.items():
            patch.setenv(name, value)
        yield


@pytest.fixture(autouse=True)
def only_loopback(providers, monkeypatch):
    """A client that looks for any other host is stopped, and fails the test."""
    resolve, others = socket.getaddrinfo, []

    def resolve_loopback(host, *arguments, **options):
        if host not in ("127.0.0.1", socket.gethostname()):
            others.append(host)
            raise OSError(f"{host} is not on loopback")
        return resolve("127.0.0.1", *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolve_loopback)
    yield
    assert not others


@pytest.fixture
def gate(monkeypatch):
    """Runs the operator on a connection, and gives its summary."""

    def run(connection, sql, **arguments):
        from odsup_ge.airflow import IidCheckOperator

        monkeypatch.setenv("AIRFLOW_CONN_WAREHOUSE", json.dumps(connection))
        options = {"conn_id": "warehouse", "order_by": "t", "on_rejection": "warn", **arguments}
        return IidCheckOperator(task_id="gate", sql=sql, **options).execute({})

    return run
