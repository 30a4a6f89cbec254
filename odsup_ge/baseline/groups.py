"""With `by`: each group against its own past, in its rows and in a few metrics of each column.

Arrays are (batch, group, subject, metric). The subjects are the columns and then whole rows, and
the metrics are those of `OF_GROUPS`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from odsup_ge.baseline.bands import Bands
from odsup_ge.baseline.missing import median, with_nans
from odsup_ge.baseline.tails import Departures, Prediction
from odsup_ge.baseline.timeline import Periods, Timeline
from odsup_ge.baseline.tuning import Forecasting, Tails
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import BatchTime
from odsup_ge.metrics.batch_metrics import BatchMetrics, Estimates
from odsup_ge.metrics.catalog import INDEX, MAIN, METRICS, PER_GROUP
from odsup_ge.metrics.groups import most_groups
from odsup_ge.tables.rules import MIN_ROWS

OF_GROUPS = np.append(np.flatnonzero(PER_GROUP), INDEX["rows"])  # places in the catalog
ROWS = len(OF_GROUPS) - 1
MEAN, SPREAD = (OF_GROUPS.tolist().index(INDEX[key]) for key in ("mean", "spread"))
_WEIGHTS = np.minimum([METRICS[metric].weight for metric in OF_GROUPS], MAIN)


class GroupScores(NamedTuple):
    """Of one batch. Arrays are (group, subject, metric), for the groups that the past knows."""

    values: Array
    prediction: Prediction
    departures: Departures
    shares: Array  # of the false-alarm rate
    log_length: float  # what was taken off each group's log of rows
    has_vanished: Array  # of each group: every past batch has it, and this one does not


@dataclass(frozen=True)
class GroupForecast:
    batches: Sequence[BatchMetrics]  # all those of the history
    timeline: Timeline
    accepted: Sequence[int]  # the places of the batches whose change was accepted
    chosen: Sequence[int]  # the places of those that count
    place: int  # of the batch to be forecast

    @cached_property
    def ids(self) -> list[str]:
        """Of the groups that have enough of a past."""
        counts = Counter(
            each for batch in self.batches if batch.groups for each in batch.groups.ids
        )
        most = counts.most_common(2 * most_groups(len(self.columns)))
        return [each for each, count in most if count >= Forecasting.FEWEST_VALUES]

    @cached_property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for batch in self.batches for name in batch.columns))

    @cached_property
    def labels(self) -> dict[str, Any]:
        """By id. They are stored only with `show_values`."""
        named = (batch.groups for batch in self.batches if batch.groups and batch.groups.names)
        return {
            i: name for each in named for i, name in zip(each.ids, each.names or (), strict=True)
        }

    @cached_property
    @with_nans
    def past(self) -> Estimates:
        """The rows of a group count against those of the others, so a short batch is no fault."""
        past = Estimates(*np.stack([self._of_batch(batch) for batch in self.batches], axis=1))
        logs = past.values[:, :, -1, ROWS]
        logs -= np.nan_to_num(median((logs - median(logs)).T))[:, None]
        for place in self.accepted:
            self._accept(past, place)
        return Estimates(*(part[list(self.chosen)] for part in past))

    @cached_property
    @with_nans
    def bands(self) -> Bands:
        return self._bands(self.past, self.timeline.take(self.chosen), Forecasting.FEWEST_VALUES)

    @with_nans
    def score(
        self, batch: BatchMetrics, time: BatchTime | None, share: float, changed: Collection[str]
    ) -> GroupScores:
        """`share` is its part of the false-alarm rate. The `changed` columns are not compared."""
        now, period = Estimates(*self._of_batch(batch)), self.timeline.periods_of([time])
        now.values[:, [i for i, name in enumerate(self.columns) if name in changed]] = np.nan
        logs = now.values[:, -1, ROWS]
        expected = self._predict(self.bands, now, period).centres[:, -1, ROWS]
        log_length = float(np.nan_to_num(median(logs - expected)))
        # The error of a count follows from the count that is expected, not from the one that came.
        now.errors[:, -1, ROWS] = np.exp(-(expected + log_length) / 2)
        prediction = self._predict(self.bands, now, period)
        has_vanished = np.isnan(logs) & self._is_present.all(axis=0) & (batch.groups is not None)
        logs[has_vanished] = np.log1p(most_unlisted_rows(batch))
        logs -= log_length

        weights = np.where(np.isnan(now.values - prediction.centres), 0, _WEIGHTS)
        shares = share * weights / (weights.sum() or 1)
        departures = prediction.departures(now.values, shares)
        adjusted = departures.adjusted[:, -1, ROWS]
        # How few rows a vanished group has is not known, only that it has no more than this.
        adjusted[has_vanished & ~(departures.gaps[:, -1, ROWS] < 0)] = np.inf
        adjusted[has_vanished] = np.maximum(
            adjusted[has_vanished], self._chance_of_vanishing(has_vanished) / share
        )
        return GroupScores(now.values, prediction, departures, shares, log_length, has_vanished)

    @cached_property
    def _is_present(self) -> Array:
        """As (batch, group), in the batches that list their groups."""
        is_present = ~np.isnan(self.past.values[:, :, -1, ROWS])
        return np.asarray(
            is_present[[self.batches[place].groups is not None for place in self.chosen]]
        )

    def _chance_of_vanishing(self, has_vanished: Array) -> Array:
        """For each of those groups, that so many of its size are absent by chance.

        Groups that were absent just once show how often those that never were will be (the
        Good-Turing estimate). Those that are often absent say nothing about them.
        """
        is_present, logs = self._is_present, median(self.past.values[:, :, -1, ROWS])
        n_leavings = (is_present[:-1] & ~is_present[1:]).sum(axis=0)
        n_absent = (~is_present).sum(axis=0)
        left_once = (n_absent == 1) | (
            is_present[0] & (n_leavings == 1) & (2 * n_absent <= len(is_present))
        )
        is_as_large = logs >= logs[has_vanished, None] - np.log(2)
        n_before = (is_as_large & left_once).sum(axis=1)
        n_now = (is_as_large & has_vanished).sum(axis=1)
        return np.where(
            n_before, special.bdtrc(n_now - 1, n_before + n_now, 1 / (len(is_present) + 1)), 0
        )

    @cached_property
    def _places(self) -> dict[str, int]:
        return {each: place for place, each in enumerate(self.ids)}

    def _of_batch(self, batch: BatchMetrics) -> Array:
        """Its values and their errors."""
        found = np.full((2, len(self.ids), len(self.columns) + 1, len(OF_GROUPS)), np.nan)
        if (groups := batch.groups) is None:
            return found
        own = [index for index, each in enumerate(groups.ids) if each in self._places]
        places = [self._places[groups.ids[index]] for index in own]
        n_rows = np.array(groups.n_rows)[own]
        found[:, places, -1, ROWS] = np.log1p(n_rows), n_rows**-0.5
        for column, name in enumerate(batch.columns):
            if name in self.columns:
                found[:, places, self.columns.index(name), :ROWS] = [
                    part[own, column] for part in groups.estimates
                ]
        return found

    def _accept(self, past: Estimates, place: int) -> None:
        """Move the earlier batches to what the accepted one shows. Groups that left are erased."""
        if not place or self.batches[place].groups is None:
            return
        old = Estimates(*(part[:place] for part in past))
        now = Estimates(*(part[place] for part in past))
        bands = self._bands(old, self.timeline.take(range(place)), 1)
        prediction = self._predict(bands, now, self.timeline.take([place]).periods)
        gaps = now.values - prediction.centres
        is_moved = np.abs(gaps) > Tails.NOTABLE * np.fmax(prediction.scales, old.errors[-1])
        # Days that were rejected for the same change may have been added before it since.
        is_moved = is_moved & (
            np.abs(old.values - prediction.centres) < np.abs(old.values - now.values)
        )
        # A backfill from before the change is held to the old normal.
        is_moved &= ~is_moved[self.place :].any(axis=0)
        growth = np.where(is_moved[..., SPREAD], np.exp(gaps[..., SPREAD]), 1)
        offsets = old.values - prediction.centres
        offsets[..., MEAN] *= growth
        old.errors[..., MEAN] *= growth
        old.values[is_moved] = (now.values + offsets)[is_moved]
        is_present = ~np.isnan(past.values[: place + 1, :, -1, ROWS])
        has_left = is_present[0] & (np.diff(is_present, axis=0).sum(axis=0) == 1)
        old.values[:, has_left & ~is_present[self.place :].any(axis=0)] = np.nan

    @staticmethod
    def _bands(past: Estimates, timeline: Timeline, fewest_values: int) -> Bands:
        flat = Estimates(*(part.reshape(len(part), -1, len(OF_GROUPS)) for part in past))
        return Bands.of(flat, timeline, fewest_values, OF_GROUPS)

    @staticmethod
    def _predict(bands: Bands, now: Estimates, period: Periods) -> Prediction:
        flat = bands.predict(period, now.errors.reshape(-1, len(OF_GROUPS)))
        return Prediction(*(part.reshape(now.errors.shape) for part in flat))


def most_unlisted_rows(batch: BatchMetrics) -> int:
    """The most rows that a group can have which the batch's record does not list."""
    listed = batch.groups.n_rows if batch.groups else ()
    is_full = len(listed) >= most_groups(len(batch.columns))
    return min(batch.n_rows - sum(listed), min(listed) if is_full else MIN_ROWS - 1)
