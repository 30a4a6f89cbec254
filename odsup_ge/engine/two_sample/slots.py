"""Sorts a column's values into slots, whose counts give those of its nulls, values and tails."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from odsup_ge.engine.arrays import Array, ColumnSpec, Grouped, Kind
from odsup_ge.engine.sorting import Ascending
from odsup_ge.engine.tuning import Splitting
from odsup_ge.engine.two_sample.probes import Look, Probe


@dataclass(frozen=True)
class Slots:
    """A column's values fall into a slot at each edge, in each gap between edges, and for null."""

    edges: Ascending

    def __len__(self) -> int:
        return 2 * len(self.edges.values) + 2

    def of(self, column: Grouped, values: Array) -> Array:
        edges, distinct = self.edges.values, column.distinct[: column.n_values]
        places = self.edges.places_of(distinct)
        is_edge = edges.take(places, mode="clip") == distinct if len(edges) else 0
        slots = np.append(2 * places + is_edge, len(self) - 1).astype(np.int32)[column.codes]
        if values.ndim > 1:
            slots[np.isnan(values).all(axis=1)] = len(self) - 1
        return slots


def _bounds(inwards: Array, counts: Array, is_sample: bool) -> Array:
    """The bounds of the tails at one end of a column's distinct numbers.

    A sample lacks the furthest numbers, so some bounds then lie beyond it: far from the median, or
    far nearer to zero. Otherwise a few wild numbers would be lost among the ordinary far ones.
    """
    shares = np.array([*Splitting.TAIL_SHARES, Splitting.FAR_SHARE, 0.5])
    *bounds, far, median = inwards[
        counts.cumsum().searchsorted(np.maximum(shares * counts.sum(), 1))
    ]
    factors = np.array(Splitting.FAR_FACTORS * is_sample)
    with np.errstate(all="ignore"):
        beyond = far / factors if 0 < far / median < 1 else median + factors * (far - median)
    return np.union1d(bounds, beyond[np.isfinite(beyond) & (far != median)])


def fit_slots(
    index: int, column: Grouped, spec: ColumnSpec, is_sample: bool
) -> tuple[Slots, list[Probe], Array]:
    """A column's slots, with its flags as (flag, slot). The first marks the rows that are not
    null."""
    distinct, counts = column.distinct[: column.n_values], column.counts[: column.n_values]
    common = np.argsort(-counts, kind="stable")[: Splitting.MOST_VALUES]
    common = common[counts[common] >= Splitting.RECURS][: 1 if len(counts) == 2 else None]
    tails = [
        (side, bound)
        for side in (-1, 1)
        if spec.kind is Kind.NUMBER and len(counts) > 2
        for bound in _bounds(distinct[::-side], counts[::-side], is_sample)
    ]
    edges = np.union1d(distinct[common], np.array([at for _, at in tails], distinct.dtype))
    slots = Slots(Ascending(edges))
    every = np.arange(len(slots))
    is_present = every < every[-1]
    flags = [(Probe(Look.NULL, (index,)), ~is_present)]
    flags += [
        (Probe(Look.VALUE, (index,)), every == 2 * at + 1)
        for at in edges.searchsorted(distinct[common])
    ]
    if spec.kind is not Kind.VECTOR:  # the sample of a long batch lacks some values
        has_gaps = spec.kind is Kind.CATEGORY or not tails
        flags += [(Probe(Look.RARE_LABELS, (index,)), every % 2 == 0)] * has_gaps
    if spec.kind is Kind.CATEGORY:  # a respelling gives many new labels a few rows each
        sizes = np.zeros(len(slots))
        sizes[2 * edges.searchsorted(distinct[common]) + 1] = counts[common]
        largest = {sizes[sizes <= most].max() for most in Splitting.RARE_ROWS} - {0}
        rare = (is_present & (sizes <= most) for most in sorted(largest))
        flags += [(Probe(Look.RARE_LABELS, (index,)), each) for each in rare]
    bounds = [(side, 2 * edges.searchsorted(bound) + 1) for side, bound in tails]
    for side, at in bounds + [(-1, 0), (1, every[-2])] * bool(tails):
        flags.append((Probe(Look.TAIL, (index,), side), is_present & (side * (every - at) >= 0)))
    return slots, [probe for probe, _ in flags], np.array([is_present, *(f for _, f in flags)])
