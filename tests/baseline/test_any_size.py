"""A batch or a group of any size is measured, judged and learned."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from odsup_ge import Baseline, OdsupError, iid_test
from odsup_ge.baseline.counts import Binomial
from odsup_ge.checking.baseline import as_text
from odsup_ge.metrics.catalog import INDEX
from odsup_ge.metrics.measuring import digest_of
from odsup_ge.metrics.metric import arcsine
from tests.baseline.feeds import fleet_day
from tests.baseline.small import TODAY, check, daily, events, start, summary, told
from tests.past.days import replayed
from tests.support import REPOSITORY

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]


@cache
def summaries(by=None):
    return daily(summary, order_by="day", by=by, show_values=True)


@cache
def days(by=None):
    return daily(events, by=by)


@pytest.mark.parametrize("by", [None, "area"])
@pytest.mark.parametrize(
    ("change", "findings"),
    [
        ({}, []),
        ({"revenue": lambda rows: rows["revenue"] * 100}, [("scale_change", ["revenue"], None)]),
        ({"revenue": lambda rows: rows["revenue"] * 2}, [("scale_change", ["revenue"], None)]),
        ({"revenue": np.nan}, [("null_rate", ["revenue"], None)]),
        ({"revenue": "n.a."}, [("type_change", ["revenue"], None)]),
        ({"day": start(TODAY - 13)}, [("stale_batch", ["day"], None)]),
    ],
    ids=["good", "cents", "doubled", "null", "text", "old"],
)
def test_a_summary_of_ten_rows_whose_only_clock_is_its_date(by, change, findings):
    assert told(check(summary(TODAY).assign(**change), summaries(by))) == findings


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        (
            lambda rows: rows.assign(
                revenue=rows["revenue"].mask(rows.index == 4, lambda x: 3 * x)
            ),
            "scale_change",
        ),
        (lambda rows: rows.assign(revenue=rows["revenue"].mask(rows.index == 4)), "null_rate"),
        (lambda rows: rows.eval("revenue = revenue / (index != 4)"), "distribution_change"),
        (lambda rows: rows.drop(index=4), "row_count"),
        (lambda rows: pd.concat([rows, rows[4:5]]), "row_count"),
    ],
    ids=["tripled", "null", "infinite", "gone", "twice"],
)
def test_one_key_of_a_summary_is_named(change, kind):
    result = check(rows := change(summary(TODAY)), summaries("area"), show_values=True)
    assert [(each, group) for each, _, group in told(result)] == [(kind, "area ae")]
    assert np.flatnonzero(result.offending(rows)).tolist() == [4] * (kind != "row_count")
    assert not result.warnings


def test_a_summary_takes_new_units_and_then_still_sees_one_key():
    def in_cents(number):
        return summary(number).eval("revenue = revenue * 100")

    with pytest.warns(UserWarning, match="in 'revenue', a higher mean"):
        baseline = summaries("area").updated(in_cents(30), start(30), accept=True)
    tripled = in_cents(31).eval("revenue = revenue * (1 + 2 * (index == 4))")
    assert not told(check(in_cents(31), baseline, 31))
    assert told(check(summary(31), baseline, 31)) == [("scale_change", ["revenue"], None)]
    assert told(check(tripled, baseline, 31)) == [("scale_change", ["revenue"], "area ae")]


def test_a_backtest_suggests_the_key_and_accepts_a_lasting_change():
    batches = {
        start(n): summary(n).eval(f"revenue = revenue * {1 + 99 * (n > 11)}") for n in range(18)
    }
    run = replayed(batches)
    assert "by='area'" in str(run)
    assert run.to_frame()["outcome"].tolist()[-7:] == ["passed", *["rejected"] * 5, "passed"]
    numbered = {start(n): events(n, 60 + n % 5).reset_index() for n in range(12)}
    assert "by=" not in str(replayed(numbered))


def test_summaries_are_learned_from_files_and_checked_by_the_command(odsup, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number in range(12):
        summary(number).to_csv(f"past-{number}.csv", index=False)
    assert odsup("learn past-*.csv --by area --output b.json").code == 0
    for factor, code in [(1, 0), (100, 1)]:
        summary(12).eval(f"revenue = revenue * {factor}").to_csv("today.csv", index=False)
        assert odsup("check today.csv --baseline b.json --batch-time 2025-01-13").code == code


def test_a_pass_needs_something_to_compare():
    with pytest.raises(OdsupError, match="Nothing in the batch could be compared"):
        check(events(TODAY)[:0], days(), ignore="row_count")
    few = events(TODAY)[::22]
    assert not told(check(few, days(), ignore="row_count"))
    assert told(check(few.assign(amount=-999.0, shop="?"), days(), ignore="row_count"))


def test_a_period_that_was_always_empty_may_have_a_row_or_two():
    baseline = daily(lambda n: events(n, 0), 10)
    assert not told(check(events(10, 2), baseline, 10))
    assert told(check(events(10, 15), baseline, 10)) == [("row_count", [], None)]


def test_the_rows_of_a_short_array_can_be_marked():
    *past, today = np.random.default_rng(0).normal(size=(TODAY + 1, 5, 2))
    today[:, 1] = np.nan
    assert check(today, daily(past.__getitem__)).offending(today).all()


def test_rows_that_lose_their_order_do_not_pass():
    def numbered(number):
        return events(number, 50).assign(ts=np.arange(50) * 1.5)

    with pytest.raises(OdsupError, match="Every row has the same value of order_by"):
        check(numbered(TODAY).assign(ts=0.0), daily(numbered, 10, order_by="ts"))


@pytest.mark.parametrize(
    ("n_rows", "by", "today"),
    [(lambda n: 12 + n % 8, None, 22), (lambda n: 35 if n % 7 < 3 else 150, "shop", 35)],
    ids=["a longer day", "a quiet day in small groups"],
)
def test_a_batch_on_the_other_side_of_twenty_rows_is_judged_and_learned(n_rows, by, today):
    baseline, rows = daily(lambda n: events(n, n_rows(n)), by=by), events(TODAY, today)
    assert not told(check(rows, baseline))
    assert told(check(rows.eval("amount = amount * 5"), baseline))
    assert len(baseline.updated(rows, start(TODAY))) == TODAY + 1


def test_nulls_in_many_small_shops():
    def with_small_shops(number):
        rows, rng = events(number), np.random.default_rng([number, 1])
        small = [f"kiosk {chr(97 + k // 26)}{chr(97 + k % 26)}" for k in rng.integers(59, size=400)]
        return rows.assign(shop=rows["shop"].mask(rng.random(400) < 0.4, small))

    baseline, rows = daily(with_small_shops, 12, by="shop"), with_small_shops(12)
    rows["amount"] = rows["amount"].mask(rows["shop"].str.startswith("kiosk"))
    assert [kind for kind, *_ in told(check(rows, baseline, 12))] == ["null_rate"]


@pytest.mark.parametrize("stored", ["as now", "as earlier releases stored text"])
def test_a_group_is_known_whether_its_label_comes_as_text_or_as_a_number(stored):
    def numbered(number):
        return events(number, 120, (101, 102, 103))

    text = as_text(daily(lambda n: numbered(n).astype({"shop": str}), 10, by="shop"))
    for shop in (101, 102, 103) if stored != "as now" else ():
        assert digest_of(shop) in text
        text = text.replace(digest_of(shop), digest_of(str(shop)))
    rows = numbered(10)
    with_stray = rows.assign(shop=rows["shop"].astype(str).mask(rows.index == 9, "TEST"))
    assert not told(check(rows, text, 10))
    assert not told(check(with_stray, text, 10))
    assert told(check(rows.query("shop != 102"), text, 10))


def test_an_old_baseline_says_what_it_cannot_compare_yet():
    baseline = Baseline.load(REPOSITORY / "tests/fixtures/baseline_3/grouped.json")
    (warning,) = iid_test(fleet_day(50), baseline=baseline).warnings
    assert "too few batches with 'temp'" in warning
    assert "nothing was compared in the whole batch" in warning
    for number in range(40, 48):
        baseline = baseline.updated(fleet_day(number))
    assert not iid_test(fleet_day(50), baseline=baseline).warnings


def test_short_batches_that_were_stored_without_values_are_learned_anew():
    stored = json.loads(as_text(daily(summary, 10)))
    for batch in stored["batches"]:
        blank = {"values": "", "errors": ""}
        columns = {name: {"type": None, "role": "empty", **blank} for name in batch["columns"]}
        batch |= {"columns": columns, "table": blank}
    result = check(summary(10), "{\n" + json.dumps(stored)[1:], 10)
    assert not told(result)
    assert "too few batches with 'revenue', 'orders', 'day' and 'area'" in result.warnings[0]


def test_a_share_of_few_rows_is_judged_by_its_count():
    def week(number):
        more = np.random.default_rng([number, 1]).normal(size=(25, 6))
        return events(number, 25, ("post", "video")).join(pd.DataFrame(more).add_prefix("x"))

    baseline, rows = daily(week, 15), week(15)
    for n_odd, findings in [(1, []), (4, [("category_mix", ["shop"], None)])]:
        odd = rows["shop"].mask(rows.index.isin([3, 9, 14, 22][:n_odd]), "nan ")
        assert told(check(rows.assign(shop=odd), baseline, 15)) == findings
    long = events(TODAY)
    long.loc[[3, 90, 141, 322], "shop"] = "odd"
    assert not told(check(long, days()))


@pytest.mark.parametrize("rises", [True, False])
def test_the_tails_of_counts_are_the_binomial_and_poisson_ones(rises):
    metrics, centres = (
        np.array([INDEX["nulls"], INDEX["rows"]]),
        np.array([arcsine(0.3), np.log(7)]),
    )
    law = Binomial.of(metrics, centres, np.array([0.5 / 5, 7**-0.5]))
    count = 15 if rises else 1
    laws = [stats.binom(25, 0.3), stats.poisson(6 * (1 + 1 / 14))]
    exact = [each.sf(count - 1) if rises else each.cdf(count) for each in laws]
    values = np.array([arcsine(count / 25), np.log1p(count)])
    assert law.tails(values, np.array([rises] * 2)) == pytest.approx(exact, rel=1e-3)
    assert law.limits(np.array(exact), rises=rises) == pytest.approx(values, rel=1e-3)


@pytest.mark.parametrize("accepts", [False, True])
def test_a_label_that_comes_back_now_and_then_is_not_new(accepts):
    def week(number, visitor=None):
        rows, rng = events(number, 200, ("post", "video")), np.random.default_rng([number, 1])
        visitor = visitor or {3: "poll", 8: "event", 9: "poll", 14: "link"}.get(number)
        return rows.assign(shop=rows["shop"].mask(bool(visitor) & (rng.random(200) < 0.3), visitor))

    baseline = daily(week, 20)
    assert told(check(week(20, "live"), baseline, 20))
    if accepts:
        with pytest.warns(UserWarning, match="Accepted"):
            baseline = baseline.updated(week(20, "live"), start(20), accept=True)
    for visitor in [None, "poll", "link", *["live"] * accepts]:
        assert not told(check(week(21, visitor), baseline, 21))
    assert told(check(week(21).assign(shop=["poll"] * 160 + ["post", "video"] * 20), baseline, 21))


def test_where_shops_close_now_and_then_one_more_may():
    def open_shops(number, closed=None):
        rows = events(number, 400, list("abcdefgh"))
        return rows[rows["shop"] != (closed or {2: "a", 7: "c", 11: "d"}.get(number))]

    baseline = daily(open_shops, 15)
    assert not told(check(open_shops(15, "b"), baseline, 15))
    assert told(check(open_shops(15).query("shop > 'd'"), baseline, 15, ignore="row_count"))


@pytest.mark.parametrize(
    ("value", "where"), [(99, "latency >= 99"), (1, "latency <= 1"), (55, None)]
)
def test_one_value_far_beyond_all_earlier_ones(value, where):
    rows = latencies(TODAY)
    rows.loc[100, "latency"] = value
    result = check(rows, daily_latencies(), show_values=True)
    assert told(result) == [("outliers", ["latency"], None)] * bool(where)
    if where:
        assert (result.findings[0].where, result.findings[0].observed) == (where, value)
        assert not told(check(rows, daily_latencies(), ignore="latency:outliers"))


def latencies(number):
    """Its days differ in their range, so that the range and the steps say little."""
    rng = np.random.default_rng(number)
    swing = rng.choice([0.5, 2, 8]) * np.sin(np.arange(288) / 30 + number)
    return pd.DataFrame(
        {"latency": (42 + swing + rng.normal(0, rng.choice([0.3, 1, 3]), 288)).round(2)}
    )


@cache
def daily_latencies():
    return daily(latencies)


@pytest.mark.parametrize("amount", [800, 2000])
def test_one_row_in_cents_is_rejected_after_a_short_past_and_at_a_small_alpha(amount):
    row = events(14)[-1:].assign(amount=amount)  # the usual ones are about 20
    assert check(row, daily(events, 14), 14, ignore="row_count").pvalue < 0.001
