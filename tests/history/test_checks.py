"""A check that is recorded in the baseline, as the operator's `update_baseline` does it."""

import json

import pytest

from odsup_ge import Baseline
from odsup_ge._options import Options
from odsup_ge.baseline import fitting
from odsup_ge.checking.baseline import with_baseline_opened
from odsup_ge.checking.baseline_file import record_check
from odsup_ge.checking.iid import check_and_measure
from odsup_ge.readers.cutting import NamedBatch
from odsup_ge.tables.pandas.backend import open_in_memory
from tests.baseline.feeds import learn, sensor_day, sensor_days
from tests.history.orders import day, month, orders

pytestmark = pytest.mark.latest_only


def recorded(batch, options):
    verdict, learnable = check_and_measure(batch, options)
    addition = learnable.addition(NamedBatch("run", None, options.batch_time))
    record_check(options.baseline, verdict, addition, options)
    return verdict


@pytest.mark.parametrize(
    ("arguments", "n_measured"),
    [
        ({}, 1),
        ({"show_values": True}, 1),
        ({"seed": 1}, 2),
        ({"columns": ["temp", "load", "site"]}, 2),
    ],
)
@pytest.mark.parametrize("by", [None, "site"])
def test_a_passed_batch_is_measured_once_and_stored_as_learning_would_store_it(
    arguments, n_measured, by, tmp_path, monkeypatch
):
    """Twice only where the check's own options would give another record."""
    if by and "columns" in arguments:
        arguments = {"columns": ["temp", "load"]}
    baseline, today = learn(sensor_days(), order_by="ts", by=by, show_values=True), sensor_day(50)
    expected = baseline.updated(today, "2025-02-20", name="run")
    baseline.save(path := tmp_path / "b.json")
    options, opened = Options.of(baseline=path, batch_time="2025-02-20", **arguments), []
    monkeypatch.setattr(
        "odsup_ge.tables.preparation.open_in_memory",
        lambda *given: opened.append(1) or open_in_memory(*given),
    )

    verdict = recorded(today, options)

    assert (verdict.passed, len(opened)) == (True, n_measured)
    assert verdict.result.show_values == ("show_values" in arguments)
    assert Baseline.load(path) == expected


def test_a_rejection_is_noted_once_and_changes_no_verdict_and_its_correction_is_noted_too(tmp_path):
    month().save(path := tmp_path / "b.json")
    options = Options.of(baseline=path, batch_time=day(30))
    assert recorded(orders(30, 100), options) == recorded(orders(30, 100), options)
    assert Baseline.load(path) == month()
    recorded(orders(30), options)
    checks = json.loads(path.read_text())["checks"]
    assert [(check["outcome"], "batch" in check) for check in checks] == [
        *[("rejected", True), ("passed", False)]
    ]


@pytest.mark.parametrize("stores_labels", [False, True])
def test_a_finding_that_quotes_values_is_stored_only_where_labels_are(stores_labels, tmp_path):
    learn(map(orders, range(10)), show_values=stores_labels).save(path := tmp_path / "b.json")
    recorded(orders(30).assign(shop="secret"), Options.of(baseline=path, show_values=True))
    (check,) = json.loads(path.read_text())["checks"]
    assert check["findings"][0]["columns"] == ["shop"]
    assert ("message" in check["findings"][0]) == stores_labels
    assert stores_labels or "secret" not in path.read_text()


def test_from_the_second_time_a_finding_is_called_the_same(tmp_path):
    month().save(path := tmp_path / "b.json")

    def notes(number, times):
        options = Options.of(baseline=path, batch_time=day(number))
        return recorded(orders(number, times), options).result.warnings

    assert notes(30, 100) == notes(30, 100) == []
    assert "since 2025-01-31, 2 in a row" in notes(31, 100)[0]
    assert notes(32, 1) == notes(33, 100) == []
    assert "since 2025-02-03, 2 in a row" in notes(34, 100)[0]


def test_a_check_that_warned_is_recorded_without_a_second_fit(tmp_path, monkeypatch):
    baseline, path = learn(sensor_days(), warn="load"), tmp_path / "baseline.json"
    today = sensor_day(12).assign(load=lambda rows: rows["load"] * 100)
    expected = baseline.updated(today, "2025-01-13")._history.records[-1].warned
    baseline.save(path)
    options = with_baseline_opened(Options.of(baseline=path, batch_time="2025-01-13"))
    verdict, learnable = check_and_measure(today, options)
    monkeypatch.delattr(fitting, "_fit_all")
    record_check(
        path, verdict, learnable.addition(NamedBatch("", None, options.batch_time)), options
    )
    assert Baseline.load(path)._history.records[-1].warned == expected != {}


def test_a_finding_is_stored_with_the_few_metrics_that_moved_most(tmp_path):
    """Which of them moved most of all differs from day to day, while the fault lasts."""
    month().save(path := tmp_path / "b.json")
    recorded(orders(30, 100), Options.of(baseline=path, batch_time=day(30)))
    (check,) = json.loads(path.read_text())["checks"]
    moves = check["findings"][0]["moves"]
    assert {"mean+", "size+"} <= {*moves}
    assert len(moves) <= 8
