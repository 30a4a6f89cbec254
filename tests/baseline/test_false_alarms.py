"""A quick part of the studies in benchmarks/baseline_study.py."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import steady_feeds
from benchmarks.baseline_study import false_alarm_pvalues, power_counts

RUNS, CHANCE = 100, 0.001  # that a feed at the promised rate fails its test


@pytest.mark.parametrize("name", ["iid", "autoregressive", "clustered"])
def test_steady_feeds_alarm_at_most_half_again_as_often_as_alpha(name):
    found = false_alarm_pvalues(getattr(steady_feeds, name), 5, RUNS, (10, 30))
    for pvalues in found.values():
        for alpha in (0.05, 0.01):
            assert np.sum(pvalues < alpha) <= stats.binom.isf(CHANCE / 4, RUNS, 1.5 * alpha)


def test_an_iid_past_keeps_the_plain_test_s_power_even_with_two_bad_batches():
    # The plain test has 99% here, and a baseline may lose 10 points of it.
    _, *rates = power_counts("AR", 0)
    assert min(rates) * 20 >= stats.binom.ppf(CHANCE, 20, 0.89)
