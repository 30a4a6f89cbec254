"""The expectation: its fields, their validation, and the verdict."""

import os
from collections.abc import Mapping
from typing import Any, ClassVar

from great_expectations.compatibility import pydantic
from great_expectations.core import ExpectationValidationResult
from great_expectations.core.suite_parameters import SuiteParameterDict, is_suite_parameter
from great_expectations.execution_engine import ExecutionEngine
from great_expectations.expectations.expectation import BatchExpectation
from great_expectations.expectations.model_field_types import ConditionParser
from great_expectations.expectations.row_conditions import RowConditionType

from odsup_ge._options import (
    COLUMN_OPTIONS,
    RULE_OPTIONS,
    TABLE_OPTIONS,
    Options,
    valid_names,
    valid_option,
)
from odsup_ge._tolerances import as_mapping
from odsup_ge.checking.baseline import Baseline, as_text
from odsup_ge.checking.verdict import Verdict
from odsup_ge.errors import ConfigurationError
from odsup_ge.gx._learning import keep_with
from odsup_ge.gx._metric import COLUMN_FIELDS, METRIC_NAME, OPTION_FIELDS
from odsup_ge.gx._renderers import DataDocsRenderers
from odsup_ge.history.storage import file_at


def _valid_field(field: str, value: Any) -> Any:
    """A valid option, in a form that a suite can save."""
    if field == "column":
        if value is not None and not (isinstance(value, str) and value):
            raise ConfigurationError(
                f"column must be the name of one column; got {value!r}. For several, use "
                "column_list."
            )
        return value
    if is_suite_parameter(value):  # it comes through here again once it has its value
        return value
    if field == "baseline" and value is not None:
        return _valid_baseline(value)
    if field in TABLE_OPTIONS and value is not None:
        if not isinstance(value, str | os.PathLike):
            raise ConfigurationError(
                f"{field} must be the path of a file or a folder, since a saved suite holds no "
                f"rows; got a {type(value).__name__}. Write it to Parquet, or call iid_test."
            )
        return valid_option(field, os.fspath(value))
    if field == "batch_time" and value is not None:
        return valid_option(field, value).isoformat()
    if field == "tolerance":
        return as_mapping(valid_option(field, value)) or None
    if field in RULE_OPTIONS:
        return list(valid_option(field, value)) or None
    if field == "column_list" and isinstance(value, str):
        raise ConfigurationError(f"column_list must be a list, such as [{value!r}].")
    if field == "column_list" or field in COLUMN_OPTIONS:
        return _valid_text_names(field, value)
    return valid_option(field, value)


def _valid_baseline(baseline: Any) -> str:
    """The file is opened at each validation. A `Baseline` goes into the suite whole."""
    if isinstance(baseline, Baseline):
        return as_text(baseline)
    return valid_option(
        "baseline", baseline if isinstance(baseline, str) else str(file_at(baseline))
    )


def _valid_text_names(field: str, names: Any) -> Any:
    listed = valid_names(names, field)
    if isinstance(names, Mapping) or not all(isinstance(name, str) and name for name in listed):
        raise ConfigurationError(f"{field} must hold column names, as text; got {names!r}.")
    return names if isinstance(names, str | None) else [str(name) for name in listed]


