"""`Comparison`: a batch's scores, together with what is needed to explain them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from odsup_ge.baseline.forecast import Forecast
from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.tails import Departures
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.effects import EffectTable
from odsup_ge.history.batch_times import BatchTime
from odsup_ge.metrics.batch_metrics import Column, ColumnRole
from odsup_ge.metrics.catalog import metrics_where
from odsup_ge.metrics.from_effects import Part, parts_of
from odsup_ge.metrics.measuring import Measured
from odsup_ge.metrics.metric import Topic

TABLE = -1  # the subject that stands for whole rows
OF_DELIVERY = metrics_where(lambda m: m.topic in (Topic.STALE, Topic.CLOCK, Topic.ROW_COUNT))
_UNMEASURED = (ColumnRole.KEY, ColumnRole.CLOCK, ColumnRole.EMPTY)


@dataclass(frozen=True)
class Comparison:
    """The subjects are the batch's columns, then whole rows."""

    forecast: Forecast
    measured: Measured
    scores: Scores
    time: BatchTime | None
    alpha: float
    order_key: str  # the first column of `order_by`, if any, whose clock stands with whole rows

    @property
    def names(self) -> list[str]:
        return self.scores.names

    @property
    def values(self) -> Array:
        return self.scores.values

    @cached_property
    def departures(self) -> Departures:
        """Of the values. Those of the delivery are explained apart."""
        blanks = (np.nan, 0.0, np.inf)
        parts = zip(blanks, self.scores.departures, strict=True)
        return Departures(*(np.where(OF_DELIVERY, blank, part) for blank, part in parts))

    @cached_property
    def passing_range(self) -> tuple[Array, Array]:
        return self.scores.passing_range(self.alpha)

    @property
    def wall_time(self) -> float:
        return float(self.forecast.series.timeline.periods_of([self.time]).walls[0])

    def column(self, subject: int) -> Column:
        return self.scores.batch.columns[self.names[subject]]

    def is_unmeasured(self, subject: int) -> bool:
        """Whether it is a key, a clock or an empty column, which have only a few metrics."""
        columns = list(self.scores.batch.columns.values())
        return 0 <= subject < len(columns) and columns[subject].role in _UNMEASURED

    def of_iid_columns(self, table: EffectTable) -> EffectTable | None:
        """The batch's table of effects, with only those rows in play that its p-value counts."""
        if (iid := self.scores.iid) is None:
            return None
        parts, (firsts, seconds) = parts_of(table), table.columns.T
        factors = iid.factors[firsts, parts]
        are_iid = np.isfinite(iid.factors[table.columns, Part.ORDER]).all(axis=1)
        of_pair = np.where(are_iid, np.minimum(factors, iid.factors[seconds, parts]), np.inf)
        factors = np.where(parts == Part.PAIRS, of_pair, factors)
        adjusted = np.where(np.isfinite(factors), table.adjusted, 1) * factors
        return replace(table, overall_pvalue=iid.pvalue, adjusted=adjusted)
