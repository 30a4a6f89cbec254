"""A batch against a reference: what is found, and what it takes to pass."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng

from odsup_ge import IidResult, iid_test
from odsup_ge.errors import ConfigurationError, DataError
from tests.snapshots.tables import outline, sales, visits

pytestmark = pytest.mark.latest_only

TRAIN, TEST = sales(1200), sales(400, seed=1)
SOME = default_rng(2).random(len(TEST))


def changed(name, values):
    return TEST.assign(**{name: values})


def misjoined(name):
    values = TEST[name].to_numpy().copy()
    values[SOME < 0.25] = np.roll(values[SOME < 0.25], 1)
    return changed(name, values)


IN_APP = TEST["shop"] == "app"
# The batch, its one finding, and the rows that are to blame.
FAULTS = {
    "shifted": (changed("amount", TEST["amount"] + 4), ("level_shift", "amount"), False),
    "units": (changed("amount", TEST["amount"] * 100), ("scale_change", "amount"), True),
    "nulls": (
        changed("weight", TEST["weight"].mask(SOME < 0.5)),
        ("null_rate", "weight"),
        SOME < 0.5,
    ),
    "placeholder": (
        changed("amount", TEST["amount"].mask(SOME < 0.04, -1)),
        ("outliers", "amount"),
        SOME < 0.04,
    ),
    "label": (
        changed("shop", TEST["shop"].mask(SOME < 0.04, "?")),
        ("category_mix", "shop"),
        SOME < 0.04,
    ),
    "cut": (TEST[TEST["amount"] < 32], ("distribution_change", "amount"), False),
    "misjoined": (misjoined("postage"), ("relation_change", "weight", "postage"), False),
    "segment": (
        changed("amount", TEST["amount"] * (1 + IN_APP)),
        ("scale_change", "amount"),
        IN_APP,
    ),
    "lost": (TEST.drop(columns="items"), ("missing_column", "items"), False),
    "added": (TEST.assign(note=1), ("new_column", "note"), False),
    "retyped": (changed("items", "many"), ("type_change", "items"), False),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_one_finding_with_its_rows(fault):
    batch, expected, is_to_blame = FAULTS[fault]
    result = iid_test(batch, reference=TRAIN)
    assert result.pvalue < 0.01
    assert outline(result) == [expected]
    stored = IidResult.from_dict(json.loads(json.dumps(result.to_dict(), allow_nan=False)))
    assert (stored.offending(batch) == is_to_blame).all()
    assert "'app'" not in json.dumps(result.to_dict())


@pytest.mark.parametrize("factor", [100, 0.01])
@pytest.mark.parametrize("share", [0.03, 0.35])
def test_new_units_in_one_label_are_one_finding_with_its_rows(share, factor):
    rng = np.random.default_rng(0)
    batch, reference = (
        rows.assign(till=rng.choice([*"abc"], len(rows), p=[share, 0.6 - share, 0.4]))
        for rows in (TEST, TRAIN)
    )
    is_hit = batch["till"] == "a"
    batch.loc[is_hit, "amount"] *= factor
    result = iid_test(batch, reference=reference, show_values=True)
    assert outline(result) == [("scale_change", "amount")]
    assert result.findings[0].segment == {"column": "till", "value": "a"}
    assert (result.offending(batch) == is_hit).all()


@pytest.mark.parametrize("signs", [[1], [-1, 1]])
@pytest.mark.parametrize("share", [0.07, 0.35])
def test_scattered_wild_numbers_are_all_marked(share, signs):
    factors = 100 * np.resize(signs, len(TEST))
    batch = changed("amount", TEST["amount"].mask(share > SOME, TEST["amount"] * factors))
    result = iid_test(batch, reference=TRAIN)
    assert outline(result) == [("outliers", "amount")]
    assert (result.offending(batch) == (share > SOME)).all()


def test_a_placeholder_in_all_of_one_label_is_one_finding():
    result = iid_test(changed("amount", TEST["amount"].mask(IN_APP, 0)), reference=TRAIN)
    assert [finding.columns for finding in result.findings] == [["amount"]]


def test_a_label_that_grows_is_not_placed_in_a_segment_that_goes_with_it():
    """There, its share would be 100% on both sides."""
    batch, reference = (
        rows.assign(
            airline=np.where(is_rare, "HA", rows["shop"]), miles=np.where(is_rare, 4983, 719)
        )
        for rows, is_rare in ((TEST, SOME < 0.25), (TRAIN, TRAIN.index < 2))
    )
    findings = iid_test(batch, ["airline", "miles"], reference=reference, show_values=True).findings
    assert [finding.segment for finding in findings] == [None]


def test_new_labels_of_a_few_rows_each_are_counted_together():
    """No label alone could show it: four given rows are all the batch's by a chance of 1 in 256."""
    batch, reference = (
        rows.assign(region=np.resize([*"abcdefghijkl"], len(rows))) for rows in (TEST, TRAIN)
    )
    is_hit = batch.index.isin([*range(4), *range(12, 16), *range(24, 28), *range(36, 40)])
    batch.loc[is_hit, "region"] = batch["region"].str.upper()
    result = iid_test(batch, reference=reference)
    assert result.pvalue < 0.01
    assert outline(result) == [("category_mix", "region")]
    assert (result.offending(batch) == is_hit).all()


