"""`warn` and `tolerance`: findings that are reported and reject nothing."""

import json
import warnings

import numpy as np
import pytest

from odsup_ge import IidResult, OdsupError, iid_test
from odsup_ge.testing import assert_iid
from tests.baseline.feeds import learn, sensor_baseline, sensor_day
from tests.history.orders import day, month, orders
from tests.past.days import replayed

pytestmark = pytest.mark.latest_only


def with_nulls(batch, share, column="shop"):
    return batch.assign(**{column: batch[column].mask(batch.index % 100 < 100 * share)})


def told(batch, baseline=None, number=30, **rules):
    """Whether it passes, and the severity of each kind."""
    result = iid_test(batch, baseline=baseline or month(), batch_time=day(number), **rules)
    return result.pvalue >= 0.01, {f.kind: f.severity for f in result.findings if f.pvalue < 0.01}


def test_a_warning_passes_and_blames_no_rows_and_hides_no_other_fault():
    blank = with_nulls(orders(30), 0.3)
    assert told(blank) == (False, {"null_rate": "critical"})
    assert told(blank, warn="shop:null_rate") == (True, {"null_rate": "warning"})
    assert told(blank, warn="amount:null_rate") == (False, {"null_rate": "critical"})

    blank.loc[350:, "amount"] *= 100
    result = iid_test(blank, baseline=month(), warn="shop:null_rate")
    assert [each.severity for each in result.findings] == ["critical", "warning"]
    assert result.findings[1].message.endswith("It only warns, by the rule 'shop:null_rate'.")
    assert np.flatnonzero(result.offending(blank)).tolist() == [*range(350, 400)]
    assert IidResult.from_dict(json.loads(json.dumps(result.to_dict()))).findings == result.findings


def test_an_outage_in_two_columns_needs_a_rule_for_each():
    batch, baseline = sensor_day(12), sensor_baseline()
    batch.loc[200:, ["load", "site"]] = None
    assert not told(batch, baseline, 12, warn="site")[0]
    assert told(batch, baseline, 12, warn=["site", "load"]) == (True, {"null_rate": "warning"})


@pytest.mark.parametrize(
    ("tolerance", "within", "beyond"),
    [
        ({"row_count": 0.4}, orders(30, n_rows=250), orders(30, n_rows=230)),
        ({"row_count": (0, 1)}, orders(30, n_rows=780), orders(30, n_rows=250)),
        ({"row_count": (None, 0)}, orders(30)[:0], orders(30, n_rows=780)),
        ({"shop:null_rate": 0.2}, with_nulls(orders(30), 0.19), with_nulls(orders(30), 0.21)),
        ({"amount:level_shift": 0.6}, orders(30, 1.45), orders(30, 1.75)),
        ({"amount": (0.5, 0)}, orders(30, 0.65), orders(30, 1.45)),
        ({"amount": 2}, orders(30, 2), orders(30).assign(amount=np.nan)),
        # The narrower rule holds.
        (
            {"null_rate": 0.5, "amount:null_rate": 0.1},
            with_nulls(orders(30), 0.3),
            with_nulls(orders(30), 0.3, "amount"),
        ),
    ],
)
def test_a_change_within_a_tolerance_warns_and_one_beyond_it_rejects(tolerance, within, beyond):
    passes, findings = told(within, tolerance=tolerance)
    assert (passes, {*findings.values()}) == (True, {"warning"})
    assert not told(beyond, tolerance=tolerance)[0]


def test_a_tolerance_for_the_level_is_held_against_the_rows_that_changed():
    batch = orders(30)
    batch.loc[360:, "amount"] *= 4  # which raises the batch's mean by only 30%
    assert not told(batch, tolerance={"amount": 0.5})[0]
    assert told(batch, tolerance={"amount": 5})[0]


def test_a_baseline_remembers_its_rules_and_a_check_can_replace_a_tolerance(odsup, tmp_path):
    month().save(path := tmp_path / "b.json")
    short = with_nulls(orders(30, n_rows=250), 0.3)
    odsup(f"learn --output {path} --update --warn shop --tolerance row_count=0.4,any")
    assert told(short, path) == (True, {"row_count": "warning", "null_rate": "warning"})
    assert told(short, path, tolerance={"row_count": 0.1})[1]["row_count"] == "critical"
    odsup(f"learn --output {path} --update --warn ''")
    assert told(short, path) == (False, {"row_count": "warning", "null_rate": "critical"})


def test_what_warned_is_not_learned_until_it_is_accepted_or_fills_the_window():
    def after(n_rows, **rules):
        baseline = learn({day(number): orders(number) for number in range(20)}, **rules)
        for number, count in enumerate(n_rows, start=20):
            baseline = baseline.updated(orders(number, n_rows=count), day(number))
        assert len(baseline) == min(20 + len(n_rows), rules.get("window", 100))
        return [told(orders(50, n_rows=n), baseline, 20 + len(n_rows)) for n in (400, 290, 250)]

    usual, warned = (True, {}), (True, {"row_count": "warning"})
    rejected, tolerance = (False, {"row_count": "critical"}), {"row_count": 0.3}
    assert after([290, 400, 400] * 4) == [usual] * 3  # as it is when such batches are trusted
    for n_rows in ([290, 400, 400] * 4, [290] * 12):
        assert after(n_rows, tolerance=tolerance) == [usual, warned, rejected]
    assert after([290] * 16, tolerance=tolerance, window=20)[1] == usual


