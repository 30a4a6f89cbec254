"""What the expectation accepts, and that all of it reaches the test."""

import pytest
from great_expectations.compatibility.pydantic import ValidationError
from great_expectations.expectations.expectation import BatchExpectation
from great_expectations.expectations.registry import get_expectation_impl

import odsup_ge
from odsup_ge.gx import ExpectColumnValuesToBeIid, IidGuardAction


def test_importing_registers_the_type():
    assert get_expectation_impl("expect_column_values_to_be_iid") is ExpectColumnValuesToBeIid
    assert odsup_ge.ExpectColumnValuesToBeIid is ExpectColumnValuesToBeIid
    assert odsup_ge.IidGuardAction is IidGuardAction


def test_no_field_is_withheld_from_the_metric():
    own = set(ExpectColumnValuesToBeIid.__fields__) - set(BatchExpectation.__fields__)
    assert own <= {*ExpectColumnValuesToBeIid.domain_keys, *ExpectColumnValuesToBeIid.success_keys}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "x", "column_list": ["y"]}, "not both"),
        ({"column": ""}, "name of one column"),
        ({"column": 3}, "name of one column"),
        ({"column": ["x", "y"]}, "use column_list"),
        ({"column_list": "x"}, "must be a list"),
        ({"column_list": []}, "column_list is empty"),
        ({"column_list": ["x", "x"]}, "twice"),
        ({"column_list": ["x", 1]}, "as text"),
        ({"column_list": {"x", "y"}}, "no order"),
        ({"column": "x", "order_by": ""}, "order_by must hold column names"),
        ({"column": "x", "order_by": []}, "order_by is empty"),
        ({"column": "x", "order_by": {"t": "desc"}}, "order_by must hold column names"),
        *[
            ({"column": "x", "alpha": alpha}, "alpha must be")
            for alpha in (0, 1, 5, -0.1, "", {}, None, True, float("nan"))
        ],
        ({"column": "x", "min_effect": 1.5}, "min_effect must be"),
        ({"column": "x", "min_effect": None}, "min_effect must be"),
        ({"column": "x", "seed": 1.9}, "seed must be"),
        ({"column": "x", "seed": None}, "seed must be"),
        ({"column": "x", "method": "fast"}, "method must be"),
        ({"column": "x", "mostly": 0.9}, "extra fields"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(ValidationError, match=message):
        ExpectColumnValuesToBeIid(**options)


def test_two_letter_names_are_not_coerced_to_a_mapping():
    expectation = ExpectColumnValuesToBeIid(column_list=("ab", "cd"), order_by=("ts", "id"))
    assert (expectation.column_list, expectation.order_by) == (["ab", "cd"], ["ts", "id"])


def test_the_json_schema_lists_the_fields():
    assert {"column", "column_list", "alpha"} <= set(
        ExpectColumnValuesToBeIid.schema()["properties"]
    )
