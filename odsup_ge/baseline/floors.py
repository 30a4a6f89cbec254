"""A metric's sampling error in a real batch. Records hold it as it would be for IID rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.nan_statistics import median, robust_deviation
from odsup_ge.baseline.tails import Prediction
from odsup_ge.baseline.tuning import Forecasting, Gross
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.batch_metrics import RESOLUTION
from odsup_ge.metrics.catalog import INDEX, IS_LEVEL, IS_TIME, metrics_where
from odsup_ge.metrics.metric import Pattern, Topic, as_share
from odsup_ge.tables.groups import MIN_ROWS

_SWINGING = (Topic.LEVEL, Topic.SIGN, Topic.TIES, Topic.MIX, Topic.CAP)
_SWINGS = metrics_where(lambda m: m.pattern is Pattern.OVERALL and m.topic in _SWINGING)
_OF_SIZE = metrics_where(lambda metric: metric.topic is Topic.SIZE)
_NEAR_ZERO = metrics_where(lambda metric: metric.topic in (Topic.SIGN, Topic.ZEROS))
_MAY_BE_STEADY = metrics_where(lambda metric: metric.key in ("mean", "size", "spread", "rows"))
_OWN_UNIT = IS_LEVEL | IS_TIME  # their errors follow from the batch's own spread
_OF_BLANKS = metrics_where(lambda metric: metric.key in ("nulls", "infinities"))
_IS_COUNT = metrics_where(lambda metric: metric.topic is Topic.ROW_COUNT)


class Sampling(NamedTuple):
    """What the past says of the sampling errors of some series."""

    floors: Array  # the typical one
    steadiness: Array  # by which an error for IID rows is too large
    unit_errors: Array  # for one row; zero where rows make no difference

    @classmethod
    def of(
        cls, values: Array, errors: Array, n_rows: Array, metrics: Array, spacing: float
    ) -> Sampling:
        """Learn the sampling errors from arrays of (batch, series)."""
        typical, is_known = median(errors), ~np.isnan(values)
        usual_rows = median(np.where(is_known, n_rows, np.nan))
        # The rows of a summary are the same few every time, so they vary less than a sample does.
        steps = robust_deviation(np.diff(values, axis=0, append=np.nan)) / np.sqrt(2)
        seen = steps / typical * (1 + Forecasting.STEADY_DOUBT / np.sqrt(is_known.sum(axis=0)))
        least = np.where(usual_rows, np.sqrt(usual_rows / Forecasting.STEADY_ROWS), 1)
        steadiness = np.where(_MAY_BE_STEADY[metrics], np.fmin(np.maximum(seen, least), 1), 1)
        # No value is known more finely than it is stored.
        rounding = np.where(IS_LEVEL[metrics], 1e-9 * np.abs(median(values)) + 1e-300, RESOLUTION)
        of_clocks = IS_TIME[metrics] * Forecasting.CLOCK_ERROR * spacing
        floors = np.fmax(typical * steadiness, np.fmax(rounding, of_clocks))
        return cls(floors, steadiness, _OWN_UNIT[metrics] * typical * np.sqrt(usual_rows))

    def errors(self, as_iid: Array, n_rows: Array) -> Array:
        """A few rows may lie close together by chance, so their own spread is not trusted."""
        least = np.where(n_rows < MIN_ROWS, self.unit_errors / np.sqrt(np.maximum(n_rows, 1)), 0)
        return np.asarray(np.fmax(as_iid, least) * self.steadiness)


def sampling_floors(
    values: Array, prediction: Prediction, deviations: Array, length: float
) -> Array:
    """The batch's sampling errors, as (subject, metric). `deviations` are the columns' usual
    standard deviations, and `length` is the batch's rows over those of the longest past batch."""
    # Rows that are like their neighbours count for fewer (the effective sample size).
    likeness = np.nan_to_num(as_share(prediction.centres[:, [INDEX["order.dependence"]]]))
    likeness = np.minimum(likeness, Forecasting.MOST_LIKENESS)
    floors = prediction.floors * np.where(_SWINGS, np.sqrt((1 + likeness) / (1 - likeness)), 1)
    # Many metrics change with the number of rows, and beyond the past's lengths it is unknown how.
    floors *= np.where(_IS_COUNT, 1, np.sqrt(max(length, 1)))
    return np.hypot(floors, _from_level(values, prediction, deviations))


def stopping_gross_faults(prediction: Prediction, values: Array, scales: Array) -> Prediction:
    """A row or two are little evidence, but some faults are no matter of chance.

    One is a column that is all null or infinite, and by its past `scales` never had such a cell.
    The other is a size that has jumped by a factor which no tail of its past errors makes good.
    """
    is_blank = _OF_BLANKS[prediction.metrics] & (values > np.pi / 2 - RESOLUTION)
    is_blank &= (scales < RESOLUTION) & (prediction.centres < RESOLUTION)
    floors = np.minimum(prediction.floors, np.where(is_blank, Gross.BLANK_ERROR, np.inf))
    far = np.maximum(np.log(Gross.FACTOR), Gross.BEYOND_RECORD * prediction.largest)
    has_jumped = (prediction.metrics == INDEX["size"]) & (abs(values - prediction.centres) > far)
    chances = np.where(has_jumped, 0, prediction.record_chances)
    # A short past would excuse it by the heavy tail of Student's t.
    counts = np.where(has_jumped, np.inf, prediction.counts)
    return prediction._replace(floors=floors, record_chances=chances, counts=counts)


def _from_level(values: Array, prediction: Prediction, deviations: Array) -> Array:
    """The error that a wandering level carries into sizes and signs, by the delta method.

    A temperature can wander through zero, and its size and sign there say nothing new.
    """
    mean = INDEX["mean"]
    centres, scales = prediction.centres[:, mean], prediction.scales[:, mean]
    floors = prediction.floors[:, mean]
    wandering = np.sqrt(np.maximum(scales**2 - (Forecasting.WANDERING * floors) ** 2, 0))
    # A batch that is more spread out than usual has had its mean's errors widened in proportion.
    wandering /= np.fmax(deviations, np.exp(values[:, INDEX["deviation"]]))
    from_zero = np.minimum(np.abs(values[:, mean]), np.abs(centres)) / deviations
    slopes = np.outer(1 / np.maximum(from_zero, 1), _OF_SIZE)
    slopes += np.outer(np.exp(-(from_zero**2) / 4), _NEAR_ZERO)  # of a normal share's arcsine
    return np.nan_to_num(wandering[:, None] * slopes, posinf=0)
