"""From a metric's error to a p-value, by its own past errors, and back to the range that passes.

An error must be unlikely in three ways at once: against the root mean square of the past errors
(Student's t), against the largest of them (a Pareto tail), and against its sampling error.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from odsup_ge.baseline.counts import Binomial, are_few
from odsup_ge.baseline.nan_statistics import NORMAL_SCALE
from odsup_ge.baseline.tuning import Tails
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.catalog import INDEX, METRICS, metrics_where
from odsup_ge.metrics.metric import Spikes

DIRECTIONS = np.array([metric.direction for metric in METRICS])
_SPIKES_ARE_BAD = metrics_where(lambda metric: metric.spikes is Spikes.BAD)
_SPIKES_ARE_TAIL = metrics_where(lambda metric: metric.spikes in (Spikes.TAIL, Spikes.RECORDS))
_SURE = 1e9  # values behind a tail index that is taken as known


def outward(errors: Array, metrics: Array) -> Array:
    """The errors in the direction in which each metric can be at fault."""
    return np.where(DIRECTIONS[metrics], DIRECTIONS[metrics] * errors, np.abs(errors))


class PastErrors(NamedTuple):
    """The size of each series' past errors, less those of bad batches."""

    scales: Array  # the root mean square
    largest: Array
    counts: Array
    record_chances: Array  # that the next error is larger still
    tail_indices: Array
    tail_counts: Array  # of the values from which the index was learned

    @classmethod
    def of(cls, errors: Array, floors: Array, subjects: Array, metrics: Array) -> PastErrors:
        """A heavy tail thins out by degrees, but bad batches stand apart, beyond a wide gap.

        Each series has a subject, and a metric by its place in the catalog.
        """
        absolute, counts = np.abs(errors), np.isfinite(errors).sum(axis=0)
        sizes = np.sort(absolute, axis=0)
        deviations = NORMAL_SCALE * sizes[counts // 2, np.arange(len(counts))]
        ordinary = Tails.ORDINARY * np.fmax(deviations, floors)
        firsts = np.floor((1 - Tails.MOST_BAD) * counts)  # the least ranks that may be bad
        start = int(max(firsts.min(initial=len(sizes)), 1))
        upper, below = sizes[start:], sizes[start - 1 : -1]
        is_gap = upper > Tails.GAP * np.fmax(below, ordinary)
        is_gap |= _SPIKES_ARE_BAD[metrics] & (upper > Tails.SPIKE * ordinary)
        is_gap &= ~_SPIKES_ARE_TAIL[metrics] & (np.arange(start, len(sizes))[:, None] >= firsts)
        least_bad = upper.min(axis=0, where=is_gap, initial=np.inf)
        is_good = absolute < least_bad
        # A batch in which a column's size is bad says nothing of the tails of that column.
        for series in np.flatnonzero(metrics == INDEX["size"]):
            are_bad = np.flatnonzero(absolute[:, series] >= least_bad[series])
            is_good[are_bad] &= subjects != subjects[series]
        good, counts = np.where(is_good, errors, 0), is_good.sum(axis=0)
        scales = np.sqrt((good**2).sum(axis=0) / np.maximum(counts, 1))
        tail = np.outer([1 / Tails.PARETO, _SURE], np.ones(len(counts)))
        largest = outward(np.array([good.min(axis=0), good.max(axis=0)]), metrics).max(axis=0)
        return cls(scales, largest, counts, 1 / (counts + 1), *tail)


class Departures(NamedTuple):
    """How far one batch is from its forecast, as (subject, metric)."""

    gaps: Array  # the signed errors of the forecast, transformed; NaN where there is none
    scores: Array  # in typical errors; zero where there is none
    adjusted: Array  # p-values over their shares of the false-alarm rate; infinite if none


class Prediction(NamedTuple):
    """The forecast for one batch, as (subject, metric). NaN where the past is too short."""

    metrics: Array  # their places in the catalog
    centres: Array
    floors: Array
    origins: Array  # how far before the centre lies the point from which the tail is measured
    # As in `PastErrors`:
    scales: Array
    largest: Array
    counts: Array
    record_chances: Array
    tail_indices: Array
    tail_counts: Array

    @property
    def typical_errors(self) -> Array:
        return np.maximum(self.scales, self.floors)

    def at(self, where: Any) -> Prediction:
        return Prediction(*(part[where] for part in self))

    def departures(self, values: Array, shares: Array) -> Departures:
        """A metric with no share of the false-alarm rate is not judged."""
        is_judged = (shares > 0) & ~np.isnan(values - self.centres)
        gaps = np.where(is_judged, values - self.centres, np.nan)
        sizes = np.fmax(outward(gaps, self.metrics), 0)
        scores = np.nan_to_num(sizes / self.typical_errors).clip(max=1e6)
        # Only errors beyond the typical can matter, and the tails are slow to compute.
        far, pvalues = scores > 1, np.ones(gaps.shape)
        pvalues[far] = self.at(far)._pvalues(gaps[far])
        return Departures(gaps, scores, np.where(is_judged, pvalues / shares, np.inf))

    def _pvalues(self, gaps: Array) -> Array:
        sizes, few = np.abs(gaps), are_few(self.metrics, self.floors)
        by_chance = special.stdtr(Tails.FLOOR_DEGREES, -sizes / self.floors)
        by_chance[few] = self.at(few)._binomial.tails((self.centres + gaps)[few], gaps[few] > 0)
        by_scale = special.stdtr(self._degrees, -sizes / self.scales)
        excess = np.log((sizes + self.origins) / (self.largest + self.origins)) / self.tail_indices
        beyond = np.exp(-self.tail_counts * np.log1p(np.maximum(excess / self.tail_counts, -1)))
        return np.fmax(self._n_tails * np.fmax(by_chance, by_scale), self.record_chances * beyond)

    def passing_range(self, alphas: Array | float) -> tuple[Array, Array]:
        """The least and the greatest value that pass, given each metric's part of alpha."""
        tails, few = alphas / self._n_tails, are_few(self.metrics, self.floors)
        excess = self.tail_counts * np.expm1(
            np.log(self.record_chances / alphas) / self.tail_counts
        )
        by_past = np.fmax(
            self.scales * _t_quantiles(self._degrees, tails),
            (self.largest + self.origins) * np.exp(excess * self.tail_indices) - self.origins,
        )
        by_chance, ends = self.floors * _t_quantiles(Tails.FLOOR_DEGREES, tails), []
        for sign in (-1, 1):
            limits = self.at(few)._binomial.limits(tails[few], rises=sign > 0)
            by_chance[few] = np.maximum(sign * (limits - self.centres[few]), self.floors[few])
            is_open = DIRECTIONS[self.metrics] == -sign
            ends.append(
                self.centres + sign * np.where(is_open, np.inf, np.fmax(by_past, by_chance))
            )
        return ends[0], ends[1]

    @property
    def _binomial(self) -> Binomial:
        return Binomial.of(self.metrics, self.centres, self.floors)

    @property
    def _n_tails(self) -> Array:
        return np.asarray(2 - np.abs(DIRECTIONS[self.metrics]))

    @property
    def _degrees(self) -> Array:
        return np.asarray(1 / (1 / np.maximum(self.counts - 1, 1) + 1 / Tails.DEGREES))


def _t_quantiles(degrees: Array | float, tails: Array) -> Array:
    """Student's quantiles. They are slow to compute, and many metrics share each."""
    pairs = np.nan_to_num(degrees, nan=-1) + 1j * np.nan_to_num(tails, nan=-1)  # -1 gives NaN again
    distinct, places = np.unique(pairs, return_inverse=True)
    return -special.stdtrit(distinct.real, distinct.imag)[places].reshape(np.shape(pairs))
