"""What 99bad44 released beyond 91cface: its names, flags and keys, and the files that it wrote.

The baselines come from `odsup backtest` on days 0 to 18 of `sensor_day` and of `fleet_day`. Day 10
was cut short, day 12 is missing, and from day 13 on `temp` has other units, which the replay
accepted. Never regenerate them.
"""

import json
import re
import shutil

import pandas as pd
import pytest
from great_expectations import ExpectationSuite

import odsup_ge
import odsup_ge.gx
from odsup_ge import Backtest, Baseline, ExpectColumnValuesToBeIid, IidResult, backtest, iid_test
from odsup_ge.testing import assert_iid
from tests.baseline.feeds import fleet_day, in_cents, sensor_day
from tests.gx.helpers import pandas_batch
from tests.history.orders import day
from tests.past.days import replayed
from tests.released.contract import READING_FLAGS, REQUIRED, assert_holds, assert_takes
from tests.support import REPOSITORY

FOLDER = REPOSITORY / "tests" / "fixtures" / "99bad44"
LEARNING_FLAGS = f"--every --window --ignore --show-values --output {READING_FLAGS}"


def changed_sensor_day(number):
    return in_cents(sensor_day(number), start=0)


# The days that each baseline passes, those that it rejects, and what it ignores.
BASELINES = {
    "plain": (changed_sensor_day, sensor_day, "site:null_rate"),
    "grouped": (lambda number: fleet_day(number).eval("temp = temp / 100"), fleet_day, "mode"),
}


def stored(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


@pytest.fixture
def in_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FOLDER, tmp_path / "copy"))


def test_names_and_signatures():
    assert {"Backtest", "backtest"} <= set(odsup_ge.__all__)
    assert "IidSlackRenderer" in odsup_ge.gx.__all__
    batches = {"batches": REQUIRED, "columns": None, "order_by": None, "by": None}
    learning = {"every": None, "seed": 0, "window": 100, "show_values": False, "ignore": None}
    assert_takes(Baseline.learn, batches, learning)
    assert_takes(backtest, batches, learning | {"alpha": 0.01, "min_effect": 0.0, "warm_up": None})
    assert_takes(Baseline.updated, {"self": REQUIRED, "batch": REQUIRED, "batch_time": None})
    assert_takes(Baseline.without, {"self": REQUIRED, "name": REQUIRED})
    for function in (iid_test, assert_iid):
        assert_takes(function, {"data": REQUIRED}, {"batch_time": None, "ignore": None})
    for method in (Backtest.to_frame, Backtest.to_dict, Backtest.plot):
        assert_takes(method, {"self": REQUIRED})
    assert_takes(Backtest.save_report, {"self": REQUIRED, "path": REQUIRED})
    expectation = ExpectColumnValuesToBeIid()
    assert (expectation.batch_time, expectation.ignore) == (None, None)
    assert odsup_ge.gx.IidSlackRenderer().serialize() == {
        "module_name": "odsup_ge.gx",
        "class_name": "IidSlackRenderer",
    }


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("check", "--batch-time --ignore"),
        ("learn", f"--batch-time --forget {LEARNING_FLAGS}"),
        ("backtest", f"--report --json --alpha --min-effect --warm-up {LEARNING_FLAGS}"),
        ("show", "--report --json --alpha --show-values --help -h"),
    ],
)
def test_flags(odsup, command, flags):
    assert set(flags.split()) <= set(re.findall(r"-[\w-]+", odsup(f"{command} --help").out))


@pytest.mark.usefixtures("in_copy")
def test_exit_codes_and_first_words(odsup):
    for arguments, code, words in [
        ("show plain.json", 0, "HISTORY"),
        ("show absent.json", 2, "COULD NOT SHOW"),
        ("backtest absent.csv", 2, "COULD NOT BACKTEST"),
    ]:
        run = odsup(arguments)
        assert (run.code, (run.out + run.err).partition(":")[0]) == (code, words)
    assert list(json.loads(odsup("show absent.json --json").out)) == ["error"]


