"""Step 7: every p-value of a batch, with its share of the false-alarm rate.

A p-value divided by its share is *adjusted*: below alpha, it would alone justify a rejection.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from odsup_ge.engine import budget
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.bursts import BURST_SCAN_ROWS
from odsup_ge.engine.chunks import Chunks
from odsup_ge.engine.encoding import Encoding
from odsup_ge.engine.fitting import FeatureTraits
from odsup_ge.engine.process import NullModel, null_model
from odsup_ge.engine.repeats import ColumnRepeats, Echo, Gaps, gap_windows
from odsup_ge.engine.spectrum import Peaks
from odsup_ge.engine.summary import Summary
from odsup_ge.engine.tuning import Rounding, Shortcut


@dataclass(frozen=True)
class Scan:
    """One scan of several things. A share of zero leaves a thing out of the verdict."""

    peaks: Peaks
    shares: Array

    @cached_property
    def adjusted(self) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(self.peaks.pvalues / self.shares)


@dataclass(frozen=True)
class Evidence:
    model: NullModel
    window_share: float  # of the false-alarm rate; the scans have the rest
    z: Array  # (view, window)
    effects: Array  # (view, window)
    cells: Array  # (view, window): adjusted p-values, infinite where they are negligible
    # For `FeatureTraits.scanned`, then for the pooled level.
    cycles: Scan
    lags: Scan
    bursts: Scan
    followers: Scan  # (delay, leader, follower), among `FeatureTraits.leads`
    # For each column, then for whole rows.
    near_repeats: Scan
    echoes: Scan
    runs: Scan

    def adjusted_scans(self) -> Array:
        """Everything but the windows."""
        series = (self.cycles, self.lags, self.bursts, self.followers)
        repeats = (self.near_repeats, self.echoes, self.runs)
        return np.concatenate([scan.adjusted.ravel() for scan in series + repeats])


def weigh(
    encoding: Encoding,
    traits: FeatureTraits,
    summary: Summary,
    repeated_rows: tuple[Gaps, Echo],
    chunks: Chunks,
) -> Evidence:
    model = null_model(encoding, traits, summary.windows)
    total = model.shares.sum() + budget.CYCLES + budget.LAGS
    total += (len(traits.leads) > 1) * budget.FOLLOWERS
    total += (chunks.n_rows >= BURST_SCAN_ROWS) * budget.BURSTS
    total += (repeated_rows[0].total > 0) * budget.REPEATED_ROWS
    total += any(column.has_ties for column in summary.repeats) * budget.REPEATED_VALUES
    window_share = float(model.shares.sum() / total)
    # In `combine`, k copies of one test would use only 1 / sqrt(k) of their joint share.
    twins = np.append(traits.twins[model.singles], np.ones(len(model.pooled)))
    model = replace(model, shares=model.shares * np.sqrt(twins)[:, None] / total)

    plain, z = map(model.of_views, summary.windows.statistics(traits.heaviness))
    cells = np.full(z.shape, np.inf)
    notable = np.nonzero(z > model.least_z(Shortcut.NEGLIGIBLE))
    cells[notable] = model.pvalues(z[notable], *notable) / model.shares[notable]

    scans = [
        *_series_scans(encoding, traits, summary, model, chunks),
        *_repeat_scans(summary.repeats, *repeated_rows, chunks),
    ]
    scans = [Scan(scan.peaks, scan.shares / total) for scan in scans]
    return Evidence(model, window_share, z, model.effects(plain), cells, *scans)


def _series_scans(
    encoding: Encoding, traits: FeatureTraits, summary: Summary, model: NullModel, chunks: Chunks
) -> tuple[Scan, Scan, Scan, Scan]:
    """Cycles, single lags, bursts and followers."""
    scanned, spectra = traits.scanned, summary.spectra
    level = next((view for view in model.pooled if view.aspect is Aspect.LEVEL), None)

    def shares(counts: Array, share: float, pooled_share: float) -> Array:
        weights, some = np.zeros(len(scanned) + 1), scanned[counts]
        if len(some):
            weights[:-1][counts] = (1 - pooled_share) * budget.column_feature_shares(
                encoding.aspects[some], encoding.owners[some]
            )
        weights[-1] = pooled_share if level else 0
        return np.asarray(weights * share / max(weights.sum(), Rounding.LEAST_DIVISOR))

    jumps = np.zeros(len(encoding.aspects))
    jumps[model.singles] = model.jumps[: len(model.singles)]
    series_jumps = np.append(jumps[scanned], level.component_jump if level else 0)
    is_live, chunk_rows = np.isin(scanned, model.singles), chunks.n_rows / len(chunks)
    bursts, n_leads = spectra.bursts, len(traits.leads)
    pair_shares = (1 - np.eye(n_leads)) / max(n_leads * (n_leads - 1), 1)
    return (
        Scan(spectra.cycles(chunk_rows), shares(is_live, budget.CYCLES, budget.POOLED_CYCLES)),
        Scan(
            spectra.lags(chunk_rows, series_jumps),
            shares(is_live & traits.is_dense[scanned], budget.LAGS, budget.POOLED_LAGS),
        ),
        Scan(
            Peaks(bursts.pvalues * len(chunks), bursts.starts, bursts.squares / chunks.n_rows),
            shares(is_live, budget.BURSTS, budget.POOLED_BURSTS),
        ),
        Scan(
            spectra.followers(len(chunks), chunks.n_rows, jumps[traits.leads]),
            budget.FOLLOWERS * np.multiply.outer([*budget.DELAYS.values()], pair_shares),
        ),
    )


def _repeat_scans(
    columns: list[ColumnRepeats], row_gaps: Gaps, row_echo: Echo, chunks: Chunks
) -> tuple[Scan, Scan, Scan]:
    """Near repeats, echoes and runs. A column's echo and run are the best of every chunk's."""
    has_ties, n_chunks = np.array([column.has_ties for column in columns]), len(chunks)

    def scan(found: list[tuple[float, int, float]], of_values: float, of_rows: float) -> Scan:
        pvalues, places, rows = np.array(found, float).T
        column_shares = of_values * budget.REPEATED_VALUES * has_ties / max(has_ties.sum(), 1)
        shares = np.append(column_shares, of_rows * budget.REPEATED_ROWS)
        return Scan(Peaks(pvalues, places, rows / chunks.n_rows), shares)

    near = [column.gaps.strongest(gap_windows(chunks.longest)) for column in columns]
    near.append(row_gaps.strongest(gap_windows(chunks.n_rows)))
    echoes = [(n_chunks * c.echo.pvalue, c.echo.lag, float(c.echo.copies)) for c in columns]
    echoes.append((row_echo.pvalue, row_echo.lag, row_echo.copies))
    runs = [(n_chunks * c.run.pvalue, c.run.start, float(c.run.length)) for c in columns]
    runs.append((np.inf, 0, 0))  # a run of equal rows is among the near repeats
    return (
        scan(near, budget.NEAR_VALUES, budget.NEAR_ROWS),
        scan(echoes, budget.ECHOED_VALUES, budget.ECHOED_ROWS),
        scan(runs, budget.RUNS_OF_VALUES, 0),
    )
