"""A feed with several batches a day is fitted once a day, and in between only followed."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from odsup_ge import Baseline, iid_test
from odsup_ge.baseline import fitting
from odsup_ge.baseline.group_series import MEAN
from odsup_ge.baseline.smoothing import smoothed
from odsup_ge.baseline.tuning import Following
from odsup_ge.metrics.catalog import INDEX
from tests.baseline.feeds import learn
from tests.past.days import START, orders, replayed, times_100

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NOW = 62  # two days are fitted, and 14 hours followed


@pytest.fixture(autouse=True)
def two_days_are_long(monkeypatch):
    monkeypatch.setattr(Following, "FEWEST_FITTED", 20)


@pytest.fixture
def fits(monkeypatch):
    """The number of records in each full fit."""
    lengths, fit_all = [], fitting._fit_all

    def counted(history, time):
        lengths.append(len(history.records))
        return fit_all(history, time)

    monkeypatch.setattr(fitting, "_fit_all", counted)
    return lengths


def at(number):
    return START + pd.Timedelta(hours=number)


def hour(number):
    """Its amounts rise and fall by half, which no calendar foretells."""
    rows = orders(number, 60, "1h")
    factor = np.exp(0.4 * np.sin(number / 5.5))
    return rows.assign(amount=(7310 * factor * (rows["amount"] / 7310) ** 0.2).round(2))


@cache
def hourly(count=NOW, **options):
    return learn({at(number): hour(number) for number in range(count)}, **options)


def test_a_backtest_keeps_its_fit_and_gives_the_p_values_of_a_gate_that_has_only_the_file(
    fits, tmp_path, monkeypatch
):
    monkeypatch.setattr(Following, "PERIODS", 6)
    batches = {at(number): hour(number) for number in range(40) if number != 33}
    batches[at(37)] = times_100(hour(37))
    checks = replayed(batches, warm_up=28, window=30).baseline._history.checks
    # It fits at hours 28, 30 and 36, and at 37, when the full window loses a part of a round.
    assert fits[:4] == [24, 24, 29, 23]

    path, results = tmp_path / "baseline.json", []
    hourly(28, window=30).save(path)
    for time, rows in list(batches.items())[28:]:
        results.append(iid_test(rows, baseline=path, batch_time=time))
        if results[-1].pvalue >= 0.01:
            Baseline.load(path).updated(rows, time).save(path)
    assert [(c.pvalue, c.effect) for c in checks] == [(r.pvalue, r.effect) for r in results]
    assert [c.time.moment for c in checks if c.outcome == "rejected"] == [at(37)]


def test_the_level_follows_the_batches_since_the_fit(fits):
    baseline = hourly()
    fits.clear()
    result = iid_test(hour(NOW), baseline=Baseline(baseline._history), batch_time=at(NOW))
    assert (fits, result.baseline["n_batches"]) == ([48], NOW)
    assert result.pvalue >= 0.01
    as_at_the_fit = hour(NOW).assign(amount=hour(47)["amount"])
    assert iid_test(as_at_the_fit, baseline=baseline, batch_time=at(NOW)).pvalue < 0.01


def test_a_retry_is_judged_as_at_its_time():
    rows, time = hour(55).assign(amount=hour(55)["amount"] * 1.5), at(55)
    first, retry = (iid_test(rows, baseline=b, batch_time=time) for b in (hourly(55), hourly()))
    assert retry.pvalue == first.pvalue < 1


def test_a_copy_of_a_followed_batch_is_stale():
    history = hourly()._history
    time = history.declared(at(NOW).to_pydatetime())
    scores = fitting.fit(history, time.moment).score(history.records[55], time)
    assert scores.departures.adjusted[-1, INDEX["rows.stale"]] < 0.01


def test_a_label_is_known_from_its_first_batch_on():
    def with_oslo(number):
        rows = hour(number)
        return rows.assign(
            shop=rows["shop"].mask(np.random.default_rng(number).random(60) < 0.25, "Oslo")
        )

    def kinds(baseline):
        result = iid_test(with_oslo(NOW + 1), baseline=baseline, batch_time=at(NOW + 1))
        return [finding.kind for finding in result.findings if result.pvalue < 0.01]

    assert kinds(hourly())
    assert not kinds(hourly().updated(with_oslo(NOW), at(NOW)))


def test_each_group_follows_its_own_level():
    def shops(number):
        """A summary, in which one shop wanders."""
        noise = np.random.default_rng(number).normal(0, 0.01, 5)
        noise[0] += 0.6 * np.sin(number / 5.5)
        return pd.DataFrame({"shop": [*"abcde"], "sum": np.geomspace(100, 900, 5) * np.exp(noise)})

    history = learn({at(n): shops(n) for n in range(NOW + 1)}, by="shop")._history
    now, earlier = history.records[NOW], history.records[47]
    groups = fitting.fit(history, now.time.moment).groups
    assert len(groups.earlier.series) == 48
    assert groups.score(now, now.time).departures.adjusted[..., MEAN].min() >= 0.01
    assert groups.score(earlier, now.time).departures.adjusted[..., MEAN].min() < 0.01


@pytest.mark.parametrize(
    ("settings", "special"),
    [
        ({}, lambda past: past.updated(times_100(hour(NOW)), at(NOW), accept=True)),
        ({}, lambda past: past.updated(times_100(hour(NOW)), at(NOW)).approved(at(NOW))),
        ({}, lambda past: past.updated(hour(NOW).assign(fee=1.5), at(NOW))),
        ({}, lambda past: past.updated(hour(NOW).drop(columns="shop"), at(NOW))),
        ({"warn": ("amount",)}, lambda past: past.updated(times_100(hour(NOW)), at(NOW))),
        ({"holidays": (str(at(NOW).date()),)}, lambda past: past),
    ],
    ids=["accepted", "approved", "new column", "lost column", "warned", "holiday"],
)
def test_after_a_special_batch_all_are_fitted(settings, special, fits):
    history = special(Baseline(hourly()._history.with_settings(**settings)))._history
    fitting.fit(history, at(NOW + 1).to_pydatetime())
    assert fits[-1] == len(history.records)


def test_smoothing_goes_on_where_it_stopped():
    """The level steps at 296, so far values are being counted at the cut."""
    values = np.random.default_rng(0).normal(size=(320, 3)) + 50 * (np.arange(320) >= 296)[:, None]
    noise, ones = np.ones(3), np.ones(values.shape)
    first = smoothed(values[:300], noise, ones[:300], 0 * ones[:300])
    joined = first.then(smoothed(values[300:], noise, ones[300:], 0 * ones[300:], first))
    whole = smoothed(values, noise, ones, 0 * ones)
    assert np.array_equal(joined.levels, whole.levels)
    assert np.array_equal(joined.counts, whole.counts)
