"""The expectation: its fields, their validation, and the verdict."""

from collections.abc import Mapping
from typing import Any, ClassVar

from great_expectations.compatibility import pydantic
from great_expectations.core.suite_parameters import SuiteParameterDict, is_suite_parameter
from great_expectations.execution_engine import ExecutionEngine
from great_expectations.expectations.expectation import BatchExpectation
from great_expectations.expectations.model_field_types import ConditionParser
from great_expectations.expectations.row_conditions import RowConditionType

from odsup_ge._options import (
    DEFAULT_ALPHA,
    valid_alpha,
    valid_method,
    valid_min_effect,
    valid_names,
    valid_seed,
)
from odsup_ge.checking.verdict import Verdict
from odsup_ge.errors import ConfigurationError
from odsup_ge.gx._metric import METRIC_NAME
from odsup_ge.gx._renderers import DataDocsRenderers


def _valid_column(column: object) -> str | None:
    if column is not None and not (isinstance(column, str) and column):
        raise ConfigurationError(
            f"column must be the name of one column; got {column!r}. For several, use column_list."
        )
    return column


def _valid_text_names(names: Any, argument: str) -> list[str] | None:
    listed = valid_names(names, argument)
    if listed is None:
        return None
    if isinstance(names, Mapping) or not all(isinstance(name, str) and name for name in listed):
        raise ConfigurationError(f"{argument} must hold column names, as text; got {names!r}.")
    return [str(name) for name in listed]


def _valid_column_list(names: object) -> list[str] | None:
    if isinstance(names, str):
        raise ConfigurationError(f"column_list must be a list, such as [{names!r}].")
    return _valid_text_names(names, "column_list")


def _valid_order_by(names: object) -> str | list[str] | None:
    listed = _valid_text_names(names, "order_by")
    return names if isinstance(names, str) else listed


_VALIDATORS: dict[str, Any] = {
    "column_list": _valid_column_list,
    "order_by": _valid_order_by,
    "alpha": valid_alpha,
    "min_effect": valid_min_effect,
    "method": valid_method,
    "seed": valid_seed,
}


class ExpectColumnValuesToBeIid(DataDocsRenderers, BatchExpectation):
    """Expect the rows of one column, or of several, to be independent and identically distributed.

    The batch is rejected when the p-value is below `alpha` and the effect is at least
    `min_effect`. `result["observed_value"]` is the p-value, and `result["details"]` is what
    `odsup_ge.IidResult.from_dict` opens. A batch that could not be tested has `success=False`, an
    empty `result`, and the reason in `exception_info["exception_message"]`.

    Args:
        column: The column to test. Give this or `column_list`.
        column_list: The columns to test together.
        order_by: The column, or columns, that put the rows in order. SQL and Spark require it.
        alpha: The share of IID batches that may be rejected.
        min_effect: The smallest effect, from 0 to 1, that is worth a rejection.
        method: "multiscale", or "published" for the test exactly as in the paper.
        seed: Fixes the resampling and the order of rows that tie on `order_by`.
        row_condition: Test only the rows that meet this condition.
    """

    # Saved suites leave out defaults, so changing one here would change users' suites.
    column: str | None = None
    column_list: list[str] | SuiteParameterDict | None = None
    order_by: str | list[str] | SuiteParameterDict | None = None
    alpha: float | SuiteParameterDict = DEFAULT_ALPHA
    min_effect: float | SuiteParameterDict = 0.0
    method: str | SuiteParameterDict = "multiscale"
    seed: int | SuiteParameterDict = 0
    row_condition: RowConditionType = None
    condition_parser: ConditionParser | None = None

    # A field that is in neither of these two tuples is silently withheld from the metric.
    domain_keys: ClassVar[tuple[str, ...]] = (
        "batch_id",
        "column",
        "column_list",
        "row_condition",
        "condition_parser",
    )
    success_keys: ClassVar[tuple[str, ...]] = ("order_by", "alpha", "min_effect", "method", "seed")
    args_keys: ClassVar[tuple[str, ...]] = ("column",)
    metric_dependencies: ClassVar[tuple[str, ...]] = (METRIC_NAME,)

    # These run before pydantic's coercion, which would turn seed=1.9 into 1 and alpha="" into {}.
    @pydantic.validator("column", pre=True)
    def _validate_column(cls, column: object) -> str | None:
        return _valid_column(column)

    @pydantic.validator(*_VALIDATORS, pre=True)
    def _validate_option(cls, value: object, field: Any) -> object:
        # A suite parameter comes through here again once it has its value.
        return value if is_suite_parameter(value) else _VALIDATORS[field.name](value)

    @pydantic.root_validator(skip_on_failure=True)
    def _validate_one_way_to_name_columns(cls, values: dict[str, Any]) -> dict[str, Any]:
        if (values["column"] is None) == (values["column_list"] is None):
            raise ConfigurationError("Give exactly one of column and column_list.")
        return values

    def _validate(
        self,
        metrics: dict[str, Any],
        runtime_configuration: dict[str, Any] | None = None,
        execution_engine: ExecutionEngine | None = None,
    ) -> dict[str, Any]:
        outcome = metrics[METRIC_NAME]
        if isinstance(outcome, Exception):
            raise outcome
        verdict = Verdict(outcome, valid_alpha(self.alpha), valid_min_effect(self.min_effect))
        return {
            "success": verdict.passed,
            "result": {"observed_value": outcome.pvalue, "details": outcome.to_dict()},
        }
