"""Around a holiday, volume, timing, mix and level only warn, and all other faults still reject."""

from datetime import date
from functools import cache

import holidays
import numpy as np
import pandas as pd
import pytest

from odsup_ge import iid_test
from odsup_ge._holidays import holiday_of, valid_holidays
from tests.baseline.feeds import flights, learn
from tests.history.orders import day, orders, with_clock
from tests.past.days import outcomes, replayed

pytestmark = pytest.mark.slow

HOLIDAY = day(28)  # a Wednesday


@pytest.mark.parametrize(
    ("given", "month", "days"),
    [
        ("US", "2013-11", [9, 10, 11, 12, 27, 28, 29, 30]),  # a Monday and a Thursday
        ("US", "2013-12", [1, 24, 25, 26, 31]),  # two Wednesdays
        ("de-by", "2025-06", [1, 7, 8, 9, 10, 18, 19, 20, 21, 22]),
        (holidays.country_holidays("DE"), "2025-06", [1, 7, 8, 9, 10]),
        ([date(2025, 3, 4), "2025-03-19"], "2025-03", [1, 2, 3, 4, 19]),  # a Tuesday, a Wednesday
        ([date(2025, 3, 4), "SA"], "2025-03", [4, 28, 29, 30, 31]),  # its weekend starts on Friday
    ],
)
def test_the_days_that_a_holiday_bridges(given, month, days):
    every = pd.date_range(month, periods=pd.Period(month).days_in_month).date
    assert [each.day for each in every if holiday_of(valid_holidays(given), each)] == days


def test_a_week_must_hold_the_holiday_and_a_month_has_none():
    weeks = [holiday_of(("US",), date(2013, 5, first), 7) for first in (20, 27)]
    assert [each and each.name for each in weeks] == [None, "Memorial Day"]
    assert holiday_of(("US",), date(2013, 12, 1), 31) is None


@cache
def june():
    past = flights("2013-06-01", "2013-07-03")
    return learn(past, order_by="scheduled", every="1D", holidays="US")


def times(column, factor, where=lambda rows: True):
    return lambda rows: rows.assign(**{column: rows[column] * np.where(where(rows), factor, 1)})


def test_the_flights_of_4_july_only_warn_and_name_it():
    result = iid_test(flights("2013-07-04"), baseline=june(), batch_time="2013-07-04")
    assert result.pvalue >= 0.01
    assert [(each.kind, each.severity) for each in result.findings] == [("row_count", "warning")]
    assert "because of Independence Day (2013-07-04)" in result.findings[0].message


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("scale_change", times("distance", 100)),
        ("scale_change", times("air_time", 1 / 60)),
        ("scale_change", times("air_time", 60, lambda rows: rows["carrier"] == "MQ")),
        ("null_rate", lambda rows: rows.assign(dest=rows["dest"].mask(rows.index % 10 == 0))),
        ("missing_column", lambda rows: rows.drop(columns="dest")),
        ("repeated_rows", lambda rows: pd.concat([rows, rows[::4]])),
        ("stale_batch", lambda rows: flights("2013-07-03")),
        ("clock", lambda rows: rows.assign(scheduled=rows["scheduled"] + pd.Timedelta("5h"))),
        ("category_mix", lambda rows: rows.replace({"origin": {"JFK": "jfk"}})),
        ("stuck_value", lambda rows: rows.assign(origin="JFK")),
    ],
)
def test_other_faults_still_reject_on_4_july(kind, fault):
    result = iid_test(fault(flights("2013-07-04")), baseline=june(), batch_time="2013-07-04")
    assert result.pvalue < 0.01
    assert (result.findings[0].kind, result.findings[0].severity) == (kind, "critical")


@cache
def shop(**options):
    past = {day(number): with_clock(orders(number), day(number)) for number in range(28)}
    return learn(past, order_by="ts", **options)


def judged(rows, baseline, number=28, length="1D", **options):
    batch = with_clock(rows, day(number), length) if len(rows) else rows.assign(ts=pd.NaT)
    return iid_test(batch, baseline=baseline, batch_time=day(number), **options)


