"""What a forecast sees in a feed of 400 orders a day, and what it learns to expect."""

import numpy as np
import pandas as pd
import pytest

from odsup_ge import Baseline, iid_test
from odsup_ge.errors import DataError
from tests.baseline.feeds import learn
from tests.history.orders import day, month, orders, passes, with_clock

pytestmark = pytest.mark.latest_only


def learned(make, count=30, **options):
    return learn({day(number): make(number) for number in range(count)}, **options)


def first_finding(batch, baseline, number=None, **options):
    """Of a batch that must be rejected, with an observed value that the range excludes."""
    result = iid_test(batch, baseline=baseline, batch_time=number and day(number), **options)
    finding = result.findings[0]
    assert result.pvalue < 0.01
    assert not finding.expected[0] < finding.observed < finding.expected[1]
    return finding.kind, finding.columns


def n_rejected(make, baseline, numbers):
    return sum(not passes(make(n), baseline, batch_time=day(n)) for n in numbers)


def clocked(number, n_rows=400):
    return with_clock(orders(number, n_rows=n_rows), day(number))


@pytest.mark.parametrize("bad", [(3, 9, 17, 28), range(11, 18), range(7), range(23, 30)])
@pytest.mark.parametrize("fault", ["units", "nulls"])
def test_a_quarter_of_the_past_may_be_bad(bad, fault):
    factor = {"units": 100, "nulls": np.nan}[fault]
    baseline = learned(lambda number: orders(number, factor if number in bad else 1))
    assert list(baseline.odd_batches) == [str(day(number)) for number in bad]
    assert passes(orders(30), baseline, batch_time=day(30))
    for times in (1000, 100, 1.6):
        assert first_finding(orders(30, times), baseline, 30) == ("scale_change", ["amount"])
    assert first_finding(orders(30, np.nan), baseline, 30) == ("null_rate", ["amount"])


def test_a_weekday_is_held_to_weekdays():
    def weekly(number, factor=1.0):
        return orders(number, factor * (1.6 if day(number).weekday() >= 5 else 1))

    baseline = learned(weekly)
    assert (day(30).weekday(), n_rejected(weekly, baseline, range(30, 37))) == (4, 0)
    for factor in (3, 1.6):
        assert first_finding(weekly(30, factor), baseline, 30) == ("scale_change", ["amount"])
    assert not passes(orders(31), baseline, batch_time=day(31))
    assert passes(weekly(31), baseline)  # with no time, it may be of either kind


def test_without_batch_time_the_clock_says_which_day_it_is():
    def weekly(number, factor=1.0):
        return with_clock(
            orders(number, factor * (3 if day(number).weekday() >= 5 else 1)), day(number)
        )

    baseline = learn(map(weekly, range(30)))
    assert (passes(weekly(31), baseline), passes(weekly(30, 3), baseline)) == (True, False)


def test_month_ends_are_expected_once_the_past_shows_them():
    def monthly(number):
        return orders(number, 4 if day(number + 1).day == 1 else 1)

    baseline = learned(monthly, 100)
    assert (str(day(119)), n_rejected(monthly, baseline, range(117, 122))) == ("2025-04-30", 0)
    assert not passes(orders(118, 4), baseline, batch_time=day(118))
    accepted = baseline.updated(monthly(119), day(119), accept=True)
    assert n_rejected(monthly, accepted, range(120, 123)) == 0


def coded(number):
    rng = np.random.default_rng(number)
    status = rng.choice([200, 404, 500], 400, p=[0.9, 0.07, 0.03])
    return orders(number).assign(store_id=rng.integers(1, 11, 400), status=status)


@pytest.mark.parametrize(
    ("fault", "column"),
    [
        (lambda rows: rows.replace({"store_id": {3: 4, 8: 7}}), "store_id"),
        (lambda rows: rows[~rows["store_id"].isin([3, 8])], "store_id"),
        (lambda rows: rows.replace({"status": {200: 204}}), "status"),
        (
            lambda rows: rows.assign(shop=rows["shop"].mask(rows["amount"] * 100 % 25 < 1, "AB")),
            "shop",
        ),
    ],
)
def test_whole_numbers_are_labels_and_a_few_respelt_labels_show(fault, column):
    assert first_finding(fault(coded(30)), learned(coded), 30) == ("category_mix", [column])