def test_a_backtest_keeps_its_keys_its_outcomes_and_its_frame():
    batches = {day(n): (sensor_day if n < 13 else changed_sensor_day)(n) for n in range(19)}
    batches[day(10)] = batches[day(10)][:150]
    del batches[day(12)]
    run = replayed(batches, order_by="ts", ignore="site:null_rate", show_values=True)

    now, then = run.to_dict(), stored("backtest")
    assert_holds(now, then)
    assert_holds(now["batches"][10], then["batches"][10])
    for part, keys in [
        ("batches", ["batch_time", "n_rows", "outcome"]),
        ("incidents", ["first", "last", "n_batches", "outcome", "accepted"]),
    ]:
        assert pd.DataFrame(now[part])[keys].equals(pd.DataFrame(then[part])[keys])
    assert now["format_version"] == then["format_version"]
    assert set(run.to_frame()) >= set(then["batches"][0])
    assert (str(run).partition(":")[0], len(run.baseline)) == ("BACKTEST", 13)


@pytest.mark.usefixtures("in_copy")
def test_the_recorded_checks_are_shown_as_they_were(odsup):
    now, then = json.loads(odsup("show plain.json --json").out), stored("show")
    assert_holds(now, then)
    assert (now["batches"], now["incidents"]) == (then["batches"], then["incidents"])
    grouped = json.loads(odsup("show grouped.json --json").out)["incidents"]
    assert [(each["n_batches"], each["accepted"]) for each in grouped] == [(1, False), (5, True)]


@pytest.mark.parametrize("name", BASELINES)
def test_a_baseline_opens_whole_and_keeps_gating_after_an_update(name, tmp_path):
    good, bad, rule = BASELINES[name]
    baseline, then = Baseline.load(FOLDER / f"{name}.json"), stored(name)
    baseline.updated(good(19), day(19)).save(path := tmp_path / "updated.json")

    now = json.loads(path.read_text())
    assert now["batches"][:-1] == then["batches"]
    for key in then.keys() - {"batches", "metrics", "group_metrics", "format_version"}:
        assert now[key] == then[key], key
    for each in (baseline, Baseline.load(path)):
        result = iid_test(good(20), baseline=each, batch_time=day(20))
        assert (result.pvalue >= 0.01, result.ignored) == (True, [rule])
        assert result.baseline["accepted"] == [f"{name}/2025-01-18.csv"]
        assert iid_test(bad(20), baseline=each, batch_time=day(20)).pvalue < 0.01
    undone = baseline.without("2025-01-18").without(f"{name}/2025-01-19.csv")
    assert iid_test(bad(20), baseline=undone, batch_time=day(20)).pvalue >= 0.01


@pytest.mark.usefixtures("in_copy")
def test_a_result_keeps_its_keys_and_a_stored_one_opens_whole(odsup):
    sensor_day(19).to_csv("batch.csv", index=False)
    flags = "--baseline plain.json --batch-time 2025-01-20 --ignore row_count --json"
    now, then = json.loads(odsup(f"check batch.csv {flags}").out), stored("result")
    assert_holds(now, then)
    for key in ("passed", "batch_time", "ignored", "baseline"):
        assert now[key] == then[key]

    again = IidResult.from_dict(then).to_dict()
    for key in then.keys() - {"passed", "alpha", "min_effect", "findings"}:
        assert again[key] == then[key], key
    assert then["findings"][0].items() <= again["findings"][0].items()
    assert {"observed", "expected", "segment"} <= set(then["findings"][0])


@pytest.mark.usefixtures("in_copy")
def test_a_saved_suite_with_a_batch_time_still_gates():
    suite = ExpectationSuite(**stored("suite"))
    for rows, passes in [(changed_sensor_day(19), True), (changed_sensor_day(18), False)]:
        results = pandas_batch(rows).validate(suite, expectation_parameters={"day": "2025-01-20"})
        assert [each.success for each in results.results] == [passes, passes]
