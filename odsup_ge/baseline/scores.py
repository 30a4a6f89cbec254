"""`Scores`: one batch against a forecast. Its p-value, and the evidence behind that."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from odsup_ge.baseline.iid_columns import IidScore
from odsup_ge.baseline.schema import SchemaChange
from odsup_ge.baseline.tails import Allowance, Departures
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.tuning import Rounding
from odsup_ge.metrics.batch_metrics import WATCHED, BatchMetrics


@dataclass(frozen=True)
class Scores:
    """Arrays are (subject, metric). The subjects are the batch's columns, then whole rows.

    The metrics and the plain test of the IID columns share the false-alarm rate, and the p-values
    of both are corrected for that.
    """

    batch: BatchMetrics
    places: Array  # of each subject in the forecast
    values: Array  # with the label metrics, which depend on the past
    departures: Departures
    changes: list[SchemaChange]
    iid: IidScore | None
    allowances: list[Allowance]  # with `by`, for the highs and for the lows
    share: float = 1.0  # of the false-alarm rate, that the metrics have

    @property
    def names(self) -> list[str]:
        return list(self.batch.columns)

    @property
    def pvalue(self) -> float:
        if self.changes:
            return Rounding.LEAST_PVALUE
        plain = 1.0 if self.iid is None else self.iid.pvalue
        return max(min(float(self.departures.adjusted.min()), plain), Rounding.LEAST_PVALUE)

    def passing_range(self, alpha: float) -> tuple[Array, Array]:
        """The least and the greatest value of each metric that passes, the others as they are."""
        limits = [allowance.limits(alpha * self.share) for allowance in self.allowances]
        return limits[-1][0], limits[0][1]

    def given(self, share: float) -> Scores:
        """With only a share of the false-alarm rate."""
        departures = self.departures._replace(adjusted=self.departures.adjusted / share)
        iid = self.iid and self.iid.given(share)
        return replace(self, departures=departures, iid=iid, share=self.share * share)

    @property
    def columns(self) -> list[str]:
        """Those of the user."""
        return [name for name, column in self.batch.columns.items() if column.type != WATCHED]

    @property
    def unlearned(self) -> list[str]:
        """Columns with too short a past to be compared, other than those with a schema change."""
        wanted = set(self.columns) - {change.column for change in self.changes}
        rows = zip(self.names, self.departures.gaps, strict=False)
        return [name for name, gaps in rows if np.isnan(gaps).all() and name in wanted]
