"""SQL rows to a frame or a stream, without loss, for the expectation and the operator."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any, TypeAlias
from uuid import UUID

import pandas as pd
import pyarrow as pa

from odsup_ge._options import Options
from odsup_ge.errors import ConfigurationError
from odsup_ge.tables.arrow import TEXT, common_type, to_series
from odsup_ge.tables.chunked.stored import Store, Stored, StoredColumn
from odsup_ge.tables.chunked.stream import RowStream
from odsup_ge.tables.names import require_columns

CELLS_PER_CHUNK = 200_000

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
# With or without a NULL, as float64 would merge neighbouring large integers.
_NULLABLE_DTYPES = {pa.bool_(): pd.BooleanDtype(), pa.int64(): pd.Int64Dtype()}

Chunk: TypeAlias = "Stored | pd.Series"


def require_order(options: Options) -> None:
    """Queries get no ORDER BY: databases differ on collation and ties, so the test sorts."""
    if not (options.order_by or options.compared_with):
        raise ConfigurationError(
            "The rows of a SQL batch have no order of their own. Set order_by to the column that "
            "gives it, such as a timestamp or a sequence number."
        )


def stored_names(name: str, available: Sequence[str]) -> list[str]:
    """As built-in expectations match them: exactly, or else ignoring case and enclosing quotes."""
    bare = name[1:-1] if name[:1] + name[-1:] in ('""', "``", "[]") else name
    return (
        [stored for stored in available if stored == name]
        or [stored for stored in available if stored == bare]
        or [stored for stored in available if stored.casefold() == bare.casefold()]
    )


def names_as_asked(available: Sequence[str], options: Options) -> list[str]:
    """The names of a result, in the user's spelling where only one column can be meant."""
    asked = [str(name) for names in options.named_columns().values() for name in names]
    matches = {name: stored_names(name, available) for name in asked if name not in available}
    spelling = {found[0]: name for name, found in matches.items() if len(found) == 1}
    return [name if name in asked else spelling.get(name, name) for name in available]


def chunk_rows(n_columns: int) -> int:
    return max(1, CELLS_PER_CHUNK // n_columns)


def open_rows(
    names: Sequence[str], fetchmany: Callable[[int], Sequence[Any]]
) -> pd.DataFrame | RowStream:
    """All that `fetchmany`, of a cursor or of a SQLAlchemy result, has left to give."""
    columns: list[list[Chunk]] = [[] for _ in names]
    store = Store()
    while chunks := _next_chunks(names, fetchmany):
        for column, chunk in zip(columns, chunks, strict=True):
            column += [chunk] if isinstance(chunk, pd.Series) else store.keep(chunk, len(names))
    whole = partial(_frame, names, columns)
    if not store.is_long or len(set(names)) < len(names):
        return whole()
    types = [*map(_streamed_type, columns)]
    if any(kind is None for kind in types):
        return whole()
    return RowStream(dict(zip(names, map(StoredColumn, columns, types), strict=True)), whole)


def read_chunks(
    names: Sequence[str], fetchmany: Callable[[int], Sequence[Any]]
) -> Iterator[pd.DataFrame]:
    """The same rows as several frames, for a result that need not be held whole."""
    while chunks := _next_chunks(names, fetchmany):
        yield _frame(
            names, [[c if isinstance(c, pd.Series) else Stored.in_memory(c)] for c in chunks]
        )


def _next_chunks(
    names: Sequence[str], fetchmany: Callable[[int], Sequence[Any]]
) -> list[pa.ChunkedArray | pd.Series]:
    """One for each column. Left on, the collector of cycles would take half of the time."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return [*map(_compact, _columns(fetchmany(chunk_rows(len(names))), names))]
    finally:
        if was_collecting:
            gc.enable()


def _columns(rows: Sequence[Any], names: Sequence[str]) -> Iterator[Sequence[Any]]:
    if rows and isinstance(rows[0], dict):  # from a cursor that is set to give them
        require_columns(names, names, "columns")  # as keys, two of one name have become one
        rows = [row.values() for row in rows]
    return zip(*rows, strict=True)


def _compact(values: Sequence[Any]) -> pa.ChunkedArray | pd.Series:
    """One chunk of one column, as Python objects only where no array type holds it exactly."""
    types = set(map(type, values)) - {type(None)}
    if memoryview in types:  # psycopg2's binary values, which cannot be compared
        values = [bytes(value) if isinstance(value, memoryview) else value for value in values]
    if types == {UUID}:
        values, types = [value and str(value) for value in values], {str}
    kind = _ARROW_TYPES.get(frozenset(types))
    if types == {datetime}:
        # As instants: Python compares times in one zone by the clock, which goes back in autumn.
        are_zoned = {value.tzinfo is not None for value in values if value is not None}
        zone = "UTC" if True in are_zoned else None
        kind = pa.timestamp("us", zone) if len(are_zoned) < 2 else None
    if kind is not None or types == {Decimal}:
        with suppress(pa.ArrowException, OverflowError, TypeError, UnicodeError):
            return pa.chunked_array([pa.array(values, kind, from_pandas=types == {float})])
    return pd.Series(list(values), dtype="object")


def _streamed_type(chunks: list[Chunk]) -> pa.DataType | None:
    """None unless one type holds every chunk exactly."""
    if any(isinstance(chunk, pd.Series) for chunk in chunks):
        return None
    if (kind := common_type(chunk.type for chunk in chunks)) is not None:
        with suppress(pa.ArrowException):
            for chunk in (chunk for chunk in chunks if chunk.type != kind):
                chunk.load().cast(kind)
            return kind
    return None


def _frame(names: Sequence[str], columns: list[list[Chunk]]) -> pd.DataFrame:
    """By position, since a query may give two columns one name."""
    joined = (_joined([*map(_as_series, chunks)]) for chunks in columns)
    frame = pd.DataFrame(dict(enumerate(joined)), copy=False)
    frame.columns = list(names)
    return frame


def _as_series(chunk: Chunk) -> pd.Series:
    if isinstance(chunk, pd.Series):
        return chunk
    if chunk.type in _NULLABLE_DTYPES:
        return chunk.load().to_pandas(types_mapper=_NULLABLE_DTYPES.get)
    if pa.types.is_date(chunk.type) or pa.types.is_duration(chunk.type):
        return pd.Series(chunk.load().to_pylist(), dtype="object")  # so they name groups as given
    return to_series(chunk.load())


def _joined(chunks: list[pd.Series]) -> pd.Series:
    """The whole column, with a type that does not depend on where the chunks were cut."""
    if not chunks:
        return pd.Series([], dtype="object")
    # A chunk of NULLs says nothing about the type.
    dtypes = {chunk.dtype for chunk in chunks if chunk.notna().any()}
    dtype = dtypes.pop() if len(dtypes) == 1 else "object"
    return pd.concat([chunk.astype(dtype) for chunk in chunks], ignore_index=True)
