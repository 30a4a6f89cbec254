"""Which batches are long, and how they are cut. Cells differ in length, so sizes are in bytes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.engine.arrays import Array
from odsup_ge.tables.arrow import TEXT

Item = TypeVar("Item")

LONG_BYTES = 2**26  # with fewer, memory is no concern, and one reading is quicker
LONG_COLUMN_BYTES = 2**15  # of a shorter column, the test itself holds as much
BLOCK_BYTES, BLOCK_ROWS = 2**24, 2**17
BLOCK_THREADS = 2  # each holds several copies of a block, however many cores there are
CELL_BYTES = 8  # the least that a cell takes once it is read


def is_long(n_bytes: int, n_columns: int) -> bool:
    return n_bytes >= max(LONG_BYTES, LONG_COLUMN_BYTES * n_columns)


def bytes_in(cells: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(cells.type):
        return max(CELL_BYTES * len(cells), cells.nbytes)
    mean_bytes = (c.dictionary.nbytes // max(len(c.dictionary), 1) for c in cells.chunks)
    return len(cells) * max([CELL_BYTES, *mean_bytes])


def block_rows(row_bytes: float) -> int:
    return max(min(BLOCK_ROWS, int(BLOCK_BYTES / max(row_bytes, 1))), 1)


def even_spans(n_rows: int, row_bytes: float) -> list[slice]:
    """The blocks of rows that are all of one size."""
    step = block_rows(row_bytes)
    return [slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]


def spans_of(edges: Array, bytes_before: Array) -> list[slice]:
    """The blocks of uneven rows. `edges` are some rows, from 0 to the number of them."""
    shares = np.maximum(np.diff(bytes_before) / BLOCK_BYTES, np.diff(edges) / BLOCK_ROWS)
    filled = np.append(0, shares.cumsum())
    cuts = np.interp(np.arange(1, filled[-1]), filled, edges).round().astype(int)
    return [slice(*ends) for ends in pairwise(sorted({0, *cuts.tolist(), int(edges[-1])}))]


def runs(
    items: Iterable[Item],
    bytes_of: Callable[[Item], int],
    rows_of: Callable[[Item], float] = lambda item: 0,
) -> Iterator[list[Item]]:
    """Consecutive items, as many at a time as make a block."""
    run, share = list[Item](), 0.0
    for item in items:
        own = max(bytes_of(item) / BLOCK_BYTES, rows_of(item) / BLOCK_ROWS)
        if run and share + own > 1:
            yield run
            run, share = [], 0
        run.append(item)
        share += own
    if run:
        yield run


def in_pieces(cells: pa.ChunkedArray, n_columns: int) -> Iterator[pa.ChunkedArray]:
    """A column's cells, cut so that one piece of each of so many columns makes a block at most."""
    n_bytes = bytes_in(cells)
    if n_bytes * n_columns <= BLOCK_BYTES and len(cells) <= BLOCK_ROWS:
        yield cells
        return
    edges: Sequence[int] | Array = [0, len(cells)]
    bytes_before: Sequence[int] | Array = [0, n_bytes]
    if cells.type in (pa.string(), TEXT):
        lengths = pc.binary_length(cells).fill_null(0).to_numpy().astype(np.int64) + CELL_BYTES
        edges, bytes_before = np.arange(len(cells) + 1), np.append(0, lengths.cumsum())
    for span in spans_of(np.asarray(edges), np.asarray(bytes_before) * n_columns):
        yield cells[span]
