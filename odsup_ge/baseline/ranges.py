"""A batch's main metrics, each inside the range that passes, for drawing a feed's history."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.forecast import Forecast
from odsup_ge.baseline.missing import with_nans
from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.series import Series
from odsup_ge.baseline.tails import ONLY_UP
from odsup_ge.engine.arrays import Array
from odsup_ge.history.history import History
from odsup_ge.metrics.catalog import INDEX, IS_LEVEL, METRICS, metrics_where
from odsup_ge.metrics.metric import Source

MAIN_METRICS = [INDEX[key] for key in ("rows", "mean", "nulls", "labels.new", "repeats")]
# The others are worth a chart only where they drifted or rejected a batch.
DRAWN = [*MAIN_METRICS, *(INDEX[key] for key in ("size", "spread", "zeros"))]
_OF_LABELS = metrics_where(lambda metric: metric.compute.source is Source.LABELS)


class Ranges(NamedTuple):
    """The subjects are the named columns, and then whole rows."""

    names: list[str]
    # As (4, subject, drawn metric), on the stored scale: the least and the greatest value of any
    # group, which are equal without `by`, and then the least and the greatest that pass.
    table: Array

    @classmethod
    def of(cls, scores: Scores, alpha: float) -> Ranges:
        values = (scores.sides[-1].values, scores.sides[0].values)
        return cls(scores.names, np.array([*values, *scores.passing_range(alpha)])[..., DRAWN])

    @classmethod
    def without_limits(cls, series: Series, place: int) -> Ranges:
        values = np.array([series.sides[side].values[place][:, DRAWN] for side in (-1, 0)])
        return cls(series.names, np.concatenate([values, np.full(values.shape, np.nan)]))


@with_nans
def own_ranges(history: History, forecast: Forecast, scores: Scores, alpha: float) -> list[Ranges]:
    """Of every record, by its own forecast from the records before it.

    `forecast` is fitted on them all, and `scores` has each metric's share of alpha.
    """
    series, limits = forecast.series, []
    shares = np.zeros((len(series.names) + 2, len(METRICS)))
    shares[scores.places] = scores.shares
    shares = np.where(shares > 0, shares, scores.shares.max(axis=0))[:-1]  # for a column that left
    for bands, sign in [(forecast.bands[-1], -1), (forecast.bands[0], 1)]:
        reach = bands.typical_reach(alpha * shares[bands.is_fitted]) * bands.past.widths
        limit = np.full(series.sides[0].values.shape, np.nan)
        limit[:, bands.is_fitted] = bands.past.expected + sign * reach
        limits.append(np.where(ONLY_UP & (sign < 0), -np.inf, limit))
    table = np.array([series.sides[-1].values, series.sides[0].values, *limits])

    if history.accepted:  # that moved the earlier batches to the new normal, which is undone here
        stored = Series.of(history.records, history.times).sides
        actual = np.array([stored[-1].values, stored[0].values] * 2)
        moved = np.concatenate([table[:2], table[:2]])
        growth = np.exp(np.nan_to_num((actual - moved)[..., [INDEX["deviation"]]]))
        undone = actual + (table - moved) * np.where(IS_LEVEL, growth, 1)
        undone[:2] = actual[:2]
        table = np.where(_OF_LABELS, table, undone)
    return [Ranges(series.names, each) for each in np.moveaxis(table[..., DRAWN], 1, 0)]
