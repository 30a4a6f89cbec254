"""`odsup learn`, and `odsup check --baseline`."""

import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from odsup_ge import Baseline, iid_test
from tests.baseline.feeds import in_cents, sensor_day, sensor_days

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

MARKUP = "<b class=injected>$x$</b>"


@pytest.fixture(autouse=True)
def learned(tmp_path, monkeypatch, odsup):
    monkeypatch.chdir(tmp_path)
    Path("past").mkdir()
    for number, day in enumerate(sensor_days()):
        day.to_csv(f"past/{number}.csv", index=False)
    sensor_day(50).to_csv("good.csv", index=False)
    in_cents(sensor_day(50)).to_csv("bad.csv", index=False)
    return odsup("learn past/*.csv --output b.json")


def test_the_plain_rejection_points_to_the_baseline_which_tells_good_from_bad(odsup, learned):
    assert (learned.code, learned.out) == (
        0,
        "Added 12 batches to the baseline b.json, which holds 12.\n",
    )
    plain = odsup("check good.csv")
    assert (plain.code, plain.out.count("odsup learn")) == (1, 1)
    good, bad = (odsup(f"check {name}.csv --baseline b.json") for name in ("good", "bad"))
    assert (good.code, bad.code) == (0, 1)
    assert "12 past batches in b.json" in good.out
    assert "at about row 200" in bad.out
    assert "odsup learn" not in bad.out


def test_a_break_in_iid_rows_is_not_called_usual(odsup):
    in_cents(sensor_day(50), "load")[["load"]].to_csv("break.csv", index=False)
    run = odsup("check break.csv")
    assert (run.code, "odsup learn" in run.out) == (1, False)


def test_json_is_the_function_s_result(odsup):
    printed = json.loads(odsup("check bad.csv --baseline b.json --json").out)
    result = iid_test(pd.read_csv("bad.csv"), baseline="b.json")
    assert (printed["pvalue"], printed["iid_pvalue"]) == (result.pvalue, result.iid_pvalue)


def test_each_file_is_held_against_it(odsup):
    assert "1 passed, 1 rejected" in odsup("check good.csv bad.csv --each --baseline b.json").out


def test_an_absent_baseline_is_could_not_test_in_every_output(odsup):
    run = odsup("check good.csv --baseline absent.json --json --junit out.xml")
    assert run.code == 2
    assert "absent.json" in json.loads(run.out)["error"]
    assert 'errors="1"' in Path("out.xml").read_text()


def test_update_adds_once_and_accept_makes_the_new_normal(odsup):
    assert "Added 1 batch " in odsup("learn good.csv --output b.json --update").out
    assert "Added 0 batches" in odsup("learn good.csv --output b.json --update").out
    for number in (51, 52):
        in_cents(sensor_day(number), start=0).to_csv(f"{number}.csv", index=False)
    assert odsup("check 52.csv --baseline b.json").code == 1
    assert odsup("learn 51.csv --output b.json --accept --window 10").code == 0
    assert odsup("check 52.csv --baseline b.json").code == 0
    assert len(Baseline.load("b.json")) == 10


def test_a_day_is_checked_added_corrected_and_forgotten_by_its_time(odsup):
    timed = "--batch-time 2025-02-20"
    assert "as the batch for 2025-02-20." in odsup(f"check good.csv --baseline b.json {timed}").out
    odsup(f"learn bad.csv --output b.json --update {timed}")
    run = odsup(f"learn good.csv --output b.json --update {timed}")
    (first_copy,) = Path().glob("*.bak")
    assert run.out == (
        "Added 1 batch to the baseline b.json, which holds 13.\n"
        "The earlier batch for 2025-02-20, 'bad.csv', was replaced.\n"
        f"The file as it was is kept as {first_copy}.\n"
    )
    run = odsup("learn --forget 2025-02-20 --output b.json")
    (second_copy,) = set(Path().glob("*.bak")) - {first_copy}
    assert run.out == (
        "Removed 'good.csv' from the baseline b.json, which holds 12.\n"
        f"The file as it was is kept as {second_copy}.\n"
    )


