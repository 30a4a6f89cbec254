"""Every p-value of a batch, each divided by its share of the false-alarm rate, and their sum."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from odsup_ge.engine import budget
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.bursts import BURST_SCAN_ROWS
from odsup_ge.engine.chunks import Chunks
from odsup_ge.engine.encoding import Encoding
from odsup_ge.engine.process import NullModel, null_model
from odsup_ge.engine.repeats import ColumnRepeats, Echo, Gaps
from odsup_ge.engine.spectrum import Peaks
from odsup_ge.engine.summary import Summary
from odsup_ge.engine.tails import TINY

NEGLIGIBLE = 30.0  # an adjusted p-value above this is not worth computing


class RepeatEvidence(NamedTuple):
    """Adjusted p-values of the equality scans of one column, or of whole rows."""

    gaps: float = np.inf
    echo: float = np.inf
    run: float = np.inf


@dataclass(frozen=True)
class Evidence:
    """Adjusted p-values: any one of them below alpha would alone justify a rejection."""

    model: NullModel
    window_share: float  # of the false-alarm rate; the scans have the rest
    z: Array  # (view, window)
    effects: Array
    cells: Array
    cycles: Peaks  # for `Encoding.periodic`, then the pooled level
    lags: Peaks
    bursts: Peaks
    followers: Array  # (delay, leader, follower)
    follower_correlations: Array
    repeated_rows: RepeatEvidence
    repeated_values: list[RepeatEvidence]

    def pvalue(self) -> float:
        """The p-value of the batch, by the moment approximations."""
        cells = self.cells.ravel()
        overlap = np.interp(np.log10(combine(cells)), *budget.OVERLAP)
        return combine(np.concatenate([cells / overlap, self.scans()]))

    def scans(self) -> Array:
        """Everything but the windows."""
        repeats = np.ravel([self.repeated_rows, *self.repeated_values])
        peaks = [self.cycles.pvalues, self.lags.pvalues, self.bursts.pvalues]
        return np.concatenate([*peaks, self.followers.ravel(), repeats])


def combine(adjusted: Array) -> float:
    """One p-value from many adjusted ones: (sum p^-2)^(-1/2), put on the uniform scale.

    It is exact for many independent tests and cautious for positively dependent ones, like
    Bonferroni's minimum, but it gains from several tests that agree.
    """
    least = max(adjusted.min(initial=np.inf), TINY)
    if not np.isfinite(least):
        return 1.0
    score = least / np.sqrt(np.sum((least / np.maximum(adjusted, TINY)) ** 2))
    return max(float(special.erf(score * np.sqrt(np.pi) / 2)), TINY)


def weigh(
    encoding: Encoding, summary: Summary, rows: tuple[Gaps, Echo], chunks: Chunks
) -> Evidence:
    model = null_model(encoding, summary.windows)
    tied = [column.has_ties for column in summary.repeats]
    has_followers = len(encoding.leads) > 1
    total = model.weights.sum() + budget.CYCLES + budget.LAGS + has_followers * budget.FOLLOWERS
    total += (chunks.n_rows >= BURST_SCAN_ROWS) * budget.BURSTS
    total += (rows[0].total > 0) * budget.REPEATED_ROWS + any(tied) * budget.REPEATED_VALUES
    # In `combine`, k copies of one test would use only 1 / sqrt(k) of their joint share.
    twins = np.append(encoding.twins[model.singles], np.ones(len(model.pooled)))
    window_share = float(model.weights.sum() / total)
    model = replace(model, weights=model.weights * np.sqrt(twins)[:, None] / total)

    plain, z = map(model.of_views, summary.windows.statistics(encoding.heaviness))
    cells = np.full(z.shape, np.inf)
    notable = np.nonzero(z > model.least_z(NEGLIGIBLE))
    cells[notable] = model.pvalues(z[notable], *notable) / model.weights[notable]

    jumps = np.zeros(len(encoding.roles))
    jumps[model.singles] = model.jumps[: len(model.singles)]
    cycles, lags, bursts = _peaks(encoding, summary, model, jumps, chunks, total)
    followers, correlations = summary.spectra.followers(
        len(chunks), chunks.n_rows, jumps[encoding.leads]
    )
    column_share = budget.REPEATED_VALUES / total / max(sum(tied), 1)
    return Evidence(
        model=model,
        window_share=window_share,
        z=z,
        effects=model.effects(plain),
        cells=cells,
        cycles=cycles,
        lags=lags,
        bursts=bursts,
        followers=followers * total / budget.FOLLOWERS,
        follower_correlations=correlations,
        repeated_rows=_row_evidence(*rows, budget.REPEATED_ROWS / total),
        repeated_values=[_column_evidence(c, column_share, len(chunks)) for c in summary.repeats],
    )


def _peaks(
    encoding: Encoding,
    summary: Summary,
    model: NullModel,
    jumps: Array,
    chunks: Chunks,
    total: float,
) -> tuple[Peaks, Peaks, Peaks]:
    periodic, chunk_rows = encoding.periodic, chunks.n_rows / len(chunks)
    level = next((view for view in model.pooled if view.name == "level"), None)

    def adjusted(peaks: Peaks, is_scanned: Array, share: float, pooled_share: float) -> Peaks:
        weights = np.zeros(len(periodic) + 1)
        scanned = periodic[is_scanned]
        if len(scanned):
            weights[:-1][is_scanned] = (1 - pooled_share) * budget.column_feature_weights(
                encoding.roles[scanned], encoding.owners[scanned]
            )
        weights[-1] = pooled_share if level else 0
        weights *= share / total / max(weights.sum(), TINY)
        with np.errstate(divide="ignore"):
            return peaks._replace(pvalues=peaks.pvalues / weights)

    bursts = summary.spectra.bursts
    is_live = np.isin(periodic, model.singles)
    series_jumps = np.append(jumps[periodic], level.component_jump if level else 0)
    return (
        adjusted(summary.spectra.cycles(chunk_rows), is_live, budget.CYCLES, 0.3),
        adjusted(
            summary.spectra.lags(chunk_rows, series_jumps),
            is_live & encoding.is_dense[periodic],
            budget.LAGS,
            0.7,
        ),
        adjusted(
            Peaks(bursts.pvalues * len(chunks), bursts.starts, bursts.squares / chunks.n_rows),
            is_live,
            budget.BURSTS,
            0.5,
        ),
    )


def _row_evidence(gaps: Gaps, echo: Echo, share: float) -> RepeatEvidence:
    if not gaps.total:
        return RepeatEvidence()
    return RepeatEvidence(gaps.pvalues().min() / (0.7 * share), echo.pvalue / (0.3 * share))


def _column_evidence(column: ColumnRepeats, share: float, n_chunks: int) -> RepeatEvidence:
    if not column.has_ties:
        return RepeatEvidence()
    return RepeatEvidence(
        column.gaps.pvalues().min() / (0.45 * share) if column.gaps.total else np.inf,
        n_chunks * column.echo.pvalue / (0.1 * share),
        n_chunks * max(np.exp(column.run.log_pvalue), TINY) / (0.45 * share),
    )
