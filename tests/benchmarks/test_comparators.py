from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks import comparators, runner
from benchmarks.paper_models import Cell
from benchmarks.published_speed import dense_odsup
from odsup_ge import odsup_test

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

ROWS = np.random.default_rng(0).standard_normal((31, 4)) * [1, 2, 5, 0.1]


def rng():
    return np.random.default_rng(1)


def centred_distances(column):
    centring = np.eye(len(column)) - 1 / len(column)
    return centring @ np.abs(column[:, None] - column) @ centring


def test_reconstruction_gap_follows_the_definition():
    scaled = (ROWS - ROWS[:16].mean(axis=0)) / ROWS[:16].std(axis=0)
    components = np.linalg.svd(scaled[:16])[2][:2]
    errors = np.linalg.norm(scaled - scaled @ components.T @ components, axis=1)
    expected = errors[16:].mean() - errors[:16].mean()
    assert_allclose(comparators.reconstruction_gaps(ROWS[None]), [expected])


@pytest.mark.parametrize(("test", "power"), [(comparators.cp1, 1), (comparators.cp2, 2)])
def test_change_point_tests_follow_the_definition(test, power):
    terms = np.zeros_like(ROWS)
    for i, j in combinations(range(len(ROWS)), 2):
        terms[i] += ROWS[i] ** power - ROWS[j] ** power
    assert_allclose(comparators.forward_differences(ROWS**power), terms, atol=1e-10)

    draws = np.abs(rng().standard_normal((50_000, len(ROWS))) @ terms).max(axis=1)
    expected = np.mean(draws >= np.abs(terms.sum(axis=0)).max())
    margin = 4 * np.sqrt(expected * (1 - expected) * (1 / 1000 + 1 / 50_000))
    assert test(ROWS, rng()) == pytest.approx(expected, abs=margin)


@pytest.mark.parametrize("as_correlation", [False, True])
def test_auto_distance_tests_follow_the_definition(as_correlation):
    n, bandwidth = 31, 5
    statistic = mean_draw = 0.0
    for lag, first, second in product(range(1, bandwidth), ROWS.T, ROWS.T):
        products = centred_distances(first[lag:]) * centred_distances(second[:-lag])
        if as_correlation:
            variances = [np.mean(centred_distances(column) ** 2) for column in (first, second)]
            products /= np.sqrt(np.prod(variances))
        weight = (n - lag) * (1 - lag / bandwidth) ** 2
        statistic += weight * products.mean()
        mean_draw += weight * products.trace() / products.size

    rows = ROWS / comparators.distance_deviations(ROWS) if as_correlation else ROWS
    found, draws = comparators.adcv_statistic_and_draws(rows, rng(), 5000)

    assert found == pytest.approx(statistic, rel=1e-4)  # single precision
    assert draws.mean() == pytest.approx(mean_draw, abs=4 * stats.sem(draws))


def test_ljung_box_follows_the_definition():
    rows = Cell("AR", 100, 0.3).draw(rng())
    centred, lags = rows - rows.mean(axis=0), np.arange(1, 11)
    covariances = np.array([(centred[lag:] * centred[:-lag]).sum(axis=0) for lag in lags])
    statistics = 100 * 102 * (1 / (100 - lags)) @ (covariances / (centred**2).sum(axis=0)) ** 2
    expected = 5 * stats.chi2.sf(statistics.max(), 10)
    assert comparators.ljung_box(rows, rng()) == pytest.approx(expected)


def test_cleanlab_rejects_a_drift_and_repeats_itself():
    assert comparators.cleanlab(Cell("MD", 200, 0.02).draw(rng()), rng()) < 0.01
    assert comparators.cleanlab(ROWS, rng()) == comparators.cleanlab(ROWS, rng())


@pytest.mark.parametrize(
    "test", [comparators.pca, comparators.cp1, comparators.cp2, comparators.adcr, comparators.adcv]
)
def test_iid_rows_are_rejected_no_more_than_alpha(test):
    cell = Cell("M0", 60)
    pvalues = runner.run_cell(test, cell.name, cell.draw, range(150))
    assert np.sum(pvalues < 0.05) <= stats.binom.isf(0.001, 150, 0.05)


def test_the_dense_baseline_is_the_same_test():
    rows, draws = rng().standard_normal((200, 5)), 10_500
    statistic, pvalue = dense_odsup(rows, draws, 0)
    result = odsup_test(rows, n_resamples=draws)
    assert statistic == pytest.approx(result.statistic, rel=1e-9)
    margin = 4 * np.sqrt(2 * pvalue * (1 - pvalue) / draws)
    assert pvalue == pytest.approx(result.pvalue, abs=margin)
