"""Computations of metrics from the sketches of a batch and of the one before it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.metric import Computation, Estimate, Source, Subjects
from odsup_ge.tables.sketches import Of, Sketches

# A roster's members are no random draw, so to lose a share of a few means as much as of so many.
_FEWEST_MEMBERS = 60


class Overlap(NamedTuple):
    """The numbers of items that two sketches can compare, as (batch, subject). NaN if none can."""

    now: Array
    before: Array
    both: Array


def overlaps(pairs: Sequence[tuple[Sketches, Sketches]], names: Sequence[str]) -> dict[Of, Overlap]:
    """What the functions of this source take, from some batches and the one before each."""
    places = {name: place for place, name in enumerate([*names, None])}
    counts = {of: np.full((3, len(pairs), len(places)), np.nan) for of in Of}
    for row, (now, before) in enumerate(pairs):
        for of, name in now.keys() & before.keys():
            own, other = now[of, name], before[of, name]
            ours, theirs = own.comparable(other, of), other.comparable(own, of)
            counts[of][:, row, places[name]] = len(ours), len(theirs), len({*ours} & {*theirs})
    return {of: Overlap(*each) for of, each in counts.items()}


def _of(of: Of, estimate: Callable[[Overlap], Estimate]) -> Computation:
    return Computation(Source.SKETCH, lambda every: estimate(every[of]), Subjects.BOTH)


def _kept(overlap: Overlap) -> Estimate:
    return Estimate(overlap.both / overlap.now, overlap.now)


def _kept_of_more(overlap: Overlap) -> Estimate:
    """A short batch has mostly common values, and a long one before it has all of those."""
    return _kept(overlap._replace(now=np.maximum(overlap.now, overlap.before)))


kept_rows, kept_keys, kept_by_key = (_of(of, _kept) for of in (Of.ROWS, Of.KEYS, Of.BY_KEY))
kept_values = _of(Of.DISTINCT, _kept_of_more)
changed_by_key = _of(Of.BY_KEY, lambda o: Estimate(1 - o.both / o.now, o.now))
lost_keys = _of(
    Of.KEYS, lambda o: Estimate(1 - o.both / o.before, np.maximum(o.before, _FEWEST_MEMBERS))
)