def keyed(number):
    rng = np.random.default_rng(number)
    words = [f"{word:x}" for word in rng.integers(2**40, 2**44, 400)]
    return orders(number).assign(
        id=words, email=[f"{word[: len(word) - i % 3]}@x.org" for i, word in enumerate(words)]
    )


@pytest.mark.parametrize(
    ("column", "fault", "kinds"),
    [
        (
            "id",
            lambda ids: ids.mask(np.random.default_rng(0).random(400) < 0.3, "undefined"),
            {"repeated_values"},
        ),
        (
            "id",
            lambda ids: ids.mask(np.random.default_rng(0).random(400) < 0.3, ""),
            {"repeated_values", "null_rate"},
        ),
        (
            "email",
            lambda mails: mails.map(lambda mail: (mail[:8] * 4).replace("0", "f")),
            {"distribution_change"},
        ),
    ],
)
def test_placeholders_and_changed_forms_in_keys(column, fault, kinds):
    today, baseline = keyed(30), learned(keyed)
    assert passes(today, baseline)
    kind, columns = first_finding(today.assign(**{column: fault(today[column])}), baseline)
    assert (kind in kinds, columns) == (True, [column])


def in_seconds(rows):
    return rows.assign(ts=rows["ts"].astype("datetime64[s]").astype("int64"))


@pytest.mark.parametrize("order_by", [None, "ts"])
@pytest.mark.parametrize(
    ("spelled", "fault"),
    [
        (lambda rows: rows, lambda ts: ts.mask(ts.index % 10 < 3, pd.Timestamp(0))),
        (
            lambda rows: rows,
            lambda ts: pd.to_datetime(ts.astype("datetime64[s]").astype("int64"), unit="ms"),
        ),
        (in_seconds, lambda ts: ts * 1000),
    ],
    ids=["some in 1970", "all in 1970", "milliseconds"],
)
def test_a_broken_clock_is_rejected_even_without_batch_time(spelled, fault, order_by):
    baseline, today = (
        learn((spelled(clocked(n)) for n in range(30)), order_by=order_by),
        spelled(clocked(30)),
    )
    assert passes(today, baseline)
    assert first_finding(today.assign(ts=fault(today["ts"])), baseline)[1] == ["ts"]


@pytest.mark.parametrize("declared", [True, False], ids=["declared past", "past by its clock"])
@pytest.mark.parametrize(
    ("fault", "found", "is_a_warning"),
    [
        (lambda rows: rows[:240], ("row_count", []), True),
        (lambda rows: rows[::2], ("row_count", []), True),
        (lambda rows: rows[:3], ("row_count", []), None),
        (lambda rows: rows[:0], ("row_count", []), None),
        (lambda rows: clocked(29), ("stale_batch", ["ts"]), True),
        (lambda rows: with_clock(orders(29), day(30)), ("stale_batch", []), True),
        (lambda rows: rows.assign(ts=rows["ts"] + pd.Timedelta("3h")), ("clock", ["ts"]), None),
        (lambda rows: rows.drop(range(150, 200)), ("clock", ["ts"]), None),
    ],
    ids=["cut", "halved", "3 rows", "empty", "yesterday", "stamped anew", "shifted", "a gap"],
)
def test_faults_of_delivery(fault, found, is_a_warning, declared):
    past = {day(number): clocked(number) for number in range(30)}
    baseline, batch = learn(past if declared else past.values(), order_by="ts"), fault(clocked(30))
    assert passes(clocked(30), baseline, batch_time=day(30))
    assert first_finding(batch, baseline, 30) == found
    if is_a_warning:
        result = iid_test(batch, baseline=baseline)
        assert (result.pvalue >= 0.01, "only with batch_time" in result.warnings[0]) == (True, True)


def test_a_night_batch_of_five_rows_passes_if_nights_are_like_that(odsup, tmp_path):
    starts = pd.date_range("2025-01-01", periods=60, freq="6h")
    sizes = np.random.default_rng(0).poisson(np.where(starts.hour == 0, 5, 400))
    past = {
        start: orders(n, n_rows=size)
        for n, (start, size) in enumerate(zip(starts, sizes, strict=True))
    }
    learn(past).save(path := tmp_path / "b.json")
    orders(99, n_rows=5).to_csv(tmp_path / "five.csv", index=False)
    orders(99, n_rows=5)[["amount"]].to_csv(tmp_path / "narrow.csv", index=False)
    orders(99, n_rows=0).to_csv(tmp_path / "empty.csv", index=False)

    def code(name, flags):
        return odsup(f"check {tmp_path}/{name}.csv --baseline {path} {flags}").code

    night, morning = "--batch-time 2025-01-16T00:00", "--batch-time 2025-01-16T06:00"
    assert [code("five", night), code("five", morning), code("five", "")] == [0, 1, 2]
    assert [code("narrow", night), code("empty", morning)] == [1, 1]
    assert len(Baseline.load(path).updated(orders(99, n_rows=5), "2025-01-16")) == 61
    with pytest.raises(DataError, match="has 5 rows"):
        iid_test(orders(99, n_rows=5), batch_time="2025-01-16")


