"""Where along the rows a column starts to be unlike the past batches."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from odsup_ge.checking.baseline.measures import Topic
from odsup_ge.checking.baseline.tuning import Telling
from odsup_ge.checking.baseline.value_measures import label_hashes
from odsup_ge.engine.arrays import Array, ColumnSpec, Rows
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import Departure
from odsup_ge.engine.encoding import Encoding
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.ordered_rows import OrderedRows
from odsup_ge.engine.signals import Cells, Signal
from odsup_ge.engine.tally import GridSums
from odsup_ge.engine.tuning import Rounding, Signalling
from odsup_ge.explain.shapes import Path, Shape

_SIGNALS = {
    Topic.DIRECTION: Signal.RISE,
    Topic.NULLS: Signal.NULL,
    Topic.INFINITIES: Signal.INFINITE,
    Topic.LENGTH: Signal.LENGTH,
    Topic.SIZE: Signal.SIZE,
    Topic.SIGN: Signal.NEGATIVE,
    Topic.ZEROS: Signal.ZERO,
    Topic.ROUGHNESS: Signal.MOVE,
    **dict.fromkeys([Topic.STUCK, Topic.TIES, Topic.CAP], Signal.COMMON),
}
_ASPECTS = {
    Topic.SPREAD: (Aspect.SPREAD,),
    **dict.fromkeys([Topic.MIX, Topic.LEVEL, Topic.SHIFT], (Aspect.LEVEL, Aspect.CATEGORY)),
}
_SIZES = (Signal.SIZE, Signal.MOVE, Signal.LENGTH)


@dataclass(frozen=True, eq=False)
class Lead:
    """A series along the rows, in which a topic of one column would show."""

    column: int
    topic: Topic
    known_labels: Array | None = None
    feature: int | None = None

    @property
    def is_logged(self) -> bool:
        return _SIGNALS.get(self.topic) in (*_SIZES, Signal.COMMON)

    @property
    def is_share(self) -> bool:
        return self.feature is None and not self.is_logged

    def series(self, rows: Rows, specs: Sequence[ColumnSpec], encoding: Encoding) -> Array:
        """NaN where it does not apply."""
        cells = Cells.of([rows[self.column]], [specs[self.column]])
        applies = cells.is_present
        if self.feature is not None:
            values = encoding.encode_some(rows, np.array([self.feature]))
        elif self.known_labels is not None:
            values = ~np.isin(label_hashes(cells.identities), self.known_labels)
        elif (signal := _SIGNALS[self.topic]) is Signal.COMMON:
            values = np.log(cells.copies)
        else:
            values, applies = cells.signal(signal)
            if signal in _SIZES:
                values = np.log(np.where(applies, values, 1)) / Signalling.SIZE_POWER
        return np.where(applies, values, np.nan)[0]


def lead_for(analysis: Analysis, column: int, topic: Topic, labels: Sequence[str]) -> Lead | None:
    """`labels` are the hashes that past batches list for the column."""
    if topic is Topic.LABELS:
        return Lead(column, topic, np.array([int(label, 16) for label in labels], np.uint64))
    if topic in _SIGNALS:
        return Lead(column, topic)
    table = analysis.effects
    rows = (table.columns[:, 0] == column) & np.isin(table.aspects, _ASPECTS.get(topic, ()))
    rows &= np.isin(table.departures, (Departure.STEP, Departure.BURST))
    if not rows.any():
        return None
    return Lead(column, topic, feature=int(table.features[rows][table.effects[rows].argmax()]))


class Fit(NamedTuple):
    """The step or the stretch that fits a lead best."""

    lead: Lead
    shape: Shape
    jump: float  # the mean of the changed rows, less that of the rest
    cuts: Array
    sums: Array  # of the series between the cuts
    counts: Array


def fitted(batch: OrderedRows, analysis: Analysis, leads: list[Lead]) -> list[Fit]:
    """All leads take one pass together, and a long batch a second for the exact rows."""
    n_rows, specs, encoding = batch.chunks.n_rows, batch.specs, analysis.encoding

    def fit_on(cuts: Array) -> list[Fit]:
        def sums_of(rows: Rows, start: int) -> GridSums:
            return GridSums.of(_with_squares(rows), start, cuts)

        def _with_squares(rows: Rows) -> Iterator[tuple[Array, Array]]:
            for lead in leads:
                values = lead.series(rows, specs, encoding)
                yield np.array([values, values**2]), ~np.isnan(values)

        grid = batch.summarise(sums_of)
        return [_fit(*each, cuts) for each in zip(leads, grid.sums, grid.counts, strict=True)]

    if not leads:
        return []
    fits = fit_on(cuts := _even_cuts(0, n_rows))
    if n_rows <= Telling.GRID:
        return fits
    reach = Telling.ZOOM_STRETCHES * -(-n_rows // Telling.GRID)
    edges = {row for fit in fits for row in (fit.shape.start, fit.shape.stop)}
    near = [_even_cuts(max(row - reach, 0), min(row + reach, n_rows)) for row in edges]
    return fit_on(np.unique(np.concatenate([cuts, *near])))


def _even_cuts(start: int, stop: int) -> Array:
    return np.unique(start + np.arange(Telling.GRID + 1) * (stop - start) // Telling.GRID)


def _fit(lead: Lead, powers: Array, counts: Array, cuts: Array) -> Fit:
    """Rows to which the series does not apply count as its mean."""
    (sums, squares), count = powers, max(counts.sum(), 1)
    mean = sums.sum() / count
    variance = max((squares.sum() - count * mean**2) / cuts[-1], Rounding.LEAST_DEVIATION)
    _, step, burst = Path.of(cuts, (sums - mean * counts)[None], variance, None).shapes()
    needs_two_ends = 1 - burst.explained < Telling.BURST_RESIDUE * (1 - step.explained)
    is_burst = burst.gain > step.gain and burst.explained > Telling.BURST_GAIN * step.explained
    shape = burst if is_burst or needs_two_ends else step
    inside = (cuts[:-1] >= shape.start) & (cuts[1:] <= shape.stop)
    means = [sums[side].sum() / max(counts[side].sum(), 1) for side in (inside, ~inside)]
    return Fit(lead, shape, float(means[0] - means[1]), cuts, sums, counts)
