"""The sampling error of a count, or of a share of few rows, by the binomial and Poisson laws.

In a short batch a share moves in large steps, and a normal approximation is far off in its tails.
Values are on the stored scale. A standard error stands for as many independent rows as give it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from odsup_ge.baseline.tuning import Counting
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.catalog import IS_SHARE, metrics_where
from odsup_ge.metrics.metric import arcsine, as_share

_IS_COUNTED = metrics_where(lambda metric: metric.is_counted)
_MANY_TRIALS = 1e6  # with which the binomial law is Poisson's


def are_few(metrics: Array, floors: Array) -> Array:
    return np.asarray(_IS_COUNTED[metrics] & (_n_rows(metrics, floors) <= Counting.MOST_ROWS))


def _n_rows(metrics: Array, floors: Array) -> Array:
    return np.asarray(np.where(IS_SHARE[metrics], 0.25, 1) / floors**2)


class Binomial(NamedTuple):
    """The binomial laws of some metrics. Downward tails are the upward ones of the other rows."""

    trials: Array
    chances: Array
    is_share: Array
    per_row: Array  # for a number of rows: the successes that each counts as

    @classmethod
    def of(cls, metrics: Array, centres: Array, floors: Array) -> Binomial:
        is_share, n_rows = IS_SHARE[metrics], _n_rows(metrics, floors)
        centres = np.where(is_share, centres.clip(0, np.pi / 2), centres)
        shares = as_share(centres).clip(Counting.ODD_ROWS, 1 - Counting.ODD_ROWS)
        per_row = n_rows / np.exp(centres)
        means = per_row * np.maximum(np.expm1(centres), Counting.FEWEST_ROWS) * (1 + floors**2 / 2)
        trials = np.where(is_share, np.maximum(n_rows, 1), _MANY_TRIALS)
        return cls(trials, np.where(is_share, shares, means / trials), is_share, per_row)

    def tails(self, values: Array, rises: Array) -> Array:
        """The chance of such a value, or of one further in the same direction."""
        counts = np.expm1(values) * self.per_row
        counts = np.where(self.is_share, as_share(values) * self.trials, counts)
        counts = np.where(rises, counts, self.trials - counts).clip(1e-9, self.trials)
        chances = np.where(rises, self.chances, 1 - self.chances)
        return np.asarray(special.betainc(counts, self.trials - counts + 1, chances))

    def limits(self, tails: Array, *, rises: bool) -> Array:
        """The values that have those tails."""
        chances = 1 - self.chances if rises else self.chances
        fewer = np.nan_to_num(special.bdtrik(tails, self.trials, chances)).clip(0, self.trials)
        counts = self.trials - fewer if rises else fewer
        return np.where(
            self.is_share, arcsine(counts / self.trials), np.log1p(counts / self.per_row)
        )
