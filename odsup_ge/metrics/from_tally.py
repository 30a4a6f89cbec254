"""Computations of metrics from the tally, which sums each signal over stretches of all the rows.

The constants here are part of what the stored metrics mean, so a change to one needs new keys.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.signals import Signal, log_size
from odsup_ge.engine.tally import Peak, Tally
from odsup_ge.engine.tuning import Signalling
from odsup_ge.metrics.metric import Computation, Estimate, MetricSource, Subjects, arcsine

_STRETCHES = 40
_TENTH, _SHORTEST = 4, 2  # in stretches
_FILLED = 0.25  # a tenth counts if it has this share of its due of the rows that a signal covers
_SIZES = (Signal.SIZE, Signal.MOVE, Signal.LENGTH)  # the other signals are shares


class Tallied(NamedTuple):
    """What the functions of this source take."""

    tally: Tally
    n_rows: int


def stretch_edges(n_rows: int) -> Array:
    return np.arange(_STRETCHES + 1) * n_rows // _STRETCHES


class _Sums(NamedTuple):
    """The sums of one signal, from the first row up to each edge, as (column, edge)."""

    sums: Array
    counts: Array
    is_size: bool

    @classmethod
    def of(cls, tally: Tally, signal: Signal) -> _Sums:
        sums, counts = np.zeros((2, tally.grid.sums.shape[1], _STRETCHES + 1))
        sums[:, 1:] = tally.grid.sums[signal].cumsum(axis=1)
        counts[:, 1:] = tally.grid.counts[signal].cumsum(axis=1)
        return cls(sums, counts, signal in _SIZES)

    def typical(self, means: Array) -> Array:
        """A share, or a size in the column's units."""
        return np.exp(log_size(means)) if self.is_size else means

    def scaled(self, means: Array) -> Array:
        """The means on the scale on which stretches of rows are compared."""
        return log_size(means) if self.is_size else arcsine(means)

    def largest(self, gaps: Array) -> Array:
        """The largest of some gaps on that scale. Between sizes, it is a ratio."""
        gap = np.fmax.reduce(np.where(np.isfinite(gaps), np.abs(gaps), np.nan), axis=1)
        return np.asarray(np.exp(gap) if self.is_size else gap)

    def tenths(self) -> Array:
        """The signal's mean in every run of a tenth of the rows."""
        counts = self.counts[:, _TENTH:] - self.counts[:, :-_TENTH]
        means = (self.sums[:, _TENTH:] - self.sums[:, :-_TENTH]) / counts
        due = self.counts[:, -1:] * _TENTH / _STRETCHES
        is_known = (counts >= np.maximum(2, _FILLED * due)) & np.isfinite(self.scaled(means))
        return np.where(is_known, means, np.nan)


def _of_signal(signal: Signal, statistic: Callable[[_Sums], Array]) -> Computation:
    def compute(tallied: Tallied) -> Estimate:
        sums = _Sums.of(tallied.tally, signal)
        return Estimate(statistic(sums), sums.counts[:, -1])

    return Computation(MetricSource.TALLY, compute)


def mean(signal: Signal) -> Computation:
    return _of_signal(signal, lambda s: s.typical(s.sums[:, -1] / s.counts[:, -1]))


def typical_size(sizes: Array | None) -> float:
    """The typical size as `mean` gives it, but of some sizes that are at hand."""
    if sizes is None:
        return np.nan
    return float(np.exp(log_size(np.asarray(np.mean(sizes**Signalling.SIZE_POWER)))))


def highest_tenth(signal: Signal) -> Computation:
    return _of_signal(signal, lambda s: s.typical(np.fmax.reduce(s.tenths(), axis=1)))


def contrast(signal: Signal) -> Computation:
    """The gap between the other rows and the interval of rows that differs most from them."""

    def statistic(s: _Sums) -> Array:
        (starts, stops), total, count = _intervals(), s.sums[:, -1:], s.counts[:, -1:]
        inside = s.sums[:, stops] - s.sums[:, starts]
        n_inside = s.counts[:, stops] - s.counts[:, starts]
        gaps = s.scaled(inside / n_inside) - s.scaled((total - inside) / (count - n_inside))
        # Weighted as a two-sample statistic is, so that short intervals are no noisier than long.
        return s.largest(gaps * 2 * np.sqrt(n_inside * (count - n_inside)) / count)

    return _of_signal(signal, statistic)


@cache
def _intervals() -> tuple[Array, Array]:
    """The first and last edge of each interval. One that reaches the end mirrors one from the
    start."""
    starts, stops = np.triu_indices(_STRETCHES, _SHORTEST)
    is_kept = stops - starts <= _STRETCHES - _SHORTEST
    return starts[is_kept], stops[is_kept]


def run_score(peak: Peak) -> Computation:
    """The root of minus the log of the chance that a random order gives a run so long."""

    def compute(tallied: Tallied) -> Estimate:
        has_numbers = tallied.tally.grid.counts[Signal.ZERO].any(axis=1)
        scores = np.sqrt(tallied.tally.peaks[peak, :, 0])
        return Estimate(np.where(has_numbers | (peak is Peak.RUN), scores, np.nan), tallied.n_rows)

    return Computation(MetricSource.TALLY, compute)


def share_of_rows(count: Callable[[Tally], int]) -> Computation:
    def compute(tallied: Tallied) -> Estimate:
        return Estimate(count(tallied.tally) / tallied.n_rows, tallied.n_rows)

    return Computation(MetricSource.TALLY, compute, Subjects.ROWS)


def _longest_outage(tallied: Tallied) -> Estimate:
    return Estimate(tallied.tally.peaks[Peak.OUTAGE, :, 0] / tallied.n_rows, tallied.n_rows)


def _largest_step(tallied: Tallied) -> Estimate:
    return Estimate(tallied.tally.peaks[Peak.LEAP, :, 0], tallied.n_rows)


def _range(tallied: Tallied) -> Estimate:
    return Estimate(tallied.tally.greatest - tallied.tally.least, tallied.n_rows)


greatest = Computation(MetricSource.TALLY, lambda t: Estimate(t.tally.greatest, t.n_rows))
least = Computation(MetricSource.TALLY, lambda t: Estimate(t.tally.least, t.n_rows))
value_range = Computation(MetricSource.TALLY, _range)
longest_outage = Computation(MetricSource.TALLY, _longest_outage)
largest_step = Computation(MetricSource.TALLY, _largest_step)
