"""With `by`: each group against its own past. A group is one more index of the same bands.

Real errors have heavy tails, and there are many groups, so the worst group of a batch is held
against the worst groups of past batches.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from odsup_ge.baseline.bands import Bands
from odsup_ge.baseline.floors import stopping_gross_faults
from odsup_ge.baseline.group_series import MEAN, OF_GROUPS, ROWS, GroupSeries, shared_part
from odsup_ge.baseline.missing import median, robust_deviation, with_nans
from odsup_ge.baseline.scores import Side
from odsup_ge.baseline.tails import Departures, PastErrors, Prediction, outward
from odsup_ge.baseline.timeline import Periods
from odsup_ge.baseline.tuning import EXTREMES_SHARE, GROUPS_SHARE, Forecasting, Grouping, Tails
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import BatchTime, TimeSource
from odsup_ge.metrics.batch_metrics import BatchMetrics, Estimates
from odsup_ge.metrics.catalog import INDEX, MAIN
from odsup_ge.metrics.groups import most_groups
from odsup_ge.tables.groups import MIN_ROWS

_WEIGHTS = np.where(INDEX["mean"] == OF_GROUPS, MAIN, 1)


class GroupScores(NamedTuple):
    """Of one batch. Arrays are (group, subject, metric), for the groups that the past knows."""

    side: Side  # less what the groups share
    departures: Departures
    shares: Array  # of the false-alarm rate
    shared: Array
    has_vanished: Array  # of each group: every past batch has it, and this one does not


@dataclass(frozen=True)
class GroupForecast:
    series: GroupSeries
    fewest_values: int = Forecasting.FEWEST_VALUES

    @cached_property
    @with_nans
    def bands(self) -> Bands:
        """Its subjects are those of each group, one group after the other."""
        series = self.series
        flat = Estimates(*(x.reshape(len(series), -1, len(OF_GROUPS)) for x in series.estimates))
        n_rows = series.n_rows.repeat(len(series.columns) + 1, axis=1)
        bands = Bands.of(flat, n_rows, series.timeline, self.fewest_values, OF_GROUPS)
        return replace(bands, errors=self._among_groups(bands))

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
        logs = values[:, -1, ROWS]

        expected = self._predict(errors, logs, period).centres
        shared = shared_part(values - expected)[0]
        # The error of a count follows from the count that is expected, not from the one that came.
        errors[:, -1, ROWS] = np.exp(-(expected + shared)[:, -1, ROWS] / 2)
        prediction = self._predict(errors, logs, period)
        has_vanished = np.isnan(logs) & self._is_present.all(axis=0) & (batch.groups is not None)
        if has_vanished.any():
            most = _most_unlisted_rows(batch, [*series.places])
            logs[has_vanished] = np.log1p(most[has_vanished[:-1]])
        series.put_shared(Estimates(values, errors), shared[None])
        gross = prediction._replace(centres=np.vstack([expected[:-1] + shared, expected[-1:]]))
        gross = stopping_gross_faults(gross, values, np.fmax.reduce(gross.scales))

        weights = np.where(np.isnan(values - gross.centres), 0, _WEIGHTS)
        weights[-1] *= max(len(series.places) / Grouping.STRATA, 1)
        share = GROUPS_SHARE - EXTREMES_SHARE * bool((np.expm1(logs) > MIN_ROWS - 0.5).any())
        shares = share * weights / (weights.sum() or 1)
        departures = gross.departures(values, shares)
        adjusted = departures.adjusted[:, -1, ROWS]
        # How few rows a vanished group has may not be known, only that it has no more than this.
        adjusted[has_vanished & ~(departures.gaps[:, -1, ROWS] < 0)] = np.inf
        by_chance = self._chance_of_vanishing(has_vanished) / share
        adjusted[has_vanished] = np.maximum(adjusted[has_vanished], by_chance)
        return GroupScores(Side(values, errors, gross), departures, shares, shared, has_vanished)

    def widespread(self, scores: GroupScores) -> list[str]:
        """The columns whose means have moved in all the groups."""
        past = self.series.shared[:, 0, :, MEAN]
        noise = np.fmax(robust_deviation(past - median(past)), Grouping.SHARED_ERROR)
        has_moved = np.abs(scores.shared[:, MEAN] - median(past)) > Tails.NOTABLE * noise
        return [*compress(self.series.columns, has_moved)]

    def _predict(self, errors: Array, logs: Array, period: Periods) -> Prediction:
        n_rows = np.expm1(logs).round().repeat(errors.shape[1])
        flat = self.bands.predict(period, errors.reshape(-1, len(OF_GROUPS)), n_rows)
        return Prediction(*(part.reshape(errors.shape) for part in flat))

    def _among_groups(self, bands: Bands) -> PastErrors:
        """Each series' errors, in the light of those of the same metric in the other groups."""
        shape, own = self.series.estimates.values.shape, bands.errors
        scales = bands.spread_out(own.scales).reshape(shape[1:])
        order = np.argsort(self._sizes[:-1], kind="stable")
        squares, known = np.nan_to_num(scales[order]) ** 2, np.isfinite(scales[order]) * 1.0
        window = np.ones(2 * Grouping.NEIGHBOURS + 1)
        sums, counts = (ndimage.convolve1d(x, window, 0, mode="constant") for x in (squares, known))
        near = np.zeros(shape[1:])
        near[order] = np.sqrt(sums / counts)
        near = near.reshape(bands.is_fitted.shape)[bands.is_fitted]
        least = np.fmax(near, bands.sampling.floors)

        # As a new error is, each past one is measured against the others of its series.
        errors = bands.past.errors
        others = np.maximum(own.scales**2 * own.counts - errors**2, 0) / (own.counts - 1)
        others = np.where(np.abs(errors) > own.largest, own.scales**2, others)
        groups, families = np.divmod(np.flatnonzero(bands.is_fitted), shape[2] * shape[3])
        scores = outward(errors, OF_GROUPS[families % shape[3]]) / np.fmax(np.sqrt(others), least)
        strata = np.full(shape[1], Grouping.STRATA)
        strata[order] = (
            np.arange(len(order)) * Grouping.STRATA // max(len(order), 3 * Grouping.STRATA)
        )
        _, families = np.unique(
            families * (Grouping.STRATA + 1) + strata[groups], return_inverse=True
        )
        by_family, sizes = np.argsort(families, kind="stable"), np.bincount(families)
        worst = np.fmax.reduceat(scores[:, by_family], sizes.cumsum() - sizes, axis=1)
        as_spread = np.full(len(sizes), INDEX["spread"])
        record = PastErrors.of(worst, np.ones(1), np.arange(len(sizes)), as_spread)
        return own._replace(
            scales=np.fmax(own.scales, near),
            largest=record.largest[families] * np.fmax(own.scales, least),
            record_chances=(record.record_chances[families] / sizes[families]),
            tail_indices=np.full(len(families), 1 / Grouping.PARETO),
        )

    @cached_property
    def _is_present(self) -> Array:
        """As (batch, group), in the batches that list their groups."""
        is_present = ~np.isnan(self.series.estimates.values[:, :, -1, ROWS])
        return np.asarray(is_present[[each.groups is not None for each in self.series.batches]])

    @cached_property
    def _sizes(self) -> Array:
        """Of each group, in logs: its rows, or in a summary the amount that best tells which groups
        are always there, or else that differs most among them."""
        usual = median(self.series.estimates.values)
        if not self.series.is_summary:
            return np.nan_to_num(usual[:, -1, ROWS])
        amounts = np.nan_to_num(np.abs(usual[:, :, MEAN]))
        is_always = self._is_present.all(axis=0)
        offsets = amounts[:-1] - amounts[:-1].mean(axis=0)
        telling = np.nan_to_num(is_always[:-1] @ offsets / offsets.std(axis=0)).round(6)
        return np.asarray(amounts[:, np.lexsort([offsets.std(axis=0), telling])[-1]])

    def _chance_of_vanishing(self, has_vanished: Array) -> Array:
        """For each of those groups, that so many of its size are absent by chance.

        Groups that were absent just once show how often those that never were will be (the
        Good-Turing estimate). Those that are often absent say nothing about them.
        """
        is_present, logs = self._is_present, self._sizes
        n_leavings = (is_present[:-1] & ~is_present[1:]).sum(axis=0)
        n_absent = (~is_present).sum(axis=0)
        left_once = (n_absent == 1) | (
            is_present[:1].all(axis=0) & (n_leavings == 1) & (2 * n_absent <= len(is_present))
        )
        is_as_large = logs >= logs[has_vanished, None] - np.log(2)
        n_before = (is_as_large & left_once).sum(axis=1)
        n_now = (is_as_large & has_vanished).sum(axis=1)
        chances = special.bdtrc(n_now - 1, n_before + n_now, 1 / (len(is_present) + 1))
        # Where some groups come and go, any that is small may be the next.
        sizes = np.exp(logs)
        large = min(sizes[:-1].mean() / 2, Grouping.LARGER * (sizes * (n_absent > 0))[:-1].max())
        return np.where(sizes[has_vanished] < large, 1, np.where(n_before, chances, 0))


def _most_unlisted_rows(batch: BatchMetrics, ids: list[str]) -> Array:
    """That each of some groups can have, if the batch's record does not list it."""
    assert batch.groups is not None
    listed, most = batch.groups.n_rows, MIN_ROWS - 1  # earlier releases left out smaller ones
    if len(listed) >= most_groups(len(batch.columns)):
        most = listed[-1] - (np.array(ids) < batch.groups.ids[-1])
    return np.broadcast_to(np.minimum(batch.n_rows - sum(listed), most), len(ids))
