"""When batches are due, and what their clocks and calendar columns may do."""

import numpy as np
import pandas as pd
import pytest

from odsup_ge import iid_test
from odsup_ge.baseline.schedule import Schedule
from odsup_ge.baseline.timeline import usual_phase
from odsup_ge.checking.past.entries import Entry, Outcome
from odsup_ge.checking.past.holiday_hint import holiday_hints
from odsup_ge.history.batch_times import BatchTime, TimeSource
from tests.baseline.small import TODAY, check, daily, events, start, told
from tests.past.days import day, days, orders, replayed, times_100

pytestmark = pytest.mark.latest_only


def times(numbers, source=TimeSource.DECLARED):
    return [BatchTime(day(float(number)).to_pydatetime(), source) for number in numbers]


def test_batches_at_random_times_have_no_schedule():
    assert Schedule.of(times(np.random.default_rng(0).uniform(0.5, 1.5, 40).cumsum())) is None


def test_a_weekday_that_is_absent_twice_in_ten_weeks_is_still_due():
    missing = Schedule.of(times(n for n in range(70) if n not in (9, 30))).missing()
    assert [each.moment for each in missing] == [day(9), day(30)]


def test_days_that_run_from_noon_to_noon_start_at_noon():
    middles = times(np.arange(20) + np.random.default_rng(0).normal(0, 0.01, 20), TimeSource.CLOCK)
    assert Schedule.of(middles).start_of(middles[5]).moment == day(4.5)


def test_clocks_that_lie_anywhere_in_their_days_have_no_usual_hour():
    middles = times(np.arange(20) + np.random.default_rng(0).random(20), TimeSource.CLOCK)
    assert usual_phase(middles, 0, 86_400) == 43_200


@pytest.mark.parametrize(
    ("hours", "column", "warns"),
    [(0.2, "loaded", False), (5, "ts", False), (5, "loaded", True)],
    ids=["minutes late", "in UTC", "hours late"],
)
def test_only_a_clock_that_runs_on_for_hours_gets_a_warning(hours, column, warns):
    def late(number):
        rows = events(number, 100)
        return rows.assign(**{column: rows["ts"] + pd.Timedelta(hours=hours)})

    assert any("runs on" in text for text in daily(late, 12)._setup_warnings) == warns


def with_month(number, late=0):
    rows = events(number)
    months = (rows["ts"] - pd.to_timedelta(5 * (rows.index < late), "D")).dt.to_period("M")
    return rows.assign(period=months.dt.start_time)


def test_a_few_rows_may_have_the_date_of_last_month_as_the_month_turns():
    baseline = daily(with_month, 59, order_by="ts")
    assert not told(check(with_month(60, late=8), baseline, 60))


def test_a_weekday_is_known_although_each_batch_has_a_few_late_rows():
    def with_late_rows(number):
        rows = events(number)
        dates = rows["ts"] - pd.to_timedelta(1 * (rows.index < 8), "D")
        return rows.assign(label=dates.dt.strftime("%a"))

    result = check(with_late_rows(TODAY + 2).assign(ts=events(TODAY)["ts"]), daily(with_late_rows))
    assert told(result)[0][:2] == ("clock", ["label"])


@pytest.mark.parametrize("by", [None, "shop"])
def test_late_rows_of_last_month_are_no_step_in_the_other_columns(by):
    def with_label(number, n_late=0):
        rows = events(number, 2000)
        months = (rows["ts"] - pd.to_timedelta(1 * (rows.index < n_late), "D")).dt.month
        return rows.assign(fiscal=months)

    assert not told(check(with_label(59, 150), daily(with_label, 59, by=by, order_by="ts"), 59))


def test_a_batch_without_a_time_may_be_of_the_next_month():
    def untimed(number):
        return events(number).drop(columns="ts").assign(period=f"M{start(number):%m}")

    assert iid_test(untimed(35), baseline=daily(untimed, 20)).pvalue >= 0.01


def test_a_constant_that_once_spelt_the_month_may_stay():
    def with_model(number):
        return events(number).assign(model="M01")

    assert not told(check(with_model(40), daily(with_model, 20), 40))


def test_yesterday_s_date_in_a_daily_partition_is_stale():
    def dated(number, late=0):
        return events(number).drop(columns="ts").assign(day=start(number - late))

    assert told(check(dated(TODAY, 1), daily(dated)))[0][0] == "stale_batch"


def test_an_hourly_fault_is_not_accepted_within_the_day():
    hours = {day(n / 24).round("h"): orders(n, 60, "1h") for n in range(22)}
    hours = {
        t: times_100(rows) if 12 <= n < 20 else rows for n, (t, rows) in enumerate(hours.items())
    }
    (incident,) = replayed(hours, warm_up=10).to_dict()["incidents"]
    assert (incident["n_batches"], incident["accepted"]) == (8, False)


def test_a_column_that_has_stopped_changing_is_never_accepted():
    batches = {
        t: rows.assign(amount=orders(11)["amount"]) if t >= day(12) else rows
        for t, rows in days(20).items()
    }
    assert not any(each["accepted"] for each in replayed(batches).to_dict()["incidents"])


@pytest.mark.parametrize(
    "dates", [("07-03", "07-04", "07-05"), ("07-04", "11-27", "06-10", "07-17", "08-08")]
)
def test_gaps_round_one_holiday_or_on_two_among_many_suggest_no_country(dates):
    entries = [
        Entry(
            name="",
            time=BatchTime(each.to_pydatetime(), TimeSource.DECLARED),
            outcome=Outcome.MISSING if f"{each:%m-%d}" in dates else Outcome.PASSED,
        )
        for each in pd.date_range("2025-01-01", "2025-12-31")
    ]
    assert holiday_hints([], entries) == []


def test_ids_that_seldom_recur_are_not_suggested_as_groups():
    def visits(number):
        ids = np.random.default_rng(number).permutation(1000)[:200]
        return orders(number).assign(visitor=[f"v{each}x" for each in ids])

    warnings = replayed({day(n): visits(n) for n in range(12)}).to_dict()["warnings"]
    assert not any("by=" in text for text in warnings)


def test_a_change_is_not_accepted_from_a_day_that_is_odd_in_another_way():
    batches = {t: times_100(rows) if t >= day(12) else rows for t, rows in days(20).items()}
    fifth = batches[day(16)]
    fifth["shop"] = fifth["shop"].mask(fifth.index % 25 == 0)
    (incident,) = replayed(batches).to_dict()["incidents"]
    assert (incident["n_batches"], incident["accepted"]) == (6, True)
