"""A stuck value: a run that is far longer than the other runs of its column."""

from __future__ import annotations

import numpy as np

from odsup_ge.engine.arrays import NULL_CATEGORY, Array
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.runs import Runs
from odsup_ge.engine.signals import Cells
from odsup_ge.explain.symptoms import Symptom
from odsup_ge.explain.tuning import Stuck


def runs_of(cells: Cells) -> Runs:
    """Of one column. Infinities, like nulls, are an outage."""
    return Runs.of(np.where(cells.is_infinite, NULL_CATEGORY, cells.identities)[0])


def stuck_runs(runs: Runs) -> Symptom | None:
    """If the lengths of ordinary runs fall off geometrically, the longest of them says how fast."""
    n_rows, order = int(runs.stops[-1]), runs.longest_first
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
    return as_stuck(runs, order[: gains.argmax() + 1], float(lengths[0] * rates[gains.argmax()]))


def as_stuck(runs: Runs, stuck: Array, gain: float) -> Symptom:
    """`stuck` are some of the runs, the longest first."""
    n_rows = int(runs.stops[-1])
    rows = np.union1d(runs.starts[stuck], runs.stops[stuck])
    return Symptom(
        pattern="stuck",
        aspect=Aspect.LEVEL,
        gain=gain,
        effect=float(runs.lengths[stuck].sum() / n_rows),
        rows=tuple(rows[rows < n_rows].tolist()),
        row=int(runs.starts[stuck[0]]),
        stop=int(runs.stops[stuck[0]]),
        slack=Stuck.SLACK,
    )
