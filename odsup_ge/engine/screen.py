"""A quick look at a group's rows, to choose which of many groups get the whole test.

It sums features like the test's over stretches, lags and frequencies. Its scores are roughly minus
the log of a p-value, and serve only to rank groups.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft, special

from odsup_ge.engine.arrays import Array, ColumnArrays, ColumnSpec, Grouped, Kind, row_hashes
from odsup_ge.engine.encoding import ColumnFeatures
from odsup_ge.engine.repeats import find_gaps, find_repeated_rows, find_run, gap_windows
from odsup_ge.engine.tuning import Rounding, Scoring, Screening


def suspicions(
    rows: ColumnArrays, specs: Sequence[ColumnSpec]
) -> tuple[float, float, float, float]:
    """Quick scores of a change along the rows, of dependence, of repeats, and of a run."""
    by_column, groups = zip(*map(_features, rows, specs), strict=True)
    features = np.vstack(by_column)
    leads = np.array([own[0] for own in by_column[: Screening.MOST_PAIRED]])
    if len(leads) > 1:
        first, second = np.triu_indices(len(leads), 1)
        features = np.vstack([features, leads[first] * leads[second]])
    features = features - features.mean(axis=1, keepdims=True)
    squares = features * features
    variances = np.maximum(squares.mean(axis=1, keepdims=True), Rounding.LEAST_DEVIATION)
    features /= np.sqrt(variances)
    kurtoses = np.einsum("dn,dn->d", squares, squares)[:, None] / variances**2 / features.shape[1]
    jumps = np.sqrt(np.maximum(kurtoses - 3, Screening.LEAST_JUMP**2))
    return (
        _changes(features, jumps),
        _dependence(features, leads, jumps),
        *_equal(rows, groups),
    )


def _features(values: Array, spec: ColumnSpec) -> tuple[Array, Grouped]:
    """Fitting the scores of numbers would take longer than all the rest, so they are looked up."""
    if spec.kind is not Kind.NUMBER:
        _, encoded = ColumnFeatures.fit([values], [spec], True, np.random.default_rng(0))
        return encoded.features, encoded.groups[0]
    column = Grouped.of(values)
    counts = column.counts[: column.n_values]
    n_present = int(counts.sum())
    scores = _rank_scores(n_present).take(2 * counts.cumsum() - counts, axis=1)
    if len(counts) < n_present:
        scores = np.vstack([scores, np.log(counts, dtype=np.float32)])
    if column.has_null:  # it takes the mean of the other features, and has one of its own
        scores = np.pad(
            np.column_stack([scores, scores @ counts / max(n_present, 1)]), [(0, 1), (0, 0)]
        )
        scores[-1, -1] = 1
    return scores.astype(np.float32, copy=False).take(column.codes, axis=1), column


@lru_cache(maxsize=64)
def _rank_scores(n: int) -> Array:
    """Level, spread and shape, at twice each mid-rank."""
    shares = (np.arange(2 * n + 1) / 2 + Scoring.RANK_OFFSET) / (n + 2 * Scoring.RANK_OFFSET)
    level = special.ndtri(shares)
    return np.array([level, np.abs(level), np.cos(Scoring.WAVES[0] * np.pi * shares)], np.float32)


def _surprise(z: Array, jumps: Array) -> Array:
    """Bennett's exponent for a sum of variance one, whose rare terms are as large as `jumps`."""
    ratios = np.maximum(z * jumps, Rounding.LEAST_SKEWNESS)
    return np.asarray(((1 + ratios) * np.log1p(ratios) - ratios) / ratios**2 * z * z)


@lru_cache(maxsize=64)
def _stretches(n: int) -> tuple[Array, Array, Array, Array]:
    """The stretches' starts and stops, the first of each width, and those widths."""
    widths = np.unique(np.geomspace(Screening.SHORTEST, n // 2, int(np.log2(n))).astype(int))
    starts = [np.append(np.arange(0, n - w, max(w // Screening.OVERLAP, 2)), n - w) for w in widths]
    counts = [len(some) for some in starts]
    every = np.concatenate(starts)
    return every, every + np.repeat(widths, counts), np.cumsum([0, *counts[:-1]]), widths


def _changes(features: Array, jumps: Array) -> float:
    n = features.shape[1]
    starts, stops, firsts, widths = _stretches(n)
    running = np.zeros((len(features), n + 1), features.dtype)
    np.cumsum(features, axis=1, out=running[:, 1:])
    sums = np.abs(running.take(stops, axis=1) - running.take(starts, axis=1))
    errors = np.sqrt(widths * (1 - widths / n))
    z = np.maximum.reduceat(sums, firsts, axis=1) / errors
    return float((_surprise(z, jumps / errors) - np.log(n / widths)).max())


def _dependence(features: Array, leads: Array, jumps: Array) -> float:
    n = features.shape[1]
    size = fft.next_fast_len(n, real=True)
    powers = np.abs(fft.rfft(features, size)) ** 2 / n
    z = fft.irfft(powers, size)[:, 1 : size // 2] * np.sqrt(n)
    # Neighbours, a few rows, and any one lag.
    few = z[:, : Screening.FEW_LAGS].sum(axis=1) / np.sqrt(Screening.FEW_LAGS)
    best = np.column_stack([np.abs(z[:, 0]), few.clip(0), z.max(axis=1).clip(0)])
    lags = _surprise(best, jumps**2 / np.sqrt(n)) - [0, 1, np.log(n)]
    following = (leads[:, 1:] @ leads[:, :-1].T) ** 2 / (2 * n) if len(leads) > 1 else np.zeros(1)
    crossed = following.max() / max(jumps.max() ** 2, 1) - np.log(following.size)
    return float(max(lags.max(), powers.max() - np.log(n), crossed))


def _equal(rows: ColumnArrays, columns: Sequence[Grouped]) -> tuple[float, float]:
    n = len(rows[0])
    tied, windows = [column for column in columns if len(column.counts) < n], gap_windows(n)
    found = [find_gaps(column, windows) for column in tied]
    if len(tied) == len(columns) > 1:
        found.append(find_repeated_rows(row_hashes(rows)))
    least = min((min(gaps.strongest(windows)[0], echo.pvalue) for gaps, echo in found), default=1)
    runs = [-find_run(column, 0).log_pvalue for column in tied]
    return float(-np.log(np.clip(least, Rounding.LEAST_PVALUE, 1))), max([0.0, *runs])