class ExpectColumnValuesToBeIid(DataDocsRenderers, BatchExpectation):
    """Expect the rows of a table, or of some of its columns, to be IID.

    Rows are independent and identically distributed (IID) if their order tells you nothing about
    their values. With `baseline`, the batch is expected to be like past batches instead.

    The batch is rejected when the p-value is below `alpha` and the effect is at least
    `min_effect`. `result["observed_value"]` is the p-value, and `result["details"]` is what
    `odsup_ge.IidResult.from_dict` opens. A batch that could not be tested has `success=False`, an
    empty `result`, and the reason in `exception_info["exception_message"]`.
    The offending rows are in the `unexpected_` fields, as `result_format` asks for them.

    Args:
        column: The one column to test.
        column_list: The columns to test together. With neither this nor `column`, all are tested
            except `order_by`, timestamps, running counters and unique text identifiers.
        order_by: The column, or columns, that put the rows in order. SQL and Spark require it.
        alpha: The share of IID batches that may be rejected.
        min_effect: The smallest effect, from 0 to 1, that is worth a rejection.
        method: "multiscale", or "published" for the test exactly as in the paper.
        seed: Fixes the resampling and the order of rows that tie on `order_by`.
        baseline: An `odsup_ge.Baseline`, or the path of a saved one. The batch must then be like
            the past ones, whether or not they are IID. It supplies the columns and the order.
        by: The column, or columns, that name groups. Each group's rows are tested on their own.
        show_values: Let findings and plots, and so stored results and Data Docs, quote cell values.
        batch_time: The start of the period that the batch covers, such as "2025-03-04". A daily or
            monthly batch definition supplies it. Otherwise give it as a suite parameter.
        ignore: Columns, kinds of finding or "column:kind" that must not reject. This and the next
            two need a baseline or a second table.
        warn: Such rules, for findings that are reported and fail nothing.
        tolerance: For each such rule, the change that only warns, as in `{"row_count": 0.3}`.
        holidays: A country's code such as "US", or dates. Around those days, a change in volume,
            timing, mix or ordinary level only warns.
        reference: The path of a second table, such as a training set. The batch must then be like
            it and share nothing with it. It needs no `order_by`.
        previous: The path of the batch's previous version. Rows may only have been added.
        key: With `reference`, the columns whose rows belong together. With `previous`, those by
            which rows are matched.
        row_condition: Test only the rows that meet this condition.

    Example:
        >>> import great_expectations as gx, numpy as np, pandas as pd
        >>> orders = pd.DataFrame({"price": np.sort(np.random.default_rng(0).lognormal(size=200))})
        >>> source = gx.get_context(mode="ephemeral").data_sources.pandas_default
        >>> batch = source.read_dataframe(orders)
        >>> batch.validate(ExpectColumnValuesToBeIid(column="price")).success
        False
    """

    column: str | None = None
    column_list: list[str] | SuiteParameterDict | None = None
    order_by: str | list[str] | SuiteParameterDict | None = None
    alpha: float | SuiteParameterDict = Options.alpha
    min_effect: float | SuiteParameterDict = Options.min_effect
    method: str | SuiteParameterDict = Options.method
    seed: int | SuiteParameterDict = Options.seed
    baseline: str | SuiteParameterDict | None = None
    by: str | list[str] | SuiteParameterDict | None = None
    show_values: bool | SuiteParameterDict = Options.show_values
    batch_time: str | SuiteParameterDict | None = None
    ignore: str | list[str] | SuiteParameterDict | None = None
    warn: str | list[str] | SuiteParameterDict | None = None
    tolerance: SuiteParameterDict | None = None  # which is any dict
    holidays: str | list[str] | SuiteParameterDict | None = None
    reference: str | SuiteParameterDict | None = None
    previous: str | SuiteParameterDict | None = None
    key: str | list[str] | SuiteParameterDict | None = None
    row_condition: RowConditionType = None
    condition_parser: ConditionParser | None = None

    # A field that is in neither of these two tuples is silently withheld from the metric.
    domain_keys: ClassVar[tuple[str, ...]] = (
        "batch_id",
        *COLUMN_FIELDS,
        "row_condition",
        "condition_parser",
    )
    success_keys: ClassVar[tuple[str, ...]] = OPTION_FIELDS
    args_keys: ClassVar[tuple[str, ...]] = ("column",)
    metric_dependencies: ClassVar[tuple[str, ...]] = (METRIC_NAME,)

    # Before pydantic's coercion, which would turn seed=1.9 into 1 and alpha="" into {}.
    @pydantic.validator(*COLUMN_FIELDS, *OPTION_FIELDS, pre=True)
    def _validate_field(cls, value: object, field: Any) -> object:
        return _valid_field(field.name, value)

    @pydantic.root_validator(skip_on_failure=True)
    def _validate_one_way_to_name_columns(cls, values: dict[str, Any]) -> dict[str, Any]:
        if values["column"] is not None and values["column_list"] is not None:
            raise ConfigurationError("Give column or column_list, not both.")
        return values

    def _validate(
        self,
        metrics: dict[str, Any],
        runtime_configuration: dict[str, Any] | None = None,
        execution_engine: ExecutionEngine | None = None,
    ) -> dict[str, Any]:
        if isinstance(metrics[METRIC_NAME], Exception):
            raise metrics[METRIC_NAME]
        tested, unexpected, measured = metrics[METRIC_NAME]
        thresholds = Options.of(alpha=self.alpha, min_effect=self.min_effect)
        return {
            "success": Verdict(tested, thresholds.alpha, thresholds.min_effect).passed,
            "result": {"observed_value": tested.pvalue, "details": tested.to_dict(), **unexpected},
            "measured": measured,
        }

    def _build_evr(self, raw_response: Any, **kwargs: Any) -> ExpectationValidationResult:
        """Great Expectations makes the result here, from what `_validate` returned."""
        measured = raw_response.pop("measured", None) if isinstance(raw_response, dict) else None
        result = super()._build_evr(raw_response, **kwargs)
        if measured is not None:
            keep_with(result, measured)
        return result
