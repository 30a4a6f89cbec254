"""Other tests of the IID hypothesis, each as `test(rows, rng) -> p-value`.

The first five are those that Li, Mueller and Yao compare with, in their settings:

- PCA: NannyML's documentation, "Data Reconstruction with PCA".
- CP1, CP2: Yu and Chen, "A robust bootstrap change point test for high-dimensional location
  parameter".
- ADCR, ADCV: Fokianos and Pitsillou's tests, as defined by the R package dCovTS.
"""

from __future__ import annotations

import contextlib
import io
import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

Floats = NDArray[np.float64]

_COMPONENTS = 2
_CHEAP_RESAMPLES = 1000
_COSTLY_RESAMPLES = 200


def pca(rows: Floats, rng: np.random.Generator) -> float:
    """Does a PCA of every other row reconstruct the remaining rows worse than its own?

    Neither NannyML nor the paper says how this becomes a p-value. A fit always favours its own
    rows, so the gap is compared with the gaps of random splits, each fitted afresh.
    """
    n = len(rows)
    by_parity = np.concatenate([np.arange(0, n, 2), np.arange(1, n, 2)])
    shuffles = rng.permuted(np.tile(np.arange(n), (_COSTLY_RESAMPLES, 1)), axis=1)
    gaps = reconstruction_gaps(rows.take(np.vstack([by_parity, shuffles]), axis=0))
    return _pvalue(gaps[0], gaps[1:])


def reconstruction_gaps(samples: Floats) -> Floats:
    """For each sample: the mean error on its second half less that on its first, the reference."""
    half = (samples.shape[1] + 1) // 2
    centred = samples - np.full((1, half), 1 / half) @ samples[:, :half]
    covariance = centred[:, :half].swapaxes(1, 2) @ centred[:, :half] / half
    spread = np.sqrt(covariance.diagonal(axis1=1, axis2=2))[:, :, None]
    axes = np.linalg.eigh(covariance / spread / spread.swapaxes(1, 2))[1]
    # What the leading components miss is the part along the other axes.
    missed = centred @ (axes[:, :, :-_COMPONENTS] / spread)
    errors = np.sqrt(np.einsum("sij,sij->si", missed, missed))
    return errors[:, half:].mean(axis=1) - errors[:, :half].mean(axis=1)


def cp1(rows: Floats, rng: np.random.Generator) -> float:
    """A change in the mean: the kernel x - y summed over i < j, with a multiplier bootstrap."""
    terms = forward_differences(rows)
    # Given the rows, sum_i e_i terms_i is normal with covariance R'R, so it is drawn directly.
    root = np.asarray(np.linalg.qr(terms, mode="r"))
    draws = root.T @ rng.standard_normal((len(root), _CHEAP_RESAMPLES))
    return _pvalue(np.abs(terms.sum(axis=0)).max(), np.abs(draws).max(axis=0))


def cp2(rows: Floats, rng: np.random.Generator) -> float:
    """A change in the second moments: `cp1` with the kernel x^2 - y^2."""
    return cp1(rows**2, rng)


def forward_differences(rows: Floats) -> Floats:
    """Row i is the sum over j > i of x_i - x_j."""
    later_rows = np.arange(len(rows) - 1, -1, -1)[:, None]
    return later_rows * rows - (rows.sum(axis=0) - rows.cumsum(axis=0))


def adcv(rows: Floats, rng: np.random.Generator) -> float:
    """Serial dependence, by the auto-distance covariances of all pairs of columns."""
    return _pvalue(*adcv_statistic_and_draws(rows, rng))


def adcr(rows: Floats, rng: np.random.Generator) -> float:
    """Serial dependence, by auto-distance correlations: `adcv` at unit distance variance."""
    return adcv(rows / distance_deviations(rows), rng)


def distance_deviations(rows: Floats) -> Floats:
    """The root of each column's distance variance."""
    centred = (_double_centred(np.abs(column[:, None] - column)) for column in rows.T)
    return np.array([np.linalg.norm(matrix) for matrix in centred]) / len(rows)


def adcv_statistic_and_draws(
    rows: Floats, rng: np.random.Generator, n_resamples: int = _COSTLY_RESAMPLES
) -> tuple[float, Floats]:
    """The Bartlett-weighted sum over lags, and its draws under the independent wild bootstrap."""
    n = len(rows)
    bandwidth = math.floor(3 * n**0.2)
    # The sum over pairs of columns factorises into sums of distances over columns.
    distances = cdist(rows, rows, "cityblock").astype(np.float32)
    statistic, draws = 0.0, np.zeros(n_resamples)
    for lag in range(1, bandwidth):
        products = _double_centred(distances[lag:, lag:]) * _double_centred(distances[:-lag, :-lag])
        weight = (1 - lag / bandwidth) ** 2 / (n - lag)
        multipliers = rng.standard_normal((n_resamples, n - lag), dtype=np.float32)
        statistic += weight * float(products.sum(dtype=np.float64))
        draws += weight * np.einsum("bi,bi->b", multipliers @ products, multipliers)
    return statistic, draws


def cleanlab(rows: Floats, rng: np.random.Generator) -> float:
    """cleanlab's `non_iid` check, with its defaults."""
    from cleanlab import Datalab

    features = np.asarray(rows, dtype=np.float64).reshape(len(rows), -1)
    settings = {"non_iid": {"seed": int(rng.integers(2**32))}}
    with contextlib.redirect_stdout(io.StringIO()):
        lab = Datalab({"row": np.arange(len(features))}, verbosity=0)
        lab.find_issues(features=features, issue_types=settings)
    return float(lab.get_info("non_iid")["p-value"])


def ljung_box(rows: Floats, rng: np.random.Generator) -> float:
    """statsmodels' Ljung-Box test of up to ten lags on each column, with Bonferroni's bound."""
    from statsmodels.stats.diagnostic import acorr_ljungbox

    columns = np.asarray(rows, dtype=np.float64).reshape(len(rows), -1).T
    lags = [min(10, len(rows) // 5)]
    pvalues = [
        acorr_ljungbox(column, lags=lags)["lb_pvalue"].item()
        for column in columns
        if np.ptp(column) > 0
    ]
    return min(1.0, len(pvalues) * min(pvalues)) if pvalues else 1.0


def _double_centred(matrix: Floats) -> Floats:
    means = matrix.mean(axis=1)
    centred = matrix - means
    centred -= (means - means.mean())[:, None]
    return centred


def _pvalue(statistic: float, draws: Floats) -> float:
    return (1 + int(np.count_nonzero(draws >= statistic))) / (1 + len(draws))
