"""SQL rows to a frame, a chunk at a time and without loss, for the expectation and the operator."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import Any

import pandas as pd
import pyarrow as pa

from odsup_ge._options import Options
from odsup_ge.errors import ConfigurationError
from odsup_ge.tables.names import require_columns

CELLS_PER_CHUNK = 200_000

# Nullable types, because float64 would merge neighbouring integers above 2**53 that sit by a NULL.
_COMPACT_DTYPES = {bool: "boolean", int: "Int64", float: "float64", str: "string[pyarrow]"}


def require_order(options: Options) -> None:
    """Queries get no ORDER BY: databases differ on collation and ties, so the test sorts."""
    if not options.order_by:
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


def read_rows(names: Sequence[str], fetchmany: Callable[[int], Sequence[Any]]) -> pd.DataFrame:
    """All that `fetchmany`, of a cursor or of a SQLAlchemy result, has left to give."""
    chunks: list[list[pd.Series]] = [[] for _ in names]
    while rows := fetchmany(chunk_rows(len(names))):
        for column_chunks, values in zip(chunks, _columns(rows, names), strict=True):
            column_chunks.append(_compact(values))
    # By position, since a query may give two columns one name.
    frame = pd.DataFrame({index: _joined(chunks.pop(0)) for index in range(len(names))}, copy=False)
    frame.columns = list(names)
    return frame


def read_chunks(
    names: Sequence[str], fetchmany: Callable[[int], Sequence[Any]]
) -> Iterator[pd.DataFrame]:
    """The same rows as several frames, for a result that need not be held whole."""
    while rows := fetchmany(chunk_rows(len(names))):
        frame = pd.DataFrame(dict(enumerate(map(_compact, _columns(rows, names)))), copy=False)
        yield frame.set_axis(list(names), axis="columns")


def _columns(rows: Sequence[Any], names: Sequence[str]) -> Iterator[Sequence[Any]]:
    if isinstance(rows[0], dict):  # from a cursor that is set to give them
        require_columns(names, names, "columns")  # as keys, two of one name have become one
        rows = [row.values() for row in rows]
    return zip(*rows, strict=True)


def _compact(values: Sequence[Any]) -> pd.Series:
    """One chunk of one column, as Python objects only where no array type holds it exactly."""
    types = set(map(type, values)) - {type(None)}
    if types == {datetime}:
        return _timestamps(values)
    if memoryview in types:  # psycopg2's binary values, which cannot be compared
        values = [bytes(value) if isinstance(value, memoryview) else value for value in values]
    dtype = _COMPACT_DTYPES.get(types.pop(), "object") if len(types) == 1 else "object"
    if dtype == "Int64" and not all(-(2**63) <= value < 2**63 for value in values if value):
        dtype = "object"
    return pd.Series(list(values), dtype=dtype)


def _timestamps(values: Sequence[datetime | None]) -> pd.Series:
    """As instants: Python compares times in one zone by the clock, which goes back in autumn."""
    are_zoned = {value.tzinfo is not None for value in values if value is not None}
    if len(are_zoned) > 1:
        return pd.Series(list(values), dtype="object")
    return pa.array(values, pa.timestamp("us", "UTC" if are_zoned.pop() else None)).to_pandas()


def _joined(chunks: list[pd.Series]) -> pd.Series:
    """The whole column, with a type that does not depend on where the chunks were cut."""
    if not chunks:
        return pd.Series([], dtype="object")
    # A chunk of NULLs says nothing about the type.
    dtypes = {chunk.dtype for chunk in chunks if chunk.notna().any()}
    dtype = dtypes.pop() if len(dtypes) == 1 else "object"
    return pd.concat([chunk.astype(dtype) for chunk in chunks], ignore_index=True)
