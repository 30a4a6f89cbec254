"""With `by`: each group against its own past. A group is one more index of the same bands."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.bands import Bands
from odsup_ge.baseline.floors import stopping_gross_faults
from odsup_ge.baseline.group_series import (
    MEAN,
    OF_GROUPS,
    ROWS,
    GroupSeries,
    n_rows_of,
    shared_part,
)
from odsup_ge.baseline.nan_statistics import median, robust_deviation, with_nans
from odsup_ge.baseline.roster import Roster, most_unlisted_rows
from odsup_ge.baseline.scores import Observation
from odsup_ge.baseline.tails import Departures, Prediction
from odsup_ge.baseline.timeline import Periods
from odsup_ge.baseline.tuning import EXTREMES_SHARE, GROUPS_SHARE, Forecasting, Grouping, Tails
from odsup_ge.baseline.worst_groups import among_groups
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import BatchTime, TimeSource
from odsup_ge.metrics.batch_metrics import WHOLE_ROWS, BatchMetrics, Estimates
from odsup_ge.metrics.catalog import METRICS
from odsup_ge.tables.groups import MIN_ROWS

_WEIGHTS = np.array([METRICS[m].weight if METRICS[m].per_group else 1 for m in OF_GROUPS])


class GroupScores(NamedTuple):
    """The scores of one batch's groups. Arrays are (group, subject, metric), for the groups that
    the past knows."""

    observation: Observation
    departures: Departures
    shares: Array  # of the false-alarm rate
    shared: Array  # (subject, metric): how far all the groups have moved; the centres allow for it
    has_vanished: Array  # of each group: every past batch has it, and this one does not


@dataclass(frozen=True)
class GroupForecast:
    series: GroupSeries
    fewest_values: int = Forecasting.FEWEST_VALUES
    earlier: GroupForecast | None = None  # of the first batches, if the rest only follow its fit

    def followed_by(self, batches: Sequence[BatchMetrics], periods: Periods) -> GroupForecast:
        return replace(self, series=self.series.followed_by(batches, periods), earlier=self)

    @cached_property
    @with_nans
    def bands(self) -> Bands:
        """The bands, whose subjects are those of each group, one group after the other."""
        series = self.series
        flat = Estimates(*(x.reshape(len(series), -1, len(OF_GROUPS)) for x in series.estimates))
        n_rows = np.broadcast_to(self._n_rows, flat.values.shape[:2])
        if self.earlier:
            later = [*range(len(self.earlier.series), len(series))]
            periods = series.timeline.take(later).periods
            bands = self.earlier.bands.followed_by(flat.at(later), n_rows[later], periods)
        else:
            bands = Bands.of(flat, n_rows, series.timeline, self.fewest_values, OF_GROUPS)
        return replace(bands, errors=among_groups(bands, self._roster.sizes))

    @with_nans
    def score(
        self, batch: BatchMetrics, time: BatchTime | None, unknown: Collection[str] = ()
    ) -> GroupScores:
        """The `unknown` columns are not compared."""
        series, period = self.series, self.series.timeline.periods_of([time])
        is_earlier = ~(series.timeline.periods.instants >= period.instants[0])
        is_whole = time is not None and time.source is TimeSource.DECLARED
        before = series.batches[is_earlier.sum() - 1] if is_whole and is_earlier.any() else None
        values, errors = series.like_a_row(batch, before)
        values[:, [name in unknown for name in (*series.columns, None)]] = np.nan
        logs = values[:, WHOLE_ROWS, ROWS]

        expected = self._predict(errors, period).centres
        shared = shared_part(values - expected)[0]
        # The error of a count follows from the count that is expected, not from the one that came.
        errors[:, WHOLE_ROWS, ROWS] = np.exp(-(expected + shared)[:, WHOLE_ROWS, ROWS] / 2)
        prediction = self._predict(errors, period)
        has_vanished = np.isnan(logs) & self._roster.is_always & (batch.groups is not None)
        if batch.groups and has_vanished.any():
            most = most_unlisted_rows(batch, batch.groups, [*series.places])
            logs[has_vanished] = np.log1p(most[has_vanished[:-1]])
        series.scale.put_shared(Estimates(values, errors), shared[None])
        gross = prediction._replace(centres=np.vstack([expected[:-1] + shared, expected[-1:]]))
        gross = stopping_gross_faults(gross, values, np.fmax.reduce(gross.scales))

        weights = np.where(np.isnan(values - gross.centres), 0, _WEIGHTS)
        weights[-1] *= max(len(series.places) / Grouping.STRATA, 1)  # as much as one stratum
        share = GROUPS_SHARE - EXTREMES_SHARE * bool((n_rows_of(values) >= MIN_ROWS).any())
        shares = share * weights / (weights.sum() or 1)
        departures = gross.departures(values, shares)
        adjusted = departures.adjusted[:, WHOLE_ROWS, ROWS]
        # How few rows a vanished group has may not be known, only that it has no more than this.
        adjusted[has_vanished & ~(departures.gaps[:, WHOLE_ROWS, ROWS] < 0)] = np.inf
        by_chance = self._roster.chance_of_vanishing(has_vanished) / share
        adjusted[has_vanished] = np.maximum(adjusted[has_vanished], by_chance)
        return GroupScores(
            Observation(values, errors, gross), departures, shares, shared, has_vanished
        )

    def widespread(self, scores: GroupScores) -> list[str]:
        """The columns whose means have moved in all the groups."""
        past = self.series.shared[:, 0, :, MEAN]
        noise = np.fmax(robust_deviation(past - median(past)), Grouping.SHARED_ERROR)
        has_moved = np.abs(scores.shared[:, MEAN] - median(past)) > Tails.NOTABLE * noise
        return [*compress(self.series.columns, has_moved)]

    def _predict(self, errors: Array, period: Periods) -> Prediction:
        flat = self.bands.predict(period, errors.reshape(-1, len(OF_GROUPS)), self._n_rows)
        return Prediction(*(part.reshape(errors.shape) for part in flat))

    @cached_property
    def _n_rows(self) -> Array:
        """The rows that the bands assume for each subject. Only a summary's row can be steadier
        than a sample."""
        n_rows = np.full(self.series.estimates.values.shape[1:3], Forecasting.STEADY_ROWS)
        n_rows[: -1 if self.series.scale.is_summary else 0] = 1
        return n_rows.ravel()

    @cached_property
    def _roster(self) -> Roster:
        return Roster.of(self.series)
