"""Chooses how to fetch a query's rows before it runs, so that it runs only once.

Both drivers hold all of a result in memory, unless it comes by `COPY` or from a cursor on the
server. Declaring that cursor plans the query without running it, and tells the types of its
columns.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from odsup_ge.readers.sql.chunks import Result
from odsup_ge.readers.sql.postgres.copying import copied_chunks
from odsup_ge.readers.sql.postgres.drivers import Driver
from odsup_ge.readers.sql.postgres.times import ARRAY_OF, STYLES

_NAME = "odsup_rows"
# Redshift, CockroachDB and others speak the protocol, but do not describe themselves so.
_POSTGRESQL_ITSELF = re.compile(r"PostgreSQL \d\d.*, compiled by .*, \d\d-bit")
_NO_TRANSACTION = 0  # libpq's PQTRANS_IDLE


def can_stream(driver: Driver) -> bool:
    """Whether the server has cursors, as not all of this protocol do. Asking ends the transaction,
    so ask first."""
    cursor = driver.cursor
    cursor.connection.commit()
    try:
        with streamed_result(driver, "SELECT 1", None):
            return True
    except cursor.connection.Error:
        return False
    finally:
        cursor.connection.commit()


@contextmanager
def streamed_result(driver: Driver, query: str, parameters: Any) -> Iterator[Result]:
    """The result of a `query` that only reads, and has no semicolon after it."""
    cursor, query = driver.cursor, driver.bound(query, parameters)
    if _POSTGRESQL_ITSELF.fullmatch(_value(cursor, "SELECT version()")):
        with _transaction(cursor), _declared(cursor, query, n_first_rows=0) as (result, oids):
            chunks = copied_chunks(driver, query, oids) if _can_copy(driver) else result.chunks
            with _readable_styles(cursor, oids), closing(chunks):
                yield Result(result.names, chunks)
    elif _is_in_transaction(cursor):
        with _declared(cursor, query, n_first_rows=1) as (result, _):
            yield result
    else:
        cursor.execute(query)
        yield Result.of(cursor)


@contextmanager
def _declared(cursor: Any, query: str, n_first_rows: int) -> Iterator[tuple[Result, list[int]]]:
    """The result of a cursor, and the types of its columns, which come with the first fetch."""
    cursor.execute(f"DECLARE {_NAME} CURSOR FOR {query}")
    waiting = [_fetch(cursor, n_first_rows)]
    result = Result.of(cursor, lambda n: (waiting.pop() if waiting else []) + _fetch(cursor, n))
    yield result, [column.type_code for column in cursor.description or ()]
    cursor.execute(f"CLOSE {_NAME}")  # or no later statement could drop its table


def _fetch(cursor: Any, n_rows: int) -> list[Any]:
    cursor.execute(f"FETCH FORWARD {n_rows} FROM {_NAME}")
    return list(cursor.fetchall())


def _value(cursor: Any, query: str) -> str:
    cursor.execute(query)
    value = cursor.fetchone()[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _can_copy(driver: Driver) -> bool:
    """A timeout counts all of a `COPY` as one statement, and so would stop a long result."""
    cursor = driver.cursor
    if not driver.can_copy or _value(cursor, "SHOW statement_timeout") != "0":
        return False
    cursor.execute(f"SAVEPOINT {_NAME}")
    try:
        driver.copy("COPY (SELECT 1) TO STDOUT (FORMAT csv)", lambda row: None)
    except cursor.connection.Error:  # a proxy may refuse it
        cursor.execute(f"ROLLBACK TO SAVEPOINT {_NAME}")
        return False
    finally:
        cursor.execute(f"RELEASE SAVEPOINT {_NAME}")
    return True


def _is_in_transaction(cursor: Any) -> bool:
    return bool(cursor.connection.info.transaction_status != _NO_TRANSACTION)


@contextmanager
def _transaction(cursor: Any) -> Iterator[None]:
    """A cursor lives in one. A driver begins none in autocommit, nor psycopg2 after a COMMIT."""
    if _is_in_transaction(cursor):
        yield
        return
    cursor.execute("BEGIN")
    try:
        yield
    except BaseException:
        with suppress(cursor.connection.Error):
            cursor.execute("ROLLBACK")
        raise
    cursor.execute("COMMIT")


@contextmanager
def _readable_styles(cursor: Any, oids: list[int]) -> Iterator[None]:
    """The styles of the result's times. After an error, the rollback restores the user's."""
    change, users = "SELECT set_config(%s, %s, true)", []
    for setting, style, types in STYLES:
        given = cursor.connection.info.parameter_status(setting) or style
        if given.split(",")[0] != style and {*types, *map(ARRAY_OF.get, types)} & set(oids):
            users.append((setting, given))
            cursor.execute(change, (setting, style))
    yield
    for setting_and_style in users:
        cursor.execute(change, setting_and_style)
