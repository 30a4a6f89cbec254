import gc
import json
import weakref

import pandas as pd
import pytest

from odsup_ge import Baseline, OdsupError, backtest, iid_test
from tests.baseline.feeds import fleet_day, flights, learn, with_one_stuck
from tests.past.days import (
    day,
    days,
    eventful,
    eventful_days,
    orders,
    outcomes,
    replayed,
    times_100,
)


def gate_day_by_day(batches, accepted=(), **options):
    items = list(batches.items())
    baseline, results = learn(dict(items[:10]), **options), []
    for time, batch in items[10:]:
        results.append(result := iid_test(batch, baseline=baseline, batch_time=time))
        if result.pvalue >= 0.01 or time in accepted:
            baseline = baseline.updated(batch, time, accept=time in accepted)
    return results, baseline


def fleet_days():
    batches = {pd.Timestamp("2025-01-01") + pd.Timedelta(days=n): fleet_day(n) for n in range(13)}
    return batches | {max(batches): with_one_stuck(fleet_day(12))}


def winter():
    rows = flights("2013-01-20", "2013-02-12")
    return dict(list(rows.groupby(rows["scheduled"].dt.normalize())))


@pytest.mark.slow
@pytest.mark.latest_only
@pytest.mark.parametrize(
    ("feed", "options", "accepted"),
    [
        (eventful_days, {"order_by": "ts"}, [day(30)]),
        (eventful_days, {"order_by": "ts", "ignore": "amount", "window": 12}, []),
        (fleet_days, {"order_by": "ts", "by": "sensor"}, []),
        (winter, {"order_by": "scheduled"}, []),
    ],
)
def test_the_verdicts_and_the_baseline_are_those_of_a_gate_that_ran_daily(feed, options, accepted):
    run = replayed(batches := feed(), **options)
    results, baseline = gate_day_by_day(batches, accepted, **options)

    judged = run.to_frame().dropna(subset="pvalue")
    assert judged["pvalue"].tolist() == [result.pvalue for result in results]
    assert (judged["outcome"] == "rejected").tolist() == [r.pvalue < 0.01 for r in results]
    for finding, result in zip(judged["finding"], results, strict=True):
        assert result.pvalue >= 0.01 or finding.startswith(result.findings[0].message)
    assert "rejected" in set(judged["outcome"])
    assert run.baseline == baseline


def test_the_frame_has_every_period_and_a_lasting_change_is_one_incident():
    frame, facts = eventful().to_frame(), eventful().to_dict()

    assert list(frame) == ["batch_time", "name", "n_rows", "outcome", "pvalue", "finding"]
    assert frame["batch_time"].tolist() == [day(number) for number in range(36)]
    assert outcomes(eventful(), "learned") == [day(number) for number in range(10)]
    assert outcomes(eventful(), "missing") == [day(16)]
    assert [
        (each["first"], each["n_batches"], each["findings"][0]["kind"], each["accepted"])
        for each in facts["incidents"]
    ] == [
        ("2025-01-19", 1, "row_count", False),
        ("2025-01-25", 1, "stale_batch", False),
        ("2025-01-28", 1, "scale_change", False),
        ("2025-02-01", 5, "scale_change", True),
    ]
    assert "accepted as the new normal" in frame["finding"][30]
    assert "the replay accepted it as the new normal at 2025-02-05" in str(eventful())
    assert json.loads(json.dumps(facts, allow_nan=False)) == facts


def test_the_baseline_is_ready_to_deploy(tmp_path):
    eventful().baseline.save(path := tmp_path / "baseline.json")
    pvalues = [
        iid_test(batch, baseline=path, batch_time=day(36)).pvalue
        for batch in (times_100(orders(36)), orders(36))
    ]
    assert pvalues[0] >= 0.01 > pvalues[1]
    assert len(Baseline.load(path)) == 35 - 3 - 4


def test_python_warns_of_an_acceptance_and_of_a_missing_period():
    with pytest.warns(UserWarning, match="accepted|missing") as caught:
        backtest(eventful_days(), order_by="ts")
    accepted, missing = (str(warning.message) for warning in caught)
    assert accepted.startswith("2025-02-01 to 2025-02-05: ")
    assert missing == "1 period is missing: 2025-01-22."


def test_a_short_outage_a_stopped_feed_and_unrelated_faults_are_not_accepted():
    batches = days(30)
    batches |= {day(n): times_100(batches[day(n)]) for n in range(11, 15)}
    batches |= {day(n): batches[day(n)].head(50) for n in (15, 16)}
    batches |= dict.fromkeys(map(day, range(23, 30)), batches[day(22)])
    run = replayed(batches, order_by="ts")
    assert [(i["n_batches"], i["accepted"]) for i in run.to_dict()["incidents"]] == [
        (4, False),
        (2, False),
        (7, False),
    ]
    assert "The past ends with this incident" in str(run)


def test_a_holiday_does_not_become_normal_along_with_a_lasting_change():
    batches = days(19) | {day(n): times_100(orders(n)) for n in range(11, 19)}
    batches[day(15)] = times_100(orders(15, n_rows=60))
    run = replayed(batches, order_by="ts")
    (incident,) = run.to_dict()["incidents"]
    assert (incident["n_batches"], incident["accepted"]) == (6, True)
    assert outcomes(run, "passed") == [day(10), day(17), day(18)]


