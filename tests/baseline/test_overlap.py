"""What a batch shares with the one before it: its keys, its rows and its values."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

from odsup_ge.checking.baseline import as_text
from tests.baseline.feeds import learn
from tests.baseline.small import TODAY, check, daily, events, start, summary, told
from tests.baseline.test_any_size import days, summaries

pytestmark = pytest.mark.latest_only


def restamped(rows):
    return rows.assign(ts=events(TODAY)["ts"].to_numpy())


@pytest.mark.parametrize(
    ("stale", "columns"),
    [
        (lambda old, new: old.sample(frac=1, random_state=0), []),
        (lambda old, new: old.assign(amount=old["amount"].mask(old.index == 5, 17)), []),
        (lambda old, new: pd.concat([old[:360], new[360:]]), []),
        (lambda old, new: new.assign(amount=old["amount"]), ["amount"]),
    ],
    ids=["shuffled", "one cell changed", "nine in ten", "one column"],
)
def test_yesterday_s_rows_under_today_s_times(stale, columns):
    rows = restamped(stale(events(TODAY - 1), events(TODAY)))
    assert told(check(rows, days())) == [("stale_batch", columns, None)]


def test_a_column_of_small_counts_that_was_carried_over_is_known_by_its_keys():
    def report(number):
        return summary(number, 80).assign(orders=np.random.default_rng(number).integers(9, size=80))

    rows = report(12).assign(orders=report(11)["orders"]).sample(frac=1, random_state=0)
    baseline = daily(report, 12, order_by="day")
    assert told(check(rows, baseline, 12)) == [("stale_batch", ["orders"], None)]


@pytest.mark.parametrize("hours", [0, 24], ids=["as they were", "with new times"])
def test_the_region_whose_rows_are_yesterday_s_is_named(hours):
    old = events(TODAY - 1).query("shop == 'web'")
    old["ts"] += pd.Timedelta(hours=hours)
    rows = pd.concat([events(TODAY).query("shop != 'web'"), old]).sort_values("ts")
    result = check(rows, days("shop"))
    assert told(result) == [("stale_batch", [], "web")]
    assert (result.offending(rows) == (rows["shop"] == "web")).all()


@pytest.mark.parametrize("by", [None, "area"])
def test_the_absent_members_of_a_roster_are_named(by):
    baseline = daily(lambda n: summary(n, 178), 10, by=by, show_values=True)
    rows = summary(10, 178)
    result = check(rows[rows.index % 5 > 0], baseline, 10, show_values=True)
    (finding,) = result.findings
    named = rows.index[[repr(area) in finding.message for area in rows["area"]]]
    assert result.pvalue < 0.01
    assert len(named) >= 8
    assert not (named % 5).any()


def test_keys_are_stored_and_quoted_only_with_show_values():
    assert "area aj" in as_text(summaries())
    assert "area aj" not in as_text(daily(summary, 2))
    assert "area aj" not in str(check(summary(TODAY)[:-1], summaries()).to_dict())


def products(number):
    """A few prices change on every third day."""
    rng = np.random.default_rng(0)
    prices, tiers = rng.lognormal(3, 1, 1000).round(2), rng.choice(list("abc"), 1000)
    for _ in range(number // 3):
        prices[rng.integers(1000, size=3)] += 1
    return pd.DataFrame({"id": 2**60 + 3 * np.arange(1000), "price": prices, "tier": tiers})


@cache
def dimension():
    return daily(products, 14)


@pytest.mark.parametrize(
    ("change", "findings"),
    [
        (lambda rows: rows, []),
        (lambda rows: products(15), []),
        (lambda rows: rows[1:], []),
        (lambda rows: rows[rows.index % 10 > 0], [("category_mix", ["id"], None)]),
        (lambda rows: rows.assign(id=rows["id"] + 1), [("category_mix", ["id"], None)]),
        (
            lambda rows: rows.assign(tier=np.roll(rows["tier"], 1)),
            [("relation_change", ["tier"], None)],
        ),
    ],
    ids=["the same", "a few prices", "one lost", "a tenth lost", "all keys new", "misaligned"],
)
def test_a_dimension_that_is_usually_as_it_was(change, findings):
    assert told(check(change(products(13)), dimension(), 14, ignore="row_count")) == findings


def test_a_table_that_always_changed_a_little_is_stale_when_it_stops():
    baseline = daily(lambda n: products(3 * n), 12)
    assert not told(check(products(36), baseline, 12))
    assert told(check(products(33), baseline, 12)) == [("stale_batch", [], None)]


def test_keys_whose_loss_was_accepted_need_not_be_lost_again():
    fewer = products(13)[200:]
    with pytest.warns(UserWarning, match="Accepted"):
        baseline = dimension().updated(fewer, start(14), accept=True)
    assert not told(check(fewer, baseline, 15))


def stored(rows, **options):

    baseline = learn({start(0): rows}, order_by="ts", show_values=True, **options)
    return json.loads(as_text(baseline))["batches"][0]


def keyed_events():
    rows = events(0, 300, [*["web"] * 20, *(f"kiosk {letter}" for letter in "abcdefghij")])
    rows["amount"] = rows["amount"].mask(rows.index % 17 == 0)
    return rows.assign(id=[f"{word:x}z" for word in pd.util.hash_array(np.arange(300))])


def test_a_stream_gives_the_record_of_the_frame(tmp_path, monkeypatch, short_blocks):
    expected = stored(keyed_events())
    keyed_events().to_parquet(path := tmp_path / "rows.parquet", row_group_size=70)
    monkeypatch.setattr("odsup_ge.tables.chunked.sizes.LONG_COLUMN_BYTES", 0)
    monkeypatch.setattr("odsup_ge.tables.preparation.open_in_memory", None)
    assert {"keys", "key_names"} <= {*expected["columns"]["id"]}
    assert stored(path) == expected


def test_spark_gives_the_record_of_the_frame(spark, monkeypatch):
    monkeypatch.setattr("odsup_ge.tables.spark.opening.SMALL_BYTES", 0)
    rows = spark.createDataFrame(keyed_events()).repartition(3)
    assert stored(rows, by="shop") == stored(keyed_events(), by="shop")
