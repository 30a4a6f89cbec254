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


def fit_slots(index: int, column: Grouped, spec: ColumnSpec) -> tuple[Slots, list[Probe], Array]:
    """With its flags as (flag, slot). The first marks the rows that are not null."""
    distinct, counts = column.distinct[: column.n_values], column.counts[: column.n_values]
    common = np.argsort(-counts, kind="stable")[: Splitting.MOST_VALUES]
    common = common[counts[common] >= Splitting.RECURS][: 1 if len(counts) == 2 else None]
    tails = list[tuple[int, int]]()
    if spec.kind is Kind.NUMBER and len(counts) > 2:
        wanted = np.maximum(np.array(Splitting.TAIL_SHARES) * counts.sum(), 1)
        tails += [(-1, low) for low in np.unique(counts.cumsum().searchsorted(wanted))]
        highs = len(counts) - 1 - counts[::-1].cumsum().searchsorted(wanted)
        tails += [(1, high) for high in np.unique(highs)]
    edges = np.union1d(common, [place for _, place in tails]).astype(int)
    slots = Slots(Ascending(distinct[edges]))
    every = np.arange(len(slots))
    is_present = every < every[-1]
    flags = [(Probe(Look.NULL, (index,)), ~is_present)]
    flags += [
        (Probe(Look.VALUE, (index,)), every == 2 * at + 1) for at in edges.searchsorted(common)
    ]
    if spec.kind is not Kind.VECTOR:  # the sample of a long batch lacks some values
        has_gaps = spec.kind is Kind.CATEGORY or not tails
        flags += [(Probe(Look.RARE_LABELS, (index,)), every % 2 == 0)] * has_gaps
    bounds = [(side, 2 * edges.searchsorted(place) + 1) for side, place in tails]
    for side, at in bounds + [(-1, 0), (1, every[-2])] * bool(tails):
        flags.append((Probe(Look.TAIL, (index,), side), is_present & (side * (every - at) >= 0)))
    return slots, [probe for probe, _ in flags], np.array([is_present, *(f for _, f in flags)])
