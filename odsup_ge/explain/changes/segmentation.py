"""A series cut at its change points: on blocks of rows first, and then to the exact row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from odsup_ge.engine.arrays import Array, ColumnArrays
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.explain.changes.cusum import Change, Cusum, Shape, flag_llr, normal_llr
from odsup_ge.explain.changes.intervals import Intervals
from odsup_ge.explain.changes.regression import Places
from odsup_ge.explain.changes.series import ColumnSeries, SeriesReader
from odsup_ge.explain.changes.steps import Fit, fit_steps
from odsup_ge.explain.tuning import Penalty, Searching, Stepping


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Either every step that stands out from the series' noise, or its `single` best change."""

    series: ColumnSeries
    blocks: Intervals
    fit: Fit
    rows: Array  # the first row after each change
    block: int  # the rows in a block
    shortest: int = 1  # the blocks between two changes, at least
    single: Change | None = None

    @classmethod
    def of(
        cls, series: ColumnSeries, blocks: Intervals, *, in_full: bool = False, shortest: float = 0
    ) -> Segmentation:
        """Segment a series. `shortest` is the least share of the rows between two steps."""
        block, filled = int(blocks.cuts[1]), np.flatnonzero(blocks.counts)
        fewest = max(-(-Stepping.SHORTEST // block), int(len(filled) * shortest))
        fit = fit_steps(blocks.means[filled], Places(len(filled), fewest, block), in_full=in_full)
        fit = replace(fit, period=fit.period and fit.period * blocks.n_rows / len(filled))
        return cls(series, blocks, fit, blocks.cuts[filled[fit.steps]], block, fewest)

    def with_single(self, change: Change) -> Segmentation:
        rows = sorted({change.start, change.stop} - {0, self.blocks.n_rows})
        return replace(self, rows=np.array(rows, int), single=change)

    @cached_property
    def parts(self) -> Intervals:
        """The intervals between its change points."""
        return self.blocks.between(self.rows)

    @property
    def explained(self) -> float:
        """The share of the series' variance."""
        return self.parts.explains(self.blocks)

    def llr(self, which: slice = slice(None)) -> float:
        """The log-likelihood ratio of the changes between some of its parts, for IID noise."""
        parts = Intervals(np.empty(0), self.parts.powers[:, which])
        if self.blocks.two_values is None:
            return float(normal_llr(parts.explains(parts), parts.counts.sum()))
        low, high = self.blocks.two_values
        return flag_llr(((parts.means - low) / (high - low)).clip(0, 1), parts.counts)

    def without_chance_steps(self) -> Segmentation:
        """Where only some parts are noisy, a few odd rows in them pass for a step. So each step
        must stand out from the noise on its own two sides."""
        llrs = [self.llr(slice(i, i + 2)) for i in range(len(self.parts.counts) - 1)]
        is_iid = self.blocks.two_values or not (self.fit.is_correlated or self.fit.n_smooth)
        least = np.log(self.parts.counts.sum()) + Penalty.STEP
        if len(llrs) < 2 or not is_iid or min(llrs) > least:
            return self
        rows = np.delete(self.parts.cuts[1:-1], np.argmin(llrs))
        return replace(self, rows=rows).without_chance_steps()

    def windows(self) -> list[tuple[int, int]]:
        """The rows round its change points that are not yet known one by one, in whole blocks."""
        cuts, reach = self.blocks.cuts, max(self.block, Searching.NEAR_ROWS)
        windows: list[tuple[int, int]] = []
        for row in self.rows.tolist():
            first = max(int(np.searchsorted(cuts, row - reach, "right")) - 1, 0)
            last = min(int(np.searchsorted(cuts, row + reach)), len(cuts) - 1)
            start, stop = int(cuts[first]), int(cuts[last])
            if stop - start > last - first:
                start = windows.pop()[0] if windows and start <= windows[-1][1] else start
                windows.append((start, stop))
        return windows


def block_cuts(n_rows: int) -> Array:
    """The last block takes the rest."""
    block = -(-n_rows // Searching.BLOCKS)
    return np.append(np.arange(n_rows // block) * block, n_rows)


def refined(analysis: Analysis, rough: Sequence[Segmentation]) -> list[Segmentation]:
    """The segmentations with their exact rows. All take one fetch; beyond its limit, they stay on
    their blocks."""
    wanted, n_rows, exact = [], 0, list(rough)
    for index, segmentation in enumerate(rough):
        for start, stop in segmentation.windows():
            if (n_rows := n_rows + stop - start) <= Searching.MOST_ROWS:
                wanted.append((index, segmentation.series, start, stop))
    if wanted:
        positions = np.unique(np.concatenate([np.arange(*window[2:]) for window in wanted]))
        reader = SeriesReader(analysis.specs, analysis.encoding)

        def read(rows: ColumnArrays) -> list[Array]:
            spans = [slice(*np.searchsorted(positions, window[2:])) for window in wanted]
            return [
                next(reader.read([window[1]], [values[span] for values in rows]))
                for window, span in zip(wanted, spans, strict=True)
            ]

        for window, values in zip(wanted, analysis.batch.apply(read, positions), strict=True):
            exact[window[0]] = _with_window(exact[window[0]], window[2], values)
    return [_refitted(s, s.single) if s.single else s.without_chance_steps() for s in exact]


def _refitted(segmentation: Segmentation, rough: Change) -> Segmentation:
    cusum = Cusum.of(segmentation.blocks, information=segmentation.fit.information)
    if rough.shape is Shape.DRIFT:
        return segmentation.with_single(cusum.drift())
    change = max(cusum.step(), cusum.interval(rough.start), key=lambda change: change.llr)
    return segmentation.with_single(change)


def _with_window(rough: Segmentation, start: int, values: Array) -> Segmentation:
    """Steps that were too close for the blocks come apart here."""
    blocks, filled = rough.blocks.with_rows(start, values), np.flatnonzero(~np.isnan(values))
    if rough.single:
        return replace(rough, blocks=blocks)
    shortest = Stepping.SHORTEST if rough.shortest <= Stepping.SHORTEST else len(filled) // 3
    fit = fit_steps(values[filled], Places(len(filled), max(shortest, 1), 1))
    is_inside = (rough.rows > start) & (rough.rows < start + len(values))
    found = start + filled[fit.steps]
    # One step can spoil its block, and so pass for two.
    clusters = np.flatnonzero(np.diff(rough.rows[is_inside], prepend=-np.inf) > 2 * rough.block)
    found = found if len(found) >= len(clusters) else rough.rows[is_inside][clusters]  # too faint
    fit = replace(rough.fit, autocorrelation=fit.autocorrelation, n_values=fit.n_values)
    return replace(rough, blocks=blocks, rows=np.union1d(rough.rows[~is_inside], found), fit=fit)
