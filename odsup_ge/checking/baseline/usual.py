"""What is usual in the past batches, number by number, and how far from it a batch lies."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from odsup_ge.checking.baseline.calm import Calmness
from odsup_ge.checking.baseline.labels import LABEL_KEYS, LabelPool, past_distances
from odsup_ge.checking.baseline.measures import (
    INDEX,
    KEYS,
    MEASURES,
    Scale,
    Topic,
    as_share,
    steadied,
)
from odsup_ge.checking.baseline.profile import BatchProfile
from odsup_ge.checking.baseline.tuning import Tails, Telling
from odsup_ge.engine.arrays import Array

COMPARED = slice(len(MEASURES))  # of the keys
MEAN, SPREAD, DEVIATION = INDEX["mean"], INDEX["spread"], INDEX["deviation"]
_FAR = 1e6  # in place of infinitely many spreads, where a number never moved
_FLOORS = np.array([measure.floor for measure in MEASURES])
_ERRORS = np.array([measure.errors for measure in MEASURES])
_ONLY_UP = np.array([measure.only_up for measure in MEASURES])
_IS_STRAY = np.array([measure.scale is Scale.STRAY_SHARE for measure in MEASURES])
_SWINGS = np.array([m.topic in (Topic.LEVEL, Topic.SIGN, Topic.MIX) for m in MEASURES])
_FROM_ZERO = np.array([measure.topic in (Topic.SIZE, Topic.SIGN) for measure in MEASURES])
_OF_STEPS = np.array([measure.topic is Topic.ROUGHNESS for measure in MEASURES])
_IS_LEAP = np.array([measure.topic is Topic.LEAP for measure in MEASURES])
_IS_ORDER = np.array([measure.key.startswith(("order.", "run")) for measure in MEASURES])


class Departures(NamedTuple):
    """Of one batch, as (subject, measure)."""

    gaps: Array  # from the usual, on the stored scale; NaN where there is no comparison
    scores: Array  # in spreads or in floors, whichever is fewer; zero where there is none
    adjusted: Array  # p-values times their number; infinite where there is none


@dataclass(frozen=True)
class Usual:
    """Subjects are every column that a past batch had, then the table."""

    names: list[str]
    types: list[Counter[str | None]]  # of each column, over the batches that have it
    past: Array  # (batch, subject, key)
    kept: Array  # (batch, subject, measure), less the odd values
    centres: Array  # (subject, measure), on the scale of `_compared`; NaN with too few values
    spreads: Array
    counts: Array
    pools: dict[str, LabelPool]
    calm: Calmness
    lengths: Array  # of each batch
    lows: Usual | None  # with `by`, what is usual for the least of the groups

    @classmethod
    def of(cls, batches: Sequence[BatchProfile]) -> Usual:
        names = list(dict.fromkeys(name for batch in batches for name in batch.types))
        places = {name: place for place, name in enumerate(names)}
        past = np.full((len(batches), len(names) + 1, len(KEYS)), np.nan)
        for row, batch in zip(past, batches, strict=True):
            row[[*(places[name] for name in batch.types), -1]] = batch.values
        pools = {}
        for name in dict.fromkeys(name for batch in batches for name in batch.labels):
            labels = [batch.labels.get(name, {}) for batch in batches]
            past[:, places[name], LABEL_KEYS] = past_distances(labels)
            pools[name] = LabelPool(labels)
        types = [Counter(b.types[name] for b in batches if name in b.types) for name in names]
        calm = Calmness.of(past)
        kept = np.where(_are_odd(past[..., COMPARED], calm.own), np.nan, past[..., COMPARED])
        centres, spreads, counts = _moments(_compared(kept))
        centres[counts < Tails.FEWEST_VALUES] = np.nan
        spreads[:, MEAN] *= 1 + Tails.DRIFT * _persistence(kept[..., MEAN] - centres[:, MEAN])
        spreads[:, _IS_LEAP] *= Tails.LEAP_WIDENING
        lengths = np.array([batch.n_rows for batch in batches])
        is_grouped = any(batch.lows is not None for batch in batches)
        lows = cls.of([batch.of_lows() for batch in batches]) if is_grouped else None
        return cls(names, types, past, kept, centres, spreads, counts, pools, calm, lengths, lows)

    @property
    def n_odd(self) -> int:
        return _most_odd(len(self.past))

    def places_of(self, names: Sequence[str], unknown: Collection[str]) -> Array:
        """Of some columns and then the table. An unknown column gets the place after the last."""
        places = {name: place for place, name in enumerate(self.names) if name not in unknown}
        table = len(self.names)
        return np.array([*(places.get(name, table + 1) for name in names), table])

    def beyond(self, places: Array, values: Array, errors: Array, n_rows: int) -> Departures:
        """As `departures`, but with `by` only those above the greatest or below the least."""
        above = self.departures(places, values, errors, n_rows)
        if self.lows is None:
            return above
        below = self.lows.departures(places, values, errors, n_rows)
        is_above, is_below = above.gaps > 0, (below.gaps < 0) & ~_ONLY_UP
        inside: list[Array] = [0 * above.gaps, np.array(0.0), np.array(np.inf)]
        sides = zip(above, below, inside, strict=True)
        return Departures(*(np.select([is_above, is_below], [a, b], c) for a, b, c in sides))

    def departures(self, places: Array, values: Array, errors: Array, n_rows: int) -> Departures:
        """`values` and their standard `errors` are (subject, key), for the subjects at `places`."""
        deviations = np.nan_to_num(np.exp(values[:, DEVIATION]))
        values, errors = values[:, COMPARED], errors[:, COMPARED]
        centres, spreads, counts = (
            np.vstack([part, np.full(len(MEASURES), np.nan)])[places]
            for part in (self.centres, self.spreads, self.counts)
        )
        is_calm = np.append(self.calm.own, False)[places]
        gaps = values - np.where(_IS_STRAY, steadied(centres), centres)
        # A short batch is noisier than the past ones were; a long one is held to a noisier centre.
        shortness = np.sqrt(np.median(self.lengths) / n_rows)
        spreads = spreads * max(shortness, 1) * np.sqrt(1 + 1 / np.maximum(counts, 1))
        floors, growth = _floors(is_calm, centres), max(-2 * np.log(shortness), 0)
        floors[:, INDEX["rows.repeated"]] += Tails.DUPLICATES_BY_LENGTH * growth
        floors = np.hypot(floors, _ERRORS * errors / min(shortness, 1))
        # A mean is as unsteady as its batch is spread out.
        spreads[:, MEAN] *= np.fmax(np.exp(gaps[:, SPREAD]), 1)
        floors[:, MEAN] *= deviations
        floors[:, MEAN] += Tails.LEAST_RELATIVE_CHANGE * np.abs(centres[:, MEAN])
        floors = np.hypot(floors, self._from_level(places, values[:, MEAN], gaps, floors))

        with np.errstate(all="ignore"):
            in_spreads = _outward(_compared(values) - centres) / spreads
            in_floors = _outward(gaps) / floors
            degrees = 1 / (1 / (counts - 1) + 1 / Tails.DEGREES)
        in_spreads, in_floors = (
            np.nan_to_num(z, posinf=_FAR).clip(0, _FAR) for z in (in_spreads, in_floors)
        )
        pvalues = np.maximum(
            special.stdtr(degrees, -in_spreads), special.stdtr(Tails.FLOOR_DEGREES, -in_floors)
        )
        pvalues = np.maximum(pvalues, Tails.HEAVY_SHARE * np.exp(-Tails.HEAVY_RATE * in_spreads))
        # The plain test watches the order of a calm column.
        is_used = ~np.isnan(gaps) & ~(is_calm[:, None] & _IS_ORDER)
        adjusted = np.where(is_used, pvalues * np.where(_ONLY_UP, 1, 2) * is_used.sum(), np.inf)
        return Departures(gaps, np.minimum(in_spreads, in_floors), adjusted)

    def _from_level(self, places: Array, means: Array, gaps: Array, floors: Array) -> Array:
        """How far other numbers may move only because the level has, which the mean judges.

        A column that wanders from batch to batch, as a temperature does, can wander through zero.
        While it takes its usual steps, its size and sign there say nothing new. And the spread of
        an amount follows its size.
        """
        deviations = np.append(np.exp(_moments(self.past[..., DEVIATION])[0]), np.nan)[places]
        wander = np.append(self.spreads[:, MEAN], np.nan)[places] / deviations
        nearness = deviations / np.maximum(np.abs(means) / Tails.NEAR_ZERO, deviations)
        is_unsteady = (_outward(gaps) > Telling.NOTABLE_SPREADS * floors)[:, _OF_STEPS].any(axis=1)
        crossing = np.interp(wander, *Tails.FLOOR_BY_WANDER) * nearness * ~is_unsteady
        allowed = np.outer(crossing, _FROM_ZERO)
        allowed[:, SPREAD] = Tails.SPREAD_BY_SIZE * gaps[:, INDEX["size"]]
        return np.nan_to_num(allowed)


def _floors(is_calm: Array, centres: Array) -> Array:
    floors = _FLOORS * np.where(is_calm[:, None], Tails.CALM_FLOOR, 1)
    likeness = np.nan_to_num(as_share(centres[:, [INDEX["order.dependence"]]]), nan=1)
    floors[:, _SWINGS] *= np.interp(likeness, (0, 1), Tails.SWINGING_FLOOR)
    return floors


def _outward(gaps: Array) -> Array:
    return np.where(_ONLY_UP, gaps, np.abs(gaps))


def _compared(values: Array) -> Array:
    compared = values.copy()
    compared[..., _IS_STRAY] = as_share(values[..., _IS_STRAY])
    return compared


def _most_odd(n_batches: int) -> int:
    return min(n_batches // Tails.ODD_ONE_IN, Tails.MOST_ODD)


def _moments(values: Array) -> tuple[Array, Array, Array]:
    """The mean, the standard deviation and the count over the batches, whatever is missing."""
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    means = np.nansum(values, axis=0) / np.maximum(counts, 1)
    squares = np.nansum((values - means) ** 2, axis=0)
    return means, np.sqrt(squares / np.maximum(counts - 1, 1)), counts


def _persistence(offsets: Array) -> Array:
    """The correlation of consecutive batches, if it is positive."""
    products, squares = np.nansum(offsets[1:] * offsets[:-1], axis=0), np.nansum(offsets**2, axis=0)
    return np.asarray(np.maximum(products, 0) / np.where(squares > 0, squares, 1))


def _are_odd(past: Array, is_calm: Array) -> Array:
    """The few values furthest from the median, if they are far from all the rest."""
    values, counts = _compared(past), np.count_nonzero(~np.isnan(past), axis=0)
    medians = np.take_along_axis(np.sort(values, axis=0), counts[None] // 2 % len(past), axis=0)
    distances = np.nan_to_num(np.abs(values - medians))
    is_suspect = distances > np.sort(distances, axis=0)[-_most_odd(len(past)) - 1]
    centres, spreads, _ = _moments(np.where(is_suspect, np.nan, values))
    gaps = past - np.where(_IS_STRAY, steadied(centres), centres)
    floors = _floors(is_calm, centres)
    floors[:, MEAN] = 0  # it is in other units
    is_far = np.abs(values - centres) > Tails.ODD_SPREADS * spreads
    return np.asarray(is_suspect & is_far & (np.abs(gaps) > Tails.ODD_FLOORS * floors))
