"""Step 6: the equality kernel, for equal rows or values that lie closer than chance puts them.

The p-values are bounds that follow from how often each value occurs, so they hold on any data.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from odsup_ge.engine import budget
from odsup_ge.engine.arrays import Array, Grouped
from odsup_ge.engine.sorting import all_differ
from odsup_ge.engine.tails import binomial_tail
from odsup_ge.engine.tuning import Rounding, Scanning

_HASHES_AT_A_TIME = 2**21


def gap_windows(n: int) -> Array:
    """Windows from 1 up, each a multiple of the last, while the next would still fit in n rows."""
    windows = Scanning.GAP_RATIO ** np.arange(n.bit_length(), dtype=np.float64)
    return windows[windows * Scanning.GAP_RATIO <= n].astype(np.int64)


def most_copies(n: int) -> int:
    return int(np.clip(n // Scanning.ROWS_PER_COPY, *Scanning.MOST_COPIES))


class Gaps(NamedTuple):
    """Distances from each repeat back to the last equal row, counted for each of `gap_windows`."""

    total: int
    within: Array
    expected: Array

    def plus(self, other: Gaps) -> Gaps:
        return Gaps(
            self.total + other.total, self.within + other.within, self.expected + other.expected
        )

    def pvalues(self) -> Array:
        """The windows' p-values, corrected for the number of windows."""
        wider = (1 - budget.ADJACENT_GAPS) / max(len(self.within) - 1, 1)
        shares = np.full(len(self.within), wider)
        shares[0] = budget.ADJACENT_GAPS
        chance = np.minimum(self.expected / max(self.total, 1), 1)
        return binomial_tail(self.within, self.total, chance) / shares

    def strongest(self, windows: Array) -> tuple[float, int, float]:
        """The least p-value, its window, and the most repeats that any has beyond chance."""
        if not self.total:
            return np.inf, 0, 0.0
        pvalues, excess = self.pvalues(), (self.within - self.expected).max()
        return float(pvalues.min()), int(windows[pvalues.argmin()]), max(float(excess), 0.0)


class Echo(NamedTuple):
    """The commonest gap beyond 1, which is what a replayed block leaves."""

    pvalue: float = np.inf
    lag: int = 0
    copies: int = 0
    first_row: int = 0


class Run(NamedTuple):
    """The least likely stretch of one value."""

    log_pvalue: float = np.inf
    start: int = 0
    length: int = 0
    is_null: bool = False

    @property
    def pvalue(self) -> float:
        return max(float(np.exp(self.log_pvalue)), Rounding.LEAST_PVALUE)


def expected_gaps(copies: Array, n_values: Array, windows: Array, n: int) -> Array:
    """An upper bound for each window, where `n_values` values occur `copies` times each."""
    copies, reach = copies.astype(float), windows[:, None]
    beyond = np.exp(copies * np.log1p(-np.minimum(reach / (n - copies + 1), 1 - Rounding.NOISE)))
    return np.minimum(1 - beyond, reach * copies / n) @ ((copies - 1) * n_values)


def echo(gaps: Gaps, lag: int, copies: int, first_row: int, n: int) -> Echo:
    # No gap is likelier than a gap of 1, and there are fewer than n to choose from.
    chance = min(gaps.expected[0] / gaps.total, 1)
    return Echo(n * float(binomial_tail(copies, gaps.total, chance)), lag, copies, first_row)


def find_gaps(column: Grouped, windows: Array, start: int = 0) -> tuple[Gaps, Echo]:
    n = len(column.codes)
    is_counted = (column.counts > 1) & (column.counts <= most_copies(n))
    if not is_counted.any():
        return no_gaps(windows), Echo()
    rows = np.flatnonzero(is_counted[column.codes])
    keys = np.sort(column.codes[rows] * n + rows)  # by value, then by row
    values = keys // n
    is_repeat = values[1:] == values[:-1]
    distances = (keys[1:] - keys[:-1])[is_repeat]
    tally = np.bincount(distances, minlength=windows[-1] + 2)
    sizes = np.bincount(column.counts[is_counted])
    copies = np.flatnonzero(sizes)
    gaps = Gaps(
        len(distances),
        np.cumsum(tally[: windows[-1] + 1])[windows],
        expected_gaps(copies, sizes[copies], windows, n),
    )
    lag = 2 + int(tally[2:].argmax())
    if not tally[lag]:
        return gaps, Echo()
    first_row = int((keys[1:][is_repeat][distances == lag] % n).min())
    return gaps, echo(gaps, lag, int(tally[lag]), start + first_row, n)


def no_gaps(windows: Array) -> Gaps:
    return Gaps(0, np.zeros(len(windows), np.int64), np.zeros(len(windows)))


