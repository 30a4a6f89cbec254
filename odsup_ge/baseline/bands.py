"""A forecast of every metric along the batches, and the size of its errors one batch ahead."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.floors import Sampling
from odsup_ge.baseline.nan_statistics import median, robust_deviation
from odsup_ge.baseline.seasons import Factor, calendar_factors, growth, speed
from odsup_ge.baseline.smoothing import Smoothed, smoothed
from odsup_ge.baseline.tails import PastErrors, Prediction
from odsup_ge.baseline.timeline import Periods, Timeline
from odsup_ge.baseline.tuning import Forecasting
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.batch_metrics import Estimates
from odsup_ge.metrics.catalog import IS_COMPARED, METRICS

EVERY_METRIC = np.arange(len(METRICS))


class Hindcast(NamedTuple):
    """Each past batch against its own forecast, as (batch, series)."""

    expected: Array
    widths: Array  # how much less sure that forecast was than a typical one
    errors: Array  # in those widths


class Drift(NamedTuple):
    """How each series' level moves, per period."""

    slopes: Array  # its growth
    speeds: Array  # beside that, in either direction
    farthest: Array  # that it has ever moved so: the span of four standard deviations

    def within(self, periods: Array | float) -> Array:
        """The error that so many periods without a batch add to a forecast."""
        periods = np.maximum(periods, 0)
        of_growth = Forecasting.GROWTH_DOUBT * self.slopes * periods
        return np.hypot(of_growth, np.minimum(self.speeds * periods, self.farthest))


