import re

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from benchmarks.backtest_study import shop_days, shown
from odsup_ge.baseline.drift import slow_changes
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
