"""Rows or values that repeat: retries, a replayed block, or only the ordinary way of the table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.engine.arrays import ColumnArrays, row_hashes
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import NONE, Departure
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.repeats import Echo, Gaps, gap_windows
from odsup_ge.engine.tally import longest_run
from odsup_ge.engine.tuning import Rounding
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.effects.strengths import repeat_pvalues
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.tuning import Copies
from odsup_ge.metrics.metric import Topic


def replay(echo: Echo, n_rows: int = 1) -> Fault:
    found = Fault(topic=Topic.REPLAY, shape=Shape.STEP, lag=echo.lag, count=echo.copies)
    found = replace(found, llr=_minus_log(echo.pvalue), effect=echo.copies / n_rows)
    return replace(found, changes=(echo.first_row,), row=echo.first_row)


def nearby_repeats(gaps: Gaps, n_rows: int) -> Fault:
    """The fault of repeats that were looked for among `n_rows` rows at a time."""
    pvalues = gaps.pvalues()
    lag, count = (int(each[pvalues.argmin()]) for each in (gap_windows(n_rows), gaps.within))
    llr = _minus_log(pvalues.min())
    return Fault(topic=Topic.COPIES, llr=llr, effect=count / n_rows, lag=lag, count=count)


def _minus_log(pvalue: float) -> float:
    return -float(np.log(max(pvalue, Rounding.LEAST_PVALUE)))


def copied_rows(analysis: Analysis, limit: float) -> list[Fault]:
    """A replay, copies near their originals, or both."""
    pvalues, n_rows = repeat_pvalues(analysis.effects), analysis.chunks.n_rows
    gaps, echo = analysis.repeated_rows
    covers_most = echo.copies > Copies.REPLAY_COVERS * gaps.total
    block = replayed_block(analysis, echo) if pvalues.echo <= limit else None
    if block is None and pvalues.echo <= limit and covers_most:
        block = replay(echo, n_rows)
    found = [block] if block else []
    near = nearby_copies(analysis)
    if not found or (pvalues.near <= limit and not covers_most and (near.lag or 0) < echo.lag):
        found.append(near)
    return found


def nearby_copies(analysis: Analysis) -> Fault:
    near = nearby_repeats(analysis.repeated_rows[0], analysis.chunks.n_rows)
    return near if _are_retries(analysis) else replace(near, shape=Shape.DEPENDENCE)


def replayed_block(analysis: Analysis, echo: Echo) -> Fault | None:
    """The replay, if the copies follow one another. Those of a cycle do not."""
    n_rows, lag = analysis.chunks.n_rows, echo.lag
    later = np.arange(echo.first_row, min(echo.first_row + analysis.chunks.limit, n_rows))
    positions = np.union1d(later - lag, later)

    def block(rows: ColumnArrays) -> tuple[int, int, int]:
        hashes = row_hashes(rows)
        now, before = (hashes[np.searchsorted(positions, at)] for at in (later, later - lag))
        is_new = np.append(True, now[1:] != now[:-1])  # a stuck row equals itself at any lag
        start, stop = longest_run(now == before)
        return start, stop, int(is_new[start:stop].sum())

    start, stop, length = analysis.batch.apply(block, positions)
    if length < Copies.BLOCK_SHARE * min(echo.copies, len(later)):
        return None
    stop = max(stop, start + echo.copies) if stop == len(later) else stop  # it may go on
    start, stop = echo.first_row + start, min(echo.first_row + stop, n_rows)
    rows = (start, stop) if stop < n_rows else (start,)
    return replace(replay(echo, n_rows), changes=rows, row=start, stop=stop)


def _are_retries(analysis: Analysis) -> bool:
    """Rows with few possible values also repeat nearby if they drift, or come in groups."""
    gaps, n_rows = analysis.repeated_rows[0], analysis.chunks.n_rows
    window = int(gaps.pvalues().argmin())
    if gaps.within[window] < Copies.TIMES_EXPECTED * gaps.expected[window]:
        return False
    excess, table = gaps.within - gaps.expected, analysis.effects
    rows = (table.departures == Departure.DEPENDENCE) & (table.features != NONE)
    rows &= np.isin(table.aspects, (Aspect.LEVEL, Aspect.CATEGORY))
    if table.reported_effects[rows].max(initial=0) < Copies.ALIKE + excess.max() / n_rows:
        return True
    same = np.array([column.share_same for column in analysis.summary.repeats])
    if gaps.within[0] < Copies.TIMES_EXPECTED * n_rows * same.prod():
        return False  # each column changes seldom by itself
    if excess[0] > Copies.ADJACENT_SHARE * excess.max():
        return True
    return bool(same.max() < Copies.GROUPED and excess.max() > Copies.ADJACENT_SHARE * gaps.total)
