"""How a batch is cut up. The cuts depend on its shape alone, so every back end makes the same."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odsup_ge.engine.arrays import Array, ColumnSpec, Kind
from odsup_ge.engine.tuning import Chunking, Streams


def width_of(specs: Sequence[ColumnSpec]) -> int:
    """The cells of a row, by what they cost."""
    return sum(Chunking.CELLS_PER_CATEGORY if s.kind is Kind.CATEGORY else s.width for s in specs)


@dataclass(frozen=True)
class Chunks:
    """Consecutive chunks whose lengths differ by one row at most."""

    n_rows: int
    limit: int

    @classmethod
    def of(cls, n_rows: int, specs: Sequence[ColumnSpec]) -> Chunks:
        fitting = Chunking.MOST_CELLS // width_of(specs)
        return cls(n_rows, min(Chunking.MOST_ROWS, max(Chunking.FEWEST_ROWS, fitting)))

    def __len__(self) -> int:
        return -(-self.n_rows // self.limit)

    @property
    def longest(self) -> int:
        return -(-self.n_rows // len(self))

    def start(self, index: int) -> int:
        return -(-index * self.n_rows // len(self))

    def span(self, index: int) -> slice:
        """Row i is in chunk i * len(self) // n_rows."""
        return slice(self.start(index), self.start(index + 1))

    def sample(self, seed: int) -> Array:
        """The rows, in ascending order, on which the encoding is fitted."""
        rng = np.random.default_rng([seed, Streams.SAMPLE])
        return np.sort(rng.choice(self.n_rows, min(self.limit, self.n_rows), replace=False))