def test_a_fault_in_one_label_names_it():
    batch = changed("weight", TEST["weight"].mask(IN_APP & (SOME < 0.5)))
    (finding,) = iid_test(batch, reference=TRAIN, show_values=True).findings
    assert finding.segment == {"column": "shop", "value": "app"}
    assert finding.where == "shop = 'app' AND weight IS NULL"


@pytest.mark.parametrize("n_rows", [400, 30_000])
def test_the_order_of_the_rows_does_not_matter(n_rows):
    batch, reference = sales(n_rows, seed=3), sales(3 * n_rows, seed=4)
    batch["amount"] = (batch["amount"] * (1 + 2 / n_rows**0.5)).round(
        2
    )  # so that the p-value is neither 0 nor 1
    pvalue = iid_test(batch, reference=reference).pvalue
    again = iid_test(batch.sort_values("amount"), reference=reference.sort_values("shop")).pvalue
    assert 1e-12 < pvalue < 0.5
    assert again == pytest.approx(pvalue, rel=1e-3)


@pytest.mark.parametrize("n_batch", [300, 60_000])
def test_a_few_placeholders_are_found_beside_a_long_reference(n_batch):
    batch = sales(n_batch, seed=5)
    is_hit = np.arange(n_batch) % (n_batch // 30) == 7
    batch["amount"] = batch["amount"].mask(is_hit, -999)
    result = iid_test(batch, reference=sales(90_000), show_values=True)
    assert outline(result) == [("outliers", "amount")]
    assert f"is -999 in about {100 * is_hit.mean():g}% of the batch" in result.findings[0].message
    assert (result.offending(batch) == is_hit).all()


@pytest.mark.parametrize("factor", [100, 0.01])
@pytest.mark.parametrize("n_wild", [25, 2000])
def test_wild_numbers_in_long_tables_are_one_finding_with_their_share(n_wild, factor):
    """A sample has few of them. The 25 furthest are all the batch's by a chance of 2e-11."""
    batch = sales(120_000, seed=5)
    is_hit = np.arange(len(batch)) < n_wild
    batch.loc[is_hit, "amount"] *= factor
    result = iid_test(batch, reference=sales(200_000), show_values=True)
    assert outline(result) == [("outliers", "amount")]
    marked = result.offending(batch)
    # The bound is the least wild number of the hundred or so in the sample.
    assert not marked[n_wild:].any()
    assert marked.sum() >= 0.93 * n_wild
    stated = float(re.search(r"about ([\d.]+)% of the batch", result.findings[0].message)[1])
    assert stated == pytest.approx(100 * marked.mean(), rel=0.3)


def test_keys_and_clocks_are_tested_only_for_nulls_and_a_stuck_id():
    def numbered(rows, year):
        times = pd.date_range(year, periods=len(rows), freq="min")
        return rows.assign(id=np.arange(len(rows)), at=times)

    batch, reference = numbered(TEST, "2026"), numbered(TRAIN, "2025")
    result = iid_test(batch, reference=reference)
    assert (result.pvalue > 0.01, [*result.skipped_columns]) == (True, ["id", "at"])
    lost = batch.assign(at=batch["at"].mask(SOME < 0.1))
    assert outline(iid_test(lost, reference=reference)) == [("null_rate", "at")]
    for is_hit in (SOME < 0.2, SOME < 1):
        stuck = batch.assign(id=batch["id"].mask(is_hit, -1))
        result = iid_test(stuck, reference=reference)
        assert outline(result) == [("repeated_values", "id")]
        assert (result.offending(stuck) == is_hit).all()


def test_a_column_that_is_constant_on_each_side_is_compared():
    assert iid_test(TEST.assign(v="a"), reference=TRAIN.assign(v="a")).pvalue > 0.01
    result = iid_test(TEST.assign(v="b"), reference=TRAIN.assign(v="a"))
    assert outline(result) == [("category_mix", "v")]


def test_another_unit_beside_the_same_numbers_is_found():
    batch, reference = (
        r.assign(weight=r["weight"].astype(str) + u) for r, u in [(TEST, " lb"), (TRAIN, " kg")]
    )
    assert outline(iid_test(batch, reference=reference)) == [("category_mix", "weight")]


def test_the_stored_type_of_a_column_does_not_matter():
    stored = TEST.astype({"shop": "category", "items": "category", "amount": str})
    renamed = stored.rename(columns=str.upper)
    assert iid_test(renamed, reference=TRAIN).pvalue == iid_test(TEST, reference=TRAIN).pvalue


@pytest.mark.parametrize(
    ("rules", "severity"),
    [
        ({"warn": "amount:level_shift"}, "warning"),
        ({"tolerance": {"amount": 0.3}}, "warning"),
        ({"tolerance": {"amount": 0.1}}, "critical"),
        ({"tolerance": {"amount": (0.3, 0.1)}}, "critical"),
        ({"warn": "shop"}, "critical"),
        ({"ignore": "amount"}, None),
    ],
)
def test_rules_apply_to_a_rise_of_a_fifth(rules, severity):
    result = iid_test(changed("amount", TEST["amount"] * 1.2), reference=TRAIN, **rules)
    assert (result.pvalue < 0.01) == (severity == "critical")
    assert severity is None or result.findings[0].severity == severity


def test_a_warning_about_nulls_hides_no_other_fault_of_the_column():
    batch = changed("amount", (TEST["amount"] + 8).mask(SOME < 0.4))
    result = iid_test(batch, reference=TRAIN, warn="null_rate")
    assert [(f.kind, f.severity) for f in result.findings] == [
        ("level_shift", "critical"),
        ("null_rate", "warning"),
    ]


def test_a_split_by_patient_passes_only_with_its_key():
    rows = visits(300)
    batch, reference = rows[rows["patient"] < 60], rows[rows["patient"] >= 60]
    assert iid_test(batch, reference=reference, columns=["age", "sex", "pressure"]).pvalue < 0.01
    assert iid_test(batch, reference=reference, key="patient").pvalue > 0.01
    higher = batch.assign(pressure=batch["pressure"] + 12)
    assert outline(iid_test(higher, reference=reference, key="patient")) == [
        ("level_shift", "pressure")
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"previous": TRAIN}, "previous does not go with reference"),
        ({"baseline": "baseline.json"}, "baseline does not go with reference"),
        ({"order_by": "amount"}, "order_by does not go with reference"),
        ({"by": "shop"}, "by does not go with reference"),
        ({"holidays": "US"}, "holidays does not go with reference"),
        ({"batch_time": "2025-01-01"}, "batch_time does not go with reference"),
        ({"key": "shoop"}, "key names 'shoop'"),
        ({"warn": "amont"}, "Did you mean 'amount'"),
        ({"reference": None, "key": "shop"}, "key works with reference or previous"),
        ({"reference": ""}, "reference is empty"),
        ({"reference": TRAIN[["shop"]], "columns": "amount"}, "In the reference: columns names"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, words):
    with pytest.raises(ConfigurationError, match=words):
        iid_test(TEST, **{"reference": TRAIN} | options)


@pytest.mark.parametrize(
    ("batch", "options", "words"),
    [
        (TEST, {"reference": TRAIN[:19]}, "In the reference: .* 19 rows"),
        (TEST, {"reference": visits(30)}, "no column of one name"),
        (TEST, {"reference": TRAIN, "ignore": [*TEST]}, "no column of one name"),
        (TEST.assign(k=1), {"reference": TRAIN.assign(k=2), "key": "k"}, "one side has only 1"),
        (
            pd.DataFrame({"id": range(50)}),
            {"reference": pd.DataFrame({"id": range(90)})},
            "No column is left",
        ),
    ],
)
def test_a_pass_means_that_something_was_compared(batch, options, words):
    with pytest.raises(DataError, match=words):
        iid_test(batch, **options)
