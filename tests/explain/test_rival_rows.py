"""Against a past or a second table, which fault is named when several could be the cause."""

from dataclasses import replace
from functools import cache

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
    reference = pd.concat(map(sales, range(3))).drop(columns="heat")

    def test(rows):
        return iid_test(rows.drop(columns="heat"), reference=reference)

    assert n_right(test, *AGAINST_REFERENCE[name]) >= FEWEST_RIGHT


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
    def long(number):
        return pd.DataFrame({"x": np.random.default_rng(number).lognormal(3, 0.3, 200_000)})

    rows = long(20)
    rows.loc[[5, 70_000, 150_000], "x"] = 1e9
    result = check(rows, daily(long, 10), 10)
    assert [each.kind for each in result.findings] == ["outliers"]
