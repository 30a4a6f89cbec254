import re

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from benchmarks.backtest_study import shop_days, shown
from benchmarks.change_study import noise
from odsup_ge.baseline.drift import _fitted_ramp, slow_changes
from odsup_ge.baseline.series import Series
from odsup_ge.history.batch_times import BatchTime, TimeSource
from odsup_ge.metrics.catalog import INDEX
from tests.baseline.feeds import learn
from tests.past.days import day, days, eventful, orders, replayed, times_100

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

RUNS = 40


@pytest.fixture(scope="module")
def pool():
    """Records of one kind of day, so that many feeds cost no measuring."""
    return learn([orders(number)[["amount", "shop"]] for number in range(100)])._history.records


def noted(pool, run, n_days, growth, memory):
    """The amounts follow a weekly season and a level that varies by 3% from day to day."""
    rng, numbers = np.random.default_rng([run, n_days]), np.arange(n_days)
    times = [BatchTime(day(n).to_pydatetime(), TimeSource.DECLARED) for n in range(n_days)]
    series = Series.of([pool[place] for place in rng.permutation(100)[:n_days]], times)
    level = signal.lfilter([0.03 * np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=n_days))
    level += 0.4 * (numbers % 7 >= 5) + np.log1p(growth) * (numbers - n_days + 30).clip(0)
    values = series.estimates.values[:, 0]
    values[:, INDEX["mean"]] *= np.exp(level)
    values[:, [INDEX["size"], INDEX["spread"]]] += level[:, None]
    return [change.subject for change in slow_changes(series, np.zeros(n_days, bool), 0)]


@pytest.mark.parametrize(("n_days", "memory"), [(30, 0), (80, 0.5)])
def test_one_percent_a_day_is_named_and_a_steady_season_is_not(pool, n_days, memory):
    named = sum(0 in noted(pool, run, n_days, 0.01, memory) for run in range(RUNS))
    false = sum(bool(noted(pool, run, n_days, 0, memory)) for run in range(RUNS))
    assert named >= stats.binom.ppf(0.001, RUNS, 0.9)
    assert false <= stats.binom.ppf(0.999, RUNS, 0.05)


def test_the_note_says_what_drifted_and_by_how_much_and_rejects_nothing():
    run = replayed(shop_days(np.random.default_rng(0), 45, drift_from=10))
    (note,) = run.to_dict()["slow_changes"]
    found = re.fullmatch(
        r"The mean of 'amount' rose by (\d+)% between .* and .*\.", note["message"]
    )
    # The truth is 35%, and each end is known to about 2%.
    assert abs(int(found[1]) - 35) < 3.3 * 1.35 * 2 * np.sqrt(2)
    assert note["message"] in str(run)
    assert run.to_dict()["incidents"] == []


def test_rows_nulls_and_labels_drift_too():
    def batch(number):
        rows, rng = orders(number, 300 + 6 * number), np.random.default_rng(number)
        shop = rows["shop"].mask(rng.random(len(rows)) < 0.01 * number, "Cork")
        amount = rows["amount"].mask(rng.random(len(rows)) < 0.05 + 0.005 * number)
        return pd.DataFrame({"amount": amount, "shop": shop})

    facts = shown(learn({day(n): batch(n) for n in range(35)}, show_values=True))
    assert sorted(note["message"].partition(" rose ")[0] for note in facts["slow_changes"]) == [
        "The number of rows",
        "The share of 'Cork' in 'shop'",
        "The share of nulls in 'amount'",
    ]


def test_an_accepted_step_is_no_slow_change_and_hides_none():
    assert eventful().to_dict()["slow_changes"] == []
    batches = days(55)
    for number, (time, rows) in enumerate(batches.items()):
        rows["amount"] *= 1.01 ** max(number - 24, 0)
        batches[time] = times_100(rows) if number >= 14 else rows
    (note,) = replayed(batches).to_dict()["slow_changes"]
    assert re.match(r"The mean of 'amount' rose by [234]\d%", note["message"])


def notes_of(pool, levels):
    """The slow changes of a series whose amounts are multiplied by the exponent of `levels`."""
    times = [BatchTime(day(n).to_pydatetime(), TimeSource.DECLARED) for n in range(len(levels))]
    series = Series.of([pool[0]] * len(levels), times)
    series.estimates.values[:, 0, INDEX["mean"]] *= np.exp(levels)
    series.estimates.errors[:, 0, INDEX["mean"]] *= 1e-3
    return slow_changes(series, np.zeros(len(levels), bool), 0)


def test_a_level_that_only_wanders_a_little_is_seldom_named(pool):
    noises = np.random.default_rng(0).normal(0, 0.03, (200, 120))
    named = sum(bool(notes_of(pool, signal.lfilter([1], [1, -0.4], x)[60:])) for x in noises)
    assert named <= stats.binom.isf(0.001, len(noises), 0.05)  # one series in 20


DAYS = np.arange(40)
FAINT_NOISE = np.random.default_rng(0).normal(0, 0.001, len(DAYS))


@pytest.mark.parametrize(
    ("levels", "is_named"),
    [
        (0.002 * DAYS + 0.1 * (DAYS % 7), True),
        (0.005 * DAYS + 3 * (DAYS == 8), True),
        (0.0001 * DAYS, False),
    ],
    ids=["under a weekly season", "beside a spike", "too slight to matter"],
)
def test_which_drifts_are_named(pool, levels, is_named):
    assert bool(notes_of(pool, levels + FAINT_NOISE)) == is_named


def test_a_ramp_allows_for_the_memory_that_its_own_fit_hides():
    """Levels that wander for 30 days. A fit to so few finds less memory than there is.

    This guards against a regression: the allowance lowers the rate from 13%, but not to 2%.
    """
    days, segments, runs = np.arange(30.0), np.zeros(30, int), 2000
    levels = (noise(np.random.default_rng(run), 30, 0.5) for run in range(runs))
    n_named = sum(_fitted_ramp(each, days, segments).pvalue < 0.02 for each in levels)
    assert n_named <= stats.binom.isf(0.001, runs, 0.09)
