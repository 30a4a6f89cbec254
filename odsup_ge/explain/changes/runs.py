"""A stuck value: a run of equal values that is far longer than the column's other runs."""

from __future__ import annotations

import numpy as np

from odsup_ge.engine.arrays import NULL_CATEGORY
from odsup_ge.engine.runs import Runs
from odsup_ge.engine.signals import Cells
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.rows import Rows
from odsup_ge.explain.tuning import Searching, Stuck
from odsup_ge.metrics.metric import Topic


def runs_of(cells: Cells) -> Runs:
    """The runs of one column. Infinities count as nulls do. A key arrives as flags, 1 where it is
    stuck."""
    has_no_value = cells.numbers != 1 if cells.specs[0].is_key else cells.is_infinite
    return Runs.of(np.where(has_no_value, NULL_CATEGORY, cells.identities)[0])


def stuck_fault(runs: Runs, *, is_key: bool) -> Fault | None:
    """The lengths of ordinary runs are taken to be geometric, and the longest of them gives the
    rate. The runs beyond the least likely gap in the lengths are the stuck ones."""
    n_rows, order = int(runs.stops[-1]), runs.longest_first[: Stuck.MOST_RUNS + 1]
    lengths, values = runs.lengths[order], runs.values[order]
    if runs.count < (2 if is_key else Stuck.FEWEST_RUNS):
        return None
    rates = np.log(max(runs.count, Stuck.FEWEST_RUNS)) / np.maximum(lengths[1:], 2)
    # A value that has the next longest runs too, such as no rain, is where the column rests.
    is_resting = (values[1:] == values[0]) & (np.append(values[2:], values[0]) == values[0])
    rates *= np.where(is_resting & (not is_key), Stuck.RESTING, 1)
    last = int((lengths[:-1] * rates).argmax())
    is_clear = is_key or lengths[last] * rates[last] >= np.log(n_rows) + Stuck.CLEAR_LLR
    if lengths[last] <= (0 if is_clear else 2 * lengths[last + 1]):
        return None
    stuck = order[: last + 1]
    starts, stops = runs.starts[stuck].tolist(), runs.stops[stuck].tolist()
    rows = np.union1d(starts, stops)
    return Fault(
        topic=Topic.STUCK,
        shape=Shape.INTERVAL,
        llr=float(lengths[0] * rates[last]),
        is_clear=bool(is_clear),
        effect=float(runs.lengths[stuck].sum() / n_rows),
        changes=tuple(rows[rows < n_rows].tolist()),
        rows=Rows(intervals=tuple(sorted(zip(starts, stops, strict=True)))),
        blames_rows=True,
        row=starts[0],
        stop=stops[0],
        slack=Searching.LEAST_SLACK,
    )
