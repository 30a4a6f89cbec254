"""A stuck value: a run that is far longer than the other runs of its column."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from odsup_ge.engine.arrays import NULL_CATEGORY, Array
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.signals import Cells
from odsup_ge.explain.symptoms import Symptom
from odsup_ge.explain.tuning import Stuck


@dataclass(frozen=True)
class Runs:
    """The longest runs of some consecutive rows, and the first and last, which may go on."""

    starts: Array
    stops: Array
    values: Array
    count: int  # of all runs

    @classmethod
    def of(cls, cells: Cells, start: int) -> Runs:
        identities = np.where(cells.is_infinite, NULL_CATEGORY, cells.identities)[0]
        firsts = np.flatnonzero(np.append(True, identities[1:] != identities[:-1]))
        stops = np.append(firsts[1:], len(identities))
        return cls(start + firsts, start + stops, identities[firsts], len(firsts))._longest()

    def then(self, later: Runs) -> Runs:
        joined = int(self.values[-1] == later.values[0])
        return Runs(
            np.append(self.starts, later.starts[joined:]),
            np.append(self.stops[: len(self.stops) - joined], later.stops),
            np.append(self.values, later.values[joined:]),
            self.count + later.count - joined,
        )._longest()

    @property
    def lengths(self) -> Array:
        """Nulls and infinities are an outage, not a value."""
        return np.where(self.values == NULL_CATEGORY, 0, self.stops - self.starts)

    def _longest(self) -> Runs:
        longest = np.argsort(-self.lengths, kind="stable")[: Stuck.MOST_RUNS + 1]
        kept = np.union1d(longest, [0, len(self.starts) - 1])
        return Runs(self.starts[kept], self.stops[kept], self.values[kept], self.count)


def stuck_runs(runs: Runs) -> Symptom | None:
    """If the lengths of ordinary runs fall off geometrically, the longest of them says how fast."""
    n_rows, order = int(runs.stops[-1]), np.argsort(-runs.lengths, kind="stable")
    lengths = runs.lengths[order[: Stuck.MOST_RUNS + 1]]
    if runs.count < Stuck.FEWEST_RUNS:
        return None
    rates = np.log(runs.count) / np.maximum(lengths[1:], Stuck.SHORTEST_ORDINARY)
    values = runs.values[order[: len(lengths)]]
    is_resting = (values[1:] == values[0]) & (np.append(values[2:], values[0]) == values[0])
    rates *= np.where(is_resting, Stuck.RESTING, 1)
    gains = lengths[:-1] * rates
    if gains.max() < np.log(n_rows) + Stuck.LEAST_GAIN:
        return None
    stuck = order[: gains.argmax() + 1]
    rows = np.union1d(runs.starts[stuck], runs.stops[stuck])
    return Symptom(
        pattern="stuck",
        aspect=Aspect.LEVEL,
        gain=float(lengths[0] * rates[gains.argmax()]),
        effect=float(lengths[: len(stuck)].sum() / n_rows),
        rows=tuple(rows[rows < n_rows].tolist()),
        row=int(runs.starts[stuck[0]]),
        stop=int(runs.stops[stuck[0]]),
        slack=Stuck.SLACK,
    )
