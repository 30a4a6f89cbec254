"""A setting before the query reaches it, on each warehouse that cannot run here."""

from functools import partial

import pandas as pd
import pytest

from odsup_ge import iid_test
from tests.warehouses import servers


def assert_tested_the_rows(summary):
    expected = iid_test(pd.DataFrame(servers.ROWS, columns=servers.NAMES), order_by="t")
    assert (summary["n_rows"], summary["effect"]) == (len(servers.ROWS), expected.effect)


def test_trino(gate):
    with servers.serving(servers.Trino) as server:
        connection = {"conn_type": "trino", "host": "127.0.0.1", "port": server.port, "login": "a"}
        assert_tested_the_rows(gate(connection, "SET SESSION day = 1; SELECT * FROM orders;"))
    assert server.statements == ["SET SESSION day = 1", "SELECT * FROM orders"]


def test_snowflake(gate, monkeypatch):
    from snowflake import connector

    local = {
        "protocol": "http",
        "disable_ocsp_checks": True,
        "platform_detection_timeout_seconds": 0,
    }
    monkeypatch.setattr(connector, "connect", partial(connector.connect, **local))
    with servers.serving(servers.Snowflake) as server:
        extra = {"account": "a", "host": "127.0.0.1", "port": server.port}
        extra["session_parameters"] = {"CLIENT_TELEMETRY_ENABLED": False}
        connection = {"conn_type": "snowflake", "login": "a", "password": "b", "extra": extra}
        script = ["USE WAREHOUSE big", "SELECT * FROM orders", "DROP TABLE staged"]
        assert_tested_the_rows(gate(connection, ";\n".join(script)))
    assert server.statements[:3] == script


def test_databricks(gate):
    with servers.serving(servers.Databricks) as server:
        extra = {"http_path": "/sql", "_connection_uri": f"http://127.0.0.1:{server.port}/sql"}
        extra["enable_telemetry"] = False
        connection = {"conn_type": "databricks", "host": "127.0.0.1", "password": "b"}
        connection["extra"] = extra
        assert_tested_the_rows(gate(connection, "SET day = 1; SELECT * FROM orders"))
        with pytest.raises(Exception, match="has 0"):  # alone, it goes through the hook's `run`
            gate(connection, "SELECT * FROM orders;")
    assert server.statements == ["SET day = 1", *["SELECT * FROM orders"] * 2]


def test_bigquery(gate, monkeypatch):
    from airflow.providers.google.cloud.hooks.bigquery import BigQueryHook
    from google.api_core.client_options import ClientOptions

    with servers.serving(servers.BigQuery) as server:
        local = ClientOptions(api_endpoint=f"http://127.0.0.1:{server.port}")
        monkeypatch.setattr(BigQueryHook, "get_client_options", lambda _: local)
        connection = {"conn_type": "gcpbigquery", "extra": {"is_anonymous": True, "project": "a"}}
        script = "SET @@time_zone = %(zone)s; SELECT * FROM orders;"
        assert_tested_the_rows(gate(connection, script, parameters={"zone": "Asia/Tokyo"}))
    assert server.statements == [script % {"zone": "'Asia/Tokyo'"}]


def test_sql_server(gate):
    with servers.serving(servers.SqlServer) as server:
        connection = {"conn_type": "mssql", "host": "127.0.0.1", "port": server.port}
        connection |= {"login": "a", "password": "b", "extra": {"tds_version": "7.4"}}
        query = "SELECT * FROM orders WHERE day = @day;"
        script = f"DECLARE @day date; SELECT @day = max(day) FROM days WHERE n > %s; {query}"
        assert_tested_the_rows(gate(connection, script, parameters=[7]))
        assert server.statements.count(script % 7) == 1
        with pytest.raises(Exception, match="several statements"):
            gate(connection, script + query, parameters=[7])
