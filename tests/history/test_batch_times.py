"""Where a batch's time comes from, and what it does to the order, the window and a check."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from odsup_ge import Baseline, OdsupError, iid_test
from odsup_ge.history.batch_times import BatchTime, TimeSource, time_in_path
from odsup_ge.history.history import History, Settings
from odsup_ge.history.updates import Addition, Update
from odsup_ge.readers.sql import open_rows
from odsup_ge.readers.sql.chunks import Result
from odsup_ge.testing import assert_iid
from tests.baseline.feeds import learn
from tests.history.orders import day, listed, month, orders, passes, stored, with_clock
from tests.support import with_spark

NEW_YORK = ZoneInfo("America/New_York")


@pytest.mark.parametrize(
    "time",
    [
        "2025-01-05",
        " 20250105 ",
        "2025-01-05T00:00:00Z",
        "2025-01-05 09:00+09:00",
        day(4),
        datetime(2025, 1, 5),
        pd.Timestamp("2025-01-05", tz="UTC"),
        pd.Period("2025-01-05"),
        np.datetime64("2025-01-05"),
    ],
    ids=repr,
)
def test_every_spelling_of_a_time_names_the_same_period(time):
    with pytest.warns(UserWarning, match="The earlier batch for 2025-01-05, .* was replaced"):
        corrected = month().updated(orders(99), batch_time=time)
    digests = zip(listed(corrected, "digest"), listed(month(), "digest"), strict=True)
    assert [place for place, (now, then) in enumerate(digests) if now != then] == [4]


@pytest.mark.parametrize("time", ["", "yesterday", "04/03/2025", "2025-02-30", 20250304, pd.NaT])
def test_what_is_no_time_is_refused(time):
    with pytest.raises(OdsupError, match="batch_time must be a date or a time"):
        iid_test(orders(0), batch_time=time)


@pytest.mark.parametrize(
    ("path", "time"),
    [
        ("in/2025-03-04.csv", "2025-03-04"),
        ("in/orders20250304.csv.gz", "2025-03-04"),
        ("in/orders_2025_03_04_v2.csv", "2025-03-04"),
        ("in/orders_20250304_0530.csv", "2025-03-04 05:30:00"),
        ("in/2025-03-04T05:30:00+01:00.csv", "2025-03-04 05:30:00+01:00"),
        ("s3://b/2025/03/04/05/part-0.csv", "2025-03-04 05:00:00"),
        ("t/year=2025/month=3/day=4/hour=05/x.parquet", "2025-03-04 05:00:00"),
        ("t/dt=2025-03-04/hour=05", "2025-03-04 05:00:00"),
        ("C:\\2024-01-01\\2025-03-04.csv", "2025-03-04"),
        ("backup-2024-01-01/data/today.csv", "None"),
        ("in/2025-13-45.csv", "None"),
        ("in/part-120250304.csv", "None"),
        ("in/7f20250304ab.csv", "None"),
    ],
)
def test_a_date_in_a_path(path, time):
    assert str(time_in_path(path)) == time


NOON = "2025-03-04T11:56:24+00:00"  # of the 200th of 400 rows
CLOCKS = {
    "timestamps": lambda ts: ts,
    "zoned": lambda ts: ts.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
    "text": lambda ts: ts.astype(str),
    "epoch": lambda ts: ts.astype("datetime64[ms]").astype("int64"),
    "digits": lambda ts: ts.dt.strftime("%Y%m%d%H%M%S").astype("int64"),
    "placeholders": lambda ts: ts.mask(ts.index < 20, pd.Timestamp(0)),
}


@pytest.mark.parametrize("order_by", [None, "ts"])
@pytest.mark.parametrize("spelling", CLOCKS)
def test_a_clock_gives_the_middle_of_its_rows(spelling, order_by):
    batch = with_clock(orders(0), "2025-03-04")
    baseline = learn([batch.assign(ts=CLOCKS[spelling](batch["ts"]))], order_by=order_by)
    assert (listed(baseline, "time"), listed(baseline, "time_from")) == ([NOON], ["clock"])


@pytest.mark.parametrize("route", ["stream", "sql", *map(with_spark, ["spark", "spark at length"])])
def test_every_back_end_gives_the_record_that_pandas_does(route, request, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    batch = with_clock(orders(0), "2025-03-04").assign(
        id=[f"{word:x}z" for word in rng.integers(2**36, 2**44, 400)],
        store=rng.integers(5, size=400),
        paid_at=lambda rows: rows["ts"] + pd.to_timedelta(rng.integers(900, size=400), "s"),
    )
    if route == "sql":
        with closing(sqlite3.connect(":memory:")) as database:
            batch.to_sql("orders", database, index=False)
            rows = open_rows(*Result.of(database.execute("SELECT * FROM orders")))
    elif route == "stream":
        monkeypatch.setattr("odsup_ge.tables.chunked.sizes.LONG_BYTES", 0)
        monkeypatch.setattr("odsup_ge.tables.chunked.sizes.LONG_COLUMN_BYTES", 1)
        monkeypatch.setattr("odsup_ge.tables.preparation.open_in_memory", None)
        pq.write_table(pa.table(batch), rows := tmp_path / "rows.parquet", row_group_size=90)
    else:
        rows = request.getfixturevalue("spark").createDataFrame(batch)
        if route == "spark at length":
            monkeypatch.setattr("odsup_ge.tables.spark.opening.SMALL_BYTES", 0)
    found = learn({"a": rows}, order_by="ts", show_values=True)
    monkeypatch.undo()
    assert found == learn({"a": batch}, order_by="ts", show_values=True)


def test_batch_time_comes_before_the_clock_and_a_running_clock_before_the_path(tmp_path):
    batch = with_clock(orders(0), "2025-03-04")
    shuffled = batch.sample(frac=1, random_state=0)
    batch.to_csv(dated := tmp_path / "2025-06-01.csv", index=False)
    shuffled.to_csv(jumbled := tmp_path / "2025-06-02.csv", index=False)
    sources = [{"2025-07-01": dated}, [dated], [jumbled], [shuffled], [orders(0)]]
    assert [listed(learn(source), "time")[0] for source in sources] == [
        *("2025-07-01T00:00:00", NOON, "2025-06-02T00:00:00", NOON, None)
    ]


def test_batches_whose_clocks_cover_the_same_span_count_by_arrival():
    """Such as daily samples of one table. By their middles, the window would stop rolling."""

    def sample(number):
        seconds = np.sort(np.random.default_rng(number).integers(10**8, size=400))
        return orders(number).assign(ts=pd.Timestamp("2020") + pd.to_timedelta(seconds, "s"))

    baseline = learn(map(sample, range(25)), order_by="ts", window=10)
    assert listed(baseline) == [f"batches[{number}]" for number in range(15, 25)]


def test_a_declared_time_replaces_all_versions_that_a_clock_put_in_its_period():
    days = [with_clock(orders(number), day(number)) for number in range(12)]
    edits = [with_clock(orders(50 + edit), day(5)) for edit in range(3)]
    with pytest.warns(UserWarning, match="was replaced") as caught:
        corrected = learn([*days, *edits]).updated(edits[0].iloc[:390], day(5))
    assert len(caught) == 4
    assert listed(corrected)[4:7] == ["batches[4]", "2025-01-06", "batches[6]"]


def test_a_missing_short_month_replaces_no_neighbour():
    months = {f"{m}.csv": orders(n) for n, m in enumerate(["2025-01-01", "2025-03-01"])}
    months |= {f"2024-{m:02}-01.csv": orders(m + 9) for m in range(1, 13)}
    assert len(learn(months).updated(orders(99), "2025-02")) == 15


def test_a_name_never_replaces():
    assert len(month().updated(orders(98), name="2025-01-05").updated(orders(99), name="x")) == 32


def hours(first, last):
    starts = pd.date_range(first, last, freq="h", tz=NEW_YORK)
    return {start: with_clock(orders(n, n_rows=120), start, "1h") for n, start in enumerate(starts)}


@pytest.mark.parametrize(("date", "n_hours"), [("2025-03-09", 23), ("2025-11-02", 25)])
def test_each_hour_of_a_day_on_which_the_clocks_change_is_one_period(date, n_hours):
    batches = hours(date, f"{date} 23:00")
    by_keys = learn(dict(reversed(batches.items())), order_by="ts")
    by_cutting = learn(pd.concat(batches.values()), order_by="ts", every="1h")
    assert listed(by_keys, "time") == [start.isoformat() for start in batches]
    for field in ("time", "zone", "digest"):
        assert listed(by_cutting, field) == listed(by_keys, field)
    assert len(by_keys) == n_hours
    for start in list(batches)[1:4]:  # a retry, as Airflow would name it
        assert by_keys.updated(batches[start], start.tz_convert("UTC")) == by_keys
    whole_day = learn(pd.concat(batches.values()), order_by="ts", every="1D")
    assert listed(whole_day, "n_rows") == [120 * n_hours]


@pytest.mark.latest_only
def test_spark_tells_the_repeated_hour_apart_too(spark):
    batches = hours("2025-11-02", "2025-11-02 02:00")
    rows = spark.createDataFrame(pd.concat(batches.values()))
    before = spark.conf.get("spark.sql.session.timeZone")
    spark.conf.set("spark.sql.session.timeZone", NEW_YORK.key)
    try:
        baseline = learn(rows, order_by="ts", every="1h")
    finally:
        spark.conf.set("spark.sql.session.timeZone", before)
    assert listed(baseline, "time") == [start.isoformat() for start in batches]


def test_a_date_without_a_zone_is_in_the_baseline_s_zone_even_after_a_clock_change(tmp_path):
    starts = pd.date_range("2025-02-28", "2025-03-09", tz=NEW_YORK)
    learn({start: orders(n) for n, start in enumerate(starts)}).save(tmp_path / "b.json")
    baseline = Baseline.load(tmp_path / "b.json")
    assert baseline.updated(orders(9), "2025-03-09") == baseline
    assert listed(baseline.updated(orders(10), "2025-03-10"), "time")[-2:] == [
        *("2025-03-09T00:00:00-05:00", "2025-03-10T00:00:00-04:00")
    ]


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Pacific/Auckland"])
def test_a_local_midnight_finds_the_day_that_was_learned_without_a_zone(zone):
    by_name = learn({f"{day(number)}.csv": orders(number) for number in range(12)})
    for baseline in (month(12), by_name):
        with pytest.warns(UserWarning, match="The earlier batch for 2025-01-06"):
            assert len(baseline.updated(orders(99), pd.Timestamp("2025-01-06", tz=zone))) == 12


def kept_of(times, window=None):
    record = month()._history.records[0]
    additions = [
        Addition(replace(record, digest=str(n), time=BatchTime(time, TimeSource.DECLARED)))
        for n, time in enumerate(pd.DatetimeIndex(times).to_pydatetime())
    ]
    return Update(History(Settings(window=window))).add(additions).history.records


@pytest.mark.parametrize(
    ("freq", "window", "n_kept"), [("D", None, 100), ("h", None, 1009), ("h", 100, 100)]
)
def test_the_default_window_holds_100_batches_or_six_weeks(freq, window, n_kept):
    times = pd.date_range("2025", periods=1100, freq=freq)
    kept = kept_of(times, window)
    assert (len(kept), kept[-1].time.moment) == (n_kept, times[-1])


def test_a_window_of_exactly_100_is_not_the_default():
    windows = [{}, {"window": 100}]
    assert [stored(learn([orders(0)], **given))["window"] for given in windows] == [None, 100]


def test_an_outage_or_a_mistyped_year_costs_the_window_one_day():
    times = [*pd.date_range("2025", periods=260, freq="4h"), pd.Timestamp("2205")]
    assert len(kept_of(times)) == 41 * 6 + 2


def test_a_past_batch_is_judged_as_it_was_at_its_time():
    first = iid_test(orders(20, 1.3), baseline=month(20), batch_time=day(20))
    again = iid_test(orders(20, 1.3), baseline=month(), batch_time=day(20))
    assert first == again
    assert (again.batch_time, again.baseline["n_batches"]) == ("2025-01-21T00:00:00", 20)
    assert again.pvalue != iid_test(orders(20, 1.3), baseline=month()).pvalue


def test_with_too_few_batches_before_it_the_later_ones_count_but_not_its_own():
    assert assert_iid(orders(3), baseline=month(), batch_time=day(3)).baseline["n_batches"] == 29
    assert passes(orders(3), month(10), batch_time=day(3))


def test_periods_may_be_missing():
    gappy = learn({day(number): orders(number) for number in range(60) if number % 10 < 5})
    assert passes(orders(99), gappy, batch_time=day(70))
    assert not passes(orders(99, 1.6), gappy, batch_time=day(70))
