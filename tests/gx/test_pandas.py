"""The expectation on pandas batches, alone and in suites."""

import json

import great_expectations as gx
import great_expectations.expectations as gxe
import pandas as pd
import pytest
from great_expectations.compatibility.pydantic import ValidationError
from great_expectations.expectations.row_conditions import Column

from odsup_ge import IidResult, iid_test
from odsup_ge.checking.iid import check
from odsup_ge.gx import ExpectColumnValuesToBeIid, _metric
from tests.gx.helpers import (
    details,
    frame_definition,
    new_context,
    pandas_batch,
    readings,
    reason,
    shuffled,
)
from tests.support import checked

FRAME = readings()


@pytest.fixture
def batch():
    return pandas_batch(FRAME)


@pytest.mark.parametrize(("column", "is_iid"), [("noise", True), ("colour", True), ("walk", False)])
def test_one_column_gets_the_result_of_iid_test(batch, column, is_iid):
    result = batch.validate(ExpectColumnValuesToBeIid(column=column))
    direct = iid_test(FRAME, columns=[column])
    assert details(result) == direct.to_dict()
    assert result.result["observed_value"] == direct.pvalue
    assert result.success is is_iid
    assert result.exception_info["raised_exception"] is False


def test_several_columns_are_tested_together(batch):
    result = batch.validate(ExpectColumnValuesToBeIid(column_list=["noise", "walk", "colour"]))
    assert details(result)["columns"] == ["noise", "walk", "colour"]
    assert details(result)["findings"][0]["columns"] == ["walk"]
    assert result.success is False


@pytest.mark.parametrize("options", [{}, {"order_by": "t"}, {"order_by": ["site", "t"]}])
def test_no_column_means_the_whole_table_as_for_iid_test(options):
    frame = FRAME.assign(at=pd.date_range("2024", periods=len(FRAME)), source="export")
    result = pandas_batch(frame).validate(ExpectColumnValuesToBeIid(**options))
    assert details(result) == iid_test(frame, **options).to_dict()
    assert {"t", "at", "source"} <= set(details(result)["skipped_columns"])
    assert result.success is False


def test_the_result_is_plain_json_that_reopens(batch):
    result = batch.validate(ExpectColumnValuesToBeIid(column="walk"))
    stored = json.loads(json.dumps(result.to_json_dict(), allow_nan=False))
    assert IidResult.from_dict(stored["result"]["details"]) == iid_test(FRAME, columns="walk")


def test_order_by_restores_a_lost_order_and_leaves_the_frame_alone():
    frame = shuffled(FRAME)
    batch = pandas_batch(frame)
    assert batch.validate(ExpectColumnValuesToBeIid(column="walk")).success
    ordered = batch.validate(ExpectColumnValuesToBeIid(column="walk", order_by="t"))
    assert details(ordered)["pvalue"] == iid_test(FRAME, columns="walk").pvalue
    assert ordered.success is False
    pd.testing.assert_frame_equal(frame, shuffled(FRAME))


def test_every_option_reaches_the_test_even_within_one_suite(batch):
    variants = [
        {},
        {"seed": 7},
        {"method": "published"},
        {"alpha": 0.0001},
        {"order_by": ["site", "t"]},
    ]
    suite = gx.ExpectationSuite(
        "variants",
        [
            ExpectColumnValuesToBeIid(column="noise", meta={"variant": index}, **options)
            for index, options in enumerate(variants)
        ],
    )
    results = batch.validate(suite).results
    assert len(results) == len(variants)
    for result in results:
        options = variants[result.expectation_config.meta["variant"]]
        assert details(result) == checked(FRAME, columns="noise", **options).result.to_dict()


def test_alpha_and_min_effect_decide(batch):
    def passes(column, **thresholds):
        result = batch.validate(ExpectColumnValuesToBeIid(column=column, **thresholds))
        assert details(result)
        return result.success

    effect = iid_test(FRAME, columns="mixed").effect
    assert not passes("mixed", min_effect=effect)
    assert passes("mixed", min_effect=effect + 0.01)
    assert not passes("noise", alpha=(iid_test(FRAME, columns="noise").pvalue + 1) / 2)


def test_a_new_frame_in_the_same_batch_definition_is_tested_afresh():
    definition = frame_definition(new_context())
    expectation = ExpectColumnValuesToBeIid(column="walk")
    assert definition.get_batch({"dataframe": shuffled(FRAME)}).validate(expectation).success
    assert not definition.get_batch({"dataframe": FRAME}).validate(expectation).success


def test_a_file_asset_is_tested_in_file_order(tmp_path):
    FRAME.to_parquet(tmp_path / "readings.parquet")
    batch = new_context().data_sources.pandas_default.read_parquet(tmp_path / "readings.parquet")
    result = batch.validate(ExpectColumnValuesToBeIid(column="walk"))
    assert details(result) == iid_test(FRAME, columns="walk").to_dict()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("site", "is_iid"), [("north", False), ("south", True)])
