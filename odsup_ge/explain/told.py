"""A finding on its way into a result, with what is needed to draw it and to put values in it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from odsup_ge._plot_data import History, Trace
from odsup_ge._results import Finding
from odsup_ge.engine.arrays import Array
from odsup_ge.explain.tuning import Showing


class Quantity(Enum):
    """What to quote before and after a change."""

    LEVEL = auto()
    SPREAD = auto()
    DRIFT = auto()
    NULLS = auto()
    INFINITIES = auto()
    ZEROS = auto()
    NEGATIVES = auto()
    LABELS = auto()
    VARIETY = auto()
    STUCK = auto()
    CORRELATION = auto()


@dataclass(frozen=True, kw_only=True)
class Told:
    finding: Finding
    opening: str = ""  # the start of the message, which values replace
    quantity: Quantity | None = None
    rank: tuple[float, ...] = ()  # among the findings of several groups
    traces: list[Trace] = field(default_factory=list)
    history: History | None = None
    sample: Array | None = None  # the rows from which to take values


@dataclass(frozen=True)
class Scope:
    """The rows that were tested together: a batch, or one of its groups.

    Findings count rows in the whole batch, and `positions` are a group's there.
    """

    n_rows: int
    show_values: bool = False
    positions: Array | None = None

    def row(self, row: int) -> int:
        return row if self.positions is None else int(self.positions[row])

    def rows(self, rows: Sequence[int]) -> list[int]:
        """Less the end, which is no change."""
        return [self.row(row) for row in rows if row < self.n_rows]

    def stop(self, stop: int) -> int:
        return self.row(stop - 1) + 1 if stop else 0

    def placed(self, told: Told, changes: Sequence[int]) -> Told:
        """`changes` and the edges of its traces are still counted within the scope."""
        edges = [edge for trace in told.traces for edge in trace["edges"]]
        traces: list[Trace] = [
            {**trace, "edges": [*self.rows(trace["edges"][:-1]), self.stop(trace["edges"][-1])]}
            for trace in told.traces
        ]
        sample = self._sample(changes, edges) if self.show_values else None
        return replace(told, traces=traces, sample=sample)

    def _sample(self, changes: Sequence[int], edges: Sequence[int]) -> Array:
        """Rows at random, more of them in short stretches, and those at every edge."""
        rng, n = np.random.default_rng(0), self.n_rows
        parts = [rng.choice(n, min(n, Showing.ROWS), replace=False), np.array(edges, int)]
        cuts = np.union1d([0, n], np.array(changes, int))
        for start, length in zip(cuts, np.diff(cuts), strict=False):
            if length * Showing.ROWS < Showing.ROWS_IN_STRETCH * n:
                count = min(length, Showing.ROWS_IN_STRETCH)
                parts.append(start + rng.choice(length, count, replace=False))
        rows = np.unique(np.concatenate([*parts, cuts, cuts - 1]).clip(0, n - 1))
        return rows if self.positions is None else self.positions[rows]
