"""Where the rows live. The engine sends its work to them, in memory or on a cluster."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from odsup_ge._threads import ordered_map
from odsup_ge.engine.arrays import Array, ColumnArrays, ColumnSpec, Kind, row_hashes
from odsup_ge.engine.chunks import Chunks
from odsup_ge.engine.repeats import Echo, Gaps, find_repeated_rows

Output = TypeVar("Output")


class Mergeable(Protocol):
    def then(self, later: Self) -> Self:
        """The summary for these rows followed at once by those of `later`."""


Part = TypeVar("Part", bound=Mergeable)


def merged(parts: Iterable[Part]) -> Part:
    return reduce(lambda earlier, later: earlier.then(later), parts)


class Together(NamedTuple):
    """Several summaries that share one pass over the rows."""

    parts: list[Any]

    def then(self, later: Together) -> Together:
        return Together([a.then(b) for a, b in zip(self.parts, later.parts, strict=True)])


class OrderedRows(Protocol):
    """The rows of a batch, in their tested order."""

    @property
    def specs(self) -> Sequence[ColumnSpec]: ...

    @property
    def chunks(self) -> Chunks: ...

    def apply(self, function: Callable[[ColumnArrays], Output], positions: Array) -> Output:
        """Call `function` on the rows at a few ascending positions."""

    def summarise(self, function: Callable[[ColumnArrays, int], Part]) -> Part:
        """Call `function` with each chunk and its first row's position, and merge in order."""

    def repeated_rows(self) -> tuple[Gaps, Echo]: ...


@dataclass(frozen=True)
class MemoryRows:
    """Columns of any numeric dtype, converted and put in `order` a chunk at a time."""

    columns: ColumnArrays
    specs: Sequence[ColumnSpec]
    order: Array | None = None
    most_threads: int = sys.maxsize

    @property
    def chunks(self) -> Chunks:
        return Chunks.of(len(self.columns[0]), self.specs)

    def rows(self, where: slice | Array) -> ColumnArrays:
        where = where if self.order is None else self.order[where]
        return [
            np.ascontiguousarray(values[where], "u8" if spec.kind is Kind.CATEGORY else "f8")
            for values, spec in zip(self.columns, self.specs, strict=True)
        ]

    def apply(self, function: Callable[[ColumnArrays], Output], positions: Array) -> Output:
        return function(self.rows(positions))

    def summarise(self, function: Callable[[ColumnArrays, int], Part]) -> Part:
        return merged(self._each_chunk(function))

    def hashes(self) -> Array:
        hashes = np.empty(len(self.columns[0]), np.uint64)
        for start, part in self._each_chunk(lambda rows, start: (start, row_hashes(rows))):
            hashes[start : start + len(part)] = part
        return hashes

    def repeated_rows(self) -> tuple[Gaps, Echo]:
        return find_repeated_rows(self.hashes())

    def _each_chunk(self, function: Callable[[ColumnArrays, int], Output]) -> Iterator[Output]:
        spans = [*map((chunks := self.chunks).span, range(len(chunks)))]
        return ordered_map(lambda s: function(self.rows(s), s.start), spans, self.most_threads)
