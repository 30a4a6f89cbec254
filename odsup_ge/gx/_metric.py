"""The metric behind the expectation: one way to reach the rows for each execution engine."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from typing import Any

from great_expectations.execution_engine import (
    ExecutionEngine,
    PandasExecutionEngine,
    SparkDFExecutionEngine,
    SqlAlchemyExecutionEngine,
)
from great_expectations.expectations.metrics.metric_provider import metric_value
from great_expectations.expectations.metrics.table_metric_provider import TableMetricProvider

from odsup_ge._results import IidResult
from odsup_ge.checking.verdict import check
from odsup_ge.errors import ConfigurationError, OdsupError
from odsup_ge.tables.selection import require_columns

METRIC_NAME = "table.odsup_iid_test"

Kwargs = dict[str, Any]
Outcome = IidResult | OdsupError


class IidTestMetric(TableMetricProvider):
    """The test's result, or the error that explains why there is none.

    The error is returned, for the expectation to raise. Were it raised here, Great Expectations
    would run the test three times, and each time discard the metrics of other expectations.
    """

    metric_name = METRIC_NAME
    # These key the metric cache. alpha sets the resampling depth; min_effect changes no number.
    value_keys = ("column", "column_list", "order_by", "alpha", "method", "seed")

    @metric_value(engine=PandasExecutionEngine)
    def _pandas(
        cls,
        execution_engine: PandasExecutionEngine,
        metric_domain_kwargs: Kwargs,
        metric_value_kwargs: Kwargs,
        **_: Any,
    ) -> Outcome:
        return _outcome(_frame_rows, execution_engine, metric_domain_kwargs, metric_value_kwargs)

    @metric_value(engine=SparkDFExecutionEngine)
    def _spark(
        cls,
        execution_engine: SparkDFExecutionEngine,
        metric_domain_kwargs: Kwargs,
        metric_value_kwargs: Kwargs,
        **_: Any,
    ) -> Outcome:
        return _outcome(_frame_rows, execution_engine, metric_domain_kwargs, metric_value_kwargs)

    @metric_value(engine=SqlAlchemyExecutionEngine)
    def _sqlalchemy(
        cls,
        execution_engine: SqlAlchemyExecutionEngine,
        metric_domain_kwargs: Kwargs,
        metric_value_kwargs: Kwargs,
        **_: Any,
    ) -> Outcome:
        return _outcome(_sql_rows, execution_engine, metric_domain_kwargs, metric_value_kwargs)


def _outcome(
    rows: Callable[[Any, Kwargs, Kwargs], Any],
    engine: ExecutionEngine,
    domain: Kwargs,
    options: Kwargs,
) -> Outcome:
    try:
        return check(
            rows(engine, domain, options),
            columns=options["column_list"] or [options["column"]],
            order_by=options["order_by"],
            alpha=options["alpha"],
            method=options["method"],
            seed=options["seed"],
        ).result
    except Exception as cause:  # drivers, Spark and row conditions share no narrower root
        reason = str(cause) if isinstance(cause, OdsupError) else f"{type(cause).__name__}: {cause}"
        error = OdsupError(f"Could not test: {reason}")
        error.__cause__ = cause
        traceback.clear_frames(cause.__traceback__)  # or the metric cache would keep the rows alive
        return error


def _named_columns(options: Kwargs) -> dict[str, list[str]]:
    """For each option that names columns, their names."""
    given = {option: options[option] for option in ("column", "column_list", "order_by")}
    return {
        option: [names] if isinstance(names, str) else names
        for option, names in given.items()
        if names is not None
    }


def _frame_rows(engine: ExecutionEngine, domain: Kwargs, options: Kwargs) -> Any:
    frame: Any = engine.get_domain_records(domain)
    for option, names in _named_columns(options).items():
        require_columns(frame.columns, names, option)  # so that the error names our own option
    return frame


def _sql_rows(engine: SqlAlchemyExecutionEngine, domain: Kwargs, options: Kwargs) -> Any:
    from odsup_ge.gx._sql import fetch_columns  # SQLAlchemy is an optional dependency

    if options["order_by"] is None:
        raise ConfigurationError(
            "A SQL batch has no row order of its own. Set order_by to the column that gives it, "
            "such as a timestamp or a sequence number."
        )
    return fetch_columns(engine, domain, _named_columns(options))
