"""`by`: groups may differ from each other, and each must be steady."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import group_study as study
from odsup_ge import iid_test
from odsup_ge.engine.tuning import Screening
from odsup_ge.errors import ConfigurationError, DataError
from tests.support import checked

pytestmark = pytest.mark.latest_only

CHANCE = 0.001


def sensors(n_groups=10, rows=100):
    frame = study.devices(np.random.default_rng(0), n_groups, rows)
    return frame.assign(device="d" + frame["device"].astype(str), tick=frame.index // n_groups)


def shifted(frame, device="d7", tick=60, by=5):
    is_hit = (frame["device"] == device) & (frame["tick"] >= tick)
    return frame.assign(reading=frame["reading"] + by * is_hit)


def test_the_group_is_named_and_rows_count_in_the_whole_batch():
    frame = shifted(sensors())
    for rows, order_by in [(frame, None), (frame.sample(frac=1, random_state=0), "tick")]:
        result = iid_test(rows, order_by=order_by, by="device")
        (finding,) = result.findings
        assert (finding.group, finding.columns, finding.rows) == ("d7", ["reading"], [607])
        assert finding.message.startswith("Where 'device' is 'd7', the level of 'reading' rises")
        assert (result.by, result.n_groups, result.tied_rows) == (["device"], 10, 0)
        assert list(result.skipped_columns) == ["device", "tick"]


def test_values_are_the_group_s_own():
    frame = shifted(sensors())
    own = frame.loc[frame["device"] == "d7", "reading"]
    message = iid_test(frame, order_by="tick", by="device", show_values=True).findings[0].message
    assert f"is {own[60:].mean():.4g} in rows 607 to" in message
    assert f"against {own[:60].mean():.4g} in rows 0 to 606" in message
    assert "row 607 (tick 60)" in message


def test_one_group_gives_the_plain_test():
    frame = sensors(1, 300)
    assert iid_test(frame, by="device").pvalue == iid_test(frame[["reading"]]).pvalue


@pytest.mark.parametrize(
    ("draw", "n_groups", "runs"), [(study.devices, 3, 60), (study.shops, 8, 15)]
)
def test_groups_that_differ_raise_no_more_alarms_than_alpha(draw, n_groups, runs):
    pvalues = np.array(study.false_alarms(draw, n_groups, range(runs)))
    assert (pvalues < 0.05).sum() <= stats.binom.isf(CHANCE, runs, 0.05)


def test_a_faint_shift_in_one_of_fifty_groups_is_named():
    runs = 5
    named = sum(study.is_named("A shift of 1.5", 50, run) for run in range(runs))
    assert named >= stats.binom.ppf(CHANCE, runs, 0.95)


@pytest.mark.parametrize("fault", study.FAULTS)
def test_the_screen_lets_no_kind_of_fault_through(fault, monkeypatch):
    monkeypatch.setattr(Screening, "SUSPECTS", 1)
    assert study.is_named(fault, 100, run=0)


def test_a_break_in_one_group_comes_before_the_dependence_of_all():
    frame = sensors(6, 200)
    frame["reading"] = frame.groupby("device")["reading"].transform(
        lambda x: x.ewm(alpha=0.3).mean()
    )
    frame.loc[(frame["device"] == "d4") & frame["tick"].between(50, 89), "reading"] = np.nan
    outage, alike = iid_test(frame, by="device").findings
    assert (outage.kind, outage.group, outage.rows) == ("null_rate", "d4", [304, 544])
    assert "So it is in at least 5 more groups: 'd" in alike.message


def test_columns_are_typed_once_and_may_be_constant_or_null_in_a_group():
    frame = sensors()
    frame["model"] = frame["device"].str[-1].astype(int) % 3
    frame["extra"] = frame["reading"].where(frame["device"] != "d1") ** 3
    frame["serial"] = frame["tick"] + 1
    verdict = checked(frame, order_by="tick", by="device", alpha=1e-4)
    assert verdict.passed
    assert verdict.result.columns == ["reading", "model", "extra"]
    assert "counter" in verdict.result.skipped_columns["serial"]


def test_labels_are_plain_json_of_any_type_and_null_is_a_group():
    frame = shifted(sensors())
    number = frame["device"].str[1:].astype(int)
    for labels, expected in [
        (number, 7),
        (number.astype("Float64").where(number != 2), 7),
        (frame["device"].astype("category").where(number != 7), "(null)"),
        (pd.to_datetime(number, unit="D"), "1970-01-08 00:00:00"),
    ]:
        result = iid_test(frame.assign(device=labels).set_index("device"), by="device")
        assert json.loads(json.dumps(result.to_dict()))["findings"][0]["group"] == expected
    both = frame.assign(device=number // 2, odd=number % 2 == 1)
    (finding,) = iid_test(both, by=["device", "odd"]).findings
    assert finding.group == [3, True]
    assert finding.message.startswith("Where 'device' is 3 and 'odd' is True, ")


def test_small_groups_are_counted_and_too_many_cannot_be_tested():
    frame = sensors()
    frame.loc[:29, "device"] = [f"guest {row % 4}" for row in range(30)]
    result = iid_test(frame, "reading", by="device")
    assert (result.n_groups, result.n_small_groups) == (10, 4)
    assert result.warnings == [
        "4 of the 14 groups had under 20 rows, so 30 of the rows were not tested."
    ]
    frame.loc[:500, "device"] = [f"guest {row}" for row in range(501)]
    with pytest.raises(DataError, match="501 of the 1,000 rows are in groups of under 20"):
        iid_test(frame, by="device")


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"by": "devise"}, ConfigurationError, "by names 'devise'.*Did you mean 'device'"),
        ({"by": "device", "order_by": "device"}, DataError, "Every row of a group has the same"),
        ({"by": "device", "columns": "device"}, DataError, "No column is left"),
        ({"by": "device", "method": "published"}, ConfigurationError, "default method"),
        ({"by": "tags"}, DataError, "'tags' holds lists"),
    ],
)
def test_what_cannot_be_grouped_is_never_a_pass(options, error, words):
    with pytest.raises(error, match=words):
        checked(sensors().assign(tags=[["a"]] * 1000), **options)


def test_the_command_reads_the_groups_beside_named_columns(odsup, tmp_path):
    shifted(sensors()).to_csv(path := tmp_path / "sensors.csv", index=False)
    done = odsup(f"check {path} --columns reading --by device")
    assert done.code == 1
    assert "Tested 10 groups by 'device', each on its own." in done.out
    assert "1. Where 'device' is 'd7'" in done.out


def test_the_p_value_allows_for_the_number_of_groups():
    """Ten copies of one group are Bonferroni's worst case, and far tails are approximate."""
    one = shifted(sensors(1, 300), "d0", 150, 0.6)[["reading"]]
    copies = pd.concat(one.assign(device=number) for number in range(10))
    assert 1.2 < iid_test(copies, by="device").pvalue / iid_test(one).pvalue / 10 < 1.3
