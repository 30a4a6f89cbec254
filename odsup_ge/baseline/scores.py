"""`Scores`: one batch against a forecast. Its p-value, and the evidence behind that."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.iid_columns import IidScore
from odsup_ge.baseline.nan_statistics import with_nans
from odsup_ge.baseline.schema import SchemaChange
from odsup_ge.baseline.tails import DIRECTIONS, Departures, Prediction
from odsup_ge.baseline.tuning import RECORDS_SHARE, Iid
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.effects import EffectTable
from odsup_ge.engine.tuning import Rounding
from odsup_ge.metrics.batch_metrics import WATCHED, BatchMetrics
from odsup_ge.metrics.catalog import OF_RECORDS
from odsup_ge.metrics.from_effects import PlainPart, parts_of


class Observation(NamedTuple):
    """A batch has one. A group has two: against the highs of past groups, and their lows."""

    values: Array  # with the metrics that depend on the past
    errors: Array
    prediction: Prediction


@dataclass(frozen=True)
class Scores:
    """A batch's scores, as (subject, metric).

    The subjects are the batch's columns, then whole rows. The metrics and the plain test of the IID
    columns share the false-alarm rate, and the p-values of both are corrected for that (by the
    weighted Bonferroni rule).
    """

    batch: BatchMetrics
    places: Array  # of each subject in the forecast
    observations: list[Observation]
    weights: Array  # zero for a metric that is not judged
    changes: list[SchemaChange]
    iid: IidScore | None
    share: float = 1.0  # of the false-alarm rate

    @property
    def names(self) -> list[str]:
        return list(self.batch.columns)

    @property
    def pvalue(self) -> float:
        if self.changes:
            return Rounding.LEAST_PVALUE
        plain = 1.0 if self.iid is None else self.iid.pvalue
        return max(min(float(self.departures.adjusted.min()), plain), Rounding.LEAST_PVALUE)

    @cached_property
    def shares(self) -> Array:
        """Each metric's share of the false-alarm rate."""
        records, others = self.weights * OF_RECORDS, self.weights * ~OF_RECORDS
        records = RECORDS_SHARE * records / (records.sum() or 1)
        others = (1 - records.sum()) * others / (others.sum() or 1)
        left = self.share * (1 if self.iid is None else 1 - Iid.SHARE)
        return np.asarray(left * (records + others))

    @property
    def departures(self) -> Departures:
        return self._judged[0]

    @property
    def is_low(self) -> Array:
        """Which metrics depart from the lows of past groups, and not from their highs."""
        return self._judged[1]

    @cached_property
    def values(self) -> Array:
        return np.where(self.is_low, self.observations[-1].values, self.observations[0].values)

    @cached_property
    @with_nans
    def _judged(self) -> tuple[Departures, Array]:
        above, *others = (s.prediction.departures(s.values, self.shares) for s in self.observations)
        if not others:
            return above, np.zeros(self.weights.shape, bool)
        # Only what lies above the highs or below the lows departs.
        is_high, is_low = above.gaps > 0, (others[0].gaps < 0) & (DIRECTIONS < 1)
        is_low &= ~is_high | (others[0].scores > above.scores)
        inside: list[Array] = [0 * above.gaps, np.array(0.0), np.array(np.inf)]
        parts = zip(others[0], above, inside, strict=True)
        return Departures(*(np.select([is_low, is_high], [a, b], c) for a, b, c in parts)), is_low

    @with_nans
    def passing_range(self, alpha: float) -> tuple[Array, Array]:
        """The least and the greatest value of each metric that passes. Infinite where any would."""
        if alpha not in self._ranges:
            alphas = alpha * self.shares
            self._ranges[alpha] = [
                observation.prediction.passing_range(alphas) for observation in self.observations
            ]
        ranges, is_judged = self._ranges[alpha], self.weights > 0
        lows, highs = ranges[-1][0], ranges[0][1]
        return np.where(is_judged, lows, -np.inf), np.where(is_judged, highs, np.inf)

    @cached_property
    def _ranges(self) -> dict[float, list[tuple[Array, Array]]]:
        """The ranges that pass, by alpha. They are slow to compute, and a backtest needs them
        twice."""
        return {}

    def of_iid_columns(self, table: EffectTable) -> EffectTable | None:
        """The batch's table of effects, with only those rows in play that its p-value counts."""
        if (iid := self.iid) is None:
            return None
        parts, (firsts, seconds) = parts_of(table), table.columns.T
        factors = iid.factors[firsts, parts]
        are_iid = np.isfinite(iid.factors[table.columns, PlainPart.ORDER]).all(axis=1)
        of_pair = np.where(are_iid, np.minimum(factors, iid.factors[seconds, parts]), np.inf)
        factors = np.where(parts == PlainPart.PAIRS, of_pair, factors)
        adjusted = np.where(np.isfinite(factors), table.adjusted, 1) * factors
        return replace(table, overall_pvalue=iid.pvalue, adjusted=adjusted)

    def given(self, share: float) -> Scores:
        """The scores with only a share of the false-alarm rate."""
        return replace(self, iid=self.iid and self.iid.given(share), share=self.share * share)

    def without(self, metrics: Array) -> Scores:
        """The scores with the metrics in a mask not judged."""
        return replace(self, weights=np.where(metrics, 0, self.weights))

    @property
    def columns(self) -> list[str]:
        """The user's columns, without those that the test derived."""
        return [name for name, column in self.batch.columns.items() if column.type != WATCHED]

    @property
    def unlearned(self) -> list[str]:
        """Columns with too short a past to be compared, other than those with a schema change."""
        wanted = set(self.columns) - {change.column for change in self.changes}
        rows = zip(self.names, self.observations[0].prediction.centres, strict=False)
        return [name for name, centres in rows if np.isnan(centres).all() and name in wanted]
