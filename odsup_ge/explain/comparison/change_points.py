"""Where along the rows a column starts to be unlike the past batches."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import Departure
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.signals import Signal
from odsup_ge.engine.tuning import Rounding
from odsup_ge.explain.comparison.tuning import Suspecting
from odsup_ge.explain.leads import LabelScores, Lead, LeadReader, LeadSums, Stretches
from odsup_ge.explain.shapes import Path, Shape
from odsup_ge.explain.tracking import Track, block_cuts, pinpointed
from odsup_ge.metrics.metric import Topic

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


def lead_for(analysis: Analysis, column: int, topic: Topic, labels: Array) -> Lead | None:
    """A series in which the topic would show. `labels` are the hashes of the past, ascending."""
    if topic is Topic.LABELS:
        known = labels.astype(np.uint64)
        return Lead(column, labels=LabelScores(known, np.zeros(len(known)), 1.0))
    if topic in _SIGNALS:
        return Lead(column, _SIGNALS[topic])
    table = analysis.effects
    rows = (table.columns[:, 0] == column) & np.isin(table.aspects, _ASPECTS.get(topic, ()))
    rows &= np.isin(table.departures, (Departure.STEP, Departure.BURST))
    if not rows.any():
        return None
    return Lead(column, feature=int(table.features[rows][table.effects[rows].argmax()]))


class Fit(NamedTuple):
    """The step or the stretch that fits a lead best."""

    lead: Lead
    shape: Shape
    jump: float  # the mean of the changed rows, less that of the rest
    series: Stretches


def fitted(analysis: Analysis, leads: list[Lead]) -> dict[Lead, Fit]:
    """All leads take one pass together, and a long batch a second for the exact rows."""
    n_rows, reader = analysis.chunks.n_rows, LeadReader(analysis.specs, analysis.encoding)

    def fit_on(cuts: Array) -> dict[Lead, Fit]:
        sums = analysis.batch.summarise(
            lambda rows, start: LeadSums.of(reader.series(leads, rows), start, cuts)
        )
        return {lead: _fit(lead, s) for lead, s in zip(leads, sums.stretches(cuts), strict=True)}

    if not leads:
        return {}
    fits = fit_on(cuts := block_cuts(n_rows))
    if cuts[1] == 1:
        return fits
    reach = Suspecting.ZOOM_BLOCKS * int(cuts[1])
    edges = {row for fit in fits.values() for row in (fit.shape.start, fit.shape.stop)}
    near = [row - reach + block_cuts(2 * reach) for row in edges]
    return fit_on(np.unique(np.concatenate([cuts, *near]).clip(0, n_rows)))


def _fit(lead: Lead, series: Stretches) -> Fit:
    """Rows to which the series does not apply count as its mean."""
    cuts, counts = series.cuts, series.counts
    variance = max(series.variance * counts.sum() / cuts[-1], Rounding.LEAST_DEVIATION)
    centred = series.sums - series.mean * counts
    _, step, burst = Path.of(cuts, centred[None], variance, None).shapes()
    needs_two_ends = 1 - burst.explained < Suspecting.BURST_RESIDUE * (1 - step.explained)
    is_burst = burst.gain > step.gain and burst.explained > Suspecting.BURST_GAIN * step.explained
    shape = burst if is_burst or needs_two_ends else step
    inside = (cuts[:-1] >= shape.start) & (cuts[1:] <= shape.stop)
    means = [series.sums[side].sum() / max(counts[side].sum(), 1) for side in (inside, ~inside)]
    return Fit(lead, shape, float(means[0] - means[1]), series)


def every_step(analysis: Analysis, fits: Sequence[Fit]) -> list[list[int]]:
    """For each fit, its lead's steps that are about as large as its own."""
    cuts, reader = block_cuts(analysis.chunks.n_rows), LeadReader(analysis.specs, analysis.encoding)
    tracks = [Track.of(fit.lead, fit.series.between(cuts)) for fit in fits]
    steps = []
    for fit, track in zip(fits, pinpointed(analysis.batch, reader, tracks), strict=True):
        is_large = np.abs(np.diff(track.segments.means)) > Suspecting.OTHER_STEPS * abs(fit.jump)
        steps.append(track.rows[is_large].tolist())
    return steps
