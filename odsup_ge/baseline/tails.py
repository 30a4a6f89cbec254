"""From a metric's error to a p-value, by its own past errors, and back to the range that passes.

An error must be unlikely in three ways at once: against the root mean square of the past errors
(Student's t), against the largest of them (a Pareto tail), and against its sampling error.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from odsup_ge.baseline.missing import robust_deviation
from odsup_ge.baseline.tuning import Tails
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.catalog import INDEX, metrics_where
from odsup_ge.metrics.metric import Direction, Spikes

ONLY_UP = metrics_where(lambda metric: metric.direction is Direction.UP)
_SPIKES_ARE_BAD = metrics_where(lambda metric: metric.spikes is Spikes.BAD)
_SPIKES_ARE_TAIL = metrics_where(lambda metric: metric.spikes is Spikes.TAIL)
SIDES = np.where(ONLY_UP, 1, 2)


class PastErrors(NamedTuple):
    """Of each series, less the errors of bad batches."""

    scales: Array  # the root mean square
    largest: Array
    counts: Array

    @classmethod
    def of(cls, errors: Array, floors: Array, subjects: Array, metrics: Array) -> PastErrors:
        """A heavy tail thins out by degrees, but bad batches stand apart, beyond a wide gap.

        Each series has a subject, and a metric by its place in the catalog.
        """
        sizes, counts = np.sort(np.abs(errors), axis=0), np.isfinite(errors).sum(axis=0)
        ordinary = Tails.ORDINARY * np.fmax(robust_deviation(errors), floors)
        is_gap = sizes[1:] > Tails.GAP * np.fmax(sizes[:-1], ordinary)
        is_gap |= _SPIKES_ARE_BAD[metrics] & (sizes[1:] > Tails.SPIKE * ordinary)
        is_gap &= ~_SPIKES_ARE_TAIL[metrics]
        is_gap &= np.arange(1, len(sizes))[:, None] >= np.floor((1 - Tails.MOST_BAD) * counts)
        least_bad = np.where(is_gap, sizes[1:], np.inf).min(axis=0, initial=np.inf)
        is_good = np.abs(errors) < least_bad
        # A batch in which a column's size is bad says nothing of the tails of that column.
        for series in np.flatnonzero(metrics == INDEX["size"]):
            is_bad = np.abs(errors[:, [series]]) >= least_bad[series]
            is_good[:, subjects == subjects[series]] &= ~is_bad
        good, counts = np.where(is_good, errors, 0), is_good.sum(axis=0)
        scales = np.sqrt((good**2).sum(axis=0) / np.maximum(counts, 1))
        return cls(scales, np.where(ONLY_UP[metrics], good, np.abs(good)).max(axis=0), counts)


class Departures(NamedTuple):
    """Of one batch, as (subject, metric)."""

    gaps: Array  # the signed errors of the forecast, transformed; NaN where there is none
    scores: Array  # in typical errors; zero where there is none
    adjusted: Array  # p-values over their shares of the false-alarm rate; infinite if none


class Prediction(NamedTuple):
    """For one batch, as (subject, metric). NaN where the past is too short."""

    centres: Array
    scales: Array
    largest: Array
    floors: Array
    counts: Array  # of the past errors
    sides: Array  # 2 if an error of either sign counts, and otherwise 1

    @property
    def typical_errors(self) -> Array:
        return np.maximum.reduce([self.scales, self.floors, self.largest / Tails.NOTABLE])

    def at(self, where: Any) -> Prediction:
        return Prediction(*(part[where] for part in self))

    def departures(self, values: Array, shares: Array) -> Departures:
        """A metric with no share of the false-alarm rate is not judged."""
        is_judged = (shares > 0) & ~np.isnan(values - self.centres)
        gaps = np.where(is_judged, values - self.centres, np.nan)
        outward = np.fmax(np.where(self.sides == 1, gaps, np.abs(gaps)), 0)
        scores = np.nan_to_num(outward / self.typical_errors).clip(max=1e6)
        # Only errors beyond the typical can matter, and the tails are slow to compute.
        far, pvalues = scores > 1, np.ones(gaps.shape)
        own = self.at(far)
        pvalues[far] = np.fmax.reduce(
            [
                own.sides * special.stdtr(own._degrees, -outward[far] / own.scales),
                (own.largest / outward[far]) ** Tails.PARETO / (own.counts + 1),
                own.sides * special.stdtr(Tails.FLOOR_DEGREES, -outward[far] / own.floors),
            ]
        )
        return Departures(gaps, scores, np.where(is_judged, pvalues / shares, np.inf))

    def reach(self, alphas: Array | float) -> Array:
        """How far from its centre each metric may lie, given its part of alpha."""
        return np.fmax.reduce(
            [
                self.scales * _t_quantiles(self._degrees, alphas / self.sides),
                self.largest * (alphas * (self.counts + 1)) ** (-1 / Tails.PARETO),
                self.floors * _t_quantiles(Tails.FLOOR_DEGREES, alphas / self.sides),
            ]
        )

    @property
    def _degrees(self) -> Array:
        return np.asarray(1 / (1 / np.maximum(self.counts - 1, 1) + 1 / Tails.DEGREES))


def _t_quantiles(degrees: Array | float, tails: Array) -> Array:
    """They are slow to compute, and most metrics share theirs with many others."""
    pairs = np.nan_to_num(degrees, nan=-1) + 1j * np.nan_to_num(tails, nan=-1)  # -1 gives NaN again
    distinct, places = np.unique(pairs, return_inverse=True)
    return -special.stdtrit(distinct.real, distinct.imag)[places].reshape(np.shape(pairs))
