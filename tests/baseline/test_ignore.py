"""`ignore` takes a finding out of the verdict, and no other."""

import json

import numpy as np
import pytest

from odsup_ge import Baseline, ExpectColumnValuesToBeIid, OdsupError, iid_test
from tests.baseline.feeds import fleet_baseline, fleet_day, learn, with_one_stuck
from tests.gx.helpers import pandas_batch
from tests.history.orders import day, month, orders

pytestmark = pytest.mark.latest_only

TODAY = orders(30)
FAULTS = {
    "amount:null_rate": TODAY.assign(amount=TODAY["amount"].mask(TODAY.index > 360)),
    "amount:scale_change": orders(30, 100),
    "shop:category_mix": TODAY.assign(shop=TODAY["shop"].str.upper()),
    "shop:missing_column": TODAY.drop(columns="shop"),
    "amount:level_shift": TODAY.assign(
        amount=TODAY["amount"] * np.where(TODAY.index < 200, 0.87, 1.15)
    ),
}


@pytest.mark.parametrize("rule", FAULTS)
def test_a_column_a_kind_or_both_silence_a_finding_and_other_rules_do_not(rule):
    column, kind = rule.split(":")
    other = {"amount": "shop", "shop": "amount"}[column]
    for ignore in (rule, [column], [kind]):
        result = iid_test(FAULTS[rule], baseline=month(), ignore=ignore)
        assert (result.pvalue >= 0.01, len(result.ignored)) == (True, 1)
    others = [other, f"{other}:{kind}", f"{column}:cycle", "row_count"]
    result = iid_test(FAULTS[rule], baseline=month(), ignore=others)
    assert (result.pvalue < 0.01, result.findings[0].kind, result.ignored) == (True, kind, others)


def test_another_fault_in_the_same_column_still_rejects():
    both = FAULTS["amount:null_rate"].eval("amount = amount * 100")
    for ignored, left in [("null_rate", "scale_change"), ("scale_change", "null_rate")]:
        result = iid_test(both, baseline=month(), ignore=f"amount:{ignored}")
        kinds = [finding.kind for finding in result.findings]
        assert (result.pvalue < 0.01, kinds[0], ignored in kinds) == (True, left, False)


def test_faults_of_delivery_and_of_groups_can_be_ignored():
    assert (
        iid_test(orders(30)[:200], baseline=month(), batch_time=day(30), ignore="row_count").pvalue
        >= 0.01
    )
    assert (
        iid_test(orders(29), baseline=month(), batch_time=day(30), ignore="stale_batch").pvalue
        >= 0.01
    )
    stuck = with_one_stuck(fleet_day(12))
    assert iid_test(stuck, baseline=fleet_baseline(), ignore="temp:stuck_value").pvalue >= 0.01


def test_a_baseline_remembers_it_until_the_command_replaces_it(odsup, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    learn(map(orders, range(30)), ignore="amount:scale_change").updated(orders(31)).save("b.json")
    orders(30, 100).to_csv("cents.csv", index=False)
    run = odsup("check cents.csv --baseline b.json --ignore row_count")
    assert (run.code, "Ignored: 'amount:scale_change', 'row_count'." in run.out) == (0, True)
    expectation = ExpectColumnValuesToBeIid(baseline=Baseline.load("b.json"), ignore="shop")
    assert pandas_batch(orders(30, 100)).validate(expectation).success
    assert odsup("learn --output b.json --update --ignore ''").code == 0
    run = odsup("check cents.csv --baseline b.json --json")
    assert (run.code, json.loads(run.out)["ignored"]) == (1, [])


def test_a_misspelt_rule_is_named_and_one_without_a_baseline_is_refused():
    result = iid_test(TODAY, baseline=month(), ignore=["amount:nul_rate", "shop"])
    assert result.warnings == [
        "ignore names 'amount:nul_rate', which is no column and no kind of finding. Did you mean "
        "'amount:null_rate'?"
    ]
    with pytest.raises(OdsupError, match="ignore works with a baseline"):
        iid_test(TODAY, ignore="shop")
    with pytest.raises(OdsupError, match="ignore must be"):
        iid_test(TODAY, baseline=month(), ignore={"shop": "drift"})
