"""A baseline's file: saving, adding, accepting a change, and refusing what is unfit."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from odsup_ge import Baseline, OdsupError, iid_test
from odsup_ge._options import Options
from odsup_ge.checking.baseline_file import FileLearner
from odsup_ge.errors import ConfigurationError
from tests.baseline.feeds import in_cents, learn, sensor_baseline, sensor_day, sensor_days
from tests.support import checked

pytestmark = pytest.mark.latest_only


@pytest.fixture
def path(tmp_path):
    sensor_baseline().save(tmp_path / "baseline.json")
    return tmp_path / "baseline.json"


def test_it_gives_the_same_result_after_it_is_saved(path):
    day = in_cents(sensor_day(50))
    before, after = iid_test(day, baseline=sensor_baseline()), iid_test(day, baseline=path)
    assert (after.pvalue, after.findings) == (before.pvalue, before.findings)
    assert after.baseline == {"source": str(path), "n_batches": 12}
    assert Baseline.load(path) == sensor_baseline() == learn(sensor_days())


def test_it_holds_no_labels_and_git_sees_one_new_line(path):
    before = path.read_text()
    sensor_baseline().updated(sensor_day(12)).save(path)
    lines = [
        {line.rstrip(",") for line in text.splitlines()} for text in (before, path.read_text())
    ]
    assert "north" not in before
    assert (len(lines[1] - lines[0]), len(lines[0] - lines[1])) == (1, 0)


def test_a_failed_write_leaves_the_old_file(path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OdsupError, match="No space"):
        sensor_baseline().updated(sensor_day(12)).save(path)
    assert Baseline.load(path) == sensor_baseline()
    assert list(path.parent.iterdir()) == [path]


def test_adding_one_by_one_is_learning_at_once_and_leaves_the_first_unchanged():
    grown = sensor_baseline().updated(sensor_day(12), name="batches[12]")
    assert (grown, len(sensor_baseline())) == (learn(sensor_days(13)), 12)


def test_a_batch_is_added_once_however_it_arrives(tmp_path):
    baseline, day = sensor_baseline(order_by="ts"), sensor_day(3)
    day.iloc[::-1, ::-1].to_csv(tmp_path / "again.csv", index=False)
    assert baseline.updated(day) == baseline.updated(tmp_path / "again.csv") == baseline
    assert learn([*sensor_days(), day], order_by="ts") == baseline


def test_batches_that_are_equal_by_chance_all_count():
    assert len(learn([np.zeros(50)] * 10)) == 10


def test_the_window_rolls_and_a_backfill_does_not_push_out_newer_batches():
    baseline = learn(sensor_days(14), window=10).updated(sensor_day(14))
    assert len(baseline) == 10
    assert baseline.updated(sensor_day(0)) == baseline
    for number in range(15, 25):
        baseline = baseline.updated(in_cents(sensor_day(number), start=0))
    assert iid_test(in_cents(sensor_day(50), start=0), baseline=baseline).pvalue >= 0.01
    assert iid_test(sensor_day(50), baseline=baseline).pvalue < 0.01


@pytest.mark.parametrize(
    "change",
    [
        lambda day: in_cents(day, start=0),
        lambda day: day.assign(temp=day["temp"] / 1000),
        lambda day: day.assign(temp=day["temp"] + 273.15),
        lambda day: day.assign(site=day["site"].str.upper()),
        lambda day: day.assign(load=day["load"].mask(day["site"] == "east")),
        lambda day: day.assign(load=day["load"].rolling(5, min_periods=1).mean()),
        lambda day: day.assign(load=day["site"] + "x"),
        lambda day: day.rename(columns={"load": "weight"}),
    ],
)
def test_accepting_one_batch_makes_a_change_normal_and_keeps_watch(change):
    before = sensor_baseline(30)
    assert iid_test(change(sensor_day(50)), baseline=before).pvalue < 0.01
    after = before.updated(change(sensor_day(50)), accept=True)
    assert after.updated(change(sensor_day(50)), accept=True) == after
    assert all(iid_test(change(sensor_day(n)), baseline=after).pvalue >= 0.001 for n in (51, 52))
    assert iid_test(sensor_day(51), baseline=after).pvalue < 0.01
    assert iid_test(in_cents(change(sensor_day(51))), baseline=after).pvalue < 0.01


def test_a_column_that_is_still_being_learned_is_not_passed_in_silence():
    day = sensor_day(50).assign(extra=lambda rows: rows["load"] * 2)
    (warning,) = iid_test(day, baseline=sensor_baseline().updated(day, accept=True)).warnings
    assert "too few batches with 'extra'" in warning


def test_with_no_column_learned_there_is_no_test():
    day = sensor_day(50).add_prefix("new ")
    with pytest.raises(OdsupError, match="too few batches with any"):
        iid_test(day, baseline=sensor_baseline().updated(day, accept=True))


def test_overlapping_updates_lose_nothing(path):
    def add(number):
        FileLearner.of(path, Options(), update=True).learn([sensor_day(number)])

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(add, range(12, 20)))
    assert len(Baseline.load(path)) == 20


def edited(change):
    def edit(text):
        stored = json.loads(text)
        change(stored)
        return json.dumps(stored)

    return edit


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "", "damaged"),
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "[]", "not a baseline"),
        (lambda text: '{"pvalue": 1, "format_version": 1}', "not a baseline"),
        (edited(lambda stored: stored.update(format_version=4)), "Upgrade"),
        (edited(lambda stored: stored.pop("batches")), "lacks 'batches'"),
        (edited(lambda stored: stored.update(order_by="ts")), "wrong type"),
        (edited(lambda stored: stored.update(batches=stored["batches"][:9])), "9 of the 10"),
        (edited(lambda stored: stored.update(metrics=stored["metrics"][:9])), "does not match"),
        (edited(lambda stored: stored["batches"][3].update(n_rows=-1)), "out of range"),
        (edited(lambda stored: stored["batches"][3]["columns"].update(temp=[])), "damaged"),
        (edited(lambda stored: stored["batches"][3]["table"].update(values="1,x")), "other than"),
    ],
)
def test_an_unfit_file_is_could_not_test(path, damage, message):
    path.write_text(damage(path.read_text()))
    with pytest.raises(ConfigurationError, match=message):
        iid_test(sensor_day(50), baseline=path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "absent.json"}, "no baseline at absent.json"),
        ({"baseline": "."}, "Cannot read the baseline"),
        ({"baseline": ""}, "baseline is empty"),
        ({"baseline": "s3://bucket/baseline.json"}, "URL"),
        ({"baseline": [sensor_day(0)]}, "Baseline.learn"),
        ({"baseline": False}, "got bool"),
        ({"columns": ["temp"]}, "learned on all columns"),
        ({"order_by": "ts"}, "learned in the order given"),
        ({"method": "published"}, "default method"),
    ],
)
def test_an_absent_baseline_or_one_at_odds_is_could_not_test(options, message):
    with pytest.raises(OdsupError, match=message):
        checked(sensor_day(50), **{"baseline": sensor_baseline()} | options)


def test_naming_just_what_it_learned_is_not_at_odds():
    assert checked(
        sensor_day(50), baseline=sensor_baseline(), columns=["site", "load", "temp"]
    ).passed


def test_the_engine_may_gain_and_lose_metrics(path):
    stored = json.loads(path.read_text())
    stored["metrics"][stored["metrics"].index("spread")] = "from another release"
    path.write_text(json.dumps(stored))
    assert iid_test(sensor_day(50), baseline=path).pvalue >= 0.01
    assert iid_test(in_cents(sensor_day(50)), baseline=path).findings[0].row == 200
