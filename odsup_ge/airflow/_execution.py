"""Runs SQL through a hook. Each statement runs once, and exactly one gives the batch."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from typing import Any, TypeVar

from odsup_ge.airflow._statements import Statement, batch_candidates, statements_of
from odsup_ge.errors import ConfigurationError
from odsup_ge.readers.sql.chunks import Chunks, Result
from odsup_ge.readers.sql.postgres.drivers import driver_of
from odsup_ge.readers.sql.postgres.query import can_stream, streamed_result

Output = TypeVar("Output")
Take = Callable[[Result], None]


def execute(
    hook: Any, sql: str, parameters: Any, consume: Callable[[list[str], Chunks], Output]
) -> Output:
    outputs: list[Output] = []

    def take(result: Result) -> None:
        if result.names:
            if outputs:
                raise _several_results()
            outputs.append(consume(*result))

    _run(hook, sql, parameters, take)
    if not outputs:
        raise ConfigurationError("sql must be a query that returns rows, such as a SELECT.")
    return outputs[0]


def _several_results() -> ConfigurationError:
    return ConfigurationError(
        "sql has several statements that return rows, and a task tests one batch. Join them with "
        "UNION ALL, or give each a task."
    )


def _run(hook: Any, sql: str, parameters: Any, take: Take) -> None:
    statements, conn_type = statements_of(sql, parameters), getattr(hook, "conn_type", "")
    take = take if batch_candidates(statements) else _drain
    declares_variable = any(each.declares_variable for each in statements)
    is_transact_sql = declares_variable or conn_type == "mssql"

    def read(cursor: Any) -> None:
        if is_transact_sql:
            _take_result_sets(cursor, take)
        else:
            take(Result.of(cursor))

    if declares_variable:
        _run_as_one(hook, sql, parameters, read)
    elif sum(each.is_select for each in statements) > 1:
        raise _several_results()
    elif len(statements) > 1 and conn_type == "gcpbigquery":  # settings last for one request
        if any(each.is_query for each in statements[:-1]):
            raise ConfigurationError(
                "BigQuery returns only the rows of a script's last statement, so sql must end "
                "with its one query."
            )
        hook.use_legacy_sql = False  # the hook's default dialect has no scripts
        _run_as_one(hook, sql, parameters, read)
    elif len(statements) == 1 and conn_type != "postgres":
        _run_as_one(hook, _as_sent(statements[0], conn_type), parameters, read)
    else:
        _run_each(hook, statements, take)


def _run_as_one(hook: Any, sql: str, parameters: Any, read: Callable[[Any], None]) -> None:
    """The hook's `get_df` rounds decimals, and breaks with pandas 2.2 on Airflow 2.11 and 3.0."""

    def handle(cursor: Any) -> list[Any]:
        read(cursor)
        return []  # some hooks rework what a handler returns, and take it for a list of rows

    hook.run(sql, parameters=parameters, handler=handle)


def _take_result_sets(cursor: Any, take: Take) -> None:
    take(_result_set(cursor))
    while hasattr(cursor, "nextset") and cursor.nextset():
        take(_result_set(cursor))


def _result_set(cursor: Any) -> Result:
    """A short fetch must be the last: with another, pymssql would go on into the next result."""
    has_more = True

    def fetchmany(n_rows: int) -> Any:
        nonlocal has_more
        rows = cursor.fetchmany(n_rows) if has_more else []
        has_more = len(rows) == n_rows
        return rows

    return Result.of(cursor, fetchmany)


def _run_each(hook: Any, statements: list[Statement], take: Take) -> None:
    """Run the statements one by one, in one session. Given them all at once, drivers show the first
    result, or the last."""
    candidates, conn_type = batch_candidates(statements), getattr(hook, "conn_type", "")
    with closing(hook.get_conn()) as connection:
        postgres = driver_of(connection)
        streaming = postgres if postgres and can_stream(postgres) else None
        with closing(postgres.cursor if postgres else connection.cursor()) as cursor:
            for each in statements:
                if getattr(hook, "log_sql", True):
                    hook.log.info(
                        "Running statement: %s, parameters: %s", each.text, each.parameters
                    )
                if streaming and each.only_reads:
                    with streamed_result(streaming, each.text, each.parameters) as result:
                        take(result)
                    continue
                text = _as_sent(each, conn_type)
                cursor.execute(*([text, each.parameters] if each.parameters else [text]))
                (take if each in candidates else _drain)(Result.of(cursor))
        connection.commit()


def _drain(result: Result) -> None:
    """Fetch every row. On Trino, a statement is done only when its status has been fetched."""
    for _ in result.chunks if result.names else ():
        pass


def _as_sent(statement: Statement, conn_type: str) -> str:
    """Trino, Hive and Oracle refuse a semicolon. A block needs it, as SQL Server's MERGE does."""
    is_merge = "MERGE" in statement.words and conn_type in ("mssql", "odbc", "jdbc")
    return statement.text + ";" * (statement.is_block or is_merge)
