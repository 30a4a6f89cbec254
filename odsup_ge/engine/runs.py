"""The longest runs of equal values. Those of consecutive stretches merge."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from odsup_ge.engine.arrays import NULL_CATEGORY, Array

KEPT_RUNS = 32


@dataclass(frozen=True)
class Runs:
    """The longest runs of some consecutive rows, and the first and last, which may go on."""

    starts: Array
    stops: Array
    values: Array
    count: int  # of all runs

    @classmethod
    def of(cls, values: Array) -> Runs:
        firsts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
        stops = np.append(firsts[1:], len(values))
        return cls(firsts, stops, values[firsts], len(firsts))._longest()

    def then(self, later: Runs) -> Runs:
        joined, n_rows = int(self.values[-1] == later.values[0]), self.stops[-1]
        return Runs(
            np.append(self.starts, n_rows + later.starts[joined:]),
            np.append(self.stops[: len(self.stops) - joined], n_rows + later.stops),
            np.append(self.values, later.values[joined:]),
            self.count + later.count - joined,
        )._longest()

    @property
    def lengths(self) -> Array:
        """Nulls are an outage, not a value."""
        return np.where(self.values == NULL_CATEGORY, 0, self.stops - self.starts)

    @property
    def longest_first(self) -> Array:
        return np.argsort(-self.lengths, kind="stable")[:KEPT_RUNS]

    def _longest(self) -> Runs:
        kept = np.union1d(self.longest_first, [0, len(self.starts) - 1])
        return Runs(self.starts[kept], self.stops[kept], self.values[kept], self.count)
