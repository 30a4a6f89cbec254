"""A batch's main metrics, each inside the range that passes, for drawing a feed's history."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.forecast import Forecast
from odsup_ge.baseline.nan_statistics import with_nans
from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.series import Series
from odsup_ge.engine.arrays import Array
from odsup_ge.history.history import History
from odsup_ge.metrics.catalog import INDEX, IS_LEVEL, METRICS, metrics_where
from odsup_ge.metrics.metric import MetricSource

MAIN_METRICS = [INDEX[key] for key in ("rows", "mean", "nulls", "labels.new", "repeats")]
# The others are worth a chart only where they drifted or rejected a batch.
DRAWN = [*MAIN_METRICS, *(INDEX[key] for key in ("size", "spread", "zeros"))]
_OF_LABELS = metrics_where(lambda metric: metric.compute.source is MetricSource.LABELS)


class Ranges(NamedTuple):
    """The subjects are the named columns, and then whole rows."""

    names: list[str]
    # As (3, subject, drawn metric), on the stored scale: the value, and the range that passes.
    table: Array

    @classmethod
    def of(cls, scores: Scores, alpha: float) -> Ranges:
        return cls(
            scores.names, np.array([scores.values, *scores.passing_range(alpha)])[..., DRAWN]
        )

    @classmethod
    def without_limits(cls, series: Series, place: int) -> Ranges:
        values = series.estimates.values[place][:, DRAWN]
        return cls(series.names, np.array([values, values + np.nan, values + np.nan]))


@with_nans
def own_ranges(history: History, forecast: Forecast, scores: Scores, alpha: float) -> list[Ranges]:
    """The ranges of each batch of the series, by its own forecast from the batches before it.

    `forecast` is fitted on the whole history, and `scores` has each metric's share of alpha.
    """
    series, bands = forecast.series, forecast.bands
    shares = np.zeros((len(series.names) + 2, len(METRICS)))
    shares[scores.places] = scores.shares
    shares = np.where(shares > 0, shares, scores.shares.max(axis=0))[:-1]  # for a column that left
    limits = bands.spread_out(bands.past_ranges(alpha * shares[bands.is_fitted]))
    table = np.array([moved := series.estimates.values, *limits])

    if history.accepted:  # that moved the earlier batches to the new normal, which is undone here
        actual = Series.of(history.records, history.times).estimates.values[[*forecast.places]]
        growth = np.exp(np.nan_to_num((actual - moved)[..., [INDEX["deviation"]]]))
        undone = actual + (table - moved) * np.where(IS_LEVEL, growth, 1)
        undone[0] = actual
        table = np.where(_OF_LABELS, table, undone)
    return [Ranges(series.names, each) for each in np.moveaxis(table[..., DRAWN], 1, 0)]
