import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from odsup_ge.published import bootstrap
from tests.published import definitions


@pytest.mark.parametrize("n", [3, 4, 7, 10, 101])
def test_folded_draws_equal_the_papers_for_the_same_multipliers(n):
    terms = np.random.default_rng(n).standard_normal((n, 6))
    folded = (terms + terms[::-1])[: (n + 1) // 2]
    if n % 2:
        folded[-1] = terms[n // 2]

    expected = np.sqrt(n) * np.abs(terms.T @ definitions.weights(n)).max(axis=1)

    assert_allclose(bootstrap.suprema(folded, n), expected, rtol=1e-10)


@pytest.mark.parametrize("n", [5, 8, 61])
def test_draws_have_the_papers_distribution(n):
    rng = np.random.default_rng(n)
    jackknife_values = rng.standard_normal(n)
    terms = rng.standard_normal((40_000, n)) * jackknife_values
    expected = np.sqrt(n) * np.abs(terms @ definitions.weights(n)).max(axis=1)

    draws = bootstrap.bootstrap_draws(jackknife_values, 40_001, seed=0)

    assert len(draws) == 40_001
    assert stats.ks_2samp(draws, expected).pvalue > 0.001


def test_no_batch_repeats_another():
    draws = bootstrap.bootstrap_draws(np.random.default_rng(0).standard_normal(5000), 200, seed=0)
    assert len(np.unique(draws)) == 200