def find_repeated_rows(hashes: Array) -> tuple[Gaps, Echo]:
    """A long batch is taken a few hashes at a time, as `find_gaps` needs ten times their memory."""
    n, windows = len(hashes), gap_windows(len(hashes))
    if n <= _HASHES_AT_A_TIME:
        if all_differ(hashes):  # the usual case, at a fraction of the cost
            return no_gaps(windows), Echo()
        return find_gaps(Grouped.of(hashes), windows)
    tally, sizes = np.zeros(n, np.uint32), np.zeros(most_copies(n) + 1, np.int64)
    for distances, _, counts in _repeats_in_parts(hashes):
        lags, copies = np.unique(distances, return_counts=True)
        tally[lags] += copies.astype(np.uint32)
        sizes += np.bincount(counts, minlength=len(sizes))
    if not len(copies := np.flatnonzero(sizes)):
        return no_gaps(windows), Echo()
    within = np.array([tally[: window + 1].sum(dtype=np.int64) for window in windows])
    expected = expected_gaps(copies, sizes[copies], windows, n)
    gaps, lag = Gaps(int(tally.sum()), within, expected), 2 + int(tally[2:].argmax())
    if not tally[lag]:
        return gaps, Echo()
    firsts = (rows[apart == lag].min(initial=n) for apart, rows, _ in _repeats_in_parts(hashes))
    return gaps, echo(gaps, lag, int(tally[lag]), int(min(firsts)), n)


def _repeats_in_parts(hashes: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Each repeat's distance and row, and the copies of each value that is counted."""
    n, n_parts = len(hashes), min(-(-len(hashes) // _HASHES_AT_A_TIME), 255)
    parts = hashes.view(np.uint8)[::8] % np.uint8(n_parts)
    for part in range(n_parts):
        rows = np.flatnonzero(parts == part)
        ascending = np.sort(own := hashes[rows])
        is_same = ascending[1:] == ascending[:-1]
        if not is_same.any():
            continue
        edges = np.flatnonzero(np.diff(is_same, prepend=False, append=False))
        counts = edges[1::2] - edges[::2] + 1
        counted = ascending[edges[::2]][counts <= most_copies(n)]
        if len(counted):
            rows = rows[counted.take(np.searchsorted(counted, own), mode="clip") == own]
            rows = rows[np.argsort(hashes[rows], kind="stable")]
            is_repeat = hashes[rows[1:]] == hashes[rows[:-1]]
            yield np.diff(rows)[is_repeat], rows[1:][is_repeat], counts[counts <= most_copies(n)]


@lru_cache(maxsize=4)
def _log_factorials(n: int) -> Array:
    return special.gammaln(np.arange(1, n + 2))


def find_run(column: Grouped, start: int, is_sought: Array | None = None) -> Run:
    """The least likely run of any value, or of the distinct values in a mask."""
    n = len(column.codes)
    is_same = np.concatenate([[False], column.codes[1:] == column.codes[:-1], [False]])
    edges = np.flatnonzero(is_same[1:] != is_same[:-1])
    starts, lengths = edges[::2], edges[1::2] - edges[::2] + 1
    counts = lengths >= Scanning.SHORTEST_RUN
    if is_sought is not None:
        counts &= is_sought[column.codes[starts]]
    starts, lengths = starts[counts], lengths[counts]
    if not len(starts):
        return Run()
    copies, log_factorial = column.counts[column.codes[starts]], _log_factorials(n)
    log_expected = log_factorial[copies] - log_factorial[copies - lengths]
    log_expected += log_factorial[n - lengths + 1] - log_factorial[n]
    # Each value gets a share of the error rate in proportion to its rows.
    eligible_rows = column.counts[column.counts >= Scanning.SHORTEST_RUN].sum()
    log_pvalues = log_expected + np.log(eligible_rows / copies)
    best = log_pvalues.argmin()
    is_null = column.codes[starts[best]] == column.n_values
    return Run(float(log_pvalues[best]), start + int(starts[best]), int(lengths[best]), is_null)


@dataclass(frozen=True)
class ColumnRepeats:
    """What equality and order show of one column, looked for within each chunk."""

    has_ties: bool
    gaps: Gaps
    echo: Echo
    run: Run
    rises: int
    falls: int
    returns: int  # changes back to a value already seen
    n_present: int

    @property
    def share_same(self) -> float:
        return 1 - (self.rises + self.falls + 1) / max(self.n_present, 1)

    @classmethod
    def of(cls, column: Grouped, windows: Array, start: int) -> ColumnRepeats:
        codes = column.codes[column.codes < column.n_values] if column.has_null else column.codes
        rises = int(np.count_nonzero(codes[1:] > codes[:-1]))
        falls = int(np.count_nonzero(codes[1:] < codes[:-1]))
        returns = rises + falls - max(column.n_values - 1, 0)
        if len(column.counts) == len(column.codes):
            return cls(False, no_gaps(windows), Echo(), Run(), rises, falls, returns, len(codes))
        gaps, echo = find_gaps(column, windows, start)
        return cls(True, gaps, echo, find_run(column, start), rises, falls, returns, len(codes))

    def plus(self, other: ColumnRepeats) -> ColumnRepeats:
        return ColumnRepeats(
            self.has_ties or other.has_ties,
            self.gaps.plus(other.gaps),
            min(self.echo, other.echo),
            min(self.run, other.run),
            self.rises + other.rises,
            self.falls + other.falls,
            self.returns + other.returns,
            self.n_present + other.n_present,
        )
