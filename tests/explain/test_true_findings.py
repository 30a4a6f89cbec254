"""Ordinary inputs for which it is easy to say something false."""

import re

import numpy as np
import pandas as pd
import pytest

from benchmarks.feeds import observations
from odsup_ge import iid_test
from tests.baseline.feeds import learn
from tests.history.orders import day, month, orders, with_clock
from tests.laws.audit import audit
from tests.past.days import replayed

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

TODAY, ROW = orders(30), np.arange(400)


def findings(batch, **options):
    return iid_test(batch, show_values=True, **options).findings


def test_an_outage_of_several_columns_is_one_finding_with_true_shares(shared_data):
    rows = pd.read_csv(shared_data / "beijing_aotizhongxin.csv")
    result = iid_test(rows, show_values=True)
    outages = [each for each in result.findings if each.kind == "null_rate"]
    assert [{"SO2", "PM10", "CO"} <= {*each.columns} for each in outages] == [True]
    audit(rows, result)


def test_interleaved_airports_have_no_stuck_pressure():
    rows = observations()
    rows = rows[rows["time_hour"].dt.strftime("%F") == "2013-10-09"].sort_values("time_hour")
    result = iid_test(rows[["origin", "temp", "humid", "pressure"]], show_values=True)
    assert result.findings
    assert not any(f.kind == "stuck_value" and "pressure" in f.columns for f in result.findings)


def test_rows_that_differ_in_their_time_were_not_loaded_twice():
    rows = with_clock(TODAY.iloc[np.sort([*ROW, *ROW[::7]])], day(0))
    (finding,) = findings(rows, order_by="ts")
    assert "in 'amount' and 'shop', but most of them differ from it in 'ts'" in finding.message
    assert "twice" not in finding.message


def test_a_rare_new_label_is_named():
    (finding,) = findings(
        TODAY.assign(shop=TODAY["shop"].mask(ROW % 50 == 0, "ND")), baseline=month()
    )
    assert "'shop' is 'ND' in 2% of the rows" in finding.message
    assert finding.where == "shop = 'ND'"


def test_a_label_that_has_gone_has_no_share():
    baseline = learn({day(n): orders(n) for n in range(30)}, show_values=True)
    first = findings(TODAY[TODAY["shop"] != "cd"], baseline=baseline)[0]
    assert "'shop' is 'cd' in 0% of the rows" in first.message


def baskets(number):
    rng, basket = np.random.default_rng(number), np.arange(1500) // 10
    household = rng.integers(60, size=150)[basket]
    labels = {"basket": 1000 * number + basket, "household": household, "store": household % 8}
    rows = pd.DataFrame({name: [f"{name[0]}{n}" for n in labels[name]] for name in labels})
    return rows.assign(amount=rng.lognormal(1, 0.8, 1500).round(2))


def test_a_store_is_blamed_and_not_one_of_its_baskets():
    baseline = learn(map(baskets, range(30)))
    for rows in map(baskets, range(30, 36)):
        rows.loc[rows["store"] == "s3", "amount"] *= 100
        assert findings(rows, baseline=baseline)[0].segment == {"column": "store", "value": "s3"}


def test_a_dead_sensor_is_not_taken_for_the_daily_curve():
    def readings(number):
        curve = 8 - 6 * np.cos(2 * np.pi * (np.arange(1440) // 15) / 96)
        power = (curve * np.random.default_rng(number).lognormal(0, 0.1, 1440)).round(2)
        return pd.DataFrame({"sensor": [f"s{row % 15}" for row in range(1440)], "power": power})

    rows = readings(30)
    rows.loc[rows["sensor"] == "s4", "power"] = 0
    (finding,) = findings(rows, baseline=learn(map(readings, range(30))))
    assert finding.segment == {"column": "sensor", "value": "s4"}
    assert "'power' is zero in 100% of those 96 rows" in finding.message


def test_a_figure_from_a_sample_says_about():
    def skewed(number, n_rows=2000):
        return pd.DataFrame({"x": np.random.default_rng(number).lognormal(3, 1.5, n_rows)})

    (finding,) = findings(3 * skewed(30, 100_000), baseline=learn(map(skewed, range(30))))
    assert re.search(r"The batch's (mean|standard deviation) is about", finding.message)


@pytest.mark.parametrize("is_throughout", [False, True])
@pytest.mark.parametrize(("factor", "is_units"), [(1.6, False), (2.4, False), (60, True)])
def test_only_a_large_factor_suggests_new_units(factor, is_units, is_throughout):
    rows = TODAY.assign(amount=TODAY["amount"] * np.where(is_throughout | (ROW >= 200), factor, 1))
    assert ("units" in findings(rows, baseline=month())[0].message) == is_units


def test_the_mean_of_store_numbers_is_never_reported():
    def stores(number):
        shares = np.array([1, 1, 1, 1 + number / 8])
        chosen = np.random.default_rng(number).choice([3, 17, 40, 912], 600, p=shares / sum(shares))
        return orders(number, n_rows=600).assign(store_id=chosen)

    notes = str(replayed({day(n): stores(n) for n in range(60)}).to_dict()["slow_changes"])
    assert "share of one label in 'store_id'" in notes
    (finding,) = findings(pd.concat([stores(0), stores(90)]))
    assert finding.kind == "category_mix"
    assert "mean" not in notes + finding.message


def test_a_letter_among_digits_is_one_more_code():
    codes = np.random.default_rng(0).choice([*"0123456789A"], 400, p=[0.096] * 10 + [0.04])
    codes[300:340] = "A"
    result = iid_test(pd.DataFrame({"code": codes}), show_values=True)
    assert not result.warnings
    assert "'code' is 'A' in 100% of rows" in result.findings[0].message


def test_a_rule_for_outliers_does_not_hide_flipped_signs():
    rows = TODAY.assign(amount=(-TODAY["amount"]).mask(ROW == 7, 1e9))
    result = iid_test(rows, baseline=month(), ignore="amount:outliers")
    assert result.pvalue < 0.01
    assert "'amount' is negative in 99.8% of the rows" in result.findings[0].message


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("null_rate", lambda x: x.mask(ROW % 5 == 0)),
        ("drift", lambda x: x * np.linspace(1, 2, 400)),
        ("stuck_value", lambda x: x.mask((ROW > 50) & (ROW < 120), 7)),
        ("level_shift", lambda x: x + 2000 * (ROW > 200)),
        ("rounding_change", lambda x: x.round(-3)),
        ("sorted_rows", np.sort),
    ],
)
def test_a_rule_for_another_fault_does_not_hide_new_units(kind, change):
    rows = TODAY.assign(amount=change(100 * TODAY["amount"]))
    result = iid_test(rows, baseline=month(), ignore=f"amount:{kind}")
    assert result.pvalue < 0.01
    assert [each.kind for each in result.findings] == ["scale_change"]
