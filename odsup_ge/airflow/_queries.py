"""Runs the SQL of a task, of which exactly one statement returns rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, nullcontext
from functools import partial
from typing import Any, TypeVar

from odsup_ge._options import Options
from odsup_ge.airflow._compat import BaseHook
from odsup_ge.airflow._server_cursor import declared, fetching
from odsup_ge.errors import ConfigurationError, OdsupError, ReadError
from odsup_ge.readers.sql import names_as_asked, require_order

Output = TypeVar("Output")


def describe_query(conn_id: str | None) -> str:
    return f"the query on connection {conn_id!r}"


def run_query(
    sql: object,
    conn_id: str | None,
    parameters: Any,
    options: Options,
    consume: Callable[[list[str], Callable[[int], Any]], Output],
) -> Output:
    """`consume` gets the names of the columns and `fetchmany`, while the cursor is open."""
    if not isinstance(sql, str) or not sql.strip():
        raise ConfigurationError(f"sql must be the text of one query; got {sql!r}.")
    if not conn_id:
        raise ConfigurationError("sql needs conn_id, the id of an Airflow database connection.")
    require_order(options)
    hook = BaseHook.get_connection(conn_id).get_hook()
    if not hasattr(hook, "last_description"):
        raise ConfigurationError(f"conn_id {conn_id!r} is not a connection to a SQL database.")
    statements = _statements(sql)
    if (first_words := [*map(_first_word, statements)]).count("SELECT") > 1:
        raise _several_results()
    results: list[Output] = []
    has_started = False

    def read(cursor: Any, *, on_server: bool) -> list[Any]:
        nonlocal has_started
        with fetching(cursor) if on_server else nullcontext(cursor.fetchmany) as fetchmany:
            if names := [column[0] for column in cursor.description or ()]:
                has_started = True
                if results:
                    raise _several_results()
                results.append(consume(names_as_asked(names, options), fetchmany))
        return []  # some hooks rework what a handler returns, and take it for a list of rows

    # Not the hook's `get_df`, which rounds decimals, and which breaks under pandas 2.2 or later
    # with the SQLAlchemy 1.4 of Airflow 2.11 and 3.0.
    def run(each: list[str], *, on_server: bool) -> None:
        handler = partial(read, on_server=on_server)
        if len(each) > 1:
            _run_each(hook, each, parameters, handler)
        else:
            hook.run(each[0], parameters=parameters, handler=handler)

    is_postgres = getattr(hook, "conn_type", "") == "postgres"
    try:
        if is_postgres and (with_cursor := declared(statements, first_words)):
            try:
                run(with_cursor, on_server=True)
            except Exception:  # not every query can be a cursor, and not every server has them
                if has_started:
                    raise
        if not has_started:
            run(statements if len(statements) > 1 else [sql], on_server=False)
    except OdsupError:
        raise
    except Exception as error:  # Every driver has exceptions of its own.
        raise ReadError(f"Could not run {describe_query(conn_id)}: {error}") from error
    if not results:
        raise ConfigurationError("sql must be a query that returns rows, such as a SELECT.")
    return results[0]


def _several_results() -> ConfigurationError:
    return ConfigurationError(
        "sql has several statements that return rows, and a task tests one batch. Join them with "
        "UNION ALL, or give each a task."
    )


def _statements(sql: str) -> list[str]:
    import sqlparse  # every SQL hook depends on it

    return [statement for statement in sqlparse.split(sql) if _first_word(statement)]


def _words(statement: str) -> list[str]:
    from sqlparse import lexer, tokens

    ignored = (tokens.Comment, tokens.Whitespace, tokens.Punctuation)
    found = lexer.tokenize(statement)
    return [word for kind, word in found if not any(kind in other for other in ignored)]


def _first_word(statement: str) -> str:
    """SELECT ... INTO returns no rows."""
    words = [word.upper() for word in _words(statement)]
    return "INTO" if "INTO" in words else "".join(words[:1])


def _run_each(
    hook: Any, statements: Sequence[str], parameters: Any, read: Callable[[Any], object]
) -> None:
    """In one session. Given them all at once, drivers show the first result, or the last."""
    with closing(hook.get_conn()) as connection, closing(connection.cursor()) as cursor:
        for statement in statements:
            own = parameters
            if parameters and not isinstance(parameters, Mapping):
                count = sum(word in ("%s", "?") for word in _words(statement))
                own, parameters = tuple(parameters[:count]), parameters[count:]
            hook.log.info("Running statement: %s, parameters: %s", statement, own)
            cursor.execute(*([statement, own] if own else [statement]))
            read(cursor)
        connection.commit()
