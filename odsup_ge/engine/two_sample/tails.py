"""Two-sided p-values of sums over `m` of `n` units that are drawn at random."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.moments import (
    MatrixSums,
    centring_offsets,
    scalar_kernel_sums,
    variance_and_skewness,
)
from odsup_ge.engine.tails import pearson_tail
from odsup_ge.engine.tuning import Rounding

_NOTABLE = 1.9  # standard deviations. Within these a tail is not worth computing


def score_pvalues(sums: Array, squares: Array, cubes: Array, steps: Array, m: int, n: int) -> Array:
    """The p-values of centred scores, as (score, split), by their three exact moments. Half of each
    score's largest step between values is taken off, as a continuity correction."""
    factor = m * (n - m) / (n * (n - 1.0))
    deviations = np.sqrt(np.maximum(factor * squares, Rounding.NOISE))
    skewness = factor * (n - 2 * m) / max(n - 2, 1) * cubes / deviations**3
    z = (np.abs(sums) - steps[:, None] / 2) / deviations[:, None]
    pvalues, at = np.ones(z.shape), np.nonzero(z > _NOTABLE)
    pvalues[at] = 2 * pearson_tail(z[at], np.sign(sums[at]) * skewness[at[0]])
    return pvalues


def count_pvalues(counts: Array, flagged: Array, drawn: Array, among: Array) -> Array:
    """The p-values of hypergeometric counts. The terms of a tail fall ever faster, so a geometric
    series bounds it from above, and closely wherever it is small."""
    k, total, m, n = np.broadcast_arrays(
        *(np.asarray(a, float) for a in (counts, flagged, drawn, among))
    )
    gaps = k - total * m / np.maximum(n, 1)
    variances = total * m * (n - total) * (n - m) / np.maximum(n * n * (n - 1), 1)
    pvalues, at = np.ones(k.shape), gaps**2 > _NOTABLE**2 * np.maximum(variances, Rounding.NOISE)
    k, total, m, n = k[at], total[at], m[at], n[at]
    k, total = np.where(gaps[at] < 0, [m - k, n - total], [k, total])
    term = np.exp(_log_ways(total, k) + _log_ways(n - total, m - k) - _log_ways(n, m))
    ratio = (total - k) * (m - k) / ((k + 1) * (n - total - m + k + 1))
    pvalues[at] = np.clip(2 * term / (1 - ratio), Rounding.LEAST_PVALUE, 1)
    return pvalues


def _log_ways(n: Array, k: Array) -> Array:
    return np.asarray(special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1))


def view_pvalues(sums: Array, norms: Array, norm: float, kernel: MatrixSums, m: int, n: int) -> Any:
    """The engine's G, with the split as its window. `sums` are of the view's centred scores as
    (score, split), `norms` of their squared lengths, and `norm` is that over all the units."""
    sides, sizes = np.array([1 - m / n, -m / n]), np.array([m, n - m])
    window = scalar_kernel_sums(np.array([sizes @ sides**k for k in range(7)]), n)
    offsets = centring_offsets(-(sides**2), -sizes @ sides**2, n)
    own, other = 2 * offsets - sides**2
    total = np.sum(sums**2, axis=0) + own * norms + other * (norm - norms)
    with np.errstate(all="ignore"):
        variance, skewness = variance_and_skewness(window, kernel, n)
    if not variance > Rounding.NOISE * norm:
        return np.ones(len(total))
    return pearson_tail(total / np.sqrt(variance), skewness)
