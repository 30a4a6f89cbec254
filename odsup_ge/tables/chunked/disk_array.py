"""NumPy arrays in a temporary file, and how one is put in another order there."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import chain

import numpy as np

from odsup_ge._threads import ordered_map
from odsup_ge.engine.arrays import Array
from odsup_ge.tables.chunked import sizes
from odsup_ge.tables.chunked.spool import Spool
from odsup_ge.tables.chunked.stored import Where


class DiskArray:
    """An array on disk. Its rows are like those of `like`, and are zero until they are written."""

    def __init__(self, spool: Spool, n_rows: int, like: Array) -> None:
        self._spool, self._n_rows, self._like = spool, n_rows, like[:1].copy()
        self.row_bytes = self._like.nbytes
        self._start = spool.reserve(n_rows * self.row_bytes)

    @classmethod
    def of(cls, array: Array, spool: Spool) -> DiskArray:
        (stored := cls(spool, len(array), array)).write(0, array)
        return stored

    def __len__(self) -> int:
        return self._n_rows

    def __getitem__(self, where: Where) -> Array:
        if isinstance(where, slice):
            start, stop, _ = where.indices(self._n_rows)
            rows = self._zeros(stop - start)
            self._spool.read_into(self._start + start * self.row_bytes, _bytes_of(rows))
            return rows
        rows, blocks = self._zeros(len(where)), where // sizes.block_rows(self.row_bytes)
        by_block = np.argsort(blocks, kind="stable")
        for some in filter(len, np.split(by_block, np.flatnonzero(np.diff(blocks[by_block])) + 1)):
            own = where[some]
            rows[some] = self[own.min() : own.max() + 1][own - own.min()]
        return rows

    def write(self, start: int, rows: Array) -> None:
        content = _bytes_of(np.ascontiguousarray(rows, self._like.dtype))
        self._spool.write(self._start + start * self.row_bytes, content)

    def _zeros(self, n_rows: int) -> Array:
        return np.zeros((n_rows, *self._like.shape[1:]), self._like.dtype)


def _bytes_of(rows: Array) -> memoryview:
    return rows.reshape(-1).view(np.uint8).data


def reordered(
    columns: Sequence[Callable[[], Iterator[Array]]], order: Array, spool: Spool
) -> list[DiskArray]:
    """For each column, which is given in blocks, what `column[order]` would give in memory.

    This is a distribution sort [1]. One pass deals the rows out to buckets of consecutive places,
    and a second puts each bucket in order. Neither holds more than a block or a bucket.

    [1] Vitter, External Memory Algorithms and Data Structures, 2001.
    """
    places, n_rows = np.empty_like(order), len(order)
    spans = sizes.even_spans(n_rows, order.itemsize)
    for span in spans:
        places[order[span]] = np.arange(span.start, span.stop)

    def dealt(blocks: Iterable[Array], like: Array, bucket_rows: int) -> DiskArray:
        array, start = DiskArray(spool, n_rows, like), 0
        ends = np.arange(0, n_rows, bucket_rows)  # of what each bucket has so far
        for rows in blocks:
            buckets = places[start : (start := start + len(rows))] // bucket_rows
            rows = rows[np.argsort(buckets.astype(np.min_scalar_type(len(ends))), kind="stable")]
            counts = np.bincount(buckets, minlength=len(ends))
            firsts = counts.cumsum() - counts
            for bucket in np.flatnonzero(counts):
                array.write(int(ends[bucket]), rows[firsts[bucket] :][: counts[bucket]])
            ends += counts
        return array

    @cache
    def dealt_places(bucket_rows: int) -> DiskArray:
        return dealt((places[span] for span in spans), places, bucket_rows)

    def in_order(column: Callable[[], Iterator[Array]]) -> DiskArray:
        first = next(blocks := column())
        bucket_rows = max(sizes.BLOCK_BYTES // first[:1].nbytes, 1)
        array = dealt(chain([first], blocks), first, bucket_rows)
        for start in range(0, n_rows, bucket_rows):
            bucket = slice(start, start + bucket_rows)
            rows = np.empty_like(unordered := array[bucket])
            rows[dealt_places(bucket_rows)[bucket] - start] = unordered
            array.write(start, rows)
        return array

    return [*ordered_map(in_order, columns, sizes.BLOCK_THREADS)]
