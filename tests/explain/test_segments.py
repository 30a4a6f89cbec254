"""The label whose rows account for a fault is named, and no label is named without cause."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from odsup_ge import IidResult, iid_test
from tests.baseline.feeds import flights, learn, september
from tests.history.orders import day, month, orders

pytestmark = pytest.mark.latest_only

TODAY = orders(30)
IS_CD = TODAY["shop"] == "cd"
CHANGES = {
    "in cents": (lambda x: 100 * x, "scale_change", "are larger"),
    "in thousands": (lambda x: x / 1000, "scale_change", "are smaller"),
    "null": (lambda _: np.nan, "null_rate", "is null in 100%"),
    "zero": (lambda _: 0, "distribution_change", "is zero in 100%"),
}


def broken(batch, rows, change, column="amount"):
    return batch.assign(**{column: batch[column].mask(rows, change)})


@pytest.mark.parametrize("name", CHANGES)
def test_a_segment_that_is_wrong_throughout(name):
    change, kind, words = CHANGES[name]
    (finding,) = iid_test(broken(TODAY, IS_CD, change), baseline=month(), show_values=True).findings
    assert (finding.kind, finding.columns, finding.row) == (kind, ["amount"], None)
    assert finding.segment == {"column": "shop", "value": "cd"}
    assert words in finding.message
    assert "but only where 'shop' is 'cd'" in finding.message
    assert f"those {IS_CD.sum()} rows" in finding.message


@pytest.mark.parametrize("has_baseline", [False, True])
@pytest.mark.parametrize("name", ["in cents", "null"])
def test_a_segment_that_goes_wrong_at_some_row(name, has_baseline):
    change, kind, _ = CHANGES[name]
    batch = broken(TODAY, IS_CD & (TODAY.index >= 200), change)
    first = iid_test(batch, baseline=month() if has_baseline else None, show_values=True).findings[
        0
    ]
    assert (first.kind, first.segment) == (kind, {"column": "shop", "value": "cd"})
    assert first.row == pytest.approx(200, abs=15)


def test_a_new_version_that_brings_the_fault_and_a_code_as_its_name():
    version = np.where((TODAY.index >= 200) & IS_CD, 8, 7)
    batch = broken(TODAY[["amount"]].assign(version=version), version == 8, lambda _: np.nan)
    (finding,) = (f for f in iid_test(batch, show_values=True).findings if f.kind == "null_rate")
    assert json.dumps(finding.segment) == '{"column": "version", "value": 8}'


def test_new_labels_and_wild_values_from_one_shop():
    def paid(number):
        return orders(number).assign(
            how=np.random.default_rng(number).choice(["card", "cash"], 400)
        )

    baseline, today = learn(map(paid, range(30))), paid(30)
    for batch, kind in [
        (broken(today, IS_CD, lambda x: x.str.upper(), "how"), "category_mix"),
        (broken(today, IS_CD & (IS_CD.cumsum() % 12 == 0), 1e9), "outliers"),
    ]:
        first = iid_test(batch, baseline=baseline, show_values=True).findings[0]
        assert (first.kind, first.segment) == (kind, {"column": "shop", "value": "cd"})


def test_faults_in_random_rows_or_in_all_of_them_name_no_segment():
    real, rng, n_named, runs = flights("2013-10-02"), np.random.default_rng(0), 0, 24
    changes = [lambda x: 100 * x, lambda _: np.nan, lambda x: 1.6 * x]
    for run in range(runs):
        rows = (rng.random(len(real)) < (1 if run % 3 == 2 else 0.3)) & (
            real.index >= 400 * (run % 2)
        )
        batch = broken(real.astype({"distance": float}), rows, changes[run % 3], "distance")
        result = iid_test(batch, baseline=september())
        assert result.pvalue < 0.01
        n_named += any(finding.segment for finding in result.findings)
    assert n_named <= stats.binom.ppf(0.999, runs, 0.01)


def test_one_airport_in_seconds_is_named_and_drawn_against_the_rest():
    real = flights("2013-10-02")
    batch = broken(real, real["origin"] == "JFK", lambda x: 60 * x, "air_time")
    hidden, shown = (
        iid_test(batch, baseline=september(), show_values=show) for show in (False, True)
    )
    assert hidden.findings[0].segment == {"column": "origin", "value": None}
    assert "JFK" not in json.dumps(hidden.to_dict(), allow_nan=False)
    assert shown.findings[0].segment == {"column": "origin", "value": "JFK"}
    assert shown.findings[0].where == "origin = 'JFK'"

    stored = IidResult.from_dict(json.loads(json.dumps(shown.to_dict(), allow_nan=False)))
    panel = stored.plot().axes[1]
    assert [text.get_text() for text in panel.get_legend().get_texts()] == [
        "'origin' is 'JFK'",
        "the other rows",
    ]
    own, rest = (np.nanmedian(patch.get_data().values) for patch in panel.patches)
    assert own > 30 * rest


@pytest.mark.parametrize(("has_labels", "value"), [(False, None), (True, "cd")])
def test_a_missing_segment_explains_a_low_row_count(has_labels, value):
    baseline = learn({day(number): orders(number) for number in range(30)}, show_values=has_labels)
    result = iid_test(TODAY[~IS_CD], baseline=baseline, batch_time=day(30), show_values=True)
    assert [finding.kind for finding in result.findings] == ["category_mix", "row_count"]
    assert [f.segment for f in result.findings] == [{"column": "shop", "value": value}] * 2
    assert "lacks those where 'shop'" in result.findings[1].message
    assert iid_test(TODAY[:260], baseline=baseline, batch_time=day(30)).findings[0].segment is None


def test_a_short_outage_of_one_shop_in_a_long_stream(odsup, tmp_path, monkeypatch):
    monkeypatch.setattr("odsup_ge.tables.chunked.sizes.LONG_BYTES", 0)
    batch = orders(0, n_rows=200_000)
    batch = broken(batch, (batch["shop"] == "cd") & (batch.index // 600 == 200), lambda _: np.nan)
    batch.to_parquet(tmp_path / "a.parquet", row_group_size=30_000)
    streamed = json.loads(odsup(f"check {tmp_path / 'a.parquet'} --show-values --json").out)
    (finding,) = iid_test(batch, show_values=True).findings
    assert (
        finding.segment == streamed["findings"][0]["segment"] == {"column": "shop", "value": "cd"}
    )
    assert finding.rows == pytest.approx([120_000, 120_600], abs=15)


def test_a_segment_within_one_group():
    batch = pd.concat([orders(n).assign(till=n) for n in range(3)]).sort_index(
        kind="stable", ignore_index=True
    )
    rows = (batch["till"] == 1) & (batch["shop"] == "ef") & (batch.index >= 600)
    (finding,) = iid_test(
        broken(batch, rows, lambda _: np.nan), by="till", show_values=True
    ).findings
    assert (finding.group, finding.segment) == (1, {"column": "shop", "value": "ef"})


def with_fuel(number):
    """One product is always counted in far larger units, and its sales vary from day to day."""
    rng = np.random.default_rng(number)
    is_fuel = rng.random(3000) < 0.01 * rng.lognormal(0, 0.5)
    quantity = np.where(is_fuel, rng.uniform(2000, 20_000, 3000), 1 + rng.poisson(0.4, 3000))
    product = np.where(is_fuel, "fuel", rng.choice(["milk", "bread", "eggs"], 3000))
    return pd.DataFrame({"quantity": quantity.round(), "product": product})


def test_a_label_that_is_always_extreme_is_not_blamed_for_a_change_in_all_rows():
    baseline = learn(map(with_fuel, range(30)))
    for batch in map(with_fuel, range(30, 36)):
        late = broken(batch, batch.index >= 2700, lambda x: 100 * x, "quantity")
        findings = iid_test(late, baseline=baseline).findings
        assert [finding.segment for finding in findings] == [None] * len(findings)
        assert findings[0].row == pytest.approx(2700, abs=15)


def test_a_segment_whose_level_leaves_the_usual_range_is_named():
    def readings(number):
        return orders(number).assign(amount=np.random.default_rng(number).normal(100, 1, 400))

    batch = broken(readings(30), IS_CD, lambda x: x + 5)
    first = iid_test(batch, baseline=learn(map(readings, range(30))), show_values=True).findings[0]
    assert first.segment == {"column": "shop", "value": "cd"}


def with_shops(rng, n_rows, shares):
    shops = rng.choice(["a", "b", "c"], n_rows, p=shares)
    return pd.DataFrame({"shop": shops, "amount": rng.lognormal(3, 0.4, n_rows)})


@pytest.mark.parametrize("run", range(4))
def test_a_change_in_a_small_segment_is_placed_among_the_rows_of_that_segment(run):
    rows = with_shops(np.random.default_rng(run), 2000, [0.1, 0.5, 0.4])
    is_hit = (rows["shop"] == "a") & (rows.index >= 1200)
    (finding,) = iid_test(broken(rows, is_hit, np.nan)).findings
    assert finding.row == is_hit.idxmax()


def test_the_segment_of_a_short_outage_is_found_in_a_long_batch():
    rows = with_shops(np.random.default_rng(0), 400_000, [0.3, 0.3, 0.4])
    is_hit = (rows["shop"] == "a") & (abs(rows.index - 200_000) < 150)
    (finding,) = iid_test(broken(rows, is_hit, np.nan), show_values=True).findings
    assert finding.segment == {"column": "shop", "value": "a"}
