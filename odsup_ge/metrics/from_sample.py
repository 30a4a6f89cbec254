"""Computations of metrics from the values themselves, whatever their order.

A batch of one chunk is its own sample. Of a longer one, as many rows are drawn at random. The
constants here are part of what the stored metrics mean, so a change to one needs new keys.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odsup_ge.engine.arrays import Array, Grouped
from odsup_ge.engine.signals import Cells
from odsup_ge.metrics.metric import Computation, Estimate, MetricSource

_MANY_VALUES = 12  # with fewer, many rows share the greatest value as a matter of course
_RELATED_ROWS = 2000  # enough for a correlation to be known better than its floor


@dataclass(frozen=True)
class SampledCells:
    """What the functions of this source take."""

    cells: Cells

    @cached_property
    def numbers(self) -> list[Array]:
        """Each column's finite numbers, ascending. Text has none."""
        return [np.sort(column[~np.isnan(column)]) for column in self.cells.numbers]

    def each(self, statistic: Callable[[Array], float]) -> Array:
        """A statistic of every column that has numbers."""
        return np.array([statistic(some) if len(some) else np.nan for some in self.numbers], float)


def of_numbers(statistic: Callable[[Array], float]) -> Computation:
    """Any function of one column's numbers, which it gets in ascending order and without nulls."""
    return Computation(MetricSource.SAMPLE, lambda s: Estimate(s.each(statistic), s.each(len)))


def share_at_top(ascending: Array) -> float:
    has_many = np.count_nonzero(np.diff(ascending)) >= _MANY_VALUES
    return float(np.mean(ascending == ascending[-1])) if has_many else np.nan


def _median(ascending: Array) -> float:
    return float(ascending[len(ascending) // 2])


def _offsets(ascending: Array) -> Array:
    """The offsets from the median. Sums of these lose no digits to a large level."""
    return ascending - _median(ascending)


def _deviation(ascending: Array) -> float:
    return float(_offsets(ascending).std())


def _n_off_median(ascending: Array) -> int:
    return int(np.count_nonzero(_offsets(ascending)))


def _mean(sample: SampledCells) -> Estimate:
    means = sample.each(lambda numbers: _median(numbers) + _offsets(numbers).mean())
    return Estimate(means, sample.each(len), sample.each(_deviation))


def spread_of(ascending: Array) -> float:
    """The mean root of the distance from the median, squared, which one wild value hardly moves."""
    return float(np.sqrt(np.abs(_offsets(ascending))).mean() ** 2)


def _robust_spread(sample: SampledCells) -> Estimate:
    return Estimate(sample.each(spread_of), sample.each(_n_off_median))


def _strongest_correlation(sample: SampledCells) -> Estimate:
    """Each column's largest rank correlation with another, of either sign."""
    numbers = sample.cells.numbers
    ranks = np.array(list(_centred_ranks(numbers[:, :: -(-numbers.shape[1] // _RELATED_ROWS)])))
    ranks /= np.linalg.norm(ranks, axis=1, keepdims=True)
    correlations = np.abs(ranks @ ranks.T)
    np.fill_diagonal(correlations, np.nan)
    return Estimate(np.fmax.reduce(correlations, axis=1), sample.each(_n_off_median))


def _centred_ranks(numbers: Array) -> Iterator[Array]:
    for column in map(Grouped.of, numbers):
        counts = column.counts[: column.n_values]
        yield np.append(counts.cumsum() - (counts + counts.sum()) / 2, 0)[column.codes]


def _repeated_share(sample: SampledCells) -> Estimate:
    """The share of each column's values that equal an earlier one."""
    n_present = sample.cells.is_present.sum(axis=1)
    n_distinct = np.array([column.n_values for column in sample.cells.groups])
    shares = np.where(n_present > 1, 1 - n_distinct / n_present, np.nan)  # one cannot repeat
    return Estimate(shares, n_present)


repeated_share = Computation(MetricSource.SAMPLE, _repeated_share)
mean = Computation(MetricSource.SAMPLE, _mean)
median = Computation(
    MetricSource.SAMPLE, lambda s: Estimate(s.each(_median), s.each(len), s.each(_deviation))
)
deviation = of_numbers(_deviation)
robust_spread = Computation(MetricSource.SAMPLE, _robust_spread)
strongest_correlation = Computation(MetricSource.SAMPLE, _strongest_correlation)
