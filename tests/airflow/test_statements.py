"""What a hook is asked to run, and whose rows are the batch. `tests/warehouses` has real hooks."""

from types import SimpleNamespace

import pytest

from odsup_ge.airflow._execution import execute
from odsup_ge.errors import ConfigurationError
from odsup_ge.readers.sql import open_rows

pytestmark = pytest.mark.slow


class Warehouse:
    """A hook, its connection and its cursor. It answers every request with its text as a row."""

    description = (("request",),)
    log = SimpleNamespace(info=lambda *_: None)

    def __init__(self, conn_type="any"):
        self.conn_type, self.requests, self.unread = conn_type, [], []

    def execute(self, *request):
        assert not self.unread, "the last statement has not finished"
        self.requests.append(request[0] if len(request) == 1 else request)
        self.unread = [request[:1]]

    def fetchmany(self, n_rows):
        rows, self.unread = self.unread, []
        return rows

    def run(self, sql, parameters, handler):
        self.execute(*([sql, parameters] if parameters else [sql]))
        handler(self)

    def get_conn(self):
        return self

    cursor = commit = close = get_conn

    def batch_of(self, sql, parameters=None):
        return execute(self, sql, parameters, open_rows)["request"].item()


@pytest.mark.parametrize(
    ("before", "query", "after"),
    [
        ([], "SELECT ';' -- a remark\nFROM t", []),
        (["USE WAREHOUSE big", "SET SESSION a = 1"], "SELECT 1", ["DROP TABLE t"]),
        (["CALL refresh()", "INSERT INTO t SELECT 1"], "(WITH a AS (SELECT 1) FROM a)", []),
        (["SELECT 1 INTO t"], "DELETE FROM t RETURNING *", []),
        (["CREATE OR REPLACE VIEW v AS SELECT 1"], "CALL todays_orders()", ["COMMIT"]),
        (["USE shop"], "SET NOCOUNT ON SELECT 1", []),
    ],
)
def test_statements_go_singly_without_semicolons_and_a_status_is_no_batch(before, query, after):
    warehouse, statements = Warehouse(), [*before, query, *after]
    assert warehouse.batch_of(";\n".join(statements) + "; -- done") == query
    assert warehouse.requests == statements


@pytest.mark.parametrize(
    ("conn_type", "statement"),
    [("oracle", "BEGIN refresh(); END;"), ("mssql", "MERGE t USING s ON a = b WHEN c THEN d;")],
)
def test_a_statement_that_needs_its_semicolon_keeps_it(conn_type, statement):
    warehouse = Warehouse(conn_type)
    warehouse.batch_of(f"{statement}\nSELECT 1;")
    assert warehouse.requests == [statement, "SELECT 1"]


def test_listed_parameters_are_dealt_out():
    (warehouse := Warehouse()).batch_of("SET a = ?; USE b; SELECT ?, '?', ?", [1, 2, 3])
    assert warehouse.requests == [("SET a = ?", (1,)), "USE b", ("SELECT ?, '?', ?", (2, 3))]


@pytest.mark.parametrize(
    ("conn_type", "script"),
    [
        ("odbc", "DECLARE @d date; SELECT @d = max(d) FROM t; SELECT * FROM t WHERE d = @d;"),
        ("gcpbigquery", "SET @@time_zone = 'Asia/Tokyo'; SELECT 1;"),
    ],
)
def test_a_script_goes_whole_where_its_variables_last_for_one_request(conn_type, script):
    assert Warehouse(conn_type).batch_of(script) == script


@pytest.mark.parametrize(
    ("conn_type", "script", "cause", "n_requests"),
    [
        ("any", "SELECT 1; SELECT 2", "several statements", 0),
        ("any", "CALL a(); CALL b()", "several statements", 2),
        ("any", "USE WAREHOUSE big", "must be a query", 1),
        ("any", "-- nothing;\n;", "must be a query", 0),
        ("gcpbigquery", "SELECT 1; DROP TABLE t", "must end with its one query", 0),
    ],
)
def test_a_script_without_exactly_one_batch_is_refused(conn_type, script, cause, n_requests):
    warehouse = Warehouse(conn_type)
    with pytest.raises(ConfigurationError, match=cause):
        warehouse.batch_of(script)
    assert len(warehouse.requests) == n_requests
