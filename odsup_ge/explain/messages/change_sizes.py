"""How large a change is, as a figure that a query can confirm and that gives no value away."""

from __future__ import annotations

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.explain.candidate import Candidate
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.messages.numbers import percent, roughly
from odsup_ge.explain.messages.vocabulary import WORDS
from odsup_ge.explain.sample import Sample
from odsup_ge.metrics.metric import Topic

_FEWEST_ROWS = 3


def size_of_change(candidate: Candidate, sample: Sample) -> str:
    """One sentence, or none if there is no such figure. It is about the first of the columns."""
    if not candidate.is_change or candidate.is_pooled or candidate.twins:
        return ""
    found, is_drift = candidate.segmentation, candidate.shape is Shape.DRIFT
    if WORDS[candidate.topic].flag and found and found.blocks.two_values and not is_drift:
        (low, high), main = found.blocks.two_values, candidate.rows.index(candidate.row or 0)
        before, after = (
            ((found.parts.means[main : main + 2] - low) / (high - low)).clip(0, 1).round(9)
        )
        return f"It goes from {percent(before)} to {percent(after)} of rows."
    cells = sample.cells(candidate.columns[0])
    sides = [
        side & cells.is_present[0]
        for side in sample.sides(candidate.rows, candidate.row, candidate.stop)
    ]
    if min(side.sum() for side in sides) < _FEWEST_ROWS:
        return ""
    with np.errstate(all="ignore"):
        figure = _figure(
            candidate.topic, [(cells.groups[0].codes[s], cells.numbers[0, s]) for s in sides]
        )
    return (
        figure
        if sample.specs[candidate.columns[0]].width == 1 or candidate.topic is Topic.MIX
        else ""
    )


def _figure(topic: Topic, sides: list[tuple[Array, Array]]) -> str:
    codes, numbers = zip(*sides, strict=True)
    before, after = (some[~np.isnan(some)] for some in numbers)
    if topic is Topic.MIX:
        shares = np.array(
            [np.bincount(c, minlength=max(map(max, codes)) + 1) / len(c) for c in codes]
        )
        old, new = shares[:, np.abs(shares[1] - shares[0]).argmax()]
        return f"One label goes from {percent(old)} to {percent(new)} of rows."
    if topic is Topic.TIES:
        length = min(map(len, codes))
        old, new = (len(np.unique(some[np.arange(length) * len(some) // length])) for some in codes)
        figure = f"In {length:,} rows it has {old:,} distinct values before, and {new:,} after."
        return figure if abs(new - old) > np.sqrt(length) else ""
    if not (len(before) and len(after) and 0 < before.std() < np.inf and np.isfinite(after.std())):
        return ""
    if topic is Topic.LEVEL:
        shift = abs(after.mean() - before.mean()) / before.std()
        return f"Its mean moves by about {roughly(shift)} times its earlier standard deviation."
    if topic is Topic.SPREAD:
        ratio = roughly(after.std() / before.std())
        return f"Its standard deviation becomes about {ratio} times what it was."
    return ""
