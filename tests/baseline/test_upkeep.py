"""Slips in keeping a baseline up to date: a wrong date, late rows, a misspelt rule."""

import json
from pathlib import Path

import pandas as pd
import pytest

from odsup_ge import Baseline, OdsupError, backtest, iid_test
from tests.baseline.feeds import learn
from tests.past.days import as_files, day, days, orders, times_100

pytestmark = pytest.mark.latest_only

TODAY = "2025-01-21"  # day 15


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    learn(days(15), order_by="ts").save(path := Path("b.json"))
    return path


def lengths(path):
    return [batch["n_rows"] for batch in json.loads(path.read_text())["batches"]]


@pytest.mark.parametrize(
    ("rows", "time", "reason"),
    [
        (times_100(orders(15)), "2025-01-20", "By its clock, it lies 1 period after 2025-01-20."),
        (times_100(orders(15)), "2025-01-22", "By its clock, it lies 1 period before 2025-01-22."),
        (times_100(orders(15)), "2025-02-21", "31 periods before"),
        (orders(14), TODAY, "same rows as the batch of another period"),
        (orders(15)[:0], TODAY, "It is empty"),
    ],
)
def test_an_acceptance_that_would_end_the_gate_is_refused(odsup, path, rows, time, reason):
    before = path.read_bytes()
    rows.to_csv("today.csv", index=False)
    run = odsup(f"learn today.csv --output b.json --accept --batch-time {time}")
    assert (run.code, reason in run.err, path.read_bytes()) == (2, True, before)
    with pytest.raises(OdsupError, match="was not accepted"):
        Baseline.load(path).updated(rows, time, accept=True)


def test_without_a_clock_the_file_s_name_tells_the_wrong_date(odsup, path, tmp_path):
    as_files(tmp_path, {f"{time:%F}": rows.drop(columns="ts") for time, rows in days(16).items()})
    for number in range(15):
        time, update = f"{day(number):%F}", "--update" * bool(number)
        assert not odsup(f"learn {time}.csv --output c.json --batch-time {time} {update}").code
    accept = f"learn {TODAY}.csv --output c.json --accept --batch-time"
    assert "By its name, it lies 1 period before" in odsup(f"{accept} 2025-01-22").err
    assert "Nothing in it was new" in odsup(f"{accept} {TODAY}").out


def test_an_acceptance_lists_what_it_accepted(odsup, path):
    rows = times_100(orders(15, 600)).drop(columns="shop")
    rows.to_csv("today.csv", index=False)
    with pytest.warns(UserWarning, match="This is now the normal") as caught:
        Baseline.load(path).updated(rows, TODAY, accept=True)
    run = odsup(f"learn today.csv --output b.json --accept --batch-time {TODAY}")

    for text in (run.out, str(caught[0].message)):
        assert "the loss of 'shop'; in 'amount', a higher mean" in text
        assert "in whole rows, a higher number of rows" in text


@pytest.mark.parametrize("late_day", [14, 9])
def test_late_rows_never_replace_their_day(odsup, path, late_day):
    pd.concat([orders(late_day, 50)[-3:], orders(15)]).to_csv("today.csv", index=False)
    run = odsup("learn today.csv --output b.json --update --every 1D")
    assert lengths(path) == [200] * 16
    assert run.out.splitlines()[1:] == [
        f"Warning: Left out the 3 rows of {day(late_day):%F}, as only a part of that period. If "
        "that is all of it, add it alone, with batch_time."
    ]


def test_the_first_rows_of_tomorrow_are_not_learned_as_its_day(odsup, path):
    pd.concat([orders(15), orders(16)[:30]]).to_csv("today.csv", index=False)
    odsup("learn today.csv --output b.json --update --every 1D")
    assert lengths(path) == [200] * 16


def test_a_whole_day_that_is_cut_again_replaces_it_and_a_copy_is_kept(odsup, path):
    before = path.read_bytes()
    pd.concat([orders(14, 195), orders(15)]).to_csv("both.csv", index=False)
    run = odsup("learn both.csv --output b.json --update --every 1D")
    (copy,) = Path().glob("*.bak")
    assert (lengths(path)[-2:], copy.read_bytes()) == ([195, 200], before)
    assert f"kept as {copy}" in run.out


@pytest.mark.parametrize("span", ["2025-01", "2025", "2025-W02"])
def test_a_span_of_several_batches_is_not_forgotten(odsup, path, span):
    assert odsup(f"learn --forget {span} --output b.json").code == 2
    assert lengths(path) == [200] * 15


def test_a_month_names_a_batch_only_in_a_monthly_feed():
    with pytest.raises(OdsupError, match="a whole month, which is more than one batch"):
        learn(days(40)).without("2025-02")
    months = dict(
        zip(pd.date_range("2024-01", periods=12, freq="MS"), days(12).values(), strict=True)
    )
    assert len(learn(months).without("2024-03")) == 11
    with pytest.raises(OdsupError, match="a whole day"):
        learn(pd.concat(days(6).values()), order_by="ts", every="12h").without("2025-01-07")


@pytest.mark.parametrize(
    ("rule", "meant"), [("amount:nul_rate", "amount:null_rate"), ("row_cuont", "row_count")]
)
def test_a_misspelt_kind_is_never_stored(odsup, path, rule, meant):
    before, question = path.read_bytes(), f"Did you mean '{meant}'"
    run = odsup(f"learn --output b.json --update --ignore {rule}")
    assert (run.code, question in run.err, path.read_bytes()) == (2, True, before)
    for learner in (Baseline.learn, backtest):
        with pytest.raises(OdsupError, match=question):
            learner(days(12), ignore=rule)


def test_a_column_that_no_batch_has_yet_is_stored_with_a_warning(odsup, path):
    run = odsup("learn --output b.json --update --ignore amuont")
    assert (run.code, "Did you mean 'amount'?" in run.out) == (0, True)


@pytest.mark.parametrize("rule", ["AMOUNT", "Amount:scale_change"])
def test_a_rule_s_column_matches_in_any_letter_case(path, rule):
    result = iid_test(times_100(orders(15)), baseline=path, ignore=rule, batch_time=TODAY)
    assert (result.pvalue >= 0.01, result.warnings) == (True, [])
    assert iid_test(times_100(orders(15)), baseline=path, ignore="SHOP").pvalue < 0.01