def test_a_folder_with_a_batch_time_is_one_batch(odsup):
    odsup("learn past --output c.json --batch-time 2025-01")
    assert [b["n_rows"] for b in json.loads(Path("c.json").read_text())["batches"]] == [3600]


def test_the_command_that_an_acceptance_prints_undoes_it(odsup):
    before = Path("b.json").read_text()
    in_cents(sensor_day(50), start=0).to_csv("it's new.csv", index=False)
    printed = odsup("""learn "it's new.csv" --output b.json --accept""").out
    assert "last accepted with" in odsup("check good.csv --baseline b.json").out
    assert odsup(printed.splitlines()[1].partition(": odsup ")[2]).code == 0
    assert Path("b.json").read_text() == before


def test_it_remembers_columns_and_order_and_cuts_by_time(odsup):
    pd.concat(sensor_days()).to_parquet("long.parquet")
    odsup("learn long.parquet --every 1D --order-by ts --columns temp,load --output c.json")
    sensor_day(50).sample(frac=1, random_state=0).to_parquet("shuffled.parquet")
    sensor_day(50).drop(columns="load").to_parquet("narrow.parquet")
    assert odsup("check shuffled.parquet --baseline c.json").code == 0
    assert "'load' is missing" in odsup("check narrow.parquet --baseline c.json").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("learn past/*.csv absent.csv --output b.json", "absent.csv"),
        ("learn good.csv --output absent.json --update", "no baseline at absent.json"),
        ("learn good.csv --output b.json --update --order-by ts", "does not fit order_by"),
        ("learn past/*.csv --output good.csv", "overwrite a data file"),
        ("learn --output b.json --update", "Missing argument"),
        ("learn --output b.json --forget 99.csv", "has no batch '99.csv'"),
        ("learn good.csv --output b.json --forget 3.csv --forget 99.csv", "has no batch"),
        ("learn --output b.json --forget 3.csv --accept", "a batch to add"),
        ("learn good.csv bad.csv --output b.json --batch-time 2025-03-04", "several were given"),
        ("learn good.csv --output b.json --every 1D --batch-time 2025-03-04", "into many"),
        ("learn good.csv --output b.json --update --batch-time today", "must be a date"),
        ("check good.csv --baseline b.json --batch-time 04/03/2025", "must be a date"),
        ("learn past/*.csv", "odsup learn --help"),
        ("check good.csv --baseline b.json --report b.json", "is an input"),
    ],
)
def test_bad_input_exits_2_and_loses_nothing(odsup, arguments, message):
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    run = odsup(arguments)
    assert (run.code, message in run.err) == (2, True)
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


def test_a_terminal_gets_a_progress_bar():
    code = """
import time, numpy, odsup_ge
slow = (time.sleep(0.15) or numpy.random.default_rng(n).normal(size=99) for n in range(10))
odsup_ge.Baseline.learn(slow)
"""
    ours, theirs = pty.openpty()
    subprocess.run([sys.executable, "-c", code], stderr=theirs, check=True)
    os.close(theirs)
    assert b"Learning" in os.read(ours, 10_000)
    os.close(ours)


def test_the_report_shows_the_past_and_keeps_text_as_text(odsup, browser):
    *past, today = [day.rename(columns={"temp": MARKUP}) for day in sensor_days(13)]
    Baseline.learn(past).save(f"{MARKUP[:18]}.json")
    in_cents(today, MARKUP).to_csv("marked.csv", index=False)
    odsup(f"check marked.csv --baseline '{MARKUP[:18]}.json' --report out.html")
    page = browser.open(Path("out.html"))
    assert f"12 past batches in {MARKUP[:18]}.json" in page.text_content("header")
    assert MARKUP in page.text_content(".findings")
    assert page.locator(".injected").count() == 0
    assert page.evaluate("document.images[0].naturalWidth") == 900

    figure = iid_test(pd.read_csv("marked.csv"), baseline=f"{MARKUP[:18]}.json").plot()
    dots, mark = figure.axes[0].lines
    assert len(dots.get_ydata()) == 12
    assert mark.get_ydata()[0] > 5 * np.max(dots.get_ydata())