@dataclass(frozen=True)
class Bands:
    """A series is one metric of one subject. Only those that have values are fitted."""

    is_fitted: Array  # (subject, metric)
    catalog: Array  # the places of its metrics
    timeline: Timeline
    drift: Drift
    factors: list[Factor]
    noise: Array  # each series' ordinary step from one batch to the next
    smoothed: Smoothed
    sampling: Sampling
    past: Hindcast
    errors: PastErrors
    idle: Array

    @classmethod
    def of(
        cls,
        series: Estimates,
        n_rows: Array,
        timeline: Timeline,
        fewest_values: int,
        catalog: Array = EVERY_METRIC,
        idle: Array | float = 0.0,
    ) -> Bands:
        """Fit the bands. `series` is (batch, subject, metric), and `n_rows` (batch, subject). By
        subject and metric, `idle` has the periods by which the last value lies before the last
        batch."""
        is_fitted = (np.isfinite(series.values).sum(axis=0) >= fewest_values) & IS_COMPARED[catalog]
        values, errors = (_of_fitted(part, is_fitted) for part in series)
        subjects, metrics = np.nonzero(is_fitted)[0], catalog[np.nonzero(is_fitted)[1]]
        n_rows = n_rows.take(subjects, axis=1)
        sampling = Sampling.of(values, errors, n_rows, metrics, timeline.spacing)
        floors = sampling.floors
        noisiness = np.fmax(sampling.errors(errors, n_rows) / floors, 1)

        slopes = growth(values, floors, timeline)
        trend = np.outer(timeline.positions - timeline.positions[-1], slopes)
        factors, calendar = calendar_factors(values - trend, floors, noisiness, timeline)
        rest, gaps = values - trend - calendar, np.diff(timeline.positions, prepend=0)[:, None]
        steps = robust_deviation(np.diff(rest, axis=0, append=np.nan)) / np.sqrt(2)
        farthest = 4 * robust_deviation(rest - median(rest))
        drift = Drift(slopes, speed(rest, steps, timeline), np.nan_to_num(farthest))
        noise = np.fmax(steps, floors)
        level, past = _one_ahead(rest, trend + calendar, noise, noisiness, drift, gaps)

        sizes = PastErrors.of(past.errors, floors, subjects, metrics)
        idle = np.broadcast_to(idle, is_fitted.shape)[is_fitted]
        fitted = drift, factors, noise, level, sampling, past, sizes
        return cls(is_fitted, catalog, timeline, *fitted, idle)

    def followed_by(self, later: Estimates, n_rows: Array, periods: Periods) -> Bands:
        """Later batches move the levels and add their errors. All else stays as it was fitted."""
        values, errors = (_of_fitted(part, self.is_fitted) for part in later)
        subjects, floors = np.nonzero(self.is_fitted)[0], self.sampling.floors
        noisiness = np.fmax(self.sampling.errors(errors, n_rows[:, subjects]) / floors, 1)
        timeline = self.timeline.then(periods)
        positions = timeline.positions[len(self.timeline) - 1 :, None]
        # A level is as of the latest batch, so the earlier ones grow with it.
        trend = (positions - positions[-1]) * self.drift.slopes
        before = self.smoothed._replace(levels=self.smoothed.levels - trend[0])
        foreseen, gaps = trend[1:] + self._calendar(periods)[0], np.diff(positions, axis=0)
        level, past = _one_ahead(
            values - foreseen, foreseen, self.noise, noisiness, self.drift, gaps, before
        )
        past = Hindcast(*map(np.vstack, zip(self.past, past, strict=True)))
        sizes = PastErrors.of(past.errors, floors, subjects, self.metrics)
        level, idle = before.then(level), 0 * self.idle
        return replace(self, timeline=timeline, smoothed=level, past=past, errors=sizes, idle=idle)

    @property
    def metrics(self) -> Array:
        """The metric of each series, by its place in the catalog."""
        return np.asarray(self.catalog[np.nonzero(self.is_fitted)[1]])

    def predict(self, period: Periods, errors: Array, n_rows: Array) -> Prediction:
        """The prediction for one period, given the batch's errors as (subject, metric) and each
        one's rows."""
        timeline, instant = self.timeline, period.instants[0]
        ahead = (instant - timeline.periods.instants[-1]) / timeline.spacing
        place, horizon, position = len(timeline), ahead, ahead
        if not ahead > 0:  # it has no time, or it is an old batch
            horizon, position = Forecasting.UNKNOWN_HORIZON, 1
            if len(later := np.flatnonzero(timeline.periods.instants >= instant)):
                place = max(int(later[0]), 1)
                position = timeline.positions[later[0]] - timeline.positions[-1]

        calendar, unknown = self._calendar(period)[:, 0]
        own = self.sampling.errors(errors[self.is_fitted], n_rows[np.nonzero(self.is_fitted)[0]])
        floors = self.sampling.floors
        in_theory = _horizon_factor(
            self.smoothed.constants, self.smoothed.counts[place], horizon + self.idle
        )
        width = np.fmax(own / floors, 1) * np.fmax(in_theory, self._widening(horizon))
        unseen = self.drift.within(ahead - 1 + self.idle if ahead > 0 else 0)
        if np.isnan(ahead):
            unseen = Forecasting.GROWTH_DOUBT * self.drift.slopes * Forecasting.UNKNOWN_GROWTH
        # An effect is an estimate too, and the larger it is, the less exact.
        doubt = np.sqrt((Forecasting.EFFECT_DOUBT * calendar) ** 2 + unknown)
        centres = self.smoothed.levels[place] + self.drift.slopes * position + calendar
        past = self.errors._replace(
            scales=np.hypot(self.errors.scales * width, unseen), largest=self.errors.largest * width
        )
        parts = (centres, np.hypot(np.fmax(own, floors), doubt), 0 * centres, *past)
        metrics = np.broadcast_to(self.catalog, self.is_fitted.shape)
        return Prediction(metrics, *self.spread_out(np.array(parts)))

    def past_ranges(self, alphas: Array | float, series: slice = slice(None)) -> Array:
        """For some series, the least and the greatest value that pass in each past batch."""
        centres = self.smoothed.levels[-1]
        typical = Prediction(self.metrics, centres, self.sampling.floors, 0 * centres, *self.errors)
        reaches = np.array(typical.at(series).passing_range(alphas)) - centres[series]
        past = self.past
        return np.asarray(past.expected[:, series] + reaches[:, None] * past.widths[:, series])

    def _calendar(self, periods: Periods) -> Array:
        """The calendar's effects, and the variance that unknown ones add, as (2, period,
        series)."""
        found = np.zeros((len(periods.instants), 2, len(self.noise)))
        for factor, kinds in zip(self.factors, self.timeline.calendar(periods), strict=True):
            found += [factor.at(kind) for kind in kinds.tolist()]
        return found.swapaxes(0, 1)

    def _widening(self, horizon: float) -> Array | float:
        """How much larger the past errors were so many batches ahead than one ahead."""
        levels, past = self.smoothed.levels[:-1], self.past
        if (lag := min(round(horizon), len(levels) // 3) - 1) < 1:
            return 1.0
        further = past.errors[lag:] + (levels[lag:] - levels[:-lag]) / past.widths[lag:]
        sizes = [np.fmax(robust_deviation(e), self.sampling.floors) for e in (further, past.errors)]
        return np.asarray(sizes[0] / sizes[1])

    def column_of(self, subject: int, metric: int) -> int:
        """The place of a fitted series in the arrays of the past."""
        return int(self.is_fitted.ravel()[: subject * self.is_fitted.shape[1] + metric].sum())

    def spread_out(self, of_series: Array) -> Array:
        """From (..., series) to (..., subject, metric)."""
        table = np.full((*of_series.shape[:-1], self.is_fitted.size), np.nan)
        table[..., np.flatnonzero(self.is_fitted)] = of_series
        return table.reshape(*of_series.shape[:-1], *self.is_fitted.shape)


def _one_ahead(
    rest: Array,
    foreseen: Array,
    noise: Array,
    noisiness: Array,
    drift: Drift,
    gaps: Array,
    after: Smoothed | None = None,
) -> tuple[Smoothed, Hindcast]:
    """The values are `foreseen` by growth and the calendar, and the level follows the `rest`."""
    unseen = drift.within(gaps - 1)
    level = smoothed(rest, noise, noisiness, unseen, after)
    widths = noisiness * _horizon_factor(level.constants, level.counts[:-1], gaps)
    widths = np.hypot(widths, unseen / noise)
    errors = np.where(level.is_start, np.nan, (rest - level.levels[:-1]) / widths)
    return level, Hindcast(level.levels[:-1] + foreseen, widths, errors)


def _of_fitted(part: Array, is_fitted: Array) -> Array:
    """The fitted series as (batch, series), in C order like the other arrays. To mix two orders is
    slow."""
    return part.reshape(len(part), -1).take(np.flatnonzero(is_fitted), axis=1)


def _horizon_factor(constants: Array, counts: Array, horizon: Array | float) -> Array:
    """A level wanders by its smoothing constant each period, and is unsure while it is young."""
    youth = np.maximum(1 / np.maximum(counts, 1) - constants, 0)
    return np.asarray(np.sqrt(1 + youth + np.maximum(horizon - 1, 0) * constants**2))
