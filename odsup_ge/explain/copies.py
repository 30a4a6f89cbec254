"""Whole rows that repeat: retries, a replayed block, or only the ordinary way of the table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.engine.arrays import Rows, row_hashes
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import NONE, Departure
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.repeats import Echo
from odsup_ge.engine.tally import longest_run
from odsup_ge.explain.strengths import Strengths, repeat_pvalues
from odsup_ge.explain.symptoms import Symptom, repeat_symptom
from odsup_ge.explain.tuning import Copies


def repeated_rows(analysis: Analysis, strengths: Strengths, limit: float) -> list[Symptom]:
    """A replay, copies near their originals, or both."""
    pvalue, effect = strengths.repeated_rows
    if pvalue > limit or not np.isfinite(pvalue):
        return []
    found, n_rows = repeat_pvalues(analysis.effects), analysis.chunks.n_rows
    gaps, echo = analysis.repeated_rows
    covers_most = echo.copies > Copies.ECHO_COVERS * gaps.total
    block = _replayed_block(analysis, echo) if found.echo <= limit else None
    symptoms = []
    if block or (found.echo <= limit and covers_most):
        replay = repeat_symptom(gaps, echo, True, n_rows)
        symptoms.append(replace(replay, row=block[0], stop=block[1]) if block else replay)
    near = repeat_symptom(gaps, echo, False, n_rows)
    if not symptoms or (found.near <= limit and not covers_most and (near.lag or 0) < echo.lag):
        symptoms.append(replace(near, is_ordinary=not _are_copies(analysis)))
    columns = tuple(range(len(analysis.specs)))
    return [
        replace(s, columns=columns, pvalue=pvalue, effect=min(effect, s.count / n_rows))
        for s in symptoms
    ]


def _replayed_block(analysis: Analysis, echo: Echo) -> tuple[int, int] | None:
    """Its start and stop, if the copies follow one another. Those of a cycle do not."""
    n_rows, lag = analysis.chunks.n_rows, echo.lag
    later = np.arange(echo.first_row, min(echo.first_row + Copies.ROWS_READ, n_rows))
    positions = np.union1d(later - lag, later)

    def block(rows: Rows) -> tuple[int, int, int]:
        hashes = row_hashes(rows)
        now, before = (hashes[np.searchsorted(positions, at)] for at in (later, later - lag))
        is_copy = now == before
        is_new = np.append(True, now[1:] != now[:-1])  # a stuck row equals itself at any lag
        start, stop = longest_run(is_copy)
        return start, stop, int(is_new[start:stop].sum())

    start, stop, length = analysis.batch.apply(block, positions)
    if length < max(Copies.BLOCK_SHARE * min(echo.copies, len(later)), Copies.SHORTEST_BLOCK):
        return None
    stop = max(stop, start + echo.copies) if stop == len(later) else stop  # it may go on
    return echo.first_row + start, min(echo.first_row + stop, n_rows)


def _are_copies(analysis: Analysis) -> bool:
    """Rows with few possible values also repeat nearby if they drift, or come in groups."""
    gaps, n_rows = analysis.repeated_rows[0], analysis.chunks.n_rows
    window = int(gaps.pvalues().argmin())
    if gaps.within[window] < Copies.TIMES_EXPECTED * gaps.expected[window]:
        return False
    excess = gaps.within - gaps.expected
    table = analysis.effects
    rows = (table.departures == Departure.DEPENDENCE) & (table.features != NONE)
    rows &= np.isin(table.aspects, (Aspect.LEVEL, Aspect.CATEGORY))
    if table.reported_effects[rows].max(initial=0) < Copies.ALIKE + excess.max() / n_rows:
        return True
    same = np.array([column.share_same for column in analysis.summary.repeats])
    if gaps.within[0] < Copies.TIMES_SLOW * n_rows * same.prod():
        return False  # each column is slow by itself
    if excess[0] > Copies.ADJACENT_SHARE * excess[: Copies.NEARBY_WINDOWS].max():
        return True
    return bool(same.max() < Copies.GROUPED and excess.max() > Copies.ADJACENT_SHARE * gaps.total)
