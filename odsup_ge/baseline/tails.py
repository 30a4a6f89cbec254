"""From a metric's distance from its centre to a p-value, and back to the range that passes.

A metric must be far out by three measures at once: Student's t on its spread in the past, an
exponential tail on the same, and Student's t on its floor.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from odsup_ge.baseline.tuning import Tails
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.catalog import metrics_where
from odsup_ge.metrics.metric import Direction, Transform, arcsine, as_share

ONLY_UP = metrics_where(lambda metric: metric.direction is Direction.UP)
_IS_RARE = metrics_where(lambda metric: metric.transform is Transform.RARE_SHARE)
_SIDES = np.where(ONLY_UP, 1, 2)
_FAR = 1e6  # in place of infinitely many spreads, where a metric never moved


class Departures(NamedTuple):
    """Of one batch, as (subject, metric)."""

    gaps: Array  # the signed errors of the forecast, transformed; NaN where there is none
    scores: Array  # in spreads or in floors, whichever is fewer; zero where there is none
    adjusted: Array  # p-values times their number; infinite where there is none


class Allowance(NamedTuple):
    """The room that one batch is given, as (subject, metric)."""

    centres: Array  # like the spreads, on the scale of `as_compared`
    spreads: Array
    floors: Array
    counts: Array  # of the past values
    is_used: Array
    n_tests: float  # Bonferroni's factor

    def departures(self, values: Array) -> Departures:
        gaps = values - as_transformed(self.centres)
        in_spreads, in_floors = (
            np.nan_to_num(z, posinf=_FAR).clip(0, _FAR)
            for z in (
                outward(as_compared(values) - self.centres) / self.spreads,
                outward(gaps) / self.floors,
            )
        )
        used, adjusted = self.is_used, np.full(gaps.shape, np.inf)
        adjusted[used] = np.maximum.reduce(
            [
                special.stdtr(self._degrees[used], -in_spreads[used]),
                Tails.HEAVY_SHARE * np.exp(-Tails.HEAVY_RATE * in_spreads[used]),
                special.stdtr(Tails.FLOOR_DEGREES, -in_floors[used]),
            ]
        )
        adjusted = np.where(np.isnan(adjusted), np.inf, adjusted * _SIDES * max(self.n_tests, 1))
        return Departures(gaps, np.minimum(in_spreads, in_floors), adjusted)

    def limits(self, alpha: float) -> tuple[Array, Array]:
        """The least and the greatest transformed value that passes. Infinite where any would."""
        tail = alpha / (_SIDES * max(self.n_tests, 1))
        by_heavy_tail = np.log(Tails.HEAVY_SHARE / tail) / Tails.HEAVY_RATE
        by_spread = self.spreads * np.maximum(-special.stdtrit(self._degrees, tail), by_heavy_tail)
        by_floor = self.floors * -special.stdtrit(Tails.FLOOR_DEGREES, tail)
        centres = as_transformed(self.centres)
        low = np.minimum(as_transformed(self.centres - by_spread), centres - by_floor)
        high = np.maximum(as_transformed(self.centres + by_spread), centres + by_floor)
        return np.where(self.is_used & ~ONLY_UP, low, -np.inf), np.where(self.is_used, high, np.inf)

    @property
    def _degrees(self) -> Array:
        n_free = np.where(self.counts > 1, self.counts - 1, np.nan)
        return np.asarray(1 / (1 / n_free + 1 / Tails.DEGREES))


def outward(gaps: Array) -> Array:
    """Positive in the directions that count."""
    return np.where(ONLY_UP, gaps, np.abs(gaps))


def as_compared(transformed: Array) -> Array:
    """Rare shares are compared as they are, and all else as it is stored."""
    compared = transformed.copy()
    compared[..., _IS_RARE] = as_share(transformed[..., _IS_RARE])
    return compared


def as_transformed(compared: Array) -> Array:
    return np.where(_IS_RARE, arcsine(compared), compared)
