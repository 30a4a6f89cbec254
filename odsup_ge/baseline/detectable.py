"""What a pass means: the smallest changes that the next batch would be rejected for.

They are found by the gate's own scoring. A made-up batch has exactly the expected metrics, and a
change is applied to it and made larger until it is rejected. The batch's own chance error is set
against the change, so that one of this size is rejected nine times in ten.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from odsup_ge.baseline.forecast import Forecast
from odsup_ge.baseline.nan_statistics import median, with_nans
from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.series import is_one_signed
from odsup_ge.baseline.tails import Prediction
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import BatchTime
from odsup_ge.metrics.batch_metrics import WHOLE_ROWS, BatchMetrics, ColumnSummary, Estimates
from odsup_ge.metrics.catalog import INDEX, IS_LEVEL, IS_TIME, METRICS, metrics_where
from odsup_ge.metrics.metric import Topic, Transform, as_share
from odsup_ge.metrics.packed_sketches import PackedSketches

POWER = 0.9
SMALLEST = 1e-4  # of the changes that are tried; a constant column is rejected for any
_LARGEST, _HALVINGS = 100.0, 10
_MARGIN = float(special.ndtri(POWER))
_NULLS, _ROWS = INDEX["nulls"], INDEX["rows"]
_IN_UNITS = metrics_where(
    lambda m: m.transform is Transform.SIZE and m.topic not in (Topic.LENGTH, Topic.CLOCK)
)

# From the sizes of a change, by subject, and the expected values: what it adds to each metric.
_Change = Callable[[Array, Array], Array]


class Detectable(NamedTuple):
    """The smallest changes that reject, by column, in pairs of (down, up). NaN where no such change
    is rejected."""

    columns: dict[str, ColumnSummary]
    has_mean: Array
    factors: Array  # by which every value is multiplied
    shifts: Array  # that are added to every value, in standard deviations
    is_one_signed: Array  # so that a factor is a change of level
    deviations: Array
    nulls: Array  # the share that is expected, and the least that is rejected
    rows: Array  # the number that is expected, and the nearest on each side that is rejected
    means: Array  # that are expected
    margins: Array  # (subject, metric): the chance error that is set against a change


@with_nans
def detectable(
    forecast: Forecast, like: BatchMetrics, time: BatchTime | None, alpha: float
) -> Detectable:
    """The smallest changes that reject, for a whole batch at `time`, with the columns of the batch
    `like`."""
    probe = _Probe(forecast, _typical(forecast, like, time), time, alpha)
    values = probe.batch.estimates.values[:-1]
    deviations = np.exp(values[:, INDEX["deviation"]])

    def scaling(sizes: Array, expected: Array) -> Array:
        return np.where(IS_LEVEL, expected * np.expm1(sizes), sizes * _IN_UNITS)

    def shifting(sizes: Array, expected: Array) -> Array:
        return np.where(IS_LEVEL, sizes * np.append(deviations, np.nan)[:, None], 0)

    def blanking(sizes: Array, expected: Array) -> Array:
        return np.where(np.arange(len(METRICS)) == _NULLS, np.fmin(sizes, np.pi / 2 - expected), 0)

    factors, shifts = (
        np.array([sign * probe.smallest(change, sign) for sign in (-1, 1)])
        for change in (scaling, shifting)
    )
    nulls = values[:, _NULLS].clip(0, np.pi / 2)
    nulls = np.array([nulls, np.minimum(nulls + probe.smallest(blanking, 1)[:-1], np.pi / 2)])
    n_rows = probe.batch.n_rows
    is_judged = np.where(n_rows, 1, np.nan)
    return Detectable(
        columns=probe.batch.columns,
        has_mean=np.isfinite(values[:, INDEX["mean"]]),
        factors=np.exp(factors[:, :-1].T) * is_judged,
        shifts=shifts[:, :-1].T * is_judged,
        is_one_signed=is_one_signed(values),
        deviations=deviations,
        nulls=as_share(nulls.T) * is_judged,
        rows=np.array([n_rows, *probe.row_limits()]),
        means=values[:, INDEX["mean"]],
        margins=probe.margins(),
    )


def _typical(forecast: Forecast, like: BatchMetrics, time: BatchTime | None) -> BatchMetrics:
    """A batch that is just as forecast, with the past's typical sampling errors."""
    scores, series = forecast.score(like, time, is_whole=True), forecast.series
    centres = scores.observations[0].prediction.centres
    n_rows = max(round(float(np.expm1(centres[WHOLE_ROWS, _ROWS]))), 0)
    places = np.minimum(scores.places, len(series.names))
    own, past = like.estimates.values, series.estimates
    values = np.where(np.isnan(centres), median(past.values)[places], centres)
    values = np.where(IS_TIME | np.isnan(own), own, values)
    errors = median(past.errors)[places] * np.sqrt(median(series.n_rows) / max(n_rows, 1))
    return replace(
        like,
        digest="",
        n_rows=n_rows,
        estimates=Estimates(values, errors),
        sketches=PackedSketches(),
    )


@dataclass(frozen=True)
class _Probe:
    forecast: Forecast
    batch: BatchMetrics
    time: BatchTime | None
    alpha: float

    def smallest(self, change: _Change, sign: int) -> Array:
        """The least size of a change that rejects each subject, by bisection. Each metric is judged
        apart, so all are tried at once."""
        low, high = (np.full(len(self.batch.columns) + 1, x) for x in (SMALLEST, _LARGEST))
        is_ever = self._rejects(change, sign * high)
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            rejects = self._rejects(change, sign * middle)
            low, high = np.where(rejects, low, middle), np.where(rejects, middle, high)
        return np.where(is_ever, high, np.nan)

    def _rejects(self, change: _Change, sizes: Array) -> Array:
        (values, errors), usual = self.batch.estimates, self._usual.observations[0]
        moves = np.nan_to_num(change(sizes[:, None], usual.prediction.centres))
        growth = np.where(IS_LEVEL, np.exp(moves[:, [INDEX["deviation"]]]), 1)
        moves = _less_chance(moves, usual.prediction, usual.errors, growth)
        changed = replace(self.batch, estimates=Estimates(values + moves, errors * growth))
        adjusted = self.forecast.score(changed, self.time, is_whole=True).departures.adjusted
        return np.asarray(((moves != 0) & (adjusted < self.alpha)).any(axis=1))

    def margins(self) -> Array:
        observation = self._usual.observations[0]
        return _margins(observation.prediction, observation.errors)

    def row_limits(self) -> Array:
        """The range of the number of rows does not depend on that number, so it needs no search."""
        low, high = self._usual.passing_range(self.alpha)
        margin = _MARGIN * self._usual.observations[0].prediction.typical_errors[WHOLE_ROWS, _ROWS]
        limits = np.expm1([low[WHOLE_ROWS, _ROWS] - margin, high[WHOLE_ROWS, _ROWS] + margin])
        return np.where((limits >= 0) & np.isfinite(limits), limits, np.nan)

    @cached_property
    def _usual(self) -> Scores:
        return self.forecast.score(self.batch, self.time, is_whole=True)


def _margins(prediction: Prediction, errors: Array) -> Array:
    return _MARGIN * np.nan_to_num(np.fmax(prediction.scales, np.fmin(errors, prediction.floors)))


def _less_chance(moves: Array, prediction: Prediction, errors: Array, growth: Array) -> Array:
    margin = _margins(prediction, errors) * growth
    return np.asarray(np.sign(moves) * np.maximum(np.abs(moves) - margin, 0))
