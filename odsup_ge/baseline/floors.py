"""A metric's sampling error in a real batch. Records hold it as it would be for IID rows."""

from __future__ import annotations

import numpy as np

from odsup_ge.baseline.tails import Prediction
from odsup_ge.baseline.tuning import Forecasting
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.catalog import INDEX, metrics_where
from odsup_ge.metrics.metric import Pattern, Topic, as_share

_SWINGING = (Topic.LEVEL, Topic.SIGN, Topic.TIES, Topic.MIX, Topic.CAP)
_SWINGS = metrics_where(lambda m: m.pattern is Pattern.OVERALL and m.topic in _SWINGING)
_OF_SIZE = metrics_where(lambda metric: metric.topic is Topic.SIZE)
_NEAR_ZERO = metrics_where(lambda metric: metric.topic in (Topic.SIGN, Topic.ZEROS))
_IS_COUNT = metrics_where(lambda metric: metric.topic is Topic.ROW_COUNT)


def sampling_floors(
    values: Array, prediction: Prediction, deviations: Array, length: float
) -> Array:
    """As (subject, metric). `deviations` are the columns' usual standard deviations, and `length`
    is the batch's rows over those of the longest past batch."""
    # Rows that are like their neighbours count for fewer (the effective sample size).
    likeness = np.nan_to_num(as_share(prediction.centres[:, [INDEX["order.dependence"]]]))
    likeness = np.minimum(likeness, Forecasting.MOST_LIKENESS)
    floors = prediction.floors * np.where(_SWINGS, np.sqrt((1 + likeness) / (1 - likeness)), 1)
    # Many metrics change with the number of rows, and beyond the past's lengths it is unknown how.
    floors *= np.where(_IS_COUNT, 1, np.sqrt(max(length, 1)))
    return np.hypot(floors, _from_level(values, prediction, deviations))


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
