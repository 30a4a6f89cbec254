"""Every figure in a finding is true: DuckDB gives the same for the rows that the sentence names."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from vega_datasets import local_data

from benchmarks import offending_study, season_feeds
from benchmarks.feed_faults import THROUGHOUT, WITHIN
from odsup_ge import OdsupError, iid_test
from tests.baseline.feeds import flights, september
from tests.baseline.small import check, daily
from tests.laws.audit import audit
from tests.laws.feeds import Feed

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

PLACES = [
    lambda rows, rng: rows.index >= 0,
    lambda rows, rng: rows.index >= len(rows) * rng.uniform(0.2, 0.8),
    lambda rows, rng: abs(rows.index / len(rows) - 0.5) < rng.uniform(0.05, 0.2),
    lambda rows, rng: rng.random(len(rows)) < 0.15,
    lambda rows, rng: rows["shop"] == "app",
    lambda rows, rng: (rows["shop"] == "web") & (rows.index >= len(rows) / 2),
]
CHANGES = [
    *(("amount", value) for value in (None, 0, -999, 19.99, 1e7)),
    *(("amount", change) for change in (lambda x: 100 * x, lambda x: x + 30, lambda x: -x)),
    ("amount", lambda x: x.round(-1)),
    ("shop", "it's new"),
]


@cache
def faulty(seed, n_faults=8):
    """A feed, its baseline, and faulty batches, each with the options of its check."""
    feed, rng, batches = Feed.of(seed), np.random.default_rng([seed, 6]), []
    feed = replace(feed, usual_rows=max(feed.usual_rows, 150))
    start, rows = next(iter(feed.coming.items()))
    for _ in range(n_faults):
        (name, change), place = CHANGES[rng.integers(len(CHANGES))], rng.choice(PLACES)
        batches.append(rows.assign(**{name: rows[name].mask(place(rows, rng), change)}))
    batches += [pd.concat([rows, rows.sample(frac=0.1, random_state=0)]).sort_index(), rows[::3]]
    options = {"baseline": feed.learned(), "batch_time": feed.batch_time(start)}
    return feed, batches, options


@pytest.mark.feeds(4)
def test_in_generated_feeds(seed):
    (feed, batches, options), n_checked = faulty(seed), 0
    plain = {name: feed.options[name] for name in ("order_by", "by") if name in feed.options}
    for rows in [*batches, batches[0].assign(amount=np.nan)]:
        for given in (options, plain | {"columns": ["amount", *["shop"] * ("by" not in plain)]}):
            try:
                result = iid_test(rows, show_values=True, **given)
            except OdsupError:
                continue
            n_checked += audit(rows, result, [*feed.past.values()])
    # In a summary of few shops, the nulls may be the only fault that hits a row and has a figure.
    assert n_checked >= (1 if feed.is_summary else len(batches))


@pytest.mark.parametrize("name", WITHIN | THROUGHOUT)
def test_in_a_real_day_with_a_fault(name):
    rows = (WITHIN | THROUGHOUT)[name](flights("2013-10-02"), np.random.default_rng(1)).batch
    results = [iid_test(rows, baseline=past, show_values=True) for past in (None, september())]
    assert sum(audit(rows, each, [flights("2013-09-01", "2013-09-30")]) for each in results)


@pytest.mark.parametrize("feed", [season_feeds.arrivals_daily, season_feeds.weather_by_2d])
def test_in_a_season(feed):
    past = [*feed().batches().values()]
    planted = offending_study.planted(feed, 4, show_values=True)
    assert sum(audit(rows, result, past) for _, rows, _, result in planted) > 10


@pytest.mark.parametrize("name", ["seattle_weather", "cars", "stocks", "airports"])
def test_in_real_tables_as_they_are(name):
    rows = getattr(local_data, name)()
    assert audit(rows, iid_test(rows, show_values=True))


def sales(number, n_rows):
    rng = np.random.default_rng(number)
    counts = {name: 1 + rng.poisson(0.7, n_rows) for name in ("items", "bags")}
    amounts = rng.lognormal(3, 0.5, n_rows).round(1 if n_rows < 1000 else 9)
    return pd.DataFrame({"shop": rng.choice([*"abc"], n_rows), "amount": amounts, **counts})


@pytest.mark.parametrize(("n_rows", "n_repeats"), [(12, 4), (100, 9)])  # the second stays a key
def test_the_share_of_a_key_that_repeats_is_of_all_its_values(n_rows, n_repeats):
    def day(number):
        keys = np.random.default_rng(number).integers(2**40, 2**44, n_rows)
        return sales(number, n_rows).assign(key=[f"{key:x}z" for key in keys])

    rows = day(99)
    rows.loc[n_rows - n_repeats :, "key"] = rows["key"][:n_repeats].to_numpy()
    result = check(rows, daily(day, 20), show_values=True)
    assert audit(rows, result)
    (finding,) = (each for each in result.findings if each.kind == "repeated_values")
    assert finding.observed == pytest.approx(100 * n_repeats / n_rows, abs=0.05)  # as it is stored


def test_copies_of_whole_rows_name_the_keys_of_the_groups_that_they_share():
    rows = sales(99, 600)
    rows = pd.concat([rows, rows[::5]]).sort_index(ignore_index=True)
    result = check(rows, daily(lambda number: sales(number, 600), 20, by="shop"), show_values=True)
    assert audit(rows, result)
    assert any("all the tested columns and 'shop'" in each.message for each in result.findings)


@cache
def long_past():
    return daily(lambda number: sales(number, 40_000), 12)


@pytest.mark.parametrize("n_nulls", [30, 31, 32])
def test_a_small_share_is_quoted_no_more_exactly_than_it_is_stored(n_nulls):
    rows = sales(99, 40_000)
    rows.loc[rows.index[rows["shop"] == "a"][::400][:n_nulls], "amount"] = np.nan
    result = check(rows, long_past(), show_values=True)
    audit(rows, result)
    assert "The batch's share of nulls is" in result.findings[0].message


def test_the_share_of_copies_in_a_long_batch_is_given_as_a_bound():
    rows = sales(99, 40_000)
    rows = pd.concat([rows, rows.sample(400, random_state=0)], ignore_index=True)
    result = check(rows, long_past(), show_values=True)
    audit(rows, result)
    assert "% or more; expected" in result.findings[0].message


def test_the_audit_catches_a_figure_that_is_off_in_its_last_digit():
    rows = pd.DataFrame({"x": np.random.default_rng(0).normal(size=400)})
    rows.loc[300::2, "x"] = np.nan
    result = iid_test(rows, show_values=True)
    assert audit(rows, result) == 2
    wrong = [replace(f, message=f.message.replace("0% of", "1% of", 1)) for f in result.findings]
    with pytest.raises(AssertionError, match="51 is 50"):
        audit(rows, replace(result, findings=wrong))
