"""The tails of the two-sample test, against exact enumeration."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from odsup_ge.engine.moments import vector_kernel_sums
from odsup_ge.engine.two_sample import tails
from odsup_ge.snapshots.census import CensusTaker

SPLITS = np.array([np.isin(range(14), some) for some in combinations(range(14), 5)], float).T


@pytest.mark.parametrize(
    ("among", "flagged", "drawn"), [(2500, 125, 500), (40, 9, 20), (9000, 8, 30)]
)
def test_a_count_gets_a_close_upper_bound_of_its_hypergeometric_tail(among, flagged, drawn):
    counts, law = np.arange(min(flagged, drawn) + 1), stats.hypergeom(among, flagged, drawn)
    exact = 2 * np.minimum(law.cdf(counts), law.sf(counts - 1))
    ratios = (tails.count_pvalues(counts, flagged, drawn, among) / exact)[exact < 0.01]
    assert len(ratios) >= 2
    assert ratios.min() > 1 - 1e-6
    assert ratios.max() < 1.12


@pytest.fixture
def moments(monkeypatch):
    """The z-scores and the skewness that reach the Pearson curve."""
    seen = []
    monkeypatch.setattr(tails, "pearson_tail", lambda z, skewness: seen.append((z, skewness)) or z)
    monkeypatch.setattr(tails, "_NOTABLE", -1)
    return seen


def test_a_score_has_the_moments_of_all_its_splits(moments):
    scores = np.random.default_rng(0).lognormal(size=(1, 14))
    scores -= scores.mean()
    sums = scores @ SPLITS
    tails.score_pvalues(sums, *(np.sum(scores**k, axis=1) for k in (2, 3)), np.zeros(1), 5, 14)
    ((z, skewness),) = moments
    assert z == pytest.approx(np.abs(sums[0]) / sums.std())
    assert skewness == pytest.approx(np.sign(sums[0]) * stats.skew(sums[0]))


def test_a_view_has_the_moments_of_all_its_splits(moments):
    scores = np.random.default_rng(0).lognormal(size=(3, 14))
    scores -= scores.mean(axis=1, keepdims=True)
    norms = np.sum(scores**2, axis=0)
    kernel = vector_kernel_sums(scores)
    tails.view_pvalues(scores @ SPLITS, norms @ SPLITS, norms.sum(), kernel, 5, 14)
    ((z, skewness),) = moments
    assert (z.mean(), z.std(), stats.skew(z)) == pytest.approx((0, 1, skewness), abs=1e-9)


def test_the_chance_of_sharing_so_much_is_near_that_of_random_splits():
    rng, n_batch = np.random.default_rng(0), 100
    hashes = rng.integers(1, 500, 400).astype(np.uint64)
    censuses = [CensusTaker(n_batch, False)(hashes, rng.permutation(400)) for _ in range(3000)]
    pvalues = np.array([each.pvalue(n_batch, 400) for each in censuses])
    for alpha in (0.01, 0.1):
        least, most = stats.binom.ppf([0.001, 0.999], len(pvalues), [alpha / 2, alpha])
        assert least <= np.sum(pvalues < alpha) <= most
