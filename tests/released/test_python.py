"""The names, signatures and attributes that were released."""

from importlib import import_module

import numpy as np
import pytest

import odsup_ge
from odsup_ge import errors
from odsup_ge.testing import assert_iid
from tests.released.contract import FINDING_KEYS, REQUIRED, RESULT_FIELDS, assert_takes

NAMES = {
    "odsup_ge": "ExpectColumnValuesToBeIid Finding IidGuardAction IidResult OdsupError "
    "OdsupResult iid_test odsup_test",
    "odsup_ge.errors": "CalibrationWarning ConfigurationError DataError OdsupError ReadError",
    "odsup_ge.testing": "assert_iid",
    "odsup_ge.gx": "ExpectColumnValuesToBeIid IidGuardAction",
}
THRESHOLDS = {"alpha": 0.01, "min_effect": 0.0, "method": "multiscale", "seed": 0}
WALK = np.random.default_rng(0).normal(size=100).cumsum()


@pytest.mark.parametrize("name", NAMES)
def test_public_names(name):
    module = import_module(name)
    assert set(NAMES[name].split()) <= set(module.__all__)
    assert all(callable(getattr(module, public)) for public in module.__all__)


def test_signatures():
    data = {"data": REQUIRED}
    later = {"baseline": None, "by": None, "show_values": False}
    assert_takes(odsup_ge.iid_test, data | {"columns": None, "order_by": None, "seed": 0}, later)
    assert_takes(assert_iid, data | {"columns": None}, {"order_by": None, **THRESHOLDS, **later})
    assert_takes(
        odsup_ge.odsup_test,
        data | {"kernel": "laplace"},
        {"bandwidth": None, "calibration": "bootstrap", "n_resamples": 1000, "seed": 0},
    )
    assert_takes(odsup_ge.Finding, keyword_only=dict.fromkeys(FINDING_KEYS, REQUIRED))
    assert_takes(odsup_ge.IidResult.from_dict, {"stored": REQUIRED})
    assert_takes(odsup_ge.IidResult.to_dict, {"self": REQUIRED})
    assert_takes(odsup_ge.IidResult.plot, {"self": REQUIRED})
    assert_takes(odsup_ge.OdsupResult.critical_value, {"self": REQUIRED, "alpha": REQUIRED})


def test_attributes_of_results():
    result = odsup_ge.iid_test(WALK)
    assert isinstance(result, odsup_ge.IidResult)
    assert set(dir(result)) >= RESULT_FIELDS
    assert set(dir(result.findings[0])) >= FINDING_KEYS
    assert (result.columns, result.order_by, result.skipped_columns) == (["0"], [], {})
    published = odsup_ge.odsup_test(WALK, calibration="permutation", n_resamples=9)
    assert isinstance(published, odsup_ge.OdsupResult)
    assert set(dir(published)) >= {
        "statistic",
        "pvalue",
        "process",
        "null_distribution",
        "warnings",
    }


def test_what_each_error_can_be_caught_as():
    assert odsup_ge.OdsupError is errors.OdsupError
    for error in (errors.ConfigurationError, errors.DataError):
        assert {errors.OdsupError, ValueError} <= set(error.__mro__)
    assert issubclass(errors.ReadError, errors.OdsupError)
    assert issubclass(errors.CalibrationWarning, UserWarning)


def test_the_expectation_s_defaults_which_saved_suites_leave_out():
    expectation = odsup_ge.ExpectColumnValuesToBeIid(column="x")
    assert expectation.configuration.type == "expect_column_values_to_be_iid"
    assert expectation.configuration.kwargs == {"column": "x"}
    unset = dict.fromkeys(["column_list", "order_by", "row_condition", "condition_parser"])
    assert {name: getattr(expectation, name) for name in unset | THRESHOLDS} == unset | THRESHOLDS


def test_the_guard_s_stored_type():
    guard = odsup_ge.IidGuardAction()
    assert (guard.type, guard.name) == ("requires_import_of_odsup_ge.gx", "iid_guard")
