"""A stream's column as the engine's values. What is slow to read is read once, and kept on disk."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from odsup_ge._threads import ordered_map
from odsup_ge.engine.arrays import Kind
from odsup_ge.tables.arrow import is_text, to_series
from odsup_ge.tables.chunked.columns import (
    MixedTextError,
    TextTrial,
    typed_column,
)
from odsup_ge.tables.chunked.disk_array import DiskArray
from odsup_ge.tables.chunked.json_text import as_vectors, first_json, is_vector
from odsup_ge.tables.chunked.sizes import BLOCK_THREADS
from odsup_ge.tables.chunked.spool import Spool
from odsup_ge.tables.chunked.stored import StoredColumn, Where, block_spans
from odsup_ge.tables.chunked.text_trial import text_trial
from odsup_ge.tables.column_types import ArrowBlocks
from odsup_ge.tables.known import KnownColumn
from odsup_ge.tables.pandas.dtypes import column_values
from odsup_ge.tables.pandas.records import parsed_json
from odsup_ge.tables.profile import ColumnType, Values

Reader = Callable[[Where], Values]


class Converted(NamedTuple):
    type: ColumnType
    read: Reader
    trial: TextTrial | None = None  # if its counts hold for the values too
    warnings: Sequence[str] = ()


def converted(name: str, stored: StoredColumn, known: KnownColumn, spool: Spool) -> Converted:
    """A column's values. All that could prove to be mixed text is read before the test starts."""
    try:
        cells = as_vectors(stored) if is_vector(first_json(stored)) else stored
        return _in_blocks(name, cells, known, spool)
    except MixedTextError:
        whole = column_values(parsed_json(to_series(stored.whole())).rename(name), known)
    warning = f"Column {name!r} was held in memory whole, since it mixes numbers with other text."
    return Converted(whole.type, _kept([whole], len(stored), spool), warnings=[warning])


def _in_blocks(name: str, stored: StoredColumn, known: KnownColumn, spool: Spool) -> Converted:
    trial = text_trial(stored, known) if is_text(stored.type) else None
    column = typed_column(name, name, ArrowBlocks(stored[:0].type, stored.blocks), trial, known)
    if trial is None and (column.lengths is None or column.lengths.are_equal):
        return Converted(column.type, lambda where: column.values(stored[where]))

    def keep() -> Reader:
        threads = 1 if column.type.content else BLOCK_THREADS  # prose has threads of its own
        blocks = ordered_map(lambda s: column.values(stored[s]), block_spans([stored]), threads)
        return _kept(blocks, len(stored), spool)

    if column.type.kind is Kind.NUMBER:
        return Converted(column.type, keep())
    return Converted(column.type, _when_needed(keep), trial)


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
