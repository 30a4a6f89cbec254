"""Growth and calendar effects in many series at once. Arrays are (batch, series).

An effect is the mean of its kind of period, made robust, and shrunk towards zero by the share of
it that noise would explain (empirical Bayes). So a feed with no calendar pays nearly nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.missing import median, robust_deviation
from odsup_ge.baseline.timeline import UNKNOWN, Timeline
from odsup_ge.baseline.tuning import Seasons
from odsup_ge.engine.arrays import Array


def growth(values: Array, floors: Array, timeline: Timeline) -> Array:
    """Per period, from batches that lie a week apart. It is zero unless they mostly agree."""
    changes, periods = _changes(values, timeline)
    slopes = changes / periods
    slope, n_slopes = median(slopes), np.isfinite(slopes).sum(axis=0)
    scatter = np.fmax(robust_deviation(slopes - slope), np.sqrt(2) * floors / median(periods))
    least = scatter * np.maximum(Seasons.LEAST_GROWTH, 3 / np.sqrt(n_slopes))
    is_growth = (np.abs(slope) > least) & np.isfinite(slope)
    # Over a part of a week, the days after a quiet weekend look like growth too.
    if len(values) // 2 < timeline.n_in_week < len(values):
        is_growth &= (
            median(np.divide(*_changes(values, timeline, timeline.n_in_week))) / slope > 0.5
        )
    return np.where(is_growth, slope, 0)


def speed(values: Array, noise: Array, timeline: Timeline) -> Array:
    """Per period, in either direction. It is zero unless a week brings more than noise."""
    changes, periods = _changes(values, timeline)
    size = robust_deviation(changes)
    is_moving = size > Seasons.LEAST_MOVEMENT * np.sqrt(2) * noise
    return np.where(is_moving, size / np.fmax(median(periods), 1), 0)


def _changes(values: Array, timeline: Timeline, lag: int = 0) -> tuple[Array, Array]:
    """The recent changes over a week or half of the past, and the periods that each took."""
    lag = lag or min(max(timeline.n_in_week, Seasons.LEAST_LAG), len(values) // 2)
    if not lag:
        return np.full((1, values.shape[1]), np.nan), np.ones((1, 1))
    recent, positions = slice(-Seasons.GROWTH_LAGS * lag, None), timeline.positions[:, None]
    return (values[lag:] - values[:-lag])[recent], (positions[lag:] - positions[:-lag])[recent]


class Factor(NamedTuple):
    """One way of telling periods apart, such as by weekday."""

    effects: dict[int, Array]  # of each kind of period that the past shows at least twice
    variance: Array  # of the effects, which is what an unknown kind of period may bring
    once: dict[int, Array]  # the one value of each kind that it shows once, which may be a fault
    own: Array  # (batch, series): each batch's effect as the other batches give it

    def at(self, kind: int) -> tuple[Array, Array]:
        """The effect, and the variance that not knowing it adds."""
        nothing = np.zeros(len(self.variance))
        if kind in self.effects:
            return self.effects[kind], nothing
        return nothing, self.variance + (Seasons.ONCE * self.once.get(kind, nothing)) ** 2


def calendar_factors(
    values: Array, floors: Array, noisiness: Array, timeline: Timeline
) -> list[Factor]:
    """Each factor is fitted to what the earlier ones leave.

    `floors` are each series' typical sampling error, and `noisiness` the factor for each value.
    """
    every = timeline.calendar(timeline.periods)
    rest = values - _local_medians(values, timeline) if every else values
    factors = []
    for kinds in every:
        factors.append(_factor(rest, kinds, floors, noisiness))
        rest = rest - factors[-1].own
    return factors


def _local_medians(values: Array, timeline: Timeline) -> Array:
    """Of whole weeks, joined by straight lines, so that a wandering level is no calendar."""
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


def _factor(values: Array, kinds: Array, floors: Array, noisiness: Array) -> Factor:
    rows_of = {kind: np.flatnonzero(kinds == kind) for kind in set(kinds.tolist()) - {UNKNOWN}}
    once = {
        kind: np.nan_to_num(values[rows[0]]) for kind, rows in rows_of.items() if len(rows) == 1
    }
    rows_of = {kind: rows for kind, rows in rows_of.items() if len(rows) > 1}
    own, offsets = np.zeros(values.shape), np.full(values.shape, np.nan)
    if len(rows_of) < 2:
        return Factor({}, np.zeros(values.shape[1]), once, own)
    centres = {kind: _centre(values[rows], noisiness[rows]) for kind, rows in rows_of.items()}
    for kind, rows in rows_of.items():
        offsets[rows] = values[rows] - centres[kind]
    # Winsorised, so that one bad Monday does not become the effect of Mondays.
    limits = Seasons.WINSOR * np.fmax(robust_deviation(offsets / noisiness), floors) * noisiness
    weights = np.isfinite(offsets) / noisiness**2
    offsets = np.nan_to_num(offsets.clip(-limits, limits))

    def by_kind(terms: Array) -> Array:
        return np.array([terms[rows].sum(axis=0) for rows in rows_of.values()])

    counts, totals, sums = by_kind(weights > 0), by_kind(weights), by_kind(weights * offsets)
    means = np.where(counts > 1, np.array([*centres.values()]) + sums / totals, 0)

    n_kinds = (counts > 1).sum(axis=0)
    within = (weights * offsets**2).sum(axis=0) - np.nansum(sums**2 / totals, axis=0)
    within = np.fmax(within / (counts.sum(axis=0) - (counts > 0).sum(axis=0)), floors**2)
    between = (totals * means**2).sum(axis=0) / n_kinds
    # Of the F ratio, as much is put down to noise as chance gives now and then.
    by_chance = 1 + Seasons.CHANCE * np.sqrt(2 / n_kinds)
    kept = np.nan_to_num(1 - by_chance * within / between).clip(0, 1)
    for kind, rows in enumerate(rows_of.values()):
        of_others = (sums[kind] - weights[rows] * offsets[rows]) / (totals[kind] - weights[rows])
        own[rows] = kept * np.where(
            counts[kind] > 1, means[kind] - sums[kind] / totals[kind] + of_others, 0
        )
    own = np.nan_to_num(own, posinf=0, neginf=0)
    return Factor(dict(zip(rows_of, kept * means, strict=True)), (own**2).mean(axis=0), once, own)


def _centre(values: Array, noisiness: Array) -> Array:
    """The median of the surer values. Of the middle two, the less extreme: half is not most."""
    surest = np.where(np.isnan(values), np.inf, noisiness).min(axis=0)
    values = np.where(noisiness > Seasons.UNSURE * surest, np.nan, values)
    return np.asarray(np.clip(0, -median(-values), median(values)))
