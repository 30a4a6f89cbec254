"""The chunks of a SQL result, joined into a frame, or into a stream if they are many."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeAlias

import pandas as pd
import pyarrow as pa

from odsup_ge.readers.files.batch import WARNINGS
from odsup_ge.readers.sql.chunks import Chunk
from odsup_ge.tables.arrow import common_type, to_series
from odsup_ge.tables.chunked.obstacles import held_whole
from odsup_ge.tables.chunked.stored import Store, Stored, StoredColumn
from odsup_ge.tables.chunked.stream import RowStream

# With or without a NULL, as float64 would merge neighbouring large integers.
_NULLABLE_DTYPES = {
    pa.bool_(): pd.BooleanDtype(),
    pa.int64(): pd.Int64Dtype(),
    pa.uint64(): pd.UInt64Dtype(),
}

Piece: TypeAlias = "Stored | pd.Series"


def open_rows(names: Sequence[str], chunks: Iterable[Chunk]) -> pd.DataFrame | RowStream:
    columns: list[list[Piece]] = [[] for _ in names]
    store = Store()
    for chunk in chunks:
        for column, cells in zip(columns, chunk, strict=True):
            column += [cells] if isinstance(cells, pd.Series) else store.keep(cells, len(names))
    whole = partial(_frame, names, columns)
    if not store.is_long:
        return whole()
    types = [*map(_streamed_type, columns)]
    if reason := _obstacle(names, types):
        frame = whole()
        frame.attrs[WARNINGS] = [held_whole(reason)]
        return frame
    return RowStream(dict(zip(names, map(StoredColumn, columns, types), strict=True)), whole)


def _obstacle(names: Sequence[str], types: list[pa.DataType | None]) -> str | None:
    for name, kind in zip(names, types, strict=True):
        if names.count(name) > 1:
            return f"two of its columns are named {name!r}"
        if kind is None:
            return f"column {name!r} holds arrays, documents, bytes or values of mixed types"
    return None


def read_chunks(names: Sequence[str], chunks: Iterable[Chunk]) -> Iterator[pd.DataFrame]:
    """The rows as several frames, for a result that need not be held whole."""
    for chunk in chunks:
        yield _frame(
            names, [[c if isinstance(c, pd.Series) else Stored.in_memory(c)] for c in chunk]
        )


def _streamed_type(pieces: list[Piece]) -> pa.DataType | None:
    """The type that holds every piece exactly, or None."""
    if any(isinstance(piece, pd.Series) for piece in pieces):
        return None
    kinds = [piece.type for piece in pieces]
    if (kind := pa.uint64() if pa.uint64() in kinds else common_type(kinds)) is not None:
        with suppress(pa.ArrowException):
            for piece in (piece for piece in pieces if piece.type != kind):
                piece.load().cast(kind)
            return kind
    return None


def _frame(names: Sequence[str], columns: list[list[Piece]]) -> pd.DataFrame:
    """A frame of the columns by position, since a query may give two of them one name."""
    joined = (_joined([*map(_as_series, pieces)]) for pieces in columns)
    frame = pd.DataFrame(dict(enumerate(joined)), copy=False)
    frame.columns = list(names)
    return frame


def _as_series(piece: Piece) -> pd.Series:
    if isinstance(piece, pd.Series):
        return piece
    if piece.type in _NULLABLE_DTYPES:
        return piece.load().to_pandas(types_mapper=_NULLABLE_DTYPES.get)
    if pa.types.is_date(piece.type) or pa.types.is_duration(piece.type):
        return pd.Series(piece.load().to_pylist(), dtype="object")  # so they name groups as given
    return to_series(piece.load())


def _joined(pieces: list[pd.Series]) -> pd.Series:
    """The whole column, with a type that does not depend on where the pieces were cut."""
    if not pieces:
        return pd.Series([], dtype="object")
    # A piece of NULLs says nothing about the type.
    dtypes = {piece.dtype for piece in pieces if piece.notna().any()}
    dtype = dtypes.pop() if len(dtypes) == 1 else "object"
    return pd.concat([piece.astype(dtype) for piece in pieces], ignore_index=True)
