"""A stream's column as the engine's values. What is slow to read is read once, and kept on disk."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from odsup_ge._threads import ordered_map
from odsup_ge.engine.arrays import Kind
from odsup_ge.tables.arrow import is_text, to_series
from odsup_ge.tables.chunked.columns import (
    ChunkedColumn,
    MixedTextError,
    TextTrial,
    typed_column,
)
from odsup_ge.tables.chunked.disk_array import DiskArray
from odsup_ge.tables.chunked.sizes import BLOCK_THREADS
from odsup_ge.tables.chunked.spool import Spool
from odsup_ge.tables.chunked.stored import StoredColumn, Where, block_spans
from odsup_ge.tables.chunked.text_trial import text_trial
from odsup_ge.tables.column_types import ArrowBlocks
from odsup_ge.tables.known import KnownColumn
from odsup_ge.tables.pandas.dtypes import column_values
from odsup_ge.tables.profile import ColumnType, Values

Reader = Callable[[Where], Values]


class Converted(NamedTuple):
    type: ColumnType
    read: Reader
    trial: TextTrial | None = None  # if its counts hold for the values too
    warnings: Sequence[str] = ()


def converted(name: str, stored: StoredColumn, known: KnownColumn, spool: Spool) -> Converted:
    trial = text_trial(stored, known) if is_text(stored.type) else None
    column = typed_column(name, name, ArrowBlocks(stored[:0].type, stored.blocks), trial, known)
    if trial is None and (column.lengths is None or column.lengths.are_equal):
        return Converted(column.type, lambda where: column.values(stored[where]))
    keep = partial(_kept, _blocks(column, stored), len(stored), spool)
    if column.type.kind is not Kind.NUMBER:
        return Converted(column.type, _when_needed(keep), trial)
    try:
        return Converted(column.type, keep())
    except MixedTextError:
        whole = column_values(to_series(stored.whole()).rename(name), known)
    warning = f"Column {name!r} was held in memory whole, since it mixes numbers with other text."
    return Converted(whole.type, _kept([whole], len(stored), spool), warnings=[warning])


def _blocks(column: ChunkedColumn, stored: StoredColumn) -> Iterable[Values]:
    threads = 1 if column.type.content else BLOCK_THREADS  # prose is read on threads of its own
    return ordered_map(lambda span: column.values(stored[span]), block_spans([stored]), threads)


def _kept(blocks: Iterable[Values], n_rows: int, spool: Spool) -> Reader:
    array, words, start, has_strays = None, None, 0, False
    for values in blocks:
        array = array or DiskArray(spool, n_rows, values.array)
        array.write(start, values.array)
        if values.words is not None:
            words = words or DiskArray(spool, n_rows, values.words)
            words.write(start, values.words)
        start, has_strays = start + len(values.array), has_strays or values.has_strays
        kind = values.type

    def read(where: Where) -> Values:
        assert array is not None
        return Values(array[where], kind, has_strays, None if words is None else words[where])

    return read


def _when_needed(keep: Callable[[], Reader]) -> Reader:
    """An identifier is skipped without being read."""
    lock, made = threading.Lock(), list[Reader]()

    def read(where: Where) -> Values:
        with lock:
            made[:] = made or [keep()]
        return made[0](where)

    return read
