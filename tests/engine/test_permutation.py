"""Short batches, whose p-value comes from real reorderings."""

import math

import numpy as np
import pytest
from scipy import stats

from odsup_ge.engine import permutation
from odsup_ge.engine.arrays import ColumnSpec, Kind
from odsup_ge.engine.combination import combine
from odsup_ge.engine.multiscale import analyse
from odsup_ge.engine.ordered_rows import MemoryRows
from odsup_ge.engine.reordered import OrderScorer
from odsup_ge.engine.tuning import Reordering
from tests.engine.batches import analysed, features_of

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

CHANCE = 0.001
N = 24


def drawn_pvalue(column, seed=0, most_draws=999):
    analysis = analysed(column)
    model, observed = analysis.evidence.model, combine(analysis.evidence.cells.ravel())
    features = features_of(analysis)
    return permutation.sequential_pvalue(model, features, observed, most_draws, seed)


@pytest.mark.parametrize("n_rows", [N, 37, 64])
def test_reordered_features_score_as_the_reordered_batch_does(n_rows):
    rng = np.random.default_rng(0)
    columns = [rng.integers(3, size=n_rows).astype(float), rng.poisson(0.3, n_rows).astype(float)]
    analysis, rows = analysed(*columns), np.arange(n_rows)
    model = analysis.evidence.model
    features = features_of(analysis)
    orders = np.array([rows, *np.argsort(columns), *(rng.permutation(n_rows) for _ in range(5))])

    scores = OrderScorer.of(model, features, model.least_z(30)).scores(orders)

    cells = [analysed(*(column[order] for column in columns)).evidence.cells for order in orders]
    # Rounding decides whether a cell with a z-score of exactly 0 is counted.
    np.testing.assert_allclose(scores, [np.sum(c**-2.0) for c in cells], rtol=1e-3, atol=0.02)


def test_drawn_pvalues_are_uniform_on_iid_rows():
    rng, runs = np.random.default_rng(1), 400
    pvalues = np.array([drawn_pvalue(rng.normal(size=N), seed) for seed in range(runs)])
    for alpha in (0.05, 0.2):
        least, most = stats.binom.interval(1 - CHANCE, runs, alpha)
        assert least <= (pvalues <= alpha).sum() <= most


def test_an_order_that_no_draw_beats_gets_the_least_pvalue_of_the_draws():
    assert drawn_pvalue(np.arange(40.0), most_draws=499) == 1 / 500


def test_orders_that_tie_count_against_rejection():
    """No order is more extreme than two flags at the very end, and one in 276 is that order."""
    column = (np.arange(N) >= N - 2).astype(float)
    most_draws, exact = 4999, 1 / math.comb(N, 2)
    least = stats.binom.ppf(CHANCE, most_draws, exact) / most_draws
    assert drawn_pvalue(column, most_draws=most_draws) >= least


def test_beyond_the_draws_the_approximation_is_used_with_its_safety_factor():
    rng = np.random.default_rng(2)
    analysis = analysed(*(np.arange(60.0) + rng.normal(0, 20, (3, 60))))
    approximate = combine(analysis.evidence.cells.ravel())
    assert approximate < 1e-9
    expected = Reordering.SAFETY * approximate
    assert analysis.effects.overall_pvalue == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_scan_alone_can_reject_a_short_batch():
    column = np.random.default_rng(3).normal(size=25)
    analysis = analysed(np.tile(column, 2))
    assert analysis.effects.overall_pvalue == analysis.evidence.adjusted_scans().min() < 1e-10


def test_a_lone_flag_leaves_nothing_to_reorder():
    assert analysed((np.arange(20) == 7).astype(float)).effects.overall_pvalue == 1


def test_a_smaller_alpha_takes_more_draws_and_a_larger_one_no_fewer(monkeypatch):
    rng, counts = np.random.default_rng(4), []
    rows = MemoryRows([np.arange(N) + rng.normal(0, 12, N)], [ColumnSpec(Kind.NUMBER, False)])
    monkeypatch.setattr(permutation, "sequential_pvalue", lambda *a: counts.append(a[3]) or 0.5)
    for alpha in (0.2, 0.01, 0.005, 1e-9):
        analyse(rows, 0, alpha=alpha)
    assert 1000 < counts[0] == counts[1] < counts[2] < counts[3] == Reordering.MOST_DRAWS
