"""A quick subset of the studies in benchmarks/. Each bound fails by chance once in 1,000 runs."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from benchmarks import explanation_study
from benchmarks.iid_data import CONTINUOUS, KINDS
from benchmarks.runner import run_cell
from benchmarks.scenarios import SCENARIOS, disguised
from benchmarks.size_study import pvalue
from odsup_ge.errors import DataError

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

CHANCE = 0.001
REQUIRED = [name for name, scenario in SCENARIOS.items() if scenario.required]


def null_pvalues(kinds, n, runs):
    draws = {f"{kind.__name__} n={n}": partial(kind, n=n) for kind in kinds}
    pvalues = np.array([run_cell(pvalue, name, draw, range(runs)) for name, draw in draws.items()])
    assert ((pvalues > 0) & (pvalues <= 1)).all()  # NaN is below no alpha, and would pass
    return pvalues


@pytest.mark.parametrize(("n", "runs"), [(20, 40), (100, 50), (1000, 15)])
def test_false_alarms_are_at_most_alpha(n, runs):
    kinds = [kind for kind in KINDS if n < 1000 or kind.__name__ != "more_columns_than_rows"]
    pvalues = null_pvalues(kinds, n, runs)
    for alpha in (0.05, 0.01, 0.001):
        alarms = (pvalues < alpha).sum(axis=1)
        assert alarms.sum() <= stats.binom.isf(CHANCE, pvalues.size, alpha)
        assert alarms.max() <= stats.binom.isf(CHANCE / len(kinds), runs, alpha)
    # A test that never rejects would meet those bounds too.
    assert (pvalues < 0.05).sum() >= stats.binom.ppf(CHANCE, pvalues.size, 0.025)


def test_a_batch_that_is_not_tested_stops_a_study():
    with pytest.raises(DataError, match="at least 20"):
        null_pvalues(CONTINUOUS[:1], 5, 1)


def test_false_alarms_on_continuous_data_are_not_below_half_of_alpha():
    pvalues = null_pvalues(CONTINUOUS[:4], 200, 200)
    assert (pvalues < 0.05).sum() >= stats.binom.ppf(CHANCE, pvalues.size, 0.025)


def test_batches_of_several_chunks_raise_no_more_false_alarms(monkeypatch):
    monkeypatch.setattr("odsup_ge.engine.tuning.Chunking.MOST_ROWS", 512)
    kinds = [kind for kind in KINDS if kind.__name__ != "more_columns_than_rows"]
    pvalues = null_pvalues(kinds, 2000, 8)
    for alpha in (0.05, 0.001):
        assert (pvalues < alpha).sum() <= stats.binom.isf(CHANCE, pvalues.size, alpha)


@pytest.mark.parametrize("name", REQUIRED)
def test_required_power_holds_with_columns_negated_bent_and_reordered(name):
    scenario, runs = SCENARIOS[name], 50
    pvalues = run_cell(pvalue, name, partial(disguised, scenario.draw), range(runs))
    assert (pvalues < 0.05).sum() >= stats.binom.ppf(CHANCE, runs, scenario.required / 100)


def test_a_shift_in_one_of_20_columns_is_named_and_placed():
    runs = 60
    outcomes = [explanation_study.accuracy(run) for run in range(runs)]
    assert sum(o.names_column for o in outcomes) >= stats.binom.ppf(CHANCE, runs, 0.95)
    assert sum(o.places_row for o in outcomes) >= stats.binom.ppf(CHANCE, runs, 0.90)
    assert sum(o.blames_another for o in outcomes) <= stats.binom.isf(CHANCE, runs, 0.01)


def test_near_copies_of_a_column_raise_no_wild_false_alarm_in_a_long_batch(monkeypatch):
    """Their difference is a few extreme rows, which the sample that fits the encoding lacks."""
    monkeypatch.setattr("odsup_ge.engine.tuning.Chunking.MOST_ROWS", 2048)

    def near_copies(rng, n):
        a, b, noise = rng.normal(size=(3, n))
        return np.column_stack([a, b, b + np.where(rng.random(n) < 0.0005, 3, 0.01) * noise])

    pvalues = null_pvalues([near_copies], 12_000, 60)
    assert pvalues.min() > CHANCE / pvalues.size
