"""Baselines of every format open whole, and their numbers keep their meaning.

That of format 1 was learned from the last 16 days of September in nycflights13 (US BTS, CC0), with
a window of 14. Never regenerate it.
"""

import json

import pytest

from odsup_ge import Baseline, IidResult, iid_test
from odsup_ge.metrics.catalog import INDEX
from tests.baseline.feeds import fleet_day, flights, in_cents, learn, sensor_day, with_one_stuck
from tests.released.contract import REQUIRED, assert_takes, stored_numbers
from tests.support import REPOSITORY

FOLDER = REPOSITORY / "tests" / "fixtures" / "baseline_1"


def numbers(path):
    """The known values of the latest batch, by column and key, read as the manual describes."""
    stored = json.loads(path.read_text())
    return stored_numbers(stored, stored["batches"][-1])


def assert_same_numbers(then, now):
    """For every metric that is still measured. Those that are not stay in old files."""
    measured = {place: value for place, value in then.items() if place[-1] in INDEX}
    assert len(measured) > 0.8 * len(then) > 50
    assert {place: now[place] for place in measured} == pytest.approx(measured, abs=0.005)


def test_it_opens_whole_and_still_tells_good_from_bad():
    baseline, day = Baseline.load(FOLDER / "baseline.json"), flights("2013-10-02")
    assert (len(baseline), baseline.columns, baseline.order_by) == (14, None, ["scheduled"])
    assert iid_test(day, baseline=baseline).pvalue >= 0.01
    first = iid_test(in_cents(day, "air_time", 600), baseline=baseline).findings[0]
    assert (first.columns, first.row) == (["air_time"], pytest.approx(600, abs=20))


def test_it_still_knows_its_batches_and_takes_new_ones():
    baseline = Baseline.load(FOLDER / "baseline.json")
    assert baseline.updated(flights("2013-09-15")) == baseline  # it has left the window
    assert baseline.updated(flights("2013-09-30")) == baseline
    assert baseline.updated(flights("2013-10-01")) != baseline


def test_a_key_still_means_the_same_number(tmp_path):
    """If this fails, the changed metric needs a new key."""
    learn([flights("2013-09-30")], order_by="scheduled").save(tmp_path / "now.json")
    then, now = numbers(FOLDER / "baseline.json"), numbers(tmp_path / "now.json")
    assert_same_numbers(then, now)


def test_a_result_against_it_opens_whole_and_draws():
    stored = json.loads((FOLDER / "result.json").read_text())
    result = IidResult.from_dict(stored)
    assert (result.iid_pvalue, result.baseline) == (stored["iid_pvalue"], stored["baseline"])
    assert len(result.plot().axes) == len(stored["plot"]["histories"] + stored["plot"]["traces"])


def test_a_baseline_of_groups_opens_whole_and_still_names_the_stuck_one(tmp_path):
    """Format 2. The fixture was learned from 10 simulated days. Never regenerate it."""
    stored, day = FOLDER.with_name("baseline_2") / "baseline.json", fleet_day(50)
    baseline = Baseline.load(stored)
    assert (len(baseline), baseline.order_by, baseline.by) == (10, ["ts"], ["sensor"])
    assert iid_test(day, baseline=baseline).pvalue >= 0.01
    assert iid_test(with_one_stuck(day), baseline=baseline).findings[0].group == "s3"
    assert baseline.updated(fleet_day(9)) == baseline
    learn([fleet_day(9)], order_by="ts", by="sensor").save(tmp_path / "now.json")
    then, now = numbers(stored), numbers(tmp_path / "now.json")
    assert_same_numbers(then, now)


def test_baselines_of_format_3_open_whole_and_keep_gating():
    """They hold a zone, label names, an acceptance, checks and groups. Never regenerate them."""
    plain, grouped = (
        Baseline.load(FOLDER.with_name("baseline_3") / f"{name}.json")
        for name in ("plain", "grouped")
    )
    assert (len(plain), len(grouped)) == (14, 10)
    for baseline, good, bad in [
        (plain, in_cents(sensor_day(50), start=0), sensor_day(50)),
        (grouped, fleet_day(50), with_one_stuck(fleet_day(50))),
    ]:
        assert (
            iid_test(bad, baseline=baseline).pvalue
            < 0.01
            <= iid_test(good, baseline=baseline).pvalue
        )


def test_the_keys_of_format_3_still_mean_the_same_numbers(tmp_path):
    learn([in_cents(sensor_day(13), start=0)], order_by="ts").save(tmp_path / "now.json")
    then = numbers(FOLDER.with_name("baseline_3") / "plain.json")
    now = numbers(tmp_path / "now.json")
    assert_same_numbers(then, now)


def test_calls_keep_working():
    assert_takes(
        Baseline.learn,
        {"batches": REQUIRED, "columns": None, "order_by": None, "by": None},
        {"every": None, "seed": 0, "window": 100},
    )
    assert_takes(
        Baseline.updated, {"self": REQUIRED, "batch": REQUIRED}, {"name": None, "accept": False}
    )
    assert_takes(Baseline.save, {"self": REQUIRED, "path": REQUIRED})
    assert_takes(Baseline.load, {"path": REQUIRED})
