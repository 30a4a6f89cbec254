"""What 91cface released beyond b613c8e: its names, flags and keys, and the files that it wrote.

The fixtures come from `odsup learn` on the first 12 of `sensor_day` and of `fleet_day`. The
"accepted" ones then accepted day 12 with the change given below. Never regenerate them.
"""

import json
import re
import shutil

import pytest
from great_expectations import ExpectationSuite

import odsup_ge
import odsup_ge.airflow
from odsup_ge import Baseline, ExpectColumnValuesToBeIid, IidResult, iid_test
from tests.baseline.feeds import fleet_day, in_cents, sensor_day, with_one_stuck
from tests.gx.helpers import pandas_batch
from tests.released.contract import FINDING_KEYS, READING_FLAGS, RESULT_FIELDS, assert_holds
from tests.support import REPOSITORY

FOLDER = REPOSITORY / "tests" / "fixtures" / "91cface"
LATER_RESULT_FIELDS = {"iid_pvalue", "baseline", "by", "n_groups", "n_small_groups", "show_values"}


def changed_sensor_day(number):
    return in_cents(sensor_day(number), start=0).rename(columns={"load": "weight"})


def changed_fleet_day(number):
    return fleet_day(number).eval("temp = temp / 100")


# Each file's number of batches, the days that it passes, and those that it rejects.
BASELINES = {
    "plain": (12, sensor_day, changed_sensor_day),
    "accepted": (13, changed_sensor_day, sensor_day),
    "grouped": (12, fleet_day, changed_fleet_day),
    "grouped_accepted": (13, changed_fleet_day, fleet_day),
}


def stored(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def test_names_and_attributes():
    assert "Baseline" in odsup_ge.__all__
    assert {"IidCheckOperator", "IidLearnOperator", "fail_run_with_checks"} <= set(
        odsup_ge.airflow.__all__
    )
    baseline = Baseline.load(FOLDER / "grouped.json")
    assert (baseline.columns, baseline.order_by, baseline.by) == (None, ["ts"], ["sensor"])
    assert baseline.odd_batches == {}
    assert {baseline} == {Baseline.load(FOLDER / "grouped.json")}
    result = iid_test(with_one_stuck(fleet_day(50)), baseline=baseline)
    assert set(dir(result)) >= RESULT_FIELDS | LATER_RESULT_FIELDS
    assert set(dir(result.findings[0])) >= FINDING_KEYS | {"rows", "group"}
    expectation = ExpectColumnValuesToBeIid()
    assert (expectation.baseline, expectation.by, expectation.show_values) == (None, None, False)


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("check", "--baseline --show-values"),
        ("learn", "--output --every --update --accept --window"),
    ],
)
def test_flags(odsup, command, flags):
    offered = re.findall(r"-[\w-]+", odsup(f"{command} --help").out)
    assert {*flags.split(), *READING_FLAGS.split()} <= set(offered)


def test_learning_s_exit_codes_and_first_words(odsup, tmp_path):
    sensor_day(12).to_csv(day := tmp_path / "day.csv", index=False)
    path = shutil.copy(FOLDER / "plain.json", tmp_path)
    run = odsup(f"learn {day} --output {path} --update")
    assert run.code == 0
    assert run.out.startswith(f"Added 1 batch to the baseline {path}, which holds 13.")
    run = odsup(f"learn {tmp_path}/absent.csv --output {path} --update")
    assert (run.code, run.err.partition(":")[0]) == (2, "COULD NOT LEARN")


@pytest.mark.parametrize(
    ("name", "batch", "flags"),
    [
        ("rejected_result", in_cents(sensor_day(50)), "plain.json --show-values"),
        ("grouped_result", with_one_stuck(fleet_day(50)), "grouped.json"),
    ],
    ids=["plain", "grouped"],
)
def test_results_keep_their_keys_and_stored_ones_open_whole(odsup, tmp_path, name, batch, flags):
    batch.to_csv(tmp_path / "batch.csv", index=False)
    run, then = (
        odsup(f"check {tmp_path}/batch.csv --json --baseline {FOLDER}/{flags}"),
        stored(name),
    )
    now = json.loads(run.out)
    assert run.code == 1
    assert_holds(now, then)
    for key in ("kind", "columns", "row", "group"):
        assert now["findings"][0][key] == then["findings"][0][key]

    opened = IidResult.from_dict(then)
    again = opened.to_dict()
    for key in (RESULT_FIELDS | LATER_RESULT_FIELDS | {"plot"}) - {"findings"}:
        assert again[key] == then[key]
    assert then["findings"][0].items() <= again["findings"][0].items()
    assert len(opened.plot().axes) >= len(then["plot"]["histories"])


@pytest.mark.parametrize("name", BASELINES)
def test_a_baseline_opens_whole_and_keeps_gating_after_an_update(name, tmp_path):
    n_batches, good, bad = BASELINES[name]
    baseline = Baseline.load(FOLDER / f"{name}.json")
    assert len(baseline) == n_batches
    assert baseline.updated(good(n_batches - 1)) == baseline

    baseline.updated(good(13)).save(tmp_path / "updated.json")
    updated = Baseline.load(tmp_path / "updated.json")
    assert len(updated) == n_batches + 1
    for each in (baseline, updated):
        assert iid_test(good(50), baseline=each).pvalue >= 0.01
        assert iid_test(bad(50), baseline=each).pvalue < 0.01


def test_a_suite_that_carries_a_baseline_still_gates():
    suite = ExpectationSuite(**stored("suite"))
    carrying, grouped = suite.expectations
    assert (carrying.show_values, grouped.by) == (True, "sensor")
    for batch, passes in [(sensor_day(50), True), (in_cents(sensor_day(50)), False)]:
        result = pandas_batch(batch).validate(carrying)
        assert result.success is passes
        assert result.result["details"]["baseline"]["n_batches"] == 12
