"""Step 9: the table of effects, in which measuring ends and from which judging starts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.tuning import Sizing

NONE = -1  # in place of a column or a feature


class Departure(IntEnum):
    """How rows can depart from IID, each with what its `place` is."""

    DEPENDENCE = 0  # the block size of the clearest band
    TREND = 1  # 0
    STEP = 2  # the first row after the clearest split
    ALTERNATION = 3  # 1
    CYCLE = 4  # the period
    LAG = 5  # the lag
    BURST = 6  # the first row
    FOLLOWING = 7  # the rows by which the second column follows the first
    NEAR_REPEAT = 8  # the distance within which copies lie
    ECHO = 9  # the distance between a replayed block and its source
    RUN = 10  # the first row


WINDOW_DEPARTURES = (Departure.DEPENDENCE, Departure.TREND, Departure.STEP, Departure.ALTERNATION)


class Strength(NamedTuple):
    """An adjusted p-value and a reported effect, for one thing or as arrays for many."""

    pvalue: Any
    effect: Any


@dataclass(frozen=True)
class EffectTable:
    """A row for each (columns, aspect, departure) that was measured, whether or not it shows.

    An aspect with several features, such as a column's categories, has rows for each of them, and
    `FOLLOWING` has a row for each delay.
    """

    overall_pvalue: float
    columns: Array  # (row, 2): one column, a pair, or `NONE` twice for all columns together
    aspects: Array
    departures: Array
    features: Array  # the single feature, or the follower's; `NONE` for pooled views and equality
    places: Array
    effects: Array  # as measured at that place, from 0 to 1
    pvalues: Array  # of the row by itself, corrected for the search within it
    shares: Array  # of the false-alarm rate
    adjusted: Array  # corrected for the whole table; infinite if negligible or left out
    reported_effects: Array  # less the noise of the search, and zero where they would mislead

    @property
    def overall_effect(self) -> float:
        return float(self.strength(np.ones(len(self.adjusted), bool)).effect)

    def among(self, n_tests: float) -> EffectTable:
        """The table corrected for being one of so many tables."""
        pvalue = min(self.overall_pvalue * n_tests, 1.0)
        return replace(self, overall_pvalue=pvalue, adjusted=self.adjusted * n_tests)

    def strength(self, rows: Array) -> Strength:
        """The strength of the rows in a mask, taken together."""
        pvalues, effects = self.strengths(rows, np.zeros(len(rows), int), 1)
        return Strength(float(pvalues[0]), float(effects[0]))

    def strengths(self, rows: Array, groups: Array, n_groups: int) -> Strength:
        """The strength of each group of the rows in a mask. `groups` numbers every row of the
        table."""
        return strongest(self.adjusted[rows], self.reported_effects[rows], groups[rows], n_groups)


def strongest(adjusted: Array, effects: Array, groups: Array, n_groups: int) -> Strength:
    """Each group's least p-value, and its largest effect that is convincing or has that p-value."""
    least, largest = np.full(n_groups, np.inf), np.zeros(n_groups)
    np.minimum.at(least, groups, adjusted)
    counts = (adjusted <= np.maximum(least[groups], Sizing.CONVINCING)) & np.isfinite(adjusted)
    np.maximum.at(largest, groups[counts], effects[counts])
    return Strength(least, np.minimum(largest, 1))
