"""`Deviation`: one thing that is out of range. Every test gives its evidence in this form."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from odsup_ge.metrics.catalog import METRICS
from odsup_ge.metrics.metric import Topic, Transform, as_share


class Against(Enum):
    """What a baseline holds a value against."""

    BATCHES = auto()
    OWN_PAST = auto()  # of a group
    HIGHS = auto()  # the greatest of each past batch's groups
    LOWS = auto()


class Forecasted(NamedTuple):
    """Where a baseline keeps the past of a deviation's metric, so that it can be drawn."""

    against: Against
    place: tuple[int, int]  # in those bands
    alpha: float  # the metric's own part


@dataclass(frozen=True, kw_only=True, eq=False)
class Deviation:
    """Values are on the scale on which the metric is stored. Other metrics of the same column
    come in this form too, in range or not, since they help to tell what happened."""

    topic: Topic
    columns: tuple[str, ...]  # none for whole rows
    pvalue: float  # adjusted
    effect: float = 0.0
    group: Any = None
    metric: int | None = None  # None for the plain test, and for a change of schema
    observed: float = np.nan
    expected: float = np.nan
    low: float = np.nan  # the least and the greatest value that pass
    high: float = np.nan
    score: float = 0.0  # how far out it is, in typical errors
    unit: float = np.nan  # the column's standard deviation
    is_bound: bool = False  # the true value is `observed` or less
    forecasted: Forecasted | None = None
    schema: tuple[Any, Any] = (None, None)  # a column's type now and before, or "k of n batches"
    probe: int | None = None  # of the two-sample test

    @property
    def gap(self) -> float:
        return self.observed - self.expected

    @property
    def is_of_extremes(self) -> bool:
        """Whether what is expected is that of the most extreme group."""
        return bool(self.forecasted and self.forecasted.against in (Against.HIGHS, Against.LOWS))


def effect_of(metric: int, value: float, gap: float, unit: float) -> float:
    """How far a metric is from its forecast, from 0 to 1. A time's `unit` is the period."""
    match METRICS[metric].transform:
        case Transform.SHARE:
            return float(abs(as_share(value) - as_share(value - gap)))
        case Transform.SIZE | Transform.RATIO | Transform.COUNT:
            return float(-np.expm1(-abs(gap)))
        case Transform.TIME:
            return float(np.fmin(abs(gap) / unit, 1))
        case Transform.LEVEL:  # the share of variation between this batch and a usual one
            return float(abs(gap) / np.hypot(gap, 2 * np.nan_to_num(unit)) if gap else 0) ** 2
        case _:
            return float(min(abs(gap) / max(value, value - gap, 1), 1))
