"""The engine's `OrderedRows` over a stream. Each request is a pass, and only hashes are kept."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import pyarrow as pa

from odsup_ge._threads import ordered_map
from odsup_ge.engine.arrays import Array, ColumnArrays, ColumnSpec, row_hashes
from odsup_ge.engine.chunks import Chunks
from odsup_ge.engine.ordered_rows import Part, Together, merged
from odsup_ge.engine.repeats import Echo, Gaps, find_repeated_rows
from odsup_ge.tables.chunked.columns import ChunkedColumn
from odsup_ge.tables.chunked.stream import Block, RowStream, blocks
from odsup_ge.tables.ordering import KeyOrder, by_content, by_lottery, content_digest

Output = TypeVar("Output")


@dataclass
class StreamRows:
    stream: RowStream
    columns: Sequence[ChunkedColumn]
    specs: Sequence[ColumnSpec]
    tied_keys: Sequence[ChunkedColumn]  # the order, if any rows tie on it
    seed: int

    def __post_init__(self) -> None:
        self._repeated_rows: tuple[Gaps, Echo] | None = None

    @property
    def chunks(self) -> Chunks:
        return Chunks.of(self.stream.n_rows, self.specs)

    def apply(self, function: Callable[[ColumnArrays], Output], positions: Array) -> Output:
        cells, _ = self.cells([column.field for column in self.columns], positions)
        return function(self._values(cells))

    def cells(self, fields: Sequence[str], positions: Array) -> tuple[dict[str, pa.Array], Array]:
        """As they are stored, and the rows of the stream that they are from."""

        def picked(block: Block) -> tuple[dict[str, pa.Array], Array]:
            ends = np.searchsorted(positions, [block.start, block.start + len(block)])
            rows = positions[slice(*ends)] - block.start
            if len(rows) and self.tied_keys:
                rows = self._from_ties(block, rows)
            return {field: block.cells[field].take(rows) for field in fields}, block.start + rows

        parts, rows = zip(*self._each_block(picked, fields), strict=True)
        cells = {field: pa.concat_arrays([part[field] for part in parts]) for field in fields}
        return cells, np.concatenate(rows)

    def summarise(self, function: Callable[[ColumnArrays, int], Part]) -> Part:
        hashes = np.empty(self.stream.n_rows * (self._repeated_rows is None), np.uint64)

        def in_order(block: Block) -> ColumnArrays:
            rows = self._values(block.cells)
            own = row_hashes(rows) if len(hashes) or self.tied_keys else hashes
            order = self._order(block, own) if self.tied_keys else slice(None)
            if len(hashes):
                hashes[block.start : block.start + len(block)] = own[order]
            return [values[order] for values in rows]

        chunks = _in_chunks(self._each_block(in_order), self.chunks)
        summary = merged(ordered_map(lambda chunk: function(*chunk), chunks))
        self._repeated_rows = self._repeated_rows or find_repeated_rows(hashes)
        return summary

    def repeated_rows(self) -> tuple[Gaps, Echo]:
        """They are counted in the first pass, whatever it is for."""
        if self._repeated_rows is None:
            self.summarise(lambda rows, start: Together([]))
        assert self._repeated_rows is not None
        return self._repeated_rows

    def _values(self, cells: dict[str, pa.Array]) -> ColumnArrays:
        return [column.values(cells[column.field]).array for column in self.columns]

    def _each_block(
        self, function: Callable[[Block], Output], fields: Sequence[str] = ()
    ) -> Iterator[Output]:
        names = [*fields, *(column.field for column in self.columns)]
        return ordered_map(function, blocks(self.stream, names, self.tied_keys))

    def _order(self, block: Block, hashes: Array) -> Array:
        assert block.by_key is not None
        canonical, positions = by_content(block.by_key, hashes), block.start + block.by_key.order
        return by_lottery(block.by_key, canonical, positions, self.digest, self.seed)

    def _from_ties(self, block: Block, rows: Array) -> Array:
        """The rows that take these places. Only those that tie with them need to be read."""
        assert block.by_key is not None
        groups = block.by_key.groups
        rivals = np.flatnonzero(np.isin(groups, groups[rows]))
        cells = {column.field: block.cells[column.field].take(rivals) for column in self.columns}
        numbers = np.append(0, np.diff(groups[rivals]) > 0).cumsum()
        by_key = KeyOrder(np.arange(len(rivals)), numbers)
        canonical = by_content(by_key, row_hashes(self._values(cells)))
        order = by_lottery(by_key, canonical, block.start + rivals, self.digest, self.seed)
        return np.asarray(rivals[order[np.searchsorted(rivals, rows)]])

    @cached_property
    def digest(self) -> int:
        def of_block(block: Block) -> int:
            assert block.by_key is not None
            hashes = row_hashes(self._values(block.cells))
            canonical = by_content(block.by_key, hashes)
            return content_digest(hashes[canonical], block.start + block.by_key.order)

        return sum(self._each_block(of_block))


def _in_chunks(parts: Iterator[ColumnArrays], chunks: Chunks) -> Iterator[tuple[ColumnArrays, int]]:
    waiting: ColumnArrays = next(parts)
    for index in range(len(chunks)):
        span = chunks.span(index)
        size = span.stop - span.start
        while len(waiting[0]) < size:
            waiting = [np.concatenate(pair) for pair in zip(waiting, next(parts), strict=True)]
        yield [values[:size] for values in waiting], span.start
        waiting = [values[size:] for values in waiting]
