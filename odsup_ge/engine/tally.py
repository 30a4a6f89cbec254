"""Sums and extremes of the signals over consecutive rows. They merge, like `Summary`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from odsup_ge.engine.arrays import Array, mix
from odsup_ge.engine.repeats import Run, find_run
from odsup_ge.engine.signals import Cells, Signal


@dataclass(frozen=True)
class GridSums:
    """Of some series, between each two neighbouring cuts of a batch, as (..., stretch)."""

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


@dataclass(frozen=True)
class Tally:
    grid: GridSums  # (signal, column, stretch)
    peaks: Array  # (peak, column, 3): the height, the first row, and the row after the last
    copied_rows: int  # equal to the row before
    digests: Array  # of each column's cells, in order

    @classmethod
    def of(cls, cells: Cells, start: int, cuts: Array) -> Tally:
        identities = cells.identities
        positions = mix(np.arange(start, start + identities.shape[1], dtype=np.uint64))
        return cls(
            GridSums.of(map(cells.signal, Signal), start, cuts),
            _peaks(cells) + np.array([0, start, start]),
            int((identities[:, 1:] == identities[:, :-1]).all(axis=0).sum()),
            mix(identities + positions).sum(axis=1, dtype=np.uint64),
        )

    def then(self, later: Tally) -> Tally:
        return Tally(
            self.grid.then(later.grid),
            np.where(later.peaks[..., :1] > self.peaks[..., :1], later.peaks, self.peaks),
            self.copied_rows + later.copied_rows,
            self.digests + later.digests,
        )


def _peaks(cells: Cells) -> Array:
    peaks = np.zeros((len(Peak), len(cells.numbers), 3))
    leaps = np.nan_to_num(np.abs(cells.steps))
    rows = leaps.argmax(axis=1)
    peaks[Peak.LEAP] = np.column_stack([leaps.max(axis=1), rows, rows + 1])
    for column, (group, numbers) in enumerate(zip(cells.groups, cells.numbers, strict=True)):
        if group.has_null:
            is_null = np.concatenate([[False], ~cells.is_present[column], [False]])
            starts, stops = np.flatnonzero(np.diff(is_null)).reshape(-1, 2).T
            longest = (stops - starts).argmax()
            peaks[Peak.OUTAGE, column] = (stops - starts)[longest], starts[longest], stops[longest]
        if len(group.counts) == len(group.codes):
            continue
        is_value = np.arange(len(group.counts)) < group.n_values
        peaks[Peak.RUN, column] = _scored(find_run(group, 0, is_value))
        values = np.empty(len(group.counts))
        values[group.codes] = numbers
        is_inner = (values > np.fmin.reduce(values)) & (values < np.fmax.reduce(values))
        peaks[Peak.INNER_RUN, column] = _scored(find_run(group, 0, is_inner & (values != 0)))
    return peaks


def _scored(run: Run) -> tuple[float, int, int]:
    return max(-run.log_pvalue, 0.0), run.start, run.start + run.length