@pytest.mark.latest_only
def test_a_spark_table_has_the_verdicts_of_its_rows_in_pandas(spark):
    batches = days(11) | {day(11): times_100(orders(11))}
    table = pd.concat(batches.values(), ignore_index=True)
    on_spark, in_pandas = (
        replayed(rows, order_by="ts", every="1D").to_frame()
        for rows in (spark.createDataFrame(table), table)
    )
    assert on_spark["outcome"][10:].tolist() == ["passed", "rejected"]
    assert on_spark["pvalue"][10:].tolist() == pytest.approx(in_pandas["pvalue"][10:].tolist())


def test_every_way_of_giving_the_batches_has_the_same_verdicts(tmp_path):
    batches = days(16)
    del batches[day(12)]
    batches[day(14)] = batches[day(14)].sample(70, random_state=0).sort_index()
    for number, (time, rows) in enumerate(batches.items()):
        rows.to_csv(tmp_path / f"{99 - number}_{time:%Y%m%d}.csv", index=False)
    table = pd.concat(batches.values())
    runs = [
        replayed(batches, order_by="ts"),
        replayed(dict(reversed(batches.items())), order_by="ts"),
        replayed(table.sample(frac=1, random_state=0), order_by="ts", every="1D"),
        replayed(iter([table[900:], table[:900]]), order_by="ts", every="1D"),
        replayed(tmp_path, order_by="ts"),
        replayed(iter(batches.values()), order_by="ts"),  # only their clocks tell their days
    ]
    first, *others = (run.to_frame().drop(columns="name") for run in runs)
    assert first["outcome"][10:].tolist() == [
        "passed",
        "passed",
        "missing",
        "passed",
        "rejected",
        "passed",
    ]
    for frame in others:
        pd.testing.assert_frame_equal(frame, first)


@pytest.mark.slow
def test_each_batch_is_read_once_and_let_go_before_the_next():
    alive = []

    def feed():
        for number in range(13):
            gc.collect()
            assert not any(reference() for reference in alive)
            alive.append(weakref.ref((pair := [day(number), orders(number)])[1]))
            yield pair.pop(0), pair.pop(0)

    assert len(replayed(feed()).baseline) == len(alive) == 13


def test_days_and_hours_that_the_feed_never_has_are_not_missing():
    weekdays = {time: rows for time, rows in days(26).items() if time.weekday() < 5}
    del weekdays[day(16)]
    run = replayed(weekdays)
    assert outcomes(run, "missing") == [day(16)]
    assert run.to_dict()["next_batch"]["batch_time"] == day(28).isoformat()


def test_months_and_a_change_of_the_clocks_keep_their_periods():
    months = pd.date_range("2024-01-01", periods=14, freq="MS")
    hours = pd.date_range("2025-10-25 14:00", periods=16, freq="h", tz="Europe/Paris")
    for times in (months, hours):
        batches = [(time, orders(n, 80)[["amount"]]) for n, time in enumerate(times) if n != 12]
        run = replayed(batches)
        assert run.to_frame()["batch_time"].tolist() == times.tolist()
        assert outcomes(run, "missing") == [times[12]]


def test_a_feed_of_several_batches_a_day_learns_a_week_first():
    batches = {orders(n, 70, "8h")["ts"].min().floor("8h"): orders(n, 70, "8h") for n in range(44)}
    assert len(outcomes(replayed(batches), "learned")) == 21
    assert len(outcomes(replayed(dict(list(batches.items())[:24])), "learned")) == 12
    assert len(outcomes(replayed(batches, warm_up=42), "learned")) == 42


def test_batches_without_times_are_judged_as_by_a_gate_without_batch_time():
    batches = [orders(number)[["amount"]] for number in range(13)]
    run = replayed([*batches[:11], batches[11].head(80), times_100(batches[12])])
    assert run.to_frame()["outcome"][10:].tolist() == ["passed", "passed", "rejected"]
    assert "judged without batch_time" in str(run)
    assert run.plot().axes[-1].get_xlabel() == "Batch"


def test_a_batch_that_cannot_be_tested_is_an_incident_and_the_replay_goes_on(tmp_path):
    for time, rows in days(15).items():
        rows = {day(11): rows.drop(columns="ts"), day(12): rows.drop(columns="shop")}.get(
            time, rows
        )
        rows.to_parquet(tmp_path / f"{time:%F}.parquet")
    (tmp_path / "2025-01-19.parquet").write_bytes(b"PAR1 cut short")
    frame = replayed(tmp_path, ["amount", "shop"], "ts").to_frame()[10:]
    assert frame["outcome"].tolist() == (
        ["passed", "could_not_test", "rejected", "could_not_test", "passed"]
    )
    assert "'ts'" in frame["finding"][11]
    assert "Column 'shop' is missing" in frame["finding"][12]


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (10, {}, "No batch was left to judge after the 10"),
        (12, {"warm_up": 12}, "or a shorter warm_up"),
        (12, {"warm_up": 3}, "warm_up must be a whole number of batches, 10 or more"),
        (12, {"order_by": "absent"}, "2025-01-06: .*'absent'"),
        (12, {"alpha": 2}, "alpha must be"),
    ],
)
def test_a_backtest_that_judges_nothing_is_an_error(count, options, message):
    with pytest.raises(OdsupError, match=message):
        backtest(days(count), **options)
