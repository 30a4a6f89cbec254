"""A quick part of the studies in benchmarks/baseline_study.py."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import steady_feeds
from benchmarks.baseline_study import false_alarm_pvalues, power_counts

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

CHANCE = 0.001  # that a gate at the promised rate fails its test
FEEDS, RUNS = ["iid", "autoregressive", "clustered", "weekly", "missing_days"], 140


def test_steady_feeds_alarm_at_most_half_again_as_often_as_alpha():
    """The feeds are pooled, since one alone has too few runs to tell 5% from 1.5%."""
    found = [false_alarm_pvalues(getattr(steady_feeds, name), 3, RUNS, (30,))[30] for name in FEEDS]
    pvalues = np.concatenate(found)
    for alpha in (0.05, 0.01):
        most = stats.binom.isf(CHANCE / 2, len(pvalues), 1.5 * alpha)
        assert np.sum(pvalues < alpha) <= most
    assert stats.binom.cdf(most, len(pvalues), 0.05) < 0.02  # a true 5% would fail at alpha 0.01


def test_an_iid_past_keeps_the_plain_test_s_power_even_with_two_bad_batches():
    # The plain test has 99% here, and a baseline may lose 10 points of it.
    _, *rates = power_counts("AR", 0)
    assert min(rates) * 20 >= stats.binom.ppf(CHANCE, 20, 0.89)