@pytest.mark.parametrize(
    "condition",
    [
        lambda site: {"row_condition": Column("site") == site},
        lambda site: {"row_condition": (Column("site") == site) & (Column("t") >= 0)},
        lambda site: {"row_condition": f'site == "{site}"', "condition_parser": "pandas"},
        lambda site: {
            "row_condition": f'col("site") == "{site}"',
            "condition_parser": "great_expectations",
        },
    ],
    ids=["object", "compound", "pandas text", "gx text"],
)
def test_a_row_condition_selects_the_rows(batch, condition, site, is_iid):
    result = batch.validate(ExpectColumnValuesToBeIid(column="mixed", **condition(site)))
    assert details(result) == iid_test(FRAME[FRAME["site"] == site], columns="mixed").to_dict()
    assert result.success is is_iid


def test_suite_parameters_fill_every_option(batch):
    values = {
        "column_list": ["noise", "mixed"],
        "order_by": "t",
        "alpha": 0.05,
        "min_effect": 1.0,
        "method": "published",
        "seed": 3,
    }
    expectation = ExpectColumnValuesToBeIid(**{name: {"$PARAMETER": name} for name in values})
    result = batch.validate(expectation, expectation_parameters=values)
    assert details(result) == details(batch.validate(ExpectColumnValuesToBeIid(**values)))
    assert result.success is True


def test_a_bad_suite_parameter_is_refused(batch):
    expectation = ExpectColumnValuesToBeIid(column="walk", alpha={"$PARAMETER": "level"})
    with pytest.raises(ValidationError, match="alpha must be"):
        batch.validate(expectation, expectation_parameters={"level": 0})


@pytest.mark.parametrize("severity", ["info", "warning", "critical"])
def test_severity_is_reported_and_does_not_make_a_pass(batch, severity):
    suite = gx.ExpectationSuite("s", [ExpectColumnValuesToBeIid(column="walk", severity=severity)])
    result = batch.validate(suite)
    assert result.success is False
    assert result.get_max_severity_failure().value == severity


@pytest.mark.parametrize("result_format", ["BOOLEAN_ONLY", "BASIC", "SUMMARY", "COMPLETE"])
def test_result_formats_match_a_built_in_aggregate(batch, result_format):
    def validate(expectation):
        return batch.validate(expectation, result_format={"result_format": result_format})

    ours = validate(ExpectColumnValuesToBeIid(column="walk"))
    built_in = validate(gxe.ExpectColumnMeanToBeBetween(column="walk", min_value=1e9))
    assert ours.success is False
    assert ({"observed_value", "details"} <= set(ours.result)) == bool(built_in.result)
    assert bool(ours.result) == bool(built_in.result)
    assert "typo" in reason(validate(ExpectColumnValuesToBeIid(column="typo")))


@pytest.mark.parametrize(
    ("frame", "options", "cause"),
    [
        (FRAME.head(0), {"column": "noise"}, "20"),
        (FRAME.head(8), {"column": "noise"}, "20"),
        (FRAME[["t"]], {}, "No column is left"),
        (FRAME, {"column": "nosie"}, "column names 'nosie'"),
        (FRAME, {"column": "noise", "order_by": "when"}, "when"),
        (FRAME, {"column": "noise", "row_condition": Column("site") == "east"}, "20"),
        (FRAME, {"column": "noise", "row_condition": Column("sight") == "north"}, "sight"),
        (
            FRAME.assign(t=FRAME["t"].mask(FRAME["t"] == 5)),
            {"column": "noise", "order_by": "t"},
            "null",
        ),
    ],
    ids=[
        "empty",
        "short",
        "only keys",
        "column",
        "order_by",
        "no row left",
        "condition",
        "null key",
    ],
)
def test_a_batch_that_cannot_be_tested_fails_and_says_why(frame, options, cause):
    assert cause in reason(pandas_batch(frame).validate(ExpectColumnValuesToBeIid(**options)))


def test_an_untestable_expectation_runs_once_and_spares_its_suite(batch, monkeypatch):
    calls = []

    def counted_check(data, options):
        calls.extend(options.columns)
        return check(data, options)

    monkeypatch.setattr(_metric, "check", counted_check)
    suite = gx.ExpectationSuite(
        "s",
        [
            ExpectColumnValuesToBeIid(column="colour", row_condition=Column("t") < 8),
            ExpectColumnValuesToBeIid(column="noise"),
            gxe.ExpectColumnValuesToNotBeNull(column="walk"),
        ],
    )
    outcome = batch.validate(suite)
    results = {result.expectation_config.kwargs["column"]: result for result in outcome.results}
    assert outcome.success is False
    assert "20" in reason(results["colour"])
    assert results["noise"].success
    assert results["walk"].success
    assert sorted(calls) == ["colour", "noise"]
