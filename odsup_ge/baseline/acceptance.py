"""An accepted change, applied to the series: the earlier batches are moved to the new normal.

The accepted batch's metrics become the centres, and the past keeps saying how much they vary.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.bands import EVERY_METRIC
from odsup_ge.baseline.forecast import WEIGHTS, Accepted, Forecast
from odsup_ge.baseline.group_forecast import GroupForecast
from odsup_ge.baseline.group_series import OF_GROUPS, ROWS, GroupSeries
from odsup_ge.baseline.label_pools import LABEL_METRICS, LabelPool
from odsup_ge.baseline.nan_statistics import median, with_nans
from odsup_ge.baseline.schema import SchemaChange
from odsup_ge.baseline.scores import Observation
from odsup_ge.baseline.series import ABSENT, Series
from odsup_ge.baseline.tails import Departures, Prediction
from odsup_ge.baseline.tuning import ORDINARY_FACTOR, Accepting, Forecasting, Tails
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import BatchTime
from odsup_ge.metrics.batch_metrics import WHOLE_ROWS, BatchMetrics, Estimates
from odsup_ge.metrics.catalog import (
    INDEX,
    IS_COMPARED,
    IS_LEVEL,
    IS_SEASONAL,
    IS_SHARE,
    MINUS_LOG_PS,
    OF_RECORDS,
    OF_SKETCHES,
    Z_SCORES,
)
from odsup_ge.metrics.labels import MOST_LABELS, Labels

_LASTS = IS_COMPARED & ~(OF_RECORDS | OF_SKETCHES)  # a change shows in these in every later batch
_SPREAD = INDEX["spread"]


class _Moves(NamedTuple):
    """What changed, in the whole batch or in its groups. Arrays are (..., subject, metric)."""

    stops: Array  # of each subject: the batches before this one are of the old normal
    values: Array  # of the accepted batch
    gaps: Array  # from the old normal
    sizes: Array  # the gaps, in typical errors
    is_moved: Array
    has_changed: Array  # of each subject

    @classmethod
    def of(
        cls, observation: Observation, departures: Departures, stops: Array, anyway: Array | bool
    ) -> _Moves:
        """The moves: each metric that is beyond its usual variation, in a subject that changed."""
        (values, errors, prediction), (_, scores, adjusted) = observation, departures
        is_unsure = (scores > Tails.NOTABLE) & (prediction.counts < Forecasting.FEWEST_VALUES)
        has_changed = np.asarray(((adjusted < Accepting.BELOW) | is_unsure).any(axis=-1) | anyway)
        # Also of what is not judged in an IID column, since it will be once the column is not IID.
        gaps = values - prediction.centres
        sizes = gaps / np.fmax(prediction.scales, np.fmin(errors, prediction.floors))
        is_moved = (np.abs(sizes) > Tails.NOTABLE) & has_changed[..., None]
        return cls(stops, values, np.nan_to_num(gaps), sizes, is_moved, has_changed)

    def are_old(self, n_batches: int) -> Array:
        """Which batches are of the old normal, as (batch, ..., subject, 1)."""
        return np.less.outer(np.arange(n_batches), self.stops)[..., None]

    def shift(self, values: Array, metrics: Array, which: Array | bool = True) -> None:
        is_moved = self.are_old(len(values)) & self.is_moved & which
        moved = values + self.gaps
        np.copyto(
            values, np.where(IS_SHARE[metrics], moved.clip(0, np.pi / 2), moved), where=is_moved
        )

    @property
    def start(self) -> int:
        return int(self.stops[self.has_changed].max(initial=0))


@dataclass(frozen=True)
class Acceptance:
    batch: BatchMetrics
    place: int
    moves: _Moves  # by the subjects of the series
    is_no_longer_iid: Array
    retyped: dict[int, Array]  # for each column that came, went or changed type: the old batches
    changes: list[SchemaChange]

    @classmethod
    @with_nans
    def of(
        cls,
        series: Series,
        place: int,
        batch: BatchMetrics,
        time: BatchTime | None,
        keys: Collection[str],
        is_holiday: bool,
    ) -> Acceptance:
        """What is new in `batch`, which is at `place` in the series, against those before it.

        What a holiday brings will be gone tomorrow, so that is not accepted.
        """
        start = max(place - Accepting.REFERENCE_BATCHES, 0)
        recent = series.take(range(start, place + 1))
        stops = _n_of_old_normal(recent.estimates, EVERY_METRIC)
        old = series.take(range(start, place))
        old.estimates.values[np.arange(len(old))[:, None] >= stops] = np.nan
        for name, every in old.labels.items():
            stop = stops[series.places[name]]
            every[stop:] = [None] * (len(every) - stop)
        # The window wears the old normal away, and its last few batches must be moved too.
        forecast = replace(Forecast.of(old, fewest_values=1), keys=keys)
        scores, iid = forecast.score(batch, time, is_whole=True), forecast.iid_columns

        def by_subject(array: Array, absent: float = np.nan) -> Array:
            found = np.full((len(stops) + 1, *array.shape[1:]), absent, array.dtype)
            found[scores.places] = array
            return found[:-1]

        values, errors, prediction = scores.observations[0]
        gaps, sizes, adjusted = scores.departures
        least_evidence = np.log(len(scores.places) / Accepting.BELOW)
        is_ordered = (by_subject(values)[:, MINUS_LOG_PS] > least_evidence).any(axis=1)
        is_no_longer_iid = is_ordered & (iid.own | iid.repeats)
        prediction = Prediction(by_subject(prediction.metrics, 0), *map(by_subject, prediction[1:]))
        observation = Observation(by_subject(values), by_subject(errors), prediction)
        gaps, sizes, adjusted = map(by_subject, (gaps, sizes, adjusted))
        has_new_units = np.abs(gaps[:, [INDEX["size"]]]) > np.log(ORDINARY_FACTOR)
        will_pass = is_holiday & IS_SEASONAL & ~has_new_units
        departures = Departures(gaps, sizes * ~will_pass, np.where(will_pass, np.inf, adjusted))
        moves = _Moves.of(observation, departures, start + stops, is_no_longer_iid)
        moves.is_moved[will_pass] = False
        columns = [series.places[change.column] for change in scores.changes]
        types = series.types
        retyped = {c: np.flatnonzero(types[:place, c] != types[place, c]) for c in columns}
        return cls(batch, place, moves, is_no_longer_iid, retyped, scores.changes)

    @property
    def start(self) -> int:
        """The place in the series from which every batch shows the change."""
        stops = [int(batches.max(initial=-1)) + 1 for batches in self.retyped.values()]
        return max([*stops, self.moves.start])

    @property
    def summary(self) -> Accepted:
        is_moved, sizes = self.moves.is_moved & (WEIGHTS > 0), self.moves.sizes
        moves = {
            subject: {m: sizes[subject, m] for m in np.flatnonzero(is_moved[subject]).tolist()}
            for subject in np.flatnonzero(is_moved.any(axis=1) | self.is_no_longer_iid).tolist()
        }
        return Accepted(self.changes, moves)

    @with_nans
    def apply(self, series: Series) -> None:
        (values, _), moves = series.estimates, self.moves
        _move_levels(series.estimates, moves)
        moves.shift(values, EVERY_METRIC, ~(IS_LEVEL | OF_SKETCHES))
        # Keys that were lost are not lost again, so these are learned anew.
        values[: self.place + 1, moves.is_moved & OF_SKETCHES] = np.nan
        is_ordered = moves.are_old(len(values)) & self.is_no_longer_iid[:, None]
        values[is_ordered & np.isin(EVERY_METRIC, [*Z_SCORES, *MINUS_LOG_PS])] = np.nan
        for subject in np.flatnonzero(moves.is_moved[:, LABEL_METRICS].any(axis=1)).tolist():
            name, stop = series.names[subject], moves.stops[subject]
            every = series.labels[name]
            every[:stop] = _with_new_mix(every[:stop], self.batch.columns[name].labels)
        for subject, batches in self.retyped.items():
            column = self.batch.columns.get(name := series.names[subject])
            series.types[batches, subject] = ABSENT if column is None else column.type
            values[batches, subject] = np.nan
            for place in batches if name in series.labels else ():
                series.labels[name][place] = None


@with_nans
def accept_in_groups(series: GroupSeries, place: int, time: BatchTime | None, latest: int) -> int:
    """Returns the number of groups that have changed. A change that starts after the `latest`
    batch is not applied."""
    start = max(place - Accepting.REFERENCE_BATCHES, 0)
    stops = _n_of_old_normal(series.estimates.at(slice(start, place + 1)), OF_GROUPS)
    old, values = series.take(range(start, place)), series.estimates.values
    old.estimates.values[~np.less.outer(np.arange(len(old)), stops)] = np.nan
    scores = GroupForecast(old, fewest_values=1).score(series.batches[place], time)
    is_present = ~np.isnan(values[: place + 1, :, WHOLE_ROWS, ROWS])
    moves = _Moves.of(scores.observation, scores.departures, start + stops, False)
    moves.has_changed[~is_present[-1]] = False
    if moves.start <= latest:
        moves.shift(values, OF_GROUPS, moves.has_changed[..., None])
    has_left = is_present[0] & (np.diff(is_present, axis=0).sum(axis=0) == 1)
    values[:place, has_left & ~is_present[latest:].any(axis=0)] = np.nan
    return int(np.sum(moves.has_changed.any(axis=1) | scores.has_vanished))


def _with_new_mix(old: list[Labels | None], labels: Labels | None) -> list[Labels | None]:
    """One batch shows all of a few labels, but too little of many."""
    if labels is None or len(labels.counts) >= MOST_LABELS or not any(old):
        return [None] * len(old)
    pool = LabelPool.of([*filter(None, old)])
    if pool.is_only_joined_by(labels):  # they are known from now on, whether they stay or not
        return old
    return [each and pool.with_visitors(labels, each) for each in old]


def _n_of_old_normal(estimates: Estimates, metrics: Array) -> Array:
    """For each subject, how many batches come before the change that the last one shows.

    That is fewer than all when batches that had been rejected were added after the acceptance.
    The metric in which the most batches are far from the last one tells the two kinds apart.
    """
    values, errors = estimates
    # In typical steps from one batch to the next, which one change point does not inflate.
    steps = np.fmax(median(np.abs(np.diff(values[:-1], axis=0, append=np.nan))), median(errors))
    distances = np.where(_LASTS[metrics], np.abs(values[:-1] - values[-1]) / steps, np.nan)
    excess = np.nansum((distances - Tails.NOTABLE).clip(0, Tails.NOTABLE), axis=0)
    leading = np.take_along_axis(distances, excess.argmax(axis=-1)[None, ..., None], -1)[..., 0]
    is_far = leading > Tails.NOTABLE
    is_near = leading < median(np.where(is_far, leading, np.nan)) / 2
    n_old = len(leading) - np.cumprod(is_near[::-1], axis=0).sum(axis=0)
    return np.where(2 * is_far.sum(axis=0) > n_old, n_old, len(leading))


def _move_levels(estimates: Estimates, moves: _Moves) -> None:
    """Levels vary as much more as the spread has grown. Extreme values go with the median."""
    (old, errors), are_old = estimates, moves.are_old(len(estimates.values))
    shifts = np.where(moves.is_moved, moves.gaps, 0)
    has_spread = ~np.isnan(moves.sizes[:, [_SPREAD]])  # which a few rows have not
    growth = np.where(has_spread, shifts[:, [_SPREAD]], shifts[:, [INDEX["size"]]])
    guides = np.where(OF_RECORDS, INDEX["median"], EVERY_METRIC)
    now, centres = moves.values[:, guides], (moves.values - moves.gaps)[:, guides]
    is_moved = are_old & IS_LEVEL & (moves.is_moved[:, guides] | (growth != 0))
    np.copyto(old, now + (old - centres) * np.exp(growth), where=is_moved)
    old[..., INDEX["deviation"]] += (are_old * growth)[..., 0]
    errors[..., IS_LEVEL] *= np.exp(are_old * growth)
