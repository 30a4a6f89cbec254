"""PostgreSQL's drivers hold all of a result in memory, unless it is fetched from a cursor."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

_NAME = "odsup_rows"
_QUERIES = ("SELECT", "WITH", "TABLE")
_UNFIT = {"COMMIT", "END", "ROLLBACK", "DECLARE"}  # a cursor lives within one transaction


def declared(statements: Sequence[str], first_words: Sequence[str]) -> list[str] | None:
    """The statements with their one query as a cursor. None if it cannot be one."""
    queries = [place for place, word in enumerate(first_words) if word in _QUERIES]
    if len(queries) != 1 or _UNFIT.intersection(first_words):
        return None
    start = f"DECLARE {_NAME} CURSOR FOR\n"
    return [start * (place in queries) + text for place, text in enumerate(statements)]


@contextmanager
def fetching(cursor: Any) -> Iterator[Callable[[int], Any]]:
    """`fetchmany` for the cursor that was just declared, or else for the statement's own rows."""
    if cursor.statusmessage != "DECLARE CURSOR":
        yield cursor.fetchmany
        return

    def fetch(count: int) -> list[Any]:
        cursor.execute(f"FETCH FORWARD {count} FROM {_NAME}")
        return list(cursor.fetchall())

    waiting = [fetch(1)]  # the names of the columns come with it
    yield lambda count: (waiting.pop() if waiting else []) + fetch(count)
    cursor.execute(f"CLOSE {_NAME}")  # or no later statement could drop its table
