"""`Forecast`: what a series of past batches leads one to expect, and the scoring of a batch."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.bands import Bands
from odsup_ge.baseline.floors import sampling_floors
from odsup_ge.baseline.groups import GroupForecast
from odsup_ge.baseline.iid_columns import IidColumns
from odsup_ge.baseline.label_pools import LABEL_METRICS, LabelPool, fill_label_metrics
from odsup_ge.baseline.missing import median, with_nans
from odsup_ge.baseline.schema import Schema, SchemaChange
from odsup_ge.baseline.scores import Scores, Side
from odsup_ge.baseline.series import Series
from odsup_ge.baseline.tails import Prediction
from odsup_ge.baseline.timeline import Periods
from odsup_ge.baseline.tuning import EXTREMES_SHARE, Forecasting
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import BatchTime, TimeSource
from odsup_ge.metrics.batch_metrics import BatchMetrics, Estimates
from odsup_ge.metrics.catalog import INDEX, METRICS, metrics_where
from odsup_ge.metrics.metric import Pattern

WEIGHTS = np.array([metric.weight for metric in METRICS])
_IS_ORDER = metrics_where(lambda metric: metric.pattern is Pattern.ORDER)
NEEDS_BATCH_TIME = metrics_where(lambda metric: metric.needs_batch_time)
_DEVIATION, _ROWS = INDEX["deviation"], INDEX["rows"]


class Accepted(NamedTuple):
    """What the acceptance of one batch has changed."""

    changes: list[SchemaChange]
    # For each subject, the metrics that were moved, and by how many typical errors. It has none
    # if it only ceased to be IID.
    moves: dict[int, dict[int, float]]


@dataclass(frozen=True)
class Forecast:
    """Get one from `fitting.fit`. Its subjects are those of its series."""

    series: Series
    schema: Schema
    pools: dict[str, LabelPool]
    iid_columns: IidColumns
    bands: list[Bands]  # for each side of the series
    groups: GroupForecast | None = None  # with `by`
    accepted: Mapping[str, Accepted] = field(default_factory=dict)  # by the batch's digest

    @classmethod
    @with_nans
    def of(cls, series: Series, fewest_values: int = Forecasting.FEWEST_VALUES) -> Forecast:
        """It takes over the series, and fills in its label metrics."""
        pools = fill_label_metrics(series)
        bands = [Bands.of(side, series.timeline, fewest_values) for side in series.sides]
        return cls(series, Schema.of(series), pools, IidColumns.of(series.sides[0].values), bands)

    def __len__(self) -> int:
        return len(self.series)

    def score(
        self,
        batch: BatchMetrics,
        time: BatchTime | None,
        named: Collection[str] = (),
        *,
        is_whole: bool = False,
    ) -> Scores:
        """A new batch or a stored record. Of the columns that it lacks, only `named` ones count.

        A batch with a declared time is its period's whole batch, and so is one that `is_whole`.
        """
        changes = list(self.schema.changes(batch.columns, named, self.schema.still_rare(batch)))
        if changes:  # month "09" is a zero-padded code, and month "10" is a number
            numbers = self.series.calendar.right_numbers(batch, time)
            changes = [c for c in changes if c.kind != "type_change" or c.column not in numbers]
        scores = replace(
            self.score_values(batch, time, {c.column for c in changes}), changes=changes
        )
        is_whole = is_whole or (time is not None and time.source is TimeSource.DECLARED)
        return scores if is_whole else scores.without(NEEDS_BATCH_TIME)

    def score_as_gate(self, batch: BatchMetrics, time: BatchTime | None) -> Scores:
        """Of a whole batch, with the ranges that a check has. With `by`, they share alpha."""
        scores = self.score(batch, time, is_whole=True)
        return scores if self.groups is None else scores.given(EXTREMES_SHARE)

    @with_nans
    def score_values(
        self, batch: BatchMetrics, time: BatchTime | None, unknown: Collection[str]
    ) -> Scores:
        """Without the schema, as for one group of a batch. `unknown` columns are not compared."""
        known = {name: place for name, place in self.series.places.items() if name not in unknown}
        table = len(self.series.names)
        places = np.array([*(known.get(name, table + 1) for name in batch.columns), table])
        period = self.series.timeline.periods_of([time])
        batch, given = self.series.calendar.applied(batch, period), batch
        sides = [
            self._side(bands, estimates or batch.estimates, batch, period, places)
            for bands, estimates in zip(self.bands, [batch.estimates, batch.lows], strict=False)
        ]
        # The plain test watches the order of an IID column.
        weights = np.where(self.iid_columns.at(places)[:, None] & _IS_ORDER, 0, WEIGHTS)
        weights[-1] *= np.sqrt(len(batch.columns))
        weights[np.isnan(sides[0].values - sides[0].prediction.centres)] = 0
        return Scores(
            given, places, sides, weights, [], self.iid_columns.score(sides[0].values, places)
        )

    def _side(
        self,
        bands: Bands,
        estimates: Estimates,
        batch: BatchMetrics,
        period: Periods,
        places: Array,
    ) -> Side:
        values, errors = self.series.like_a_row(estimates, batch, period)
        for subject, (name, column) in enumerate(batch.columns.items()):
            if column.labels and name in self.pools:
                found = np.array(self.pools[name].metrics_of([column.labels]))[:, 0]
                values[subject, LABEL_METRICS], errors[subject, LABEL_METRICS] = found
        sampling = np.full((len(self.series.names) + 2, len(METRICS)), np.nan)
        sampling[places] = errors
        # The error of a count follows from the count that is expected, not from the one that came.
        sampling[-2, _ROWS] = np.nan
        expected = bands.predict(period, sampling[:-1]).centres[-1, _ROWS]
        sampling[-2, _ROWS] = np.exp(-expected / 2)
        nothing = np.full(len(METRICS), np.nan)
        prediction = Prediction(
            *(np.vstack([part, nothing])[places] for part in bands.predict(period, sampling[:-1]))
        )

        deviations = np.append(np.exp(median(self.series.sides[0].values[..., _DEVIATION])), np.nan)
        length = batch.n_rows / max(self.series.n_rows.max(), 1)
        floors = sampling_floors(values, prediction, deviations[places], length)
        return Side(values, errors, prediction._replace(floors=floors))