def test_a_few_values_far_beyond_anything_before():
    today = orders(30)
    today.loc[[17, 260], "amount"] = 99_999
    assert first_finding(today, month()) == ("outliers", ["amount"])


def test_a_column_that_gets_new_labels_passes_but_not_its_recoding():
    def released(number):
        adopted = np.random.default_rng(number).random(400) < (number % 7 + 1) / 7.5
        return orders(number).assign(app=np.char.add("v", (number // 7 + adopted).astype(str)))

    baseline = learned(released, 33)
    for number in range(33, 45):
        assert passes(released(number), baseline, batch_time=day(number)), number
        baseline = baseline.updated(released(number), day(number))
    recoded = released(45).assign(app=lambda rows: "app " + rows["app"])
    assert first_finding(recoded, baseline, 45)[1] == ["app"]


def test_a_sample_passes_with_a_warning():
    baseline = learn(orders(number, n_rows=1000) for number in range(30))
    results = [iid_test(orders(number, n_rows=100), baseline=baseline) for number in range(30, 50)]
    assert (
        sum(result.pvalue < 0.01 for result in results) <= 2
    )  # three would have a chance of 0.001
    assert all("has 100 rows" in result.warnings[0] for result in results)


def test_a_column_that_is_null_every_sunday():
    def closed(number):
        return orders(number, np.nan if day(number).weekday() == 6 else 1)

    baseline = learned(closed)
    assert n_rejected(closed, baseline, [31, 32, 33, 39, 46]) == 0
    assert first_finding(orders(33, np.nan), baseline, 33) == ("null_rate", ["amount"])


@pytest.mark.parametrize(
    "level", [lambda n: 1.02**n, lambda n: 1 + 0.3 * np.sin(n / 15)], ids=["growth", "seasons"]
)
def test_a_changing_feed_does_not_jam_the_gate_after_days_that_were_not_added(level):
    def changing(number):
        return orders(number, level(number), round(400 * level(number)))

    baseline, n_red = learned(changing), 0
    for number in [*range(30, 36), *range(44, 52), *range(60, 66)]:
        if passes(changing(number), baseline, batch_time=day(number)):
            baseline = baseline.updated(changing(number), day(number))
        else:
            n_red += 1
    assert n_red <= 2  # three would have a chance of 0.001
    assert not passes(
        orders(66, 3 * level(66), round(400 * level(66))), baseline, batch_time=day(66)
    )


def test_a_lasting_fault_stays_red():
    assert n_rejected(lambda number: orders(number, 1.6), month(), range(30, 130, 10)) == 10


def test_the_band_of_the_plot_is_the_range_that_passes_along_real_dates():
    result = iid_test(orders(30, n_rows=200), baseline=month(), batch_time=day(30))
    (finding,), (trace,) = result.findings, result.to_dict()["plot"]["histories"]
    assert (finding.observed, finding.expected) == (200, trace["usual"])
    assert trace["times"] == [f"{day(number)}T00:00:00" for number in range(31)]
    assert all(a < 400 < b for a, b in zip(trace["lows"], trace["highs"], strict=True))
    low = round(finding.expected[0])
    assert [
        passes(orders(30, n_rows=n), month(), batch_time=day(30)) for n in (low - 2, low + 2)
    ] == [False, True]


def test_a_count_that_is_just_too_low_lies_outside_the_range_that_is_quoted():
    for number in range(30, 36):
        short = iid_test(orders(number, n_rows=200), baseline=month(), batch_time=day(number))
        low = int(short.findings[0].expected[0])
        for n_rows in range(low - 2, low + 2):
            result = iid_test(
                orders(number, n_rows=n_rows), baseline=month(), batch_time=day(number)
            )
            counts = [each for each in result.findings if each.kind == "row_count"]
            assert result.pvalue >= 0.01 or counts[0].observed < counts[0].expected[0]
