"""How a backtest finds each batch's period, and what it makes of runs of rejections."""

import pandas as pd
import pytest

from odsup_ge import backtest, iid_test
from tests.past.days import as_files, day, days, orders, outcomes, replayed, times_100

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]


def as_exports(folder, batches):
    return as_files(folder, {f"export-{number}": rows for number, rows in enumerate(batches)})


def incidents(run):
    return [
        (each["n_batches"], each["findings"][0]["kind"], each["accepted"])
        for each in run.to_dict()["incidents"]
    ]


@pytest.mark.parametrize("copied", [14, 11])
def test_an_export_that_repeats_an_earlier_one_is_stale(tmp_path, copied):
    batches = [orders(copied if number == 15 else number) for number in range(18)]
    run = replayed(as_exports(tmp_path, batches), order_by="ts")
    assert (incidents(run), outcomes(run, "rejected")) == ([(1, "stale_batch", False)], [day(15)])
    assert outcomes(run, "missing") == []


@pytest.mark.parametrize("n_rows", [0, 2])
def test_a_dead_feed_is_never_accepted(n_rows):
    run = replayed(days(14) | {day(n): orders(n)[:n_rows] for n in range(14, 21)}, order_by="ts")
    assert incidents(run) == [(7, "row_count", False)]
    assert iid_test(orders(21), baseline=run.baseline, batch_time=day(21)).pvalue >= 0.01


def test_the_periods_stay_fixed_when_a_job_ends_after_midnight(tmp_path):
    def export(number):
        minutes = 23 * 60 + number % 7 + 70 * (number == 24)
        rows = orders(number).assign(ts=day(number) + pd.Timedelta(minutes=minutes))
        faults = [times_100(rows), rows.assign(shop=None)]
        return faults[number % 2] if 14 <= number < 24 else rows

    frame = replayed(as_exports(tmp_path, map(export, range(30)))).to_frame()
    assert set(frame["batch_time"].diff().dropna()) == {pd.Timedelta("1D")}
    assert frame["outcome"][10:].tolist() == ["passed"] * 4 + ["rejected"] * 10 + ["passed"] * 6


@pytest.mark.parametrize("form", ["%m-%d-%Y", "%d-%m-%Y", "sales_%d.%m.%Y", "%d%m%Y", "%d-%b-%y"])
def test_the_order_of_day_and_month_comes_from_all_the_names(tmp_path, form):
    batches = {day(n): orders(n, 40 if n == 27 else 200).drop(columns="ts") for n in range(14, 30)}
    run = replayed(as_files(tmp_path, {f"{time:{form}}": rows for time, rows in batches.items()}))
    assert run.to_frame()["batch_time"].tolist() == list(batches)
    assert (incidents(run), outcomes(run, "rejected")) == ([(1, "row_count", False)], [day(27)])


def test_names_that_fit_both_orders_need_date_order(odsup, tmp_path):
    as_files(tmp_path, {f"{n + 1:02}-03-2025": orders(n).drop(columns="ts") for n in range(12)})
    assert "Set --date-order to dmy or mdy" in odsup(f"backtest {tmp_path}").out
    assert "from 2025-03-01 to 2025-03-12" in odsup(f"backtest {tmp_path} --date-order dmy").out
    assert "from 2025-01-03 to 2025-12-03" in odsup(f"backtest {tmp_path} --date-order mdy").out


def test_a_fault_and_a_later_change_of_one_column_are_two_incidents():
    batches = days(20) | {day(12): times_100(orders(12))}
    batches |= {day(n): orders(n).rename(columns={"amount": "total"}) for n in range(13, 20)}
    run = replayed(batches, order_by="ts")
    assert incidents(run) == [(1, "scale_change", False), (5, "missing_column", True)]
    assert "now the normal: the loss of 'amount'; the new column 'total'." in str(run)


def test_an_odd_batch_in_the_warm_up_gets_a_warning():
    batches = {day(n): orders(n, 3400 + n) for n in range(12)} | {day(4): orders(4, 3400)[:250]}
    with pytest.warns(UserWarning, match="2025-01-10 is unlike .*unusual number of rows"):
        backtest(batches, order_by="ts")


@pytest.mark.parametrize(("n_rows", "is_same"), [(50, False), (800, True)])
def test_more_rows_and_then_fewer_are_two_findings(n_rows, is_same):
    past = days(14) | {day(14): orders(14, 700)}
    baseline = replayed(past, order_by="ts").baseline
    result = iid_test(rows := orders(15, n_rows), baseline=baseline, batch_time=day(15))
    assert result.findings[0].kind == "row_count"
    assert any("2 in a row" in warning for warning in result.warnings) is is_same
    assert len(incidents(replayed(past | {day(15): rows}, order_by="ts"))) == 2 - is_same
