"""Sums and extremes of the signals over consecutive rows. They merge, like `Summary`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array, mix, row_hashes
from odsup_ge.engine.repeats import Run, find_run
from odsup_ge.engine.signals import Cells, Signal
from odsup_ge.engine.sorting import all_differ
from odsup_ge.engine.tuning import Signalling


@dataclass(frozen=True)
class GridSums:
    """The sums of some series, between each two neighbouring cuts of a batch, as (..., stretch)."""

    sums: Array
    counts: Array  # of the rows to which the series applies

    @classmethod
    def of(cls, series: Iterable[tuple[Array, Array]], start: int, cuts: Array) -> GridSums:
        """Each series is some values from row `start` on, and a mask of those that count."""
        sums, counts = [], []
        for values, applies in series:
            edges = (cuts - start).clip(0, applies.shape[-1])
            sums.append(_between(np.where(applies, values, 0.0), edges))
            counts.append(_between(applies, edges))
        return cls(np.array(sums), np.array(counts))

    def then(self, later: GridSums) -> GridSums:
        return GridSums(self.sums + later.sums, self.counts + later.counts)


def _between(values: Array, edges: Array) -> Array:
    sums, has_rows = np.zeros((*values.shape[:-1], len(edges) - 1)), np.diff(edges) > 0
    sums[..., has_rows] = np.add.reduceat(values, edges[:-1][has_rows], axis=-1, dtype=float)
    return sums


class Peak(IntEnum):
    """Runs are scored by the log of how rarely a random order would give one so long."""

    LEAP = 0  # the largest step between neighbours
    RUN = 1  # of any value
    INNER_RUN = 2  # of a number other than zero, the least or the greatest, where many rest
    OUTAGE = 3  # the longest run of nulls, in rows


class RepeatedBlock(NamedTuple):
    """Consecutive rows that repeat earlier ones of their chunk, in the same order."""

    length: int = 0
    first_row: int = 0
    lag: int = 0


@dataclass(frozen=True)
class Tally:
    grid: GridSums  # (signal, column, stretch)
    peaks: Array  # (peak, column, 3): the height, the first row, and the row after the last
    copied_rows: int  # equal to the row before
    repeated_rows: int  # equal to any earlier row of their chunk
    replay: RepeatedBlock
    digests: Array  # of each column's cells, in order
    least: Array  # of each column's finite numbers
    greatest: Array

    @classmethod
    def of(cls, cells: Cells, start: int, cuts: Array) -> Tally:
        identities, hashes = cells.identities, row_hashes(list(cells.identities))
        positions = mix(np.arange(start, start + identities.shape[1], dtype=np.uint64))
        return cls(
            GridSums.of(map(cells.signal, Signal), start, cuts),
            _peaks(cells) + np.array([0, start, start]),
            int(np.count_nonzero(hashes[1:] == hashes[:-1])),
            int(np.count_nonzero(np.diff(np.sort(hashes)) == 0)),
            _longest_replay(hashes, start),
            mix(identities + positions).sum(axis=1, dtype=np.uint64),
            np.fmin.reduce(cells.numbers, axis=1),
            np.fmax.reduce(cells.numbers, axis=1),
        )

    def then(self, later: Tally) -> Tally:
        return Tally(
            self.grid.then(later.grid),
            np.where(later.peaks[..., :1] > self.peaks[..., :1], later.peaks, self.peaks),
            self.copied_rows + later.copied_rows,
            self.repeated_rows + later.repeated_rows,
            max(self.replay, later.replay),
            self.digests + later.digests,
            np.fmin(self.least, later.least),
            np.fmax(self.greatest, later.greatest),
        )


def _peaks(cells: Cells) -> Array:
    peaks = np.zeros((len(Peak), len(cells.numbers), 3))
    leaps = np.nan_to_num(np.abs(cells.steps))
    rows = leaps.argmax(axis=1)
    peaks[Peak.LEAP] = np.column_stack([leaps.max(axis=1), rows, rows + 1])
    for column, (group, numbers) in enumerate(zip(cells.groups, cells.numbers, strict=True)):
        if group.has_null:
            start, stop = longest_run(~cells.is_present[column])
            peaks[Peak.OUTAGE, column] = stop - start, start, stop
        if len(group.counts) == len(group.codes):
            continue
        is_value = np.arange(len(group.counts)) < group.n_values
        peaks[Peak.RUN, column] = _scored(find_run(group, 0, is_value))
        values = np.empty(len(group.counts))
        values[group.codes] = numbers
        is_inner = (values > np.fmin.reduce(values)) & (values < np.fmax.reduce(values))
        is_inner |= cells.specs[column].is_key & is_value
        peaks[Peak.INNER_RUN, column] = _scored(find_run(group, 0, is_inner & (values != 0)))
    return peaks


def longest_run(flags: Array) -> tuple[int, int]:
    """The first row of the longest run of flags, and the row after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    start, stop = edges[np.diff(edges).argmax()].tolist()
    return start, stop


def _longest_replay(hashes: Array, start: int) -> RepeatedBlock:
    """Single rows recur by chance in many tables, but short sequences of them seldom do."""
    width, n_rows = Signalling.REPLAYED_ROWS, len(hashes)
    if n_rows < 2 * width:
        return RepeatedBlock()
    sequences = row_hashes([hashes[step : n_rows - width + 1 + step] for step in range(width)])
    if all_differ(sequences):  # the usual case, at a fraction of the cost
        return RepeatedBlock()
    _, firsts, codes = np.unique(sequences, return_index=True, return_inverse=True)
    lags = np.arange(len(sequences)) - firsts[codes]
    if not (lags >= width).any():
        return RepeatedBlock()
    first, stop = longest_run(lags >= width)
    return RepeatedBlock(stop - first + width - 1, start + first, int(np.median(lags[first:stop])))


def _scored(run: Run) -> tuple[float, int, int]:
    return max(-run.log_pvalue, 0.0), run.start, run.start + run.length
