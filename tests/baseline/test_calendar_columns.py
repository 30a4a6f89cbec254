"""A column that follows from the batch's time passes when it turns, and only if it is right."""

from functools import cache

import pandas as pd
import pytest

from odsup_ge import iid_test
from tests.baseline.feeds import learn
from tests.laws.feeds import CALENDAR_COLUMNS
from tests.past.days import orders

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

START, TURN = pd.Timestamp("2025-12-10"), pd.Timestamp("2026-01-01")
GERMAN = {11: "November", 12: "Dezember", 1: "Januar", 2: "Februar"}


def rows_of(day, **columns):
    rows = orders((day - START).days + 100, start=START - pd.Timedelta(days=100))
    return rows.assign(**{name: spell(rows["ts"]) for name, spell in columns.items()})


def learned(first, last, by=None, **columns):
    past = {day: rows_of(day, **columns) for day in pd.date_range(first, last)}
    return learn(past, order_by="ts", by=by)


@cache
def december(by=None):
    return learned(START, "2025-12-30", by, **CALENDAR_COLUMNS)


@cache
def two_months():
    return learned("2025-11-20", "2025-12-20", **CALENDAR_COLUMNS)


@pytest.mark.parametrize("by", [None, "shop"])
def test_every_spelling_passes_through_its_first_turn(by):
    baseline = december(by)
    for day in pd.date_range("2025-12-31", "2026-01-06"):
        result = iid_test(
            rows := rows_of(day, **CALENDAR_COLUMNS), baseline=baseline, batch_time=day
        )
        assert result.pvalue >= 0.01, (day, result.findings)
        baseline = baseline.updated(rows, day)


def test_a_new_month_passes_without_batch_time():
    assert iid_test(rows_of(TURN, **CALENDAR_COLUMNS), baseline=december()).pvalue >= 0.01


@pytest.mark.parametrize(
    ("column", "value", "kind"),
    [
        ("period", "2025-12", "clock"),  # nobody brought it up to date
        ("label", "DEC", "clock"),
        ("label", "MAR", "clock"),
        ("fiscal_period", 700, "clock"),
        ("wd", 0, "clock"),
        ("month_start", pd.Timestamp("2025-12-01"), "clock"),
        ("period", None, "null_rate"),
    ],
)
def test_a_value_of_another_time_is_rejected(column, value, kind):
    day = pd.Timestamp("2026-01-02")
    rows = rows_of(day, **CALENDAR_COLUMNS).assign(**{column: value})
    result = iid_test(rows, baseline=two_months(), batch_time=day)
    assert result.pvalue < 0.01
    assert [(each.kind, each.columns) for each in result.findings] == [(kind, [column])]


@pytest.mark.parametrize(("column", "value"), [("period", "2024-06"), ("label", "JUL")])
def test_a_month_that_has_not_yet_turned_may_not_become_any_other(column, value):
    result = iid_test(
        rows_of(TURN, **CALENDAR_COLUMNS).assign(**{column: value}),
        baseline=december(),
        batch_time=TURN,
    )
    assert (result.pvalue < 0.01, result.findings[0].columns) == (True, [column])


@pytest.mark.parametrize(
    ("column", "value", "step", "passes"),
    [
        ("period", "2024-06", 5, False),
        ("label", "JUN", 5, False),
        ("period", "2025-12", 50, True),  # late rows
        ("label", "DEC", 50, True),
    ],
)
def test_a_part_of_the_rows_may_be_late_but_not_of_any_month(column, value, step, passes):
    rows = rows_of(day := pd.Timestamp("2026-01-02"), **CALENDAR_COLUMNS)
    rows.loc[::step, column] = value
    result = iid_test(rows, baseline=two_months(), batch_time=day)
    assert (result.pvalue >= 0.01) is passes
    assert passes or (result.findings[0].kind, result.findings[0].columns) == ("clock", [column])


def test_an_unknown_spelling_needs_one_acceptance_and_no_second():
    german = {"monat": lambda t: t.dt.month.map(GERMAN)}
    baseline, rejected = learned("2025-11-15", "2025-11-30", **german), []
    for day in [*pd.date_range("2025-12-01", periods=3), *pd.date_range(TURN, periods=3)]:
        rows = rows_of(day, **german)
        if is_rejected := iid_test(rows, baseline=baseline, batch_time=day).pvalue < 0.01:
            rejected.append(f"{day:%F}")
        baseline = baseline.updated(rows, day, accept=is_rejected)
    assert rejected == ["2025-12-01"]


def test_a_constant_that_changes_at_the_turn_is_still_a_change():
    baseline = learned(START, "2025-12-31", currency=lambda t: "EUR", version=lambda t: 3)
    rows = rows_of(TURN, currency=lambda t: "USD", version=lambda t: 4)
    findings = iid_test(rows, baseline=baseline, batch_time=TURN).findings
    assert {name for each in findings for name in each.columns} == {"currency", "version"}


def test_late_rows_of_last_month_pass_in_groups():
    columns = {"month": CALENDAR_COLUMNS["month"]}
    baseline = learned("2025-11-15", "2025-11-30", "shop", **columns)
    late, rows = (rows_of(day, **columns) for day in pd.date_range("2025-11-30", periods=2))
    late = late.groupby("shop").tail(1)
    result = iid_test(pd.concat([late, rows]), baseline=baseline, batch_time="2025-12-01")
    assert result.pvalue >= 0.01


def test_a_week_may_span_two_months():
    def week(number):
        rows = orders(number, 400, "7D")
        return rows.assign(
            wd=rows["ts"].dt.day_of_week, yyyymm=CALENDAR_COLUMNS["yyyymm"](rows["ts"])
        )

    starts = pd.date_range("2025-01-06", periods=21, freq="7D")
    baseline = learn({starts[number]: week(number) for number in range(16)}, order_by="ts")
    assert week(16)["yyyymm"].nunique() == 2
    assert iid_test(week(16), baseline=baseline, batch_time=starts[16]).pvalue >= 0.01


def test_a_month_turns_by_local_time_in_short_periods_that_are_declared_in_utc():
    first = pd.Timestamp("2025-01-26")

    def quarter(number):
        rows = orders(number, 200, "6h", first)
        start = (first + pd.Timedelta(hours=6 * number)).tz_localize("Asia/Tokyo")
        return start.tz_convert("UTC"), rows.assign(
            ts=rows["ts"].dt.tz_localize("Asia/Tokyo"),
            period=CALENDAR_COLUMNS["period"](rows["ts"]),
        )

    baseline = learn([quarter(number) for number in range(48)], order_by="ts")
    time, rows = quarter(4 * 34)
    assert (time.month, set(rows["period"])) == (2, {"2025-03"})
    assert iid_test(rows, baseline=baseline, batch_time=time).pvalue >= 0.01
