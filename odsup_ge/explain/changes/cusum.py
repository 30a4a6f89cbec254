"""The one drift, step or interval that fits a series best, from its cumulative sums (CUSUM) [1].

[1] Page, Continuous Inspection Schemes, Biometrika 41, 1954.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.tuning import Rounding, Windowing
from odsup_ge.explain.changes.intervals import Intervals
from odsup_ge.explain.tuning import Penalty, Searching


class Shape(Enum):
    """How a fault runs along the rows."""

    THROUGHOUT = auto()
    STEP = auto()  # from some row on; there may be several steps
    INTERVAL = auto()  # from one row to another, after which it goes back
    DRIFT = auto()
    DEPENDENCE = auto()  # rows are like those that lie a certain lag before them
    CYCLE = auto()


_PENALTIES = {Shape.DRIFT: 0.0, Shape.STEP: Penalty.STEP, Shape.INTERVAL: Penalty.INTERVAL}


class Change(NamedTuple):
    shape: Shape
    llr: float  # the log-likelihood ratio against no change, less the shape's penalty
    explained: float  # the share of the variance
    start: int  # the first changed row; for a drift, the best single split
    stop: int


def flag_llr(shares: Array, counts: Array) -> float:
    """The log-likelihood ratio of a share of flags for each interval, against one for all."""
    observed = np.array([shares, 1 - shares]) * counts
    expected = np.outer(observed.sum(axis=1) / counts.sum(), counts)
    return float(special.kl_div(observed, expected).sum())


def normal_llr(explained: Any, n_values: float) -> Any:
    """The log-likelihood ratio of a fit that explains this share of the variance."""
    return -n_values / 2 * np.log1p(-np.clip(explained, 0, 1 - Rounding.NOISE))


@dataclass(frozen=True)
class Cusum:
    """Cumulative sums of one or more series, less their means, known at `cuts`."""

    cuts: Array
    running: Array  # (series, cut)
    variance: float  # summed over the series
    flag_share: float | None = None  # for one series with two values, the share of the higher
    shortest: float = Windowing.SHORTEST_END  # rows on either side of a change
    information: float = 1.0  # what a row is worth; less than 1 if neighbours are correlated

    @classmethod
    def of(cls, *series: Intervals, **options: float) -> Cusum:
        """The sums of series that share their cuts. A row that has no value counts as the series'
        mean."""
        first, flag_share = series[0], None
        centred = np.array([np.append(0, each.sums - each.mean * each.counts) for each in series])
        variance = sum(each.variance * max(each.counts.sum(), 1) for each in series) / first.n_rows
        if len(series) == 1 and first.two_values and first.counts.sum() == first.n_rows:
            low, high = first.two_values
            flag_share = (first.mean - low) / (high - low)
        return cls(first.cuts, centred.cumsum(axis=1), variance, flag_share, **options)

    def best(self, hint: int | None = None) -> Change:
        return max(self.drift(), self.step(), self.interval(hint), key=lambda change: change.llr)

    def step(self) -> Change:
        last = len(self.cuts) - 1
        return self._between(Shape.STEP, self._best_partner(last), last)

    def drift(self) -> Change:
        n = float(self.cuts[-1])
        middles = (self.cuts[1:] + self.cuts[:-1] - n) / 2
        slopes = np.diff(self.running, axis=1) @ middles
        explained = float(slopes @ slopes / (middles**2 @ np.diff(self.cuts))) / (n * self.variance)
        llr = n * explained / 2 if self.flag_share else normal_llr(explained, n * len(slopes))
        return self._change(Shape.DRIFT, llr, explained, self.step().start, int(n))

    def interval(self, hint: int | None = None) -> Change:
        """The best interval, sought from a rough scan, from the best step, and from row `hint`."""
        seeds = {self.rough_interval().start, self.step().start, hint} - {None}
        found = [self._interval_from(int(np.searchsorted(self.cuts, row or 0))) for row in seeds]
        return max(found, key=lambda change: change.llr)

    def rough_interval(self) -> Change:
        """The best interval between any two of a few cuts."""
        some = np.unique(np.linspace(0, len(self.cuts) - 1, Searching.ROUGH_CUTS).astype(int))
        gram = self.running[:, some].T @ self.running[:, some]
        distances = np.add.outer(gram.diagonal(), gram.diagonal()) - 2 * gram
        lengths = np.abs(np.subtract.outer(self.cuts[some], self.cuts[some]))
        ends = divmod(int((distances / self._scale(lengths)).argmax()), len(some))
        return self._between(Shape.INTERVAL, *sorted(some[list(ends)]))

    def _interval_from(self, cut: int) -> Change:
        """Move each end in turn to its best place."""
        other = -1
        for _ in range(3):
            before, other, cut = other, cut, self._best_partner(cut)
            if cut == before:
                break
        return self._between(Shape.INTERVAL, min(cut, other), max(cut, other))

    def _scale(self, lengths: Array) -> Array:
        shorter = np.minimum(lengths, self.cuts[-1] - lengths)
        return np.where(shorter < self.shortest, np.inf, lengths * (1 - lengths / self.cuts[-1]))

    def _best_partner(self, cut: int) -> int:
        """The cut such that the rows between the two differ most from the rest."""
        explained, llrs = self._fits(cut, slice(None))
        return int((explained if self.flag_share is None else llrs).argmax())

    def _fits(self, cut: int, others: slice) -> tuple[Array, Array]:
        """The share explained and the ratio, for the intervals between one cut and others."""
        n, offsets = float(self.cuts[-1]), self.cuts[others] - self.cuts[cut]
        sums = (self.running[:, others] - self.running[:, [cut]]) * np.sign(offsets)
        lengths = np.abs(offsets)
        explained = (sums**2).sum(axis=0) / self._scale(lengths) / (n * self.variance)
        if (share := self.flag_share) is None:
            return explained, normal_llr(explained, n * len(sums))
        # A normal likelihood would take any two or three rare flags together for a change.
        excess = sums[0] * np.sqrt(share * (1 - share) / self.variance)
        inside, outside = share * lengths, share * (n - lengths)
        expected = np.array([inside, lengths - inside, outside, n - lengths - outside])
        observed = np.maximum(expected + np.outer([1, -1, -1, 1], excess), 0)
        deviances = special.kl_div(observed, np.maximum(expected, Rounding.LEAST_COUNT)).sum(axis=0)
        return explained, np.where(explained > 0, deviances, 0)

    def _between(self, shape: Shape, start: int, stop: int) -> Change:
        explained, llr = (float(fit[0]) for fit in self._fits(start, slice(stop, stop + 1)))
        return self._change(shape, llr, explained, int(self.cuts[start]), int(self.cuts[stop]))

    def _change(self, shape: Shape, llr: float, explained: float, start: int, stop: int) -> Change:
        penalty = _PENALTIES[shape]
        return Change(shape, float(llr * self.information - penalty), explained, start, stop)
