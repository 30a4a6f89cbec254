"""Zones, stamps and late rows: what a feed's clocks may do, and what they may not."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from odsup_ge import Baseline, iid_test
from tests.baseline.feeds import learn
from tests.past.days import day, orders

pytestmark = pytest.mark.latest_only


def local_day(date, zone, has_zone):
    """Its weekends are quiet."""
    rows = orders((date - day(0)).days, 100 if date.day_of_week > 4 else 500)
    rows = rows[(rows["ts"].dt.hour != 2) | (date.day_of_week != 6)]  # the clocks may change then
    return rows.assign(ts=rows["ts"].dt.tz_localize(zone)) if has_zone else rows


@pytest.mark.parametrize(
    ("zone", "has_zone", "given_as"),
    [
        ("Europe/Paris", True, "table"),
        ("Europe/Paris", False, "dates"),
        ("Asia/Tokyo", True, "dates"),
        ("Asia/Tokyo", False, "list"),
        ("Pacific/Auckland", False, "table"),
        ("America/Los_Angeles", True, "list"),
    ],
)
def test_a_midnight_in_utc_is_read_in_the_feed_s_zone(zone, has_zone, given_as):
    past = {
        date: local_day(date, zone, has_zone)
        for date in pd.date_range(end="2025-03-27", periods=22)
    }
    given = {"table": pd.concat(past.values()), "dates": past, "list": [*past.values()]}[given_as]
    baseline = learn(given, order_by="ts", every="1D" if given_as == "table" else None)

    for date in pd.date_range("2025-03-28", "2025-03-31"):  # from Friday to Monday
        rows, time = local_day(date, zone, has_zone), date.tz_localize(zone).tz_convert("UTC")
        result = iid_test(rows, baseline=baseline, batch_time=time)
        assert result.pvalue >= 0.01, (date, result.findings)
        baseline = baseline.updated(rows, time)
    assert len(baseline) == 26

    as_quiet_as_a_sunday = iid_test(rows[::5], baseline=baseline, batch_time=time).findings[0]
    assert (as_quiet_as_a_sunday.kind, "on a Monday" in as_quiet_as_a_sunday.message) == (
        "row_count",
        True,
    )
    with pytest.warns(UserWarning, match="was replaced"):  # the date names the same period
        assert len(baseline.updated(rows[1:], f"{date:%F}")) == 26


def exported(number, minutes):
    return orders(number).assign(
        exported_at=day(number + 1) + pd.Timedelta(hours=4, minutes=minutes)
    )


@cache
def exports():
    return learn(
        {day(number): exported(number, 30 + number % 3) for number in range(20)}, order_by="ts"
    )


@pytest.mark.parametrize(("minutes", "passes"), [(35, True), (90, True), (30 + 5 * 60, False)])
def test_a_stamp_must_shift_by_a_real_part_of_the_period(minutes, passes):
    result = iid_test(exported(20, minutes), baseline=exports(), batch_time=day(20))
    assert (result.pvalue >= 0.01) is passes
    assert passes or (result.findings[0].kind, result.findings[0].columns) == (
        "clock",
        ["exported_at"],
    )
    assert not exports().odd_batches


@pytest.mark.parametrize(("number", "side"), [(19, "behind"), (21, "ahead"), (18, None)])
def test_a_batch_that_is_one_period_off_blames_batch_time(number, side):
    (finding, *_) = iid_test(exported(number, 30), baseline=exports(), batch_time=day(20)).findings
    assert finding.kind == ("clock" if side == "ahead" else "stale_batch")
    assert ("batch_time may be the cause" in finding.message) is bool(side)
    assert (f"exactly one period {side}" in finding.message) is bool(side)


def test_batch_time_is_not_blamed_if_another_clock_bears_it_out():
    rows = exported(19, 30).assign(exported_at=exported(20, 30)["exported_at"])
    (finding,) = iid_test(rows, baseline=exports(), batch_time=day(20)).findings
    assert (finding.kind, "may be the cause" in finding.message) == ("stale_batch", False)


def loaded(number, late_share):
    rows, rng = orders(number, 1000), np.random.default_rng(number)
    hours = np.where(rng.random(len(rows)) < late_share, rng.exponential(30, len(rows)), 0.1)
    return rows.assign(loaded_at=(rows["ts"] + pd.to_timedelta(hours, "h")).dt.floor("s"))


def test_learning_warns_of_a_clock_that_runs_on_and_its_advice_works():
    settled = {day(number): loaded(number, 0.25) for number in range(15)}
    with pytest.warns(UserWarning, match=r"'loaded_at' runs on for about \d days.*would have seen"):
        Baseline.learn(settled, order_by="ts")

    *past, (today, rows) = (
        (time, rows[rows["loaded_at"] < time + pd.Timedelta("27h")])
        for time, rows in settled.items()
    )
    baseline = learn(dict(past), order_by="ts")
    assert iid_test(rows, baseline=baseline, batch_time=today).pvalue >= 0.01


@pytest.mark.parametrize("feed", [lambda n: loaded(n, 0), lambda n: exported(n, 30)])
def test_rows_that_are_loaded_at_once_or_exported_together_get_no_such_warning(feed, recwarn):
    Baseline.learn({day(number): feed(number) for number in range(12)}, order_by="ts")
    assert not [each for each in recwarn if "runs on" in str(each.message)]


@pytest.mark.parametrize(("n_late", "passes"), [(10, True), (25, True), (60, False), (200, False)])
def test_a_few_late_rows_pass_and_many_do_not(n_late, passes):
    baseline = learn({day(number): orders(number, 1000) for number in range(20)}, order_by="ts")
    rows = pd.concat([orders(19, n_late), orders(20, 1000 - n_late)])
    result = iid_test(rows, baseline=baseline, batch_time=day(20))
    assert (result.pvalue >= 0.01) is passes
    assert passes or "earlier than expected" in result.findings[0].message


def test_late_rows_on_some_mondays_are_not_expected_of_the_next():
    def monday(number):
        return pd.concat([orders(number - 1, 1000)[:10], orders(number, 1000)])

    past = {day(n): monday(n) if n in (7, 14, 21) else orders(n, 1000) for n in range(28)}
    result = iid_test(orders(28, 1000), baseline=learn(past, order_by="ts"), batch_time=day(28))
    assert result.pvalue >= 0.01


def test_a_week_that_starts_with_its_quiet_weekend_is_no_growth():
    saturday = day(5)

    def quarter(number):
        n_rows = (120 if number % 28 < 8 else 400) + number % 5
        return saturday + pd.Timedelta(hours=6 * number), orders(number, n_rows, "6h", saturday)

    baseline = learn([quarter(number) for number in range(29)], order_by="ts")
    time, rows = quarter(30)
    assert iid_test(rows, baseline=baseline, batch_time=time).pvalue >= 0.01