@pytest.mark.parametrize(
    "fault",
    [
        times("amount", 100, lambda rows: rows.index % 40 == 0),
        lambda rows: rows.replace({"shop": {"web": "rare"}}),
    ],
    ids=["a few values in cents", "a common label turns into a rare one"],
)
def test_what_only_looks_like_a_new_level_or_mix_still_rejects(fault):
    def sales(number):
        rng = np.random.default_rng(number)
        shops = rng.choice(["web", "app", "rare"], 1000, p=[0.6, 0.39, 0.01])
        return pd.DataFrame({"amount": rng.lognormal(3, 1.3, 1000).round(2), "shop": shops})

    baseline = learn({day(number): sales(number) for number in range(28)}, holidays=HOLIDAY)
    assert iid_test(fault(sales(28)), baseline=baseline, batch_time=HOLIDAY).pvalue < 0.01


@pytest.mark.parametrize("by", [None, "shop"])
@pytest.mark.parametrize(
    ("rows", "length"),
    [
        (orders(28)[:0], "1D"),
        (orders(28, n_rows=1500), "1D"),
        (orders(28, n_rows=150), "9h"),
        (orders(28, 2.5), "1D"),
        (orders(28).query("shop != 'ab'"), "1D"),
        (orders(28).query("shop == 'ab'"), "1D"),
    ],
    ids=["closed", "busy", "half a day", "dear", "one shop closed", "one shop open"],
)
def test_what_a_holiday_brings_rejects_only_on_other_days(rows, length, by):
    assert judged(rows, shop(by=by), length=length).pvalue < 0.01
    result = judged(rows, shop(by=by), length=length, holidays=HOLIDAY)
    assert result.pvalue >= 0.01
    assert f"because of the holiday of {HOLIDAY}" in result.findings[0].message
    assert judged(rows, shop(by=by), 29, length, holidays=HOLIDAY).pvalue < 0.01


def test_a_holiday_does_not_shape_the_forecast_but_can_be_delivered_again():
    before = learn({day(number): orders(number) for number in range(28)}, holidays=HOLIDAY)
    after = before.updated(quiet := orders(28, 2, n_rows=300), HOLIDAY)

    short = orders(29, n_rows=300)
    then, now = (iid_test(short, baseline=b, batch_time=day(29)) for b in (before, after))
    assert now.findings == then.findings != []
    again = iid_test(quiet[::-1], baseline=after, batch_time=day(29))
    assert "stale_batch" in [each.kind for each in again.findings]


def test_a_change_that_is_accepted_on_a_holiday_leaves_its_volume_out():
    def in_cents(number, n_rows=400):
        return orders(number, 100, n_rows)

    before = learn({day(number): orders(number) for number in range(28)}, holidays=HOLIDAY)
    with pytest.warns(UserWarning, match="now the normal: in 'amount'") as caught:
        after = before.updated(in_cents(28, 150), HOLIDAY, accept=True)
    assert "number of rows" not in str(caught[0].message)
    assert iid_test(in_cents(29), baseline=after, batch_time=day(29)).pvalue >= 0.01


def test_a_backtest_suggests_the_country_and_then_rejects_none_of_its_holidays():
    def run(quiet, **options):
        days = pd.date_range("2025-04-01", "2025-05-05")
        sizes = {each: 40 if f"{each:%m-%d}" in quiet else 200 for each in days}
        batches = {each: orders(each.day_of_year, n_rows=size) for each, size in sizes.items()}
        del batches[pd.Timestamp(f"2025-{quiet[0]}")]
        return replayed(batches, **options)

    easter = ["04-18", "04-21", "05-01"]
    assert "With holidays='DE'" in str(run(easter))
    assert "holidays=" not in str(run(["04-15", "04-23", "04-28"]))
    with_option = run(easter, holidays="DE")
    assert outcomes(with_option, "rejected") == outcomes(with_option, "missing") == []
    assert [each["batch"] for each in with_option.to_dict()["warned"]] == [
        "2025-04-21",
        "2025-05-01",
    ]
