"""Tail probabilities, against SciPy's distributions and against real reorderings."""

import numpy as np
import pytest
from scipy import stats

from odsup_ge.engine import tails
from odsup_ge.engine.combination import combine

CHANCE = 0.001


@pytest.mark.parametrize("skewness", [0.05, 0.7, 3.0])
def test_the_pearson_tail_is_scipy_s(skewness):
    z = np.array([-3, -0.5, 0, 1, 4, 9])
    np.testing.assert_allclose(tails.pearson_tail(z, skewness), stats.pearson3.sf(z, skewness))


def test_a_negative_skew_counts_as_none_and_no_tail_is_zero():
    assert tails.pearson_tail(2.0, -1.0) == pytest.approx(stats.norm.sf(2), rel=0.005)
    assert tails.pearson_tail(2.0, -1.0) > stats.pearson3.sf(2, -1)
    assert tails.pearson_tail(1e6, 0.1) > 0


def test_the_binomial_tail_is_scipy_s_and_falls_between_whole_counts():
    counts = np.arange(31)
    np.testing.assert_allclose(
        tails.binomial_tail(counts, 30, 0.2), stats.binom.sf(counts - 1, 30, 0.2)
    )
    assert (np.diff(tails.binomial_tail(np.arange(1, 40, 0.25), 30, 0.2)) < 0).all()


@pytest.mark.parametrize("share", [0.001, 0.02, 0.2])
def test_the_jump_of_a_flag_is_its_skewness_and_a_normal_score_has_none(share):
    flag = stats.bernoulli(share)
    variance, skewness, kurtosis = flag.stats("vsk")
    jump = tails.jump_size(variance, skewness * variance**1.5, (kurtosis + 3) * variance**2)
    assert jump == pytest.approx((1 - 2 * share) / flag.std())
    assert tails.jump_size(np.array(4.0), np.array(0.0), np.array(48.0)) == 0


def test_rare_values_of_both_signs_have_a_jump_too():
    variance = fourth = np.array(0.01)  # 1 or -1 in one row of 100
    assert tails.jump_size(variance, np.array(0.0), fourth) == pytest.approx(np.sqrt(97))


@pytest.mark.parametrize("crowded", [3, 4, 6])
def test_the_clump_tail_bounds_the_exact_chance_that_flags_crowd_a_clique(crowded):
    n, flags, clique = 1000, 10, 20
    feature = np.zeros(n)
    feature[:crowded] = feature[n - (flags - crowded) :] = 1
    feature = (feature - feature.mean()) / feature.std()
    contrast = (np.arange(n) < clique) - clique / n
    total = (contrast @ feature) ** 2 - contrast**2 @ feature**2

    found = tails.clump_tail(np.array(total), np.sqrt(n / flags), np.array(clique), n)
    exact = stats.hypergeom.sf([crowded - 1, crowded - 2], n, flags, clique)
    assert exact[0] <= found < exact[1]


def test_there_is_no_clump_without_rare_values_or_room_for_them():
    total, jumps, cliques = np.array([50, 50, 1e6]), np.array([0.1, 10, 10]), np.array([20, 0, 4])
    assert not tails.clump_tail(total, jumps, cliques, 1000).any()


def test_many_independent_pvalues_combine_to_a_uniform_one():
    rng, n_tests = np.random.default_rng(0), 500
    pvalues = [combine(rng.random(n_tests) * n_tests) for _ in range(4000)]
    assert stats.kstest(pvalues, "uniform").pvalue > CHANCE


def test_one_tiny_pvalue_survives_the_combination_and_none_gives_one():
    assert combine(np.array([1e-200, 5.0, np.inf])) == pytest.approx(1e-200, rel=1e-9, abs=0)
    assert combine(np.array([np.inf])) == 1
