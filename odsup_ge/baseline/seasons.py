"""Growth and calendar effects in many series at once. Arrays are (batch, series).

An effect is the mean of its kind of period, made robust, and shrunk towards zero by the share of
it that noise would explain (empirical Bayes). So a feed with no calendar pays nearly nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.nan_statistics import median, middles, robust_deviation
from odsup_ge.baseline.timeline import UNKNOWN, Timeline
from odsup_ge.baseline.tuning import Seasons
from odsup_ge.engine.arrays import Array


def growth(values: Array, floors: Array, timeline: Timeline) -> Array:
    """The growth per period, from batches that lie a week apart. It is zero unless they mostly
    agree."""
    changes, periods = _changes(values, timeline)
    slopes = changes / periods
    slope, n_slopes = median(slopes), np.isfinite(slopes).sum(axis=0)
    scatter = np.fmax(robust_deviation(slopes - slope), np.sqrt(2) * floors / median(periods))
    least = 3 * scatter / np.sqrt(n_slopes)
    is_growth = (np.abs(slope) > least) & np.isfinite(slope)
    # Over a part of a week, the days after a quiet weekend look like growth too.
    if len(values) // 2 < timeline.n_in_week < len(values):
        is_growth &= (
            median(np.divide(*_changes(values, timeline, timeline.n_in_week))) / slope > 0.5
        )
    return np.where(is_growth, slope, 0)


def speed(values: Array, noise: Array, timeline: Timeline) -> Array:
    """The speed of the level per period, in either direction. It is zero unless a week brings more
    than noise."""
    changes, periods = _changes(values, timeline)
    size = robust_deviation(changes)
    is_moving = size > Seasons.LEAST_MOVEMENT * np.sqrt(2) * noise
    return np.where(is_moving, size / np.fmax(median(periods), 1), 0)


def _changes(values: Array, timeline: Timeline, lag: int = 0) -> tuple[Array, Array]:
    """The changes over a week or half of the past, and the periods that each took."""
    lag = lag or min(max(timeline.n_in_week, Seasons.LEAST_LAG), len(values) // 2)
    if not lag:
        return np.full((1, values.shape[1]), np.nan), np.ones((1, 1))
    positions = timeline.positions[:, None]
    return values[lag:] - values[:-lag], positions[lag:] - positions[:-lag]


class Factor(NamedTuple):
    """One way of telling periods apart, such as by weekday."""

    effects: dict[int, Array]  # of each kind of period that the past shows at least twice
    variance: Array  # of the effects, which is what an unknown kind of period may bring
    once: dict[int, Array]  # the one value of each kind that it shows once, which may be a fault

    def at(self, kind: int) -> tuple[Array, Array]:
        """The effect, and the variance that not knowing it adds."""
        nothing = np.zeros(len(self.variance))
        if kind in self.effects:
            return self.effects[kind], nothing
        return nothing, self.variance + (Seasons.ONCE * self.once.get(kind, nothing)) ** 2


def calendar_factors(
    values: Array, floors: Array, noisiness: Array, timeline: Timeline
) -> tuple[list[Factor], Array]:
    """The factors, and each batch's whole effect as the other batches give it.

    Each factor is fitted to what the earlier ones leave.
    `floors` are each series' typical sampling error, and `noisiness` the factor for each value.
    """
    every = timeline.calendar(timeline.periods)
    rest = values - _local_medians(values, timeline) if every else values
    factors, calendar = [], np.zeros(values.shape)
    for kinds in every:
        factor, own = _factor(rest, kinds, floors, noisiness)
        factors.append(factor)
        rest -= own
        calendar += own
    return factors, calendar


def _local_medians(values: Array, timeline: Timeline) -> Array:
    """The medians of whole weeks, joined by straight lines, so that a wandering level is no
    calendar."""
    length = timeline.n_in_week * -(-Seasons.BLOCK // timeline.n_in_week)
    blocks = np.array_split(np.arange(len(values)), max(len(values) // length, 1))
    medians = np.array([median(values[block]) for block in blocks])
    medians = np.where(np.isnan(medians), median(medians), medians)
    places = np.interp(
        np.arange(len(values)), [block.mean() for block in blocks], range(len(blocks))
    )
    before, share = places.astype(int), places[:, None] % 1
    return np.asarray(
        medians[before] * (1 - share) + medians[np.minimum(before + 1, len(blocks) - 1)] * share
    )


def _factor(values: Array, kinds: Array, floors: Array, noisiness: Array) -> tuple[Factor, Array]:
    rows_of = {kind: np.flatnonzero(kinds == kind) for kind in set(kinds.tolist()) - {UNKNOWN}}
    once = {
        kind: np.nan_to_num(values[rows[0]]) for kind, rows in rows_of.items() if len(rows) == 1
    }
    rows_of = {kind: rows for kind, rows in rows_of.items() if len(rows) > 1}
    own = np.zeros(values.shape)
    if len(rows_of) < 2:
        return Factor({}, np.zeros(values.shape[1]), once), own
    each_kind = [_Kind.of(values[rows], noisiness[rows]) for rows in rows_of.values()]
    scatter = robust_deviation(
        np.concatenate([each.offsets / each.noisiness for each in each_kind])
    )
    # Winsorised, so that one bad Monday does not become the effect of Mondays.
    weighted = [each.winsorised(Seasons.WINSOR * np.fmax(scatter, floors)) for each in each_kind]
    counts, totals, sums, squares = np.stack([_sums(*each) for each in weighted], axis=1)
    means = np.where(counts > 1, np.array([each.centre for each in each_kind]) + sums / totals, 0)

    n_kinds = (counts > 1).sum(axis=0)
    within = squares.sum(axis=0) - np.nansum(sums**2 / totals, axis=0)
    within = np.fmax(within / (counts.sum(axis=0) - (counts > 0).sum(axis=0)), floors**2)
    between = (totals * means**2).sum(axis=0) / n_kinds
    # Of the F ratio, as much is put down to noise as chance gives now and then.
    by_chance = 1 + Seasons.CHANCE * np.sqrt(2 / n_kinds)
    kept = np.nan_to_num(1 - by_chance * within / between).clip(0, 1)
    for kind, (rows, (offsets, weights)) in enumerate(zip(rows_of.values(), weighted, strict=True)):
        some = np.flatnonzero((kept > 0) & (counts[kind] > 1))  # most series have no calendar
        offsets, weights, at = offsets[:, some], weights[:, some], (kind, some)
        of_others = (sums[at] - weights * offsets) / (totals[at] - weights)
        effects = kept[some] * (means[at] - sums[at] / totals[at] + of_others)
        own[rows[:, None], some] = np.where(np.isfinite(effects), effects, 0)
    variance = np.einsum("bs,bs->s", own, own) / len(own)
    return Factor(dict(zip(rows_of, kept * means, strict=True)), variance, once), own


class _Kind(NamedTuple):
    """The batches of one kind of period."""

    centre: Array
    offsets: Array  # from the centre
    noisiness: Array

    @classmethod
    def of(cls, values: Array, noisiness: Array) -> _Kind:
        """The centre is the median of the surer values. Of the middle two it is the less extreme,
        since half is not most."""
        surer = values
        if noisiness.max(initial=1) > Seasons.UNSURE:  # none is below 1
            surest = np.where(np.isnan(values), np.inf, noisiness).min(axis=0)
            surer = np.where(noisiness > Seasons.UNSURE * surest, np.nan, values)
        lower, upper = middles(surer)
        centre = np.minimum(np.maximum(lower, 0), upper)
        return cls(centre, values - centre, noisiness)

    def winsorised(self, limit: Array) -> tuple[Array, Array]:
        """The offsets, held to so many times their noisiness, and their weights."""
        limits = limit * self.noisiness
        offsets = np.minimum(np.maximum(self.offsets, -limits), limits)  # quicker than `clip`
        offsets[np.isnan(offsets)] = 0
        return offsets, np.isfinite(self.offsets) / self.noisiness**2


def _sums(offsets: Array, weights: Array) -> Array:
    """Along the batches: the count, and the weighted sums of ones, offsets and their squares."""
    terms = weights * offsets
    return np.array([each.sum(axis=0) for each in (weights > 0, weights, terms, terms * offsets)])
