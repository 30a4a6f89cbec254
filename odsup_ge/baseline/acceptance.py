"""An accepted change, applied to the series: the earlier batches are moved to the new normal.

The accepted batch's metrics become the centres, and the past keeps saying how much they vary.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from odsup_ge.baseline.forecast import Accepted, Forecast
from odsup_ge.baseline.label_pools import LABEL_METRICS, LabelPool
from odsup_ge.baseline.missing import median, with_nans
from odsup_ge.baseline.schema import SchemaChange
from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.series import ABSENT, Series
from odsup_ge.baseline.tuning import Accepting, Forecasting, Tails
from odsup_ge.engine.arrays import Array
from odsup_ge.history.records import BatchRecord
from odsup_ge.metrics.batch_metrics import Estimates
from odsup_ge.metrics.catalog import (
    INDEX,
    IS_COMPARED,
    IS_LEVEL,
    MINUS_LOG_PS,
    Z_SCORES,
    metrics_where,
)
from odsup_ge.metrics.labels import MOST_LABELS
from odsup_ge.metrics.metric import Transform

_IS_SHARE = metrics_where(lambda metric: metric.transform is Transform.SHARE)


@dataclass(frozen=True)
class _Move:
    """What changed in one subject, on one side of the series."""

    side: int
    subject: int
    stop: int  # the batches before this one are of the old normal
    values: Array  # of the accepted batch
    gaps: Array  # from the old normal
    is_moved: Array
    is_no_longer_iid: bool
    sizes: Array  # the gaps, in typical errors


@dataclass(frozen=True)
class Acceptance:
    batch: BatchRecord
    moves: list[_Move]
    retyped: dict[int, Array]  # for each column that came, went or changed type: the old batches
    changes: list[SchemaChange]

    @classmethod
    @with_nans
    def of(cls, series: Series, place: int, batch: BatchRecord) -> Acceptance:
        """What is new in `batch`, which is at `place` in the series, against those before it."""
        if not place:
            return cls(batch, [], {}, [])
        start = max(place - Accepting.REFERENCE_BATCHES, 0)
        stops = start + _n_of_old_normal(series.take(range(start, place + 1)))
        moves: list[_Move] = []
        sides = [replace(batch, lows=None), batch.of_lows()][: len(series.sides)]
        for side, own in enumerate(sides):
            old = _old_normal(series.take(range(start, place)), side, stops - start)
            # The window wears the old normal away, and its last few batches must be moved too.
            forecast = Forecast.of(old, fewest_values=1)
            scores = forecast.score(own, own.time, is_whole=True)
            moves += _moves(forecast, scores, side, stops)
        retyped = {}
        for change in scores.changes:
            column = series.places[change.column]
            retyped[column] = np.flatnonzero(
                series.types[:place, column] != series.types[place, column]
            )
        return cls(batch, moves, retyped, scores.changes)

    @property
    def start(self) -> int:
        """The place in the series from which every batch shows the change."""
        stops = [int(batches.max(initial=-1)) + 1 for batches in self.retyped.values()]
        return max([*stops, *(move.stop for move in self.moves)], default=0)

    @property
    def summary(self) -> Accepted:
        moves: dict[int, dict[int, float]] = {}
        for move in (m for m in self.moves if m.is_moved.any() or m.is_no_longer_iid):
            metrics = np.flatnonzero(move.is_moved).tolist()
            moves.setdefault(move.subject, {}).update(
                zip(metrics, move.sizes[metrics], strict=True)
            )
        return Accepted(self.changes, moves)

    @with_nans
    def apply(self, series: Series) -> None:
        for move in self.moves:
            _shift(
                Estimates(*(x[: move.stop, move.subject] for x in series.sides[move.side])), move
            )
            if move.is_moved[LABEL_METRICS].any():
                # One batch shows all of a few labels, but too little of many.
                labels = self.batch.columns[name := series.names[move.subject]].labels
                is_whole = labels is not None and len(labels.counts) < MOST_LABELS
                old = series.labels[name][: move.stop]
                series.labels[name][: move.stop] = [labels if x and is_whole else None for x in old]
        for subject, batches in self.retyped.items():
            column = self.batch.columns.get(name := series.names[subject])
            series.types[batches, subject] = ABSENT if column is None else column.type
            for side in series.sides:
                side.values[batches, subject] = np.nan
            for place in batches if name in series.labels else ():
                series.labels[name][place] = None


def _n_of_old_normal(series: Series) -> Array:
    """For each subject, how many batches come before the change that the last one shows.

    That is fewer than all when batches that had been rejected were added after the acceptance.
    The metric in which the most batches are far from the last one tells the two kinds apart.
    """
    for name, every in series.labels.items():
        if last := every[-1]:
            rows = np.flatnonzero([*map(bool, every)])
            where, side = (rows[:, None], series.places[name], LABEL_METRICS), series.sides[0]
            side.values[where], side.errors[where] = LabelPool.of([last]).metrics_of(
                [*filter(None, every)]
            )
    distances = np.concatenate([_distances_from_last(side) for side in series.sides], axis=2)
    excess = np.nansum((distances - Tails.NOTABLE).clip(0, Tails.NOTABLE), axis=0)
    leading = np.take_along_axis(distances, excess.argmax(axis=1)[None, :, None], axis=2)[..., 0]
    is_far = leading > Tails.NOTABLE
    is_near = leading < median(np.where(is_far, leading, np.nan)) / 2
    n_old = len(leading) - np.cumprod(is_near[::-1], axis=0).sum(axis=0)
    return np.where(2 * is_far.sum(axis=0) > n_old, n_old, len(leading))


def _distances_from_last(side: Estimates) -> Array:
    """In typical steps from one batch to the next, which one change point does not inflate."""
    values = side.values
    steps = median(np.abs(np.diff(values[:-1], axis=0, append=np.nan)))
    scales = np.fmax(steps, median(side.errors))
    return np.where(IS_COMPARED, np.abs(values[:-1] - values[-1]) / scales, np.nan)


def _old_normal(series: Series, side: int, stops: Array) -> Series:
    series.sides[side].values[np.arange(len(series))[:, None] >= stops] = np.nan
    for name, every in series.labels.items():
        stop = stops[series.places[name]]
        every[stop:] = [None] * (len(every) - stop)
    return replace(series, sides=[series.sides[side]])


def _moves(forecast: Forecast, scores: Scores, side: int, stops: Array) -> list[_Move]:
    """In a subject that has changed, each metric that is beyond its usual variation is moved."""
    (_, spreads, adjusted), iid = scores.departures, forecast.iid_columns
    values, errors, prediction = scores.sides[0]
    # Also of what is not judged in an IID column, since it will be once the column is not IID.
    gaps, typical = values - prediction.centres, np.fmax(prediction.scales, errors)
    least_evidence = np.log(len(scores.places) / Accepting.BELOW)
    moves = []
    for own, subject in enumerate(scores.places.tolist()):
        if subject >= len(stops):  # its type has changed
            continue
        is_ordered = np.nan_to_num(scores.values[own, MINUS_LOG_PS]).max() > least_evidence
        is_no_longer_iid = bool(is_ordered and (iid.own[subject] or iid.repeats[subject]))
        is_notable = spreads[own] > Tails.NOTABLE
        is_unsure = is_notable & (prediction.counts[own] < Forecasting.FEWEST_VALUES)
        if adjusted[own].min() < Accepting.BELOW or is_unsure.any() or is_no_longer_iid:
            is_moved = np.abs(gaps[own]) > Tails.NOTABLE * typical[own]
            facts = (scores.values[own], np.nan_to_num(gaps[own]), is_moved, is_no_longer_iid)
            moves.append(
                _Move(side, subject, int(stops[subject]), *facts, gaps[own] / typical[own])
            )
    return moves


def _shift(estimates: Estimates, move: _Move) -> None:
    """Of one subject, as (batch, metric). Levels vary as much more as the spread has grown."""
    old, shifts = estimates.values, np.where(move.is_moved, move.gaps, 0)
    growth, now = shifts[INDEX["spread"]], move.values[IS_LEVEL]
    levels = now + (old[:, IS_LEVEL] - (now - move.gaps[IS_LEVEL])) * np.exp(growth)
    old[:, IS_LEVEL] = np.where(move.is_moved[IS_LEVEL] | bool(growth), levels, old[:, IS_LEVEL])
    old[:, ~IS_LEVEL] += shifts[~IS_LEVEL]
    old[:, INDEX["deviation"]] += growth
    estimates.errors[:, IS_LEVEL] *= np.exp(growth)
    old[:, _IS_SHARE] = old[:, _IS_SHARE].clip(0, np.pi / 2)
    if move.is_no_longer_iid:
        old[:, [*Z_SCORES, *MINUS_LOG_PS]] = np.nan
