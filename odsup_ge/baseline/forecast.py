"""`Forecast`: what a series of past batches leads one to expect, and the scoring of a batch."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.bands import Bands
from odsup_ge.baseline.calendar_columns import CalendarColumns
from odsup_ge.baseline.floors import sampling_floors, stopping_gross_faults
from odsup_ge.baseline.group_forecast import GroupForecast
from odsup_ge.baseline.iid_columns import IidColumns
from odsup_ge.baseline.label_pools import (
    LABEL_METRICS,
    LabelPool,
    fill_label_metrics,
    follow_labels,
)
from odsup_ge.baseline.nan_statistics import median, with_nans
from odsup_ge.baseline.record_values import RecordValues
from odsup_ge.baseline.schema import Schema, SchemaChange
from odsup_ge.baseline.scores import Observation, Scores
from odsup_ge.baseline.series import Series
from odsup_ge.baseline.tails import Prediction
from odsup_ge.baseline.timeline import Periods
from odsup_ge.baseline.tuning import Forecasting
from odsup_ge.baseline.warned import idle_periods, unlearned
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import BatchTime, TimeSource
from odsup_ge.metrics.batch_metrics import WHOLE_ROWS, BatchMetrics, Estimates
from odsup_ge.metrics.catalog import (
    INDEX,
    METRICS,
    OF_DELIVERY,
    OF_RECORDS,
    OF_SKETCHES,
    metrics_where,
)
from odsup_ge.metrics.metric import Pattern, Topic
from odsup_ge.metrics.packed_sketches import PackedSketches

WEIGHTS = np.array([metric.weight for metric in METRICS])
_IS_ORDER = metrics_where(lambda metric: metric.pattern is Pattern.ORDER)
_OF_STALENESS = metrics_where(lambda metric: metric.topic is Topic.STALE)
NEEDS_BATCH_TIME = metrics_where(lambda metric: metric.needs_batch_time)
_DEVIATION, _ROWS = INDEX["deviation"], INDEX["rows"]


class Accepted(NamedTuple):
    """What the acceptance of one batch has changed."""

    changes: list[SchemaChange]
    # For each subject, the metrics that were moved, and by how many typical errors. It has none
    # if it only ceased to be IID.
    moves: dict[int, dict[int, float]]
    n_groups: int = 0  # with `by`, that have changed


@dataclass(frozen=True)
class Forecast:
    """Get one from `fitting.fit`. Its subjects are those of its series."""

    series: Series
    schema: Schema
    pools: dict[str, LabelPool]
    iid_columns: IidColumns
    bands: Bands
    records: RecordValues
    accepted: Mapping[str, Accepted] = field(default_factory=dict)  # by the batch's digest
    places: Sequence[int] = ()  # of the series' batches among the history's records
    delivered: Series | None = None  # the series with the holidays and exceptions, if it lacks any
    # With `by`:
    groups: GroupForecast | None = None
    extremes: tuple[Forecast, ...] = ()  # of the highest and of the lowest group in each metric
    keys: Collection[str] = ()  # the columns of `by`

    @classmethod
    @with_nans
    def of(cls, series: Series, fewest_values: int = Forecasting.FEWEST_VALUES) -> Forecast:
        """Fit a series. This takes it over, fills in its label metrics, and blanks what only
        warned."""
        is_left_out = unlearned(series)
        pools, iid = fill_label_metrics(series), IidColumns.of(series.estimates.values)
        series.estimates.values[is_left_out], idle = np.nan, idle_periods(series, is_left_out)
        n_rows = np.broadcast_to(series.n_rows[:, None], series.estimates.values.shape[:2])
        bands = Bands.of(series.estimates, n_rows, series.timeline, fewest_values, idle=idle)
        return cls(series, Schema.of(series), pools, iid, bands, RecordValues.of(series))

    @with_nans
    def followed_by(
        self, batches: Sequence[BatchMetrics], times: Sequence[BatchTime | None]
    ) -> Forecast:
        """The forecast with later batches that are ordinary. The calendar and the growth stay as
        they are."""
        later = (self.delivered or self.series).of_later(batches, times)
        pools, periods = follow_labels(self.pools, later), later.timeline.periods
        n_rows = np.broadcast_to(later.n_rows[:, None], later.estimates.values.shape[:2])
        return replace(
            self,
            series=(series := self.series.then(later)),
            pools=pools,
            bands=self.bands.followed_by(later.estimates, n_rows, periods),
            records=RecordValues.of(series),
            delivered=self.delivered and self.delivered.then(later),
            groups=self.groups and self.groups.followed_by(batches, periods),
            extremes=tuple(
                each.followed_by(extremes_of(batches, side, later.calendar), times)
                for side, each in enumerate(self.extremes)
            ),
        )

    def __len__(self) -> int:
        return len(self.series)

    @property
    def has_order(self) -> bool:
        """Whether the order of most past batches could be tested."""
        return bool(
            np.isfinite(self.series.estimates.values[:, WHOLE_ROWS, INDEX["rows.copies"]]).mean()
            > 0.5
        )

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
        # Earlier releases did not measure the columns of `by`, so those are never new.
        rare = {*self.schema.still_rare(batch), *self.keys}
        changes = list(self.schema.changes(batch.columns, named, rare))
        if changes:  # month "09" is a zero-padded code, and month "10" is a number
            numbers = self.series.calendar.right_numbers(batch, time)
            changes = [c for c in changes if c.kind != "type_change" or c.column not in numbers]
        scores = replace(
            self.score_values(batch, time, {c.column for c in changes}), changes=changes
        )
        is_whole = is_whole or (time is not None and time.source is TimeSource.DECLARED)
        return scores if is_whole else scores.without(NEEDS_BATCH_TIME)

    def score_among_groups(
        self, group: BatchMetrics, time: BatchTime | None, unknown: Collection[str]
    ) -> Scores:
        """A group's scores against the extremes of past batches, which allows for their number."""
        batch = as_one_of_many(group, group.estimates, self.series.calendar)
        highs, lows = (each.score_values(batch, time, unknown) for each in self.extremes)
        left_out = np.tile(OF_DELIVERY, (len(highs.places), 1))
        left_out[WHOLE_ROWS] |= bool(unknown)  # with other columns, other rows are equal
        return replace(highs, observations=[*highs.observations, *lows.observations]).without(
            left_out
        )

    @with_nans
    def score_values(
        self, batch: BatchMetrics, time: BatchTime | None, unknown: Collection[str]
    ) -> Scores:
        """The scores without the schema, as for one group. `unknown` columns are not compared."""
        known = {name: place for name, place in self.series.places.items() if name not in unknown}
        table = len(self.series.names)
        places = np.array([*(known.get(name, table + 1) for name in batch.columns), table])
        period = self.series.timeline.periods_of([time])
        batch, given = self.series.calendar.applied(batch, period), batch
        observation = self._observation(batch, period, places)
        # The plain test watches the order of an IID column.
        weights = np.where(self.iid_columns.at(places)[:, None] & _IS_ORDER, 0, WEIGHTS)
        weights[WHOLE_ROWS] *= np.sqrt(len(batch.columns))
        weights[np.isnan(observation.values - observation.prediction.centres)] = 0
        return Scores(
            given,
            places,
            [observation],
            weights,
            [],
            self.iid_columns.score(observation.values, places),
        )

    def _observation(self, batch: BatchMetrics, period: Periods, places: Array) -> Observation:
        values, errors = self.series.like_a_row(batch, period)
        if self.delivered is not None:
            # A batch can repeat a holiday's. But it has changed only if it is unlike both that and
            # the last ordinary one.
            others = self.delivered.like_a_row(batch, period)
            is_nearer = _OF_STALENESS | (OF_SKETCHES & (others.values < values))
            values, errors = np.where(is_nearer, others, (values, errors))
        for subject, (name, column) in enumerate(batch.columns.items()):
            if column.labels and name in self.pools:
                found = np.array(self.pools[name].metrics_of([column.labels]))[:, 0]
                values[subject, LABEL_METRICS], errors[subject, LABEL_METRICS] = found
        sampling = np.full((len(self.series.names) + 2, len(METRICS)), np.nan)
        sampling[places], n_rows = errors, np.full(len(sampling), batch.n_rows)
        # The error of a count follows from the count that is expected, not from the one that came.
        expected = self.bands.predict(period, sampling[:-1], n_rows).centres[WHOLE_ROWS, _ROWS]
        sampling[-2, _ROWS] = np.exp(-expected / 2)
        metrics, *parts = self.bands.predict(period, sampling[:-1], n_rows)
        padded = np.pad(parts, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
        prediction = Prediction(metrics[0 * places], *padded[:, places])
        self.records.apply(prediction, places, batch.n_rows)

        usual = median(self.series.estimates.values[..., _DEVIATION])
        length = batch.n_rows / max(self.series.n_rows.max(), 1)
        floors = sampling_floors(
            values, prediction, np.append(np.exp(usual), np.nan)[places], length
        )
        prediction = prediction._replace(floors=floors)
        return Observation(
            values, errors, stopping_gross_faults(prediction, values, prediction.scales)
        )


def extremes_of(
    batches: Sequence[BatchMetrics], side: int, calendar: CalendarColumns
) -> list[BatchMetrics]:
    """Each batch as its highest group in every metric, or for side 1 as its lowest."""
    return [as_one_of_many(each, each.extremes[side], calendar) for each in batches]


def as_one_of_many(
    batch: BatchMetrics, estimates: Estimates, calendar: CalendarColumns
) -> BatchMetrics:
    """A group, or the extremes of a batch's groups, less what is judged for the whole batch."""
    values = np.where(OF_DELIVERY | OF_RECORDS, np.nan, estimates.values)
    dated = np.array([*(name in calendar.rules for name in batch.columns), False])
    if not np.isnan(values[dated, INDEX["test.order"]]).all():  # it shows in the other columns too
        values[WHOLE_ROWS, INDEX["test.order"]] = values[:, INDEX["relation"]] = np.nan
    values[dated] = np.nan
    columns = {name: column._replace(labels=None) for name, column in batch.columns.items()}
    own = Estimates(values, estimates.errors)
    return replace(batch, columns=columns, estimates=own, sketches=PackedSketches(), extremes=())
