"""The rows of two tables as one `OrderedRows`. Those of the batch come first."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from odsup_ge._threads import ordered_map
from odsup_ge.engine.arrays import Array, ColumnArrays, ColumnSpec
from odsup_ge.engine.chunks import Chunks
from odsup_ge.engine.ordered_rows import OrderedRows, Part, merged
from odsup_ge.engine.repeats import Echo, Gaps

Output = TypeVar("Output")
NO_HASH = np.uint64(0)  # of a row that `by_hash` leaves out
_PART_ROWS = 2**18


class _Nothing(NamedTuple):
    def then(self, later: _Nothing) -> _Nothing:
        return self


@dataclass(frozen=True)
class PooledRows:
    sides: tuple[OrderedRows, OrderedRows]
    columns: Sequence[int]  # those of the sides' that it shows
    kept: Array | None = None  # ascending; the rows that it shows, if not all

    @cached_property
    def specs(self) -> Sequence[ColumnSpec]:
        own, other = (side.specs for side in self.sides)
        return [
            replace(own[i], has_nulls=own[i].has_nulls | other[i].has_nulls) for i in self.columns
        ]

    @property
    def sizes(self) -> tuple[int, int]:
        """The rows of the batch, and of the other table."""
        own, other = (side.chunks.n_rows for side in self.sides)
        if self.kept is None:
            return own, other
        return (count := int(self.kept.searchsorted(own))), len(self.kept) - count

    @property
    def chunks(self) -> Chunks:
        return Chunks.of(sum(self.sizes), self.specs)

    @property
    def is_spread(self) -> bool:
        """Whether the rows are on a cluster."""
        return hasattr(self.sides[0], "partitions")

    def showing(self, columns: Sequence[int]) -> PooledRows:
        return replace(self, columns=columns)

    def in_sides(self, positions: Array) -> list[Array]:
        """Ascending positions as the rows of each table."""
        rows, split = (
            positions if self.kept is None else self.kept[positions],
            self.sides[0].chunks.n_rows,
        )
        return [rows[rows < split], rows[rows >= split] - split]

    def apply(self, function: Callable[[ColumnArrays], Output], positions: Array) -> Output:
        columns, asked = self.columns, zip(self.sides, self.in_sides(positions), strict=True)
        parts = [s.apply(lambda rows: [rows[i] for i in columns], at) for s, at in asked if len(at)]
        return function([np.concatenate(column) for column in zip(*parts, strict=True)])

    def summarise(self, function: Callable[[ColumnArrays, int], Part]) -> Part:
        """No chunk has rows of both tables, and one may have no rows."""
        columns, kept = self.columns, self.kept

        def of_side(side: OrderedRows, offset: int) -> Part:
            def of_chunk(rows: ColumnArrays, start: int) -> Part:
                start, shown = start + offset, [rows[column] for column in columns]
                if kept is None:
                    return function(shown, start)
                first, stop = kept.searchsorted([start, start + len(rows[0])])
                return function([values[kept[first:stop] - start] for values in shown], int(first))

            return side.summarise(of_chunk)

        return merged(map(of_side, self.sides, (0, self.sides[0].chunks.n_rows)))

    def repeated_rows(self) -> tuple[Gaps, Echo]:
        raise TypeError("Pooled rows have no order in which to measure gaps.")

    def collect(self, of_rows: Callable[[ColumnArrays], Array], kind: Any, width: int = 0) -> Array:
        """Something of every row, in the memory of this process."""
        found = np.empty((sum(self.sizes), *[width] * bool(width)), kind)

        def note(rows: ColumnArrays, start: int) -> _Nothing:
            if count := len(rows[0]):
                found[start : start + count] = of_rows(rows)
            return _Nothing()

        self.summarise(note)
        return found

    def by_hash(
        self, hash_of: Callable[[ColumnArrays], Array], work: Callable[[Array, Array], Part]
    ) -> Part:
        """Merge some `work` on the hashes and positions of rows, each with all that equal it."""
        if self.is_spread:
            from odsup_ge.tables.spark.by_hash import by_hash

            columns = self.columns
            return by_hash(self.sides, lambda rows: hash_of([rows[i] for i in columns]), work)
        return in_parts(self.collect(hash_of, np.uint64), work)


def in_parts(hashes: Array, work: Callable[[Array, Array], Part]) -> Part:
    """Merge some `work` as `by_hash` does. A part at a time needs little memory."""
    n_parts = min(1 + len(hashes) // _PART_ROWS, 256)
    parts = (hashes % np.uint64(n_parts)).astype(np.uint8)

    def of_part(part: int) -> Part:
        positions = np.flatnonzero(parts == part)
        return work(hashes[positions], positions)

    return merged(ordered_map(of_part, range(n_parts)))
