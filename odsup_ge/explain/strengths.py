"""The evidence gathered by what it points at: a feature, a column, or whole rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.evidence import RepeatEvidence
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.repeats import Echo, Gaps
from odsup_ge.engine.scores import Role

CONVINCING = 0.01  # an adjusted p-value below this stands by itself


class Strength(NamedTuple):
    """An adjusted p-value and an effect, for one thing or as arrays for many."""

    pvalue: Array
    effect: Array


@dataclass(frozen=True)
class Strengths:
    features: Strength  # single features: their windows, cycles and lags
    pooled: Strength  # `NullModel.pooled`: their windows
    pooled_scans: Strength  # the pooled level's cycle and lag
    followers: Strength  # (delay, leader, follower)
    repeated_values: Strength  # columns
    repeated_rows: Strength

    @property
    def effect(self) -> float:
        """The largest effect of anything convincing; failing that, that of the strongest."""
        pvalues, effects = (
            np.concatenate([np.ravel(part) for part in parts])
            for parts in zip(*vars(self).values(), strict=True)
        )
        return float(_strongest(pvalues, effects).effect)


def _strongest(pvalues: Array, effects: Array) -> Strength:
    """Along the last axis. An effect counts only with evidence, since noise has a size too."""
    least = pvalues.min(axis=-1, keepdims=True)
    counts = (pvalues <= np.maximum(least, CONVINCING)) & np.isfinite(pvalues)
    return Strength(least[..., 0], np.where(counts, effects, 0).max(axis=-1).clip(0, 1))


def gather(analysis: Analysis) -> Strengths:
    encoding, evidence = analysis.encoding, analysis.evidence
    model, n = evidence.model, analysis.chunks.n_rows
    n_singles = len(model.singles)
    # The largest of many estimates is too large, so all but the clearest lose two standard errors.
    is_clearest = evidence.z == evidence.z.max(axis=1, keepdims=True)
    effects = evidence.effects * np.where(is_clearest, 1, 1 - 2 / np.maximum(evidence.z, 2))
    # A few copied rows make "has a twin" clump; their true size is the share of rows copied.
    is_ties = np.flatnonzero(encoding.roles[model.singles] == Role.TIES)
    rows_repeat = min(evidence.repeated_rows) < CONVINCING
    effects[is_ties, : None if rows_repeat else model.windows.trend] = 0
    # Two rare values side by side are most of their feature's variance, yet mean nothing.
    effects[(model.jumps[:, None] > 2) & (evidence.cells > 1)] = 0
    views = _strongest(evidence.cells, effects)

    pvalues, sizes = np.full((len(encoding.roles), 4), np.inf), np.zeros((len(encoding.roles), 4))
    pvalues[model.singles, 0], sizes[model.singles, 0] = (part[:n_singles] for part in views)
    peaks = (evidence.cycles, evidence.lags, evidence.bursts)
    scans = np.column_stack([peak.pvalues for peak in peaks])
    scan_sizes = np.column_stack([np.abs(peak.effects) for peak in peaks])
    scan_sizes[:, 1] -= 2 / np.sqrt(n)  # the strongest lag is likewise the largest of many
    pvalues[encoding.periodic, 1:], sizes[encoding.periodic, 1:] = scans[:-1], scan_sizes[:-1]

    columns = [
        _repeat_strength(found, column.gaps, column.echo, column.run.length, n)
        for found, column in zip(evidence.repeated_values, analysis.summary.repeats, strict=True)
    ]
    return Strengths(
        features=_strongest(pvalues, sizes),
        pooled=Strength(views.pvalue[n_singles:], views.effect[n_singles:]),
        pooled_scans=_strongest(scans[-1], scan_sizes[-1]),
        followers=Strength(evidence.followers, np.abs(evidence.follower_correlations).clip(0, 1)),
        repeated_values=Strength(*np.array(columns).T),
        repeated_rows=_repeat_strength(evidence.repeated_rows, *analysis.repeated_rows, 0, n),
    )


def _repeat_strength(found: RepeatEvidence, gaps: Gaps, echo: Echo, run: int, n: int) -> Strength:
    if min(found) == np.inf:
        return Strength(np.array(np.inf), np.array(0.0))
    excess = (gaps.within - gaps.expected).max()
    return _strongest(np.array(found), np.array([excess, echo.copies, run]) / n)
