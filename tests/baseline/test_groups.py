"""A baseline with `by` holds each group against the extremes of past batches, and its own past."""

import json

import numpy as np
import pytest

from odsup_ge import Baseline, iid_test
from odsup_ge.checking.baseline import as_text
from odsup_ge.errors import ConfigurationError
from tests.baseline.feeds import fleet_baseline, fleet_day, learn, sensor_baseline, with_one_stuck

pytestmark = pytest.mark.latest_only


def test_a_steady_fleet_passes_and_the_sensor_that_sticks_is_named():
    day, baseline = fleet_day(50), fleet_baseline()
    good, bad = (iid_test(rows, baseline=baseline) for rows in (day, with_one_stuck(day)))
    assert good.iid_pvalue < 0.01 <= good.pvalue
    assert (good.by, baseline.by) == (["sensor"], ["sensor"])
    (finding,) = bad.findings
    assert bad.pvalue < 0.001
    assert (finding.kind, finding.group, finding.rows) == ("stuck_value", "s3", [303, 483])


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        (lambda x: x / 100, "scale_change"),
        (lambda x: x * 0 + 22, "stuck_value"),
        (lambda x: x * np.nan, "null_rate"),
    ],
)
def test_a_sensor_that_is_wrong_throughout_is_named(change, kind):
    day = fleet_day(50)
    day["temp"] = day["temp"].mask(day["sensor"] == "s2", change)
    first = iid_test(day, baseline=fleet_baseline()).findings[0]
    assert (first.kind, first.group, first.columns) == (kind, "s2", ["temp"])


def test_the_schema_and_the_labels_are_the_whole_batch_s():
    day = fleet_day(50).drop(columns="temp").assign(mode=lambda rows: rows["mode"].str.upper())
    result = iid_test(day, baseline=fleet_baseline())
    assert [(f.kind, f.group) for f in result.findings] == [
        ("missing_column", None),
        ("category_mix", None),
    ]


@pytest.mark.parametrize("show_values", [False, True])
def test_the_largest_groups_are_stored_with_their_rows_nulls_and_means(show_values, monkeypatch):
    monkeypatch.setattr("odsup_ge.metrics.group_metrics.MOST_GROUPS", 3)
    day = fleet_day(0).query("not (sensor == 's0' and index > 300 or sensor > 's3' and index > 90)")
    day = day.assign(temp=day["temp"].mask((day["sensor"] == "s2") & (day.index < 150)))
    text = as_text(learn([day], "temp", "ts", "sensor", show_values=show_values))
    stored = json.loads(text)
    groups = stored["batches"][0]["groups"]
    assert stored["group_metrics"] == ["nulls", "infinities", "mean", "spread"]
    assert groups["n_rows"] == [100] * 3
    assert ('"s2"' in text) == show_values
    rows = [[float(x) for x in row.split(",")] for row in groups["values"]]
    (nulls, _, mean, _), place = max(rows), rows.index(max(rows))
    assert np.sin(nulls) ** 2 == pytest.approx(0.25, abs=0.001)
    assert mean == pytest.approx(day.query("sensor == 's2'")["temp"].mean())
    assert groups.get("names", ["s2"] * 3)[place] == "s2"


def test_it_is_saved_updated_and_accepts_a_new_normal(tmp_path):
    fleet_baseline().save(tmp_path / "fleet.json")
    baseline = Baseline.load(tmp_path / "fleet.json")
    assert baseline == fleet_baseline() == baseline.updated(fleet_day(3))
    assert not baseline.odd_batches
    today, tomorrow = (fleet_day(n).eval("temp = temp / 100") for n in (50, 51))
    assert iid_test(tomorrow, baseline=baseline).pvalue < 0.01
    accepted = baseline.updated(today, accept=True)
    assert iid_test(tomorrow, baseline=accepted).pvalue >= 0.01
    assert iid_test(fleet_day(52), baseline=accepted).pvalue < 0.01


def test_other_groups_than_it_learned_are_refused():
    with pytest.raises(ConfigurationError, match=r"learned with by \['sensor'\]"):
        iid_test(fleet_day(50), baseline=fleet_baseline(), by="mode")
    with pytest.raises(ConfigurationError, match="learned without groups"):
        iid_test(fleet_day(50), baseline=sensor_baseline(), by="sensor")
