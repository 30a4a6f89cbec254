"""The rows that a driver gives as Python objects, as columns of a few megabytes at a time."""

from __future__ import annotations

import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias
from uuid import UUID

import pandas as pd
import pyarrow as pa

from odsup_ge._garbage import collector_paused
from odsup_ge.tables.arrow import TEXT
from odsup_ge.tables.names import require_columns

CHUNK_BYTES = 2**24
_OBJECT_BYTES = 72  # what a cell takes in Python besides its content, with the pointers to it
_FIRST_ROWS, _GROWTH = 16, 4  # the first rows may be shorter than the rest
_SAMPLED_CELLS = 16

_ARROW_TYPES = {
    frozenset(types): kind
    for types, kind in [
        ((), pa.null()),
        ([bool], pa.bool_()),
        ([int], pa.int64()),
        ([float], pa.float64()),
        ([int, float], pa.float64()),  # as SQLite mixes them
        ([str], TEXT),
        ([date], pa.date32()),
        ([timedelta], pa.duration("us")),
    ]
}

Cells: TypeAlias = "pa.ChunkedArray | pd.Series"
Chunk: TypeAlias = "list[Cells]"  # consecutive rows, by column
Chunks: TypeAlias = "Generator[Chunk, None, None]"


class Result(NamedTuple):
    """The chunks can be read once, while the cursor is open."""

    names: list[str]
    chunks: Chunks

    @classmethod
    def of(cls, cursor: Any, fetchmany: Callable[[int], Sequence[Any]] | None = None) -> Result:
        """The result of a DB-API cursor, which has no names if the statement returned no rows."""
        names = [column[0] for column in cursor.description or ()]
        return cls(names, fetched_chunks(names, fetchmany or cursor.fetchmany))


def fetched_chunks(names: Sequence[str], fetchmany: Callable[[int], Sequence[Any]]) -> Chunks:
    """Each chunk tells how many rows of the next will fit in `CHUNK_BYTES`."""
    n_rows = _FIRST_ROWS
    while chunk := _next_chunk(names, fetchmany, n_rows):
        row_bytes = sum(_OBJECT_BYTES + _cell_bytes(cells) for cells in chunk)
        n_rows = max(1, min(_GROWTH * n_rows, int(CHUNK_BYTES / row_bytes)))
        yield chunk


@collector_paused()
def _next_chunk(
    names: Sequence[str], fetchmany: Callable[[int], Sequence[Any]], n_rows: int
) -> Chunk:
    return [*map(compact, _columns(fetchmany(n_rows), names))]


def _cell_bytes(cells: Cells) -> float:
    """The mean size of a cell's content. Text is held by the driver, by Python and by Arrow."""
    if isinstance(cells, pa.ChunkedArray):
        return float(cells.nbytes / len(cells)) * (3 if cells.type == TEXT else 1)
    some = cells.iloc[:: -(-len(cells) // _SAMPLED_CELLS)]
    return sum(map(_object_bytes, some)) / len(some)


def _object_bytes(cell: object) -> int:
    parts = cell.values() if isinstance(cell, dict) else cell if isinstance(cell, list) else ()
    return sys.getsizeof(cell) + sum(map(_object_bytes, parts))


def _columns(rows: Sequence[Any], names: Sequence[str]) -> Iterator[Sequence[Any]]:
    if rows and isinstance(rows[0], dict):  # from a cursor that is set to give them
        require_columns(names, names, "columns")  # as keys, two of one name have become one
        rows = [row.values() for row in rows]
    return zip(*rows, strict=True)


def compact(values: Sequence[Any]) -> Cells:
    """One chunk of one column, as Python objects only where no array type holds it exactly."""
    types = set(map(type, values)) - {type(None)}
    if memoryview in types:  # psycopg2's binary values, which cannot be compared
        values = [bytes(value) if isinstance(value, memoryview) else value for value in values]
    if types == {Decimal}:  # Arrow's decimals have no NaN
        values = [None if value != value else value for value in values]
    if types == {UUID}:
        values, types = [value and str(value) for value in values], {str}
    kind = _ARROW_TYPES.get(frozenset(types))
    if types == {datetime}:
        # As instants: Python compares times in one zone by the clock, which goes back in autumn.
        are_zoned = {value.tzinfo is not None for value in values if value is not None}
        zone = "UTC" if True in are_zoned else None
        kind = pa.timestamp("us", zone) if len(are_zoned) < 2 else None
    kinds = [kind, pa.uint64()] if types == {int} else [kind]  # as MySQL's BIGINT UNSIGNED
    for each in kinds if kind is not None or types == {Decimal} else ():
        with suppress(pa.ArrowException, OverflowError, TypeError, UnicodeError):
            return pa.chunked_array([pa.array(values, each, from_pandas=types == {float})])
    return pd.Series(list(values), dtype="object")