def test_a_lasting_warning_can_be_approved_and_the_rest_of_its_column_is_learned(odsup, tmp_path):
    month().save(path := tmp_path / "b.json")
    for number in range(30, 40):
        with_nulls(orders(number), 0.3).to_csv(rows := tmp_path / "rows.csv", index=False)
        check = f"check {rows} --baseline {path} --batch-time {day(number)} --update-baseline"
        assert "with 1 warning" in odsup(f"{check} --warn shop:null_rate").out
    marks = json.loads(path.read_text())["batches"][-1]["columns"]["shop"]["warned"]
    assert "nulls" in marks
    assert "labels.mix" not in marks

    assert "a higher share of nulls" in odsup(f"approve {path} {day(39)} --lasting").out
    assert told(with_nulls(orders(40), 0.3), path, 40) == (True, {})


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"warn": "shop:nul_rate"}, "Did you mean 'shop:null_rate'"),
        ({"warn": "shpo:null_rate"}, "Did you mean 'shop:null_rate'"),
        ({"tolerance": {"rowcount": 0.3}}, "Did you mean 'row_count'"),
        ({"tolerance": {"new_column": 0.3}}, "Did you mean warn='new_column'"),
        ({"tolerance": {"null_rate": 5}}, "Did you mean 0.05"),
        ({"tolerance": {"row_count": -0.3}}, "a change of 0 or more"),
        ({"tolerance": 0.3}, "must give each rule a change"),
        ({"holidays": "Germny"}, "Did you mean 'DE'"),
        ({"holidays": "DE-XX"}, "The regions of DE are BB"),
        ({"holidays": "2025-12"}, "a date such as"),
    ],
)
def test_a_bad_rule_is_an_error_that_names_a_good_one(rules, message):
    with pytest.raises(OdsupError, match=message):
        iid_test(orders(30), baseline=month(), **rules)
    with pytest.raises(OdsupError, match=message):
        learn([orders(0), orders(1)], **rules)


def test_the_rules_need_a_baseline():
    with pytest.raises(OdsupError, match="tolerance works with a baseline"):
        iid_test(orders(0), tolerance={"row_count": 0.3})


def test_a_remembered_rule_for_a_column_that_has_gone_jams_nothing():
    past = {day(number): orders(number).assign(note="x") for number in range(10)}
    baseline = learn(past, warn="note", window=10)
    for number in range(10, 20):
        baseline = baseline.updated(orders(number), day(number))
    assert told(orders(20), baseline, 20) == (True, {})


def test_the_command_and_the_assertion_show_a_warning_and_fail_nothing(
    odsup, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    month().save("orders.json")
    (batch := with_nulls(orders(30), 0.3)).to_csv("today.csv", index=False)
    check = "check today.csv --baseline orders.json --warn null_rate"

    run = odsup(f"{check} --report page.html --junit junit.xml --update-baseline")

    assert run.code == 0
    assert run.out.startswith("PASSED: the batch is unlike the past ones, but only with 1 warning")
    outputs = [(tmp_path / name).read_text() for name in ("page.html", "junit.xml")]
    outputs += [run.out, odsup("show orders.json").out]
    month().save("orders.json")
    assert all(
        "It only warns, by the rule" in each for each in [*outputs, odsup(f"{check} --each").out]
    )
    assert all("orders" in each for each in outputs)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert_iid(batch, baseline=month(), warn="null_rate")
    assert "[null_rate]" in str(caught[0].message)


def test_what_a_pass_means_allows_for_the_rules():
    rules = {"warn": "shop:null_rate", "tolerance": {"row_count": (0.5, None), "amount": 0.6}}
    run = replayed({day(number): orders(number) for number in range(20)}, **rules)
    limits = run.to_dict()["next_batch"]
    (fewest, most), amount = limits["rejected_n_rows"], limits["columns"]["amount"]

    assert (most, limits["columns"]["shop"]["nulls"]) == (None, None)
    assert "'shop': nulls only a warning" in str(run)
    for beyond, within in [
        (orders(20, n_rows=int(fewest)), orders(20, n_rows=int(fewest * 1.2))),
        (orders(20, amount["factor"][1] * 1.05), orders(20, amount["factor"][1] / 1.2)),
        (
            with_nulls(orders(20), amount["nulls"][1], "amount"),
            with_nulls(orders(20), 0.55, "amount"),
        ),
    ]:
        assert (told(beyond, run.baseline, 20)[0], told(within, run.baseline, 20)[0]) == (
            False,
            True,
        )
