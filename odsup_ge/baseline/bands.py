"""Each metric's centre and spread over the past batches, and how much room a new batch is given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from odsup_ge.baseline.missing import median, moments
from odsup_ge.baseline.tails import Allowance, as_compared, as_transformed, outward
from odsup_ge.baseline.tuning import Tails
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.batch_metrics import Estimates
from odsup_ge.metrics.catalog import INDEX, IS_COMPARED, IS_LEVEL, METRICS, metrics_where
from odsup_ge.metrics.metric import Pattern, Topic, as_share

MEAN, SPREAD, DEVIATION = INDEX["mean"], INDEX["spread"], INDEX["deviation"]
FLOORS, _ERRORS = np.array([metric.floor for metric in METRICS], float).T
_SWINGS = metrics_where(lambda metric: metric.topic in (Topic.LEVEL, Topic.SIGN, Topic.MIX))
_FROM_ZERO = metrics_where(lambda metric: metric.topic in (Topic.SIZE, Topic.SIGN))
_OF_STEPS = metrics_where(lambda metric: metric.topic is Topic.ROUGHNESS)
_IS_LEAP = metrics_where(lambda metric: metric.topic is Topic.LEAP)
_IS_DUPLICATES = metrics_where(lambda metric: metric.topic is Topic.DUPLICATES)
_IS_ORDER = metrics_where(lambda metric: metric.pattern is Pattern.ORDER)


@dataclass(frozen=True)
class Bands:
    """Arrays are (subject, metric), or (batch, subject, metric) for the past."""

    past: Array
    kept: Array  # the past, less the odd values and the metrics that are not compared
    centres: Array  # on the scale of `as_compared`; NaN with too few values
    spreads: Array
    counts: Array
    deviations: Array  # by subject: the typical standard deviation within a batch
    typical_rows: float

    @classmethod
    def of(cls, past: Array, n_rows: Array, is_iid: Array, fewest_values: int) -> Bands:
        kept = np.where(_are_odd(past, is_iid) | ~IS_COMPARED, np.nan, past)
        centres, spreads, counts = moments(as_compared(kept))
        centres[counts < fewest_values] = np.nan
        offsets = kept[..., IS_LEVEL] - centres[:, IS_LEVEL]
        spreads[:, IS_LEVEL] *= 1 + Tails.DRIFT * _autocorrelation(offsets)
        spreads[:, _IS_LEAP] *= Tails.LEAP_WIDENING
        deviations = np.exp(moments(past[..., DEVIATION])[0])
        return cls(past, kept, centres, spreads, counts, deviations, float(np.median(n_rows)))

    def allowance(self, places: Array, batch: Estimates, n_rows: int, is_iid: Array) -> Allowance:
        """For a batch whose subjects are at `places`. One beyond the last is not in the past."""
        centres, spreads, counts = (
            np.vstack([part, np.full(len(METRICS), np.nan)])[places]
            for part in (self.centres, self.spreads, self.counts)
        )
        gaps = batch.values - as_transformed(centres)
        # A short batch is noisier than the past ones were; a long one is held to a noisier centre.
        shortness = np.sqrt(self.typical_rows / n_rows)
        spreads = spreads * max(shortness, 1) * np.sqrt(1 + 1 / np.maximum(counts, 1))
        floors = _floors(is_iid, centres)
        floors[:, _IS_DUPLICATES] += Tails.DUPLICATES_BY_LENGTH * max(-2 * np.log(shortness), 0)
        floors[:, IS_LEVEL] *= np.nan_to_num(np.exp(batch.values[:, [DEVIATION]]))
        floors = np.hypot(floors, _ERRORS * np.nan_to_num(batch.errors) / min(shortness, 1))
        floors[:, IS_LEVEL] += Tails.LEAST_RELATIVE_CHANGE * np.abs(centres[:, IS_LEVEL])
        floors = np.hypot(floors, self._from_level(places, batch.values[:, MEAN], gaps, floors))
        # A level is as unsteady as its batch is spread out.
        spreads[:, IS_LEVEL] *= np.fmax(np.exp(gaps[:, [SPREAD]]), 1)
        # The plain test watches the order of an IID column.
        is_used = ~np.isnan(gaps) & ~(is_iid[:, None] & _IS_ORDER)
        return Allowance(centres, spreads, floors, counts, is_used, float(is_used.sum()))

    def _from_level(self, places: Array, means: Array, gaps: Array, floors: Array) -> Array:
        """How far other metrics may move only because the level has, which the mean judges.

        A column that wanders from batch to batch, as a temperature does, can wander through zero.
        While it takes its usual steps, its size and sign there say nothing new. And the spread of
        an amount follows its size.
        """
        deviations = np.append(self.deviations, np.nan)[places]
        wander = np.append(self.spreads[:, MEAN], np.nan)[places] / deviations
        nearness = deviations / np.maximum(np.abs(means) / Tails.NEAR_ZERO, deviations)
        is_unsteady = (outward(gaps) > Tails.NOTABLE_SPREADS * floors)[:, _OF_STEPS].any(axis=1)
        crossing = np.interp(wander, *Tails.FLOOR_BY_WANDER) * nearness * ~is_unsteady
        allowed = np.outer(crossing, _FROM_ZERO)
        allowed[:, SPREAD] = Tails.SPREAD_BY_SIZE * gaps[:, INDEX["size"]]
        return np.nan_to_num(allowed)


def most_odd(n_batches: int) -> int:
    """How many batches may be unlike the rest without making that expected."""
    return min(n_batches // Tails.ODD_ONE_IN, Tails.MOST_ODD)


def _floors(is_iid: Array, centres: Array) -> Array:
    floors = FLOORS * np.where(is_iid[:, None], Tails.IID_FLOOR, 1)
    likeness = np.nan_to_num(as_share(centres[:, [INDEX["order.dependence"]]]), nan=1)
    floors[:, _SWINGS] *= np.interp(likeness, (0, 1), Tails.SWINGING_FLOOR)
    return floors


def _autocorrelation(offsets: Array) -> Array:
    """Of consecutive batches, if it is positive."""
    products, squares = np.nansum(offsets[1:] * offsets[:-1], axis=0), np.nansum(offsets**2, axis=0)
    return np.asarray(np.maximum(products, 0) / np.where(squares > 0, squares, 1))


def _are_odd(past: Array, is_iid: Array) -> Array:
    """The few values furthest from the median, if they are far from all the rest."""
    values = as_compared(past)
    distances = np.fmax(np.abs(values - median(values)), 0)
    is_suspect = distances > np.sort(distances, axis=0)[-most_odd(len(past)) - 1]
    centres, spreads, _ = moments(np.where(is_suspect, np.nan, values))
    floors = np.where(IS_LEVEL, 0, _floors(is_iid, centres))  # a level's floor is in other units
    is_far = np.abs(values - centres) > Tails.ODD_SPREADS * spreads
    is_far &= np.abs(past - as_transformed(centres)) > Tails.ODD_FLOORS * floors
    return np.asarray(is_suspect & is_far)
