"""One fault moves several series of its column. Each place goes to the rival that fits best."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from odsup_ge.explain.fault import OF_CELLS, Fault
from odsup_ge.explain.tuning import Selecting, Stepping, Stuck
from odsup_ge.metrics.metric import Topic


def distinct_changes(changes: Sequence[Fault], stuck: Fault | None) -> list[Fault]:
    """The changes that are no side effects of each other, the best first."""
    if stuck:  # coarse rounding makes long runs, and a long run makes ties
        is_rounded = {change: _is_rounded(change, stuck) for change in changes}
        changes = [change for change in changes if is_rounded[change] is not False]
        stuck = None if any(is_rounded.values()) else stuck
    chosen: list[Fault] = []
    for change in sorted(filter(None, [stuck, *changes]), key=_precedence, reverse=True):
        if not any(_is_side_of(other, change) for other in chosen):
            chosen.append(change)
    return chosen


def _is_rounded(ties: Fault, stuck: Fault) -> bool | None:
    """Whether the rows round the run are tied too. None if the run is in no interval of ties."""
    if ties.segmentation is None or ties.topic is not Topic.TIES:
        return None
    parts, (start, stop) = ties.segmentation.parts, (stuck.row or 0, stuck.stop or 0)
    place = np.searchsorted(parts.cuts, (start + stop) // 2, "right") - 1
    if parts.means[place] <= parts.mean:
        return None
    around, run = parts.powers[:, place], ties.segmentation.blocks.between([start, stop])
    count, total, _ = around - run.powers[:, np.searchsorted(run.cuts, start)]
    halfway = (parts.means[place] + parts.means.min()) / 2
    return bool(count > (1 - Stuck.SHARE_OF_TIES) * around[0] and total > halfway * count)


def _precedence(change: Fault) -> tuple[int, float]:
    """What is plain to see comes first: an outage, and then a stuck value."""
    if (found := change.segmentation) is None:
        return 1, change.llr
    if change.topic in OF_CELLS:
        return 2, change.llr
    discount = Selecting.DISCOUNTS.get(change.topic, 1)
    if (found.shortest > Stepping.SHORTEST and not change.factor) or not change.is_abrupt:
        discount *= Selecting.COARSE
    return 0, found.llr() * discount


def _is_side_of(chosen: Fault, change: Fault) -> bool:
    """Whether it is slight beside the chosen one, or starts where that changes."""
    row = change.row or 0
    if change.topic in OF_CELLS:
        return abs(row - (chosen.row or 0)) <= change.slack
    if chosen.topic not in OF_CELLS:
        is_twin = change.topic is chosen.topic and not change.factor
        if change.llr < (Selecting.TWIN if is_twin else Selecting.BESIDE) * chosen.llr:
            return True
    apart = np.abs(np.array([chosen.row, *chosen.changes]) - row).min()
    return bool(apart <= 2 * max(change.slack, chosen.slack))
