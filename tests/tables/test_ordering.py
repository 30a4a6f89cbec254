import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from odsup_ge import iid_test
from odsup_ge.errors import DataError
from odsup_ge.tables.ordering import KeyOrder

N = 300
RNG = np.random.default_rng(0)
VALUES = RNG.normal(size=N)
SHUFFLE = RNG.permutation(N)
DAYS = pd.date_range("2023-11-20", periods=N)


@pytest.mark.parametrize(
    "key",
    [
        2**60 + np.arange(N),
        np.arange(N).astype(str),
        DAYS,
        DAYS.tz_localize("Asia/Tokyo"),
        DAYS.date,
        DAYS.strftime("%d/%m/%Y"),
        pd.array(range(N), "Int32"),
        pd.Categorical(np.arange(N)[::-1], np.arange(N)[::-1], ordered=True),
        [f"part-{row:03}" for row in range(N)],
    ],
)
def test_order_by_restores_the_order(key):
    frame = pd.DataFrame({"t": key, "x": VALUES}).iloc[SHUFFLE]
    result = iid_test(frame, order_by="t")
    assert (result.pvalue, result.tied_rows) == (iid_test(VALUES).pvalue, 0)


def test_python_times_in_a_zone_are_ordered_by_instant_across_the_autumn_change():
    start, zone = dt.datetime(2024, 10, 26, 23, tzinfo=dt.UTC), ZoneInfo("Europe/Paris")
    times = [(start + dt.timedelta(minutes=row)).astimezone(zone) for row in range(N)]
    frame = pd.DataFrame({"t": pd.Series(times, dtype=object), "x": VALUES}).iloc[SHUFFLE]
    result = iid_test(frame, order_by="t")
    assert (result.pvalue, result.tied_rows) == (iid_test(VALUES).pvalue, 0)


def test_a_record_orders_field_by_field():
    key = [{"file": row // 100, "offset": row % 100} for row in range(N)]
    result = iid_test(pd.DataFrame({"t": key, "x": VALUES}).iloc[SHUFFLE], order_by="t")
    assert (result.pvalue, result.order_by) == (iid_test(VALUES).pvalue, ["t"])


def test_several_keys_and_index_levels_can_give_the_order():
    frame = pd.DataFrame({"day": np.arange(N) // 24, "hour": np.arange(N) % 24, "x": VALUES})
    for form in (frame, frame.set_index("day")):
        result = iid_test(form.iloc[SHUFFLE], order_by=["day", "hour"])
        assert result.pvalue == iid_test(VALUES).pvalue


def test_tied_rows_are_counted_and_their_arrival_does_not_matter():
    frame = pd.DataFrame({"t": np.minimum(np.arange(N), 100), "x": VALUES.round(1)})
    arrivals = [frame, frame.iloc[SHUFFLE], frame.sort_values("x")]
    results = [iid_test(rows, order_by="t") for rows in arrivals]
    assert results[0] == results[1] == results[2]
    assert results[0].tied_rows == 200
    assert "200 rows share one value" in results[0].warnings[0]
    assert iid_test(frame, order_by="t", seed=1).pvalue != results[0].pvalue


@pytest.mark.parametrize("tie", [1, 3, 50_000, 200_000])
def test_a_long_batch_is_arranged_by_key_and_then_by_value(tie):
    rng = np.random.default_rng(tie)
    keys, values = rng.permutation(150_000) // tie, rng.normal(size=150_000)
    values[:10] = np.nan
    arranged = np.concatenate([*KeyOrder.of([keys]).arranged(values)])
    np.testing.assert_array_equal(arranged, values[np.lexsort([values, keys])])


def test_breaking_ties_among_equal_rows_creates_no_dependence():
    runs, rng = 150, np.random.default_rng(1)
    frames = [
        pd.DataFrame({"t": np.arange(N) // 60, "x": rng.random(N) < 0.5}) for _ in range(runs)
    ]
    alarms = sum(iid_test(frame, order_by="t").pvalue < 0.05 for frame in frames)
    assert alarms <= stats.binom.isf(0.001, runs, 0.05)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ([None, *range(N - 1)], "null in 1 of"),
        ([pd.NaT, *DAYS[1:]], "null in 1 of"),
        ([7] * N, "same value"),
        ([dt.date(2024, 1, 1), *range(N - 1)], "cannot be put in one order"),
    ],
)
def test_keys_that_give_no_order_are_refused(key, message):
    with pytest.raises(DataError, match=message):
        iid_test(pd.DataFrame({"t": key, "x": VALUES}), order_by="t")
