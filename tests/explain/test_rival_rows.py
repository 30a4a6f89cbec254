"""Against a past or a second table, which fault is named when several could be the cause."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from odsup_ge import iid_test
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.in_groups import once_for_groups
from odsup_ge.explain.seasonal import is_seasonal
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Topic
from tests.baseline.small import TODAY, check, daily, events, start, summary, told

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

N, RUNS = 600, 6
ROWS = np.arange(N)
FEWEST_RIGHT = stats.binom.ppf(0.001, RUNS, 0.95)


def sales(number):
    rng = np.random.default_rng(number)
    shop = rng.choice(["web", "app", "till"], N, p=[0.5, 0.3, 0.2])
    return pd.DataFrame(
        {
            "shop": shop,
            "amount": (rng.lognormal(3, 0.3, N) * np.where(shop == "till", 2, 1)).round(2),
            "heat": (50 + 10 * np.sin(ROWS / 40 + 6 * rng.random()) + rng.normal(size=N)).round(1),
            "items": 1.0 + rng.poisson(2, N),
            "change": rng.normal(0.3, 1, N).round(3),
            "score": (20 + 10 * rng.random(N)).round(3),
            "code": [f"k{each}x" for each in rng.integers(10**4, size=N)],
        }
    )


@cache
def baseline():
    return daily(sales, 20)


@cache
def reference():
    return pd.concat(map(sales, range(3))).drop(columns="heat")


def against_the_reference(rows):
    return iid_test(rows.drop(columns="heat"), reference=reference())


def changed(name, change, where=True):
    def plant(rows):
        is_hit = where(rows) if callable(where) else np.broadcast_to(where, N)
        return rows.assign(**{name: rows[name].mask(is_hit, change(rows[name]))})

    return plant


def both(*faults):
    return lambda rows: faults[1](faults[0](rows))


def kinds(*wanted):
    return lambda result, _: sorted(each.kind for each in result.findings) == sorted(wanted)


def blames(kind, rows):
    def is_right(result, batch):
        return result.findings[0].kind == kind and np.mean(result.offending(batch) != rows) < 0.02

    return is_right


FEW, SOME = ROWS % 100 == 50, ROWS % 10 == 5
THREE = ROWS % 200 == 9
AGAINST_PAST = {
    "outliers beside a shift": (
        both(changed("change", lambda x: x + 2), changed("change", lambda _: 60, FEW)),
        lambda result, _: "outliers" in [each.kind for each in result.findings],
    ),
    "a shift, which sets records": (
        changed("score", lambda x: x + 5.5),
        kinds("level_shift"),
    ),
    "a wider spread, which sets records": (
        changed("score", lambda x: 25 + 2.1 * (x - 25)),
        kinds("spread_shift"),
    ),
    "a far wider spread, which widens the range": (
        changed("score", lambda x: 25 + 4 * (x - 25)),
        kinds("spread_shift"),
    ),
    "three rows of a new shop in other units": (
        both(changed("shop", lambda _: "new", THREE), changed("amount", lambda x: 1000 * x, THREE)),
        lambda result, _: result.findings[0].segment["column"] == "shop",
    ),
    "a cap": (
        changed("amount", lambda x: x.clip(upper=35)),
        kinds("distribution_change"),
    ),
    "new units, which set records": (
        changed("items", lambda x: 100 * x),
        kinds("scale_change"),
    ),
    "nulls beside a shift": (
        both(changed("amount", lambda x: 1.6 * x), changed("amount", lambda _: np.nan, SOME)),
        kinds("scale_change", "null_rate"),
    ),
    "a placeholder in a fifth of the rows": (
        changed("amount", lambda _: 9999, ROWS % 5 == 0),
        blames("outliers", ROWS % 5 == 0),
    ),
    "a third of the rows in cents": (
        changed("amount", lambda x: 100 * x, ROWS % 3 == 0),
        blames("scale_change", ROWS % 3 == 0),
    ),
    "the first rows in cents": (
        changed("heat", lambda x: x + 40, ROWS < 200),
        lambda result, batch: np.mean(result.offending(batch) != (ROWS < 200)) < 0.02,
    ),
    "coarse rounding of a smooth column": (
        changed("heat", lambda x: x.round(-1)),
        lambda result, _: result.findings[0].kind == "rounding_change",
    ),
}
AGAINST_REFERENCE = {
    "a constant column": (
        changed("amount", lambda _: 20.0),
        kinds("repeated_values"),
    ),
    "a shift from near zero": (
        changed("change", lambda x: x + 2.5),
        kinds("level_shift"),
    ),
    "longer codes": (
        changed("code", lambda x: x + x + x),
        lambda result, _: "longer" in result.findings[0].message,
    ),
}


def n_right(test, plant, is_right):
    batches = (plant(sales(100 + run)) for run in range(RUNS))
    return sum(bool((result := test(b)).findings and is_right(result, b)) for b in batches)


@pytest.mark.parametrize("name", AGAINST_PAST)
def test_against_the_past(name):
    assert n_right(lambda rows: check(rows, baseline(), 20), *AGAINST_PAST[name]) >= FEWEST_RIGHT


@pytest.mark.parametrize("name", AGAINST_REFERENCE)
def test_against_a_reference(name):
    assert n_right(against_the_reference, *AGAINST_REFERENCE[name]) >= FEWEST_RIGHT


def timed(change):
    rows = events(TODAY)
    return check(change(rows), daily(events, order_by="ts"), show_values=True)


@pytest.mark.parametrize(("shift", "is_zone"), [("5h", True), ("3D", False)])
def test_only_a_shift_of_hours_suggests_a_time_zone(shift, is_zone):
    result = timed(lambda rows: rows.assign(ts=rows["ts"] + pd.Timedelta(shift)))
    assert ("zone" in result.findings[0].message) == is_zone


def test_a_late_day_that_ends_in_its_first_hour_is_not_stale():
    def evening(number):
        rows = events(number)
        return rows.assign(
            ts=start(number) + pd.Timedelta("21h") + (rows["ts"] - start(number)) / 10
        )

    rows = evening(TODAY).assign(ts=lambda rows: rows["ts"] - pd.Timedelta("21h"))
    assert told(check(rows, daily(evening, order_by="ts")))[0][0] == "clock"


def on_a_holiday(make, change, **options):
    baseline = daily(make, holidays=start(TODAY + 5), **options)
    return told(check(change(make(TODAY + 5)), baseline, TODAY + 5))


def test_on_a_holiday_a_key_may_sell_next_to_nothing():
    def closed(rows):
        return rows.assign(revenue=rows["revenue"] * np.where(rows.index == 8, 0.02, 1))

    assert not on_a_holiday(summary, closed, by="area")


def test_on_a_holiday_the_rows_may_not_run_into_the_next_day():
    def by_day(number):
        rows = events(number)
        return rows.assign(ts=start(number) + pd.Timedelta("8h") + (rows["ts"] - start(number)) / 2)

    def stretched(rows):
        return rows.assign(ts=rows["ts"] + (rows["ts"] - rows["ts"].min()))

    assert on_a_holiday(by_day, stretched, order_by="ts")[0][0] == "clock"


def test_a_debt_that_deepens_in_one_key_is_a_level():
    def debts(number):
        return summary(number).assign(revenue=lambda rows: -rows["revenue"])

    rows = debts(TODAY)
    rows.loc[5, "revenue"] *= 3
    assert told(check(rows, daily(debts, by="area"))) == [("level_shift", ["revenue"], "area af")]


def test_a_result_that_falls_just_short_of_alpha_still_has_its_findings():
    results = (iid_test(np.random.default_rng(run).normal(size=100)) for run in range(100))
    near = [each for each in results if 0.01 < each.pvalue < 0.1]
    assert near
    assert all(each.findings for each in near)


def in_groups(topic, effect, share, widespread=()):
    """The group that is named for a fault that shows in the whole batch, and surely in one."""
    deviation = Deviation(topic=topic, columns=("x",), pvalue=1e-9)
    whole = Fault(topic=topic, columns=("x",), effect=effect, deviations=(deviation,))
    faults = [whole, replace(whole, group="web")]
    (told_once,) = once_for_groups(faults, ["shop"], {"'web'": share}, widespread)
    return told_once.group


def test_a_fault_is_told_of_a_group_only_if_that_can_hold_it():
    assert in_groups(Topic.NULLS, 0.1, 0.1) == in_groups(Topic.LEVEL, 0.1, 0.1) == "web"
    assert in_groups(Topic.NULLS, 0.5, 0.1) is None
    assert in_groups(Topic.LEVEL, 0.1, 0.1, widespread=["x"]) is None
    assert in_groups(Topic.LEVEL, 0.1, 0.9) is None


def test_no_holiday_brings_a_second_row_of_a_key_or_rows_that_are_copies():
    def more_rows(usual, *others):
        count = Deviation(topic=Topic.ROW_COUNT, columns=(), pvalue=1e-9, expected=np.log1p(usual))
        return Fault(topic=Topic.ROW_COUNT, rises=True, deviations=(count, *others))

    assert is_seasonal(more_rows(500), [])
    assert not is_seasonal(more_rows(1), [])
    assert not is_seasonal(
        more_rows(500, Deviation(topic=Topic.COPIES, columns=(), pvalue=1e-9)), []
    )


def test_the_nulls_of_a_long_batch_are_reported_although_its_sample_has_none():
    long = partial(amounts, n_rows=200_000)
    rows = long(20)
    rows.loc[[5, 70_000, 150_000], "x"] = 1e9
    result = check(rows, daily(long, 10), 10)
    assert [each.kind for each in result.findings] == ["outliers"]


def test_a_time_that_is_only_a_day_early_is_not_among_the_strays():
    is_stray, is_early = np.arange(400) % 33 == 7, np.arange(400) < 5
    rows = events(TODAY)
    rows["ts"] = rows["ts"].mask(is_early, rows["ts"] - pd.Timedelta("30h"))
    rows["ts"] = rows["ts"].mask(is_stray, pd.Timestamp("1970-01-01"))
    assert check(rows, daily(events)).offending(rows).tolist() == is_stray.tolist()


@pytest.mark.parametrize(("n_rows", "is_placeholder"), [(2, False), (6, True)])
def test_two_equal_outliers_are_too_few_to_suggest_a_placeholder(n_rows, is_placeholder):
    rows = changed("amount", lambda _: 1e5, ROWS % (N // n_rows) == 77)(sales(100))
    (finding,) = check(rows, baseline(), 20).findings
    assert finding.kind == "outliers"
    assert ("placeholder" in finding.message) == is_placeholder


def test_a_lost_label_accounts_for_the_other_mix_of_the_rows_that_are_left():
    def by_shop(number, shops=("web", "app", "store")):
        rows = events(number, 900, shops)
        is_free = np.random.default_rng(number + 500).random(900) < 0.05 + 0.4 * (
            rows["shop"] == "web"
        )
        return rows.assign(fee=rows["amount"].mask(is_free, 0)).drop(columns="amount")

    assert told(check(by_shop(TODAY, ("app", "store")), daily(by_shop))) == [
        ("category_mix", ["shop"], None)
    ]


def amounts(number, n_rows):
    return pd.DataFrame({"x": np.random.default_rng(number).lognormal(3, 0.3, n_rows)})


def test_a_handful_of_rows_cannot_show_that_a_deviation_has_gone():
    few = partial(amounts, n_rows=22)
    rows = 5 * few(100)
    rows[4:] = np.nan
    assert [kind for kind, *_ in told(check(rows, daily(few)))] == ["null_rate", "scale_change"]


@pytest.mark.parametrize(
    ("factors", "kind"),
    [([100, 100, 100, 100, 100, 100, 700], "scale_change"), ([1, 1, 1, 1, 1, 1, 700], "outliers")],
)
def test_the_greatest_of_a_few_rows_takes_the_blame_only_if_the_others_are_usual(factors, kind):
    few = partial(amounts, n_rows=7)
    rows, past = few(100).mul(factors, axis=0), daily(few)
    assert kind in [each.kind for each in check(rows, past).findings]
    assert bool(told(check(rows, past, ignore="outliers"))) == (kind != "outliers")


def bounded(number):
    return pd.DataFrame({"x": (20 + 10 * np.random.default_rng(number).random(N)).round(3)})


@pytest.mark.parametrize(
    ("change", "kind", "share"),
    [(lambda x: x + 3, "level_shift", 0.95), (lambda x: 25 + 1.4 * (x - 25), "spread_shift", 0.8)],
)
def test_records_that_a_change_of_all_the_values_sets_are_no_outliers(change, kind, share):
    past = daily(bounded, 60)
    results = [check(change(bounded(100 + run)), past, 60) for run in range(20)]
    assert sum(kinds(kind)(each, None) for each in results) >= stats.binom.ppf(0.001, 20, share)


def test_the_waves_of_a_smooth_column_are_not_blamed_for_a_shift_of_it_all():
    shifted = (changed("heat", lambda x: x + 8)(sales(100 + run)) for run in range(30))
    rows = [[each.row for each in check(batch, baseline(), 20).findings] for batch in shifted]
    assert rows.count([None]) >= stats.binom.ppf(0.001, 30, 0.95)


def zeros_against_the_reference(factor, one_in, run):
    rows = changed("amount", lambda x: factor * x)(sales(100 + run))
    rows["amount"] *= ROWS % one_in == 0
    return against_the_reference(rows).findings


def test_many_zeros_are_named_first_even_beside_a_faint_growth():
    firsts = [zeros_against_the_reference(1.08, 2, run)[0].kind for run in range(30)]
    assert firsts.count("repeated_values") >= stats.binom.ppf(0.001, 30, 0.9)


def test_the_few_rows_beside_many_zeros_are_too_noisy_to_show_a_second_fault():
    counts = [len(zeros_against_the_reference(1, 5, run)) for run in range(30)]
    assert counts.count(1) >= stats.binom.ppf(0.001, 30, 0.9)


def test_a_faint_difference_in_all_the_columns_names_only_a_few():
    pairs = np.random.default_rng(0).normal(size=(RUNS, 2, 400, 60))
    results = [iid_test(pd.DataFrame(a + 0.09), reference=pd.DataFrame(b)) for a, b in pairs]
    assert max(len(each.columns) for result in results for each in result.findings) == 3


def long_table(number):
    rng, n_rows = np.random.default_rng(number), 400_000
    values = rng.lognormal(3, 0.3, n_rows)
    return pd.DataFrame({"shop": rng.choice([*"abc"], n_rows), "amount": values})


def told_of_long_tables(change):
    pairs = ((long_table(run), long_table(100 + run)) for run in range(RUNS + 2))
    results = (iid_test(change(rows), reference=other) for rows, other in pairs)
    return [[(each.kind, *each.columns) for each in result.findings] for result in results]


def test_the_error_of_a_sample_is_no_second_fault_beside_many_zeros():
    found = told_of_long_tables(lambda rows: rows.eval("amount = amount * (index % 2)"))
    assert found.count([("repeated_values", "amount")]) >= stats.binom.ppf(0.001, len(found), 0.9)


@pytest.mark.parametrize("factor", [1, 1.1])
def test_a_new_mix_of_labels_in_long_tables_is_no_change_of_their_amounts(factor):
    def change(rows):
        shops = rows["shop"].mask(rows.index % 3 == 0, "new")
        return rows.assign(shop=shops, amount=rows["amount"] * np.where(shops == "a", factor, 1))

    found = told_of_long_tables(change)
    n_right = sum(any("amount" in each for each in told) == (factor > 1) for told in found)
    assert n_right >= stats.binom.ppf(0.001, len(found), 0.95)
