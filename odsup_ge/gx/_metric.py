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

from odsup_ge._options import valid_names
from odsup_ge._results import IidResult
from odsup_ge._verdict import check
from odsup_ge.errors import ConfigurationError, OdsupError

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
            columns=_tested_columns(options),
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


def _tested_columns(options: Kwargs) -> list[str]:
    return options["column_list"] or [options["column"]]


def _frame_rows(engine: ExecutionEngine, domain: Kwargs, options: Kwargs) -> Any:
    return engine.get_domain_records(domain)


def _sql_rows(engine: SqlAlchemyExecutionEngine, domain: Kwargs, options: Kwargs) -> Any:
    from odsup_ge.gx._sql import fetch_columns  # SQLAlchemy is an optional dependency

    order_by = valid_names(options["order_by"], "order_by")
    if order_by is None:
        raise ConfigurationError(
            "A SQL batch has no row order of its own. Set order_by to the column that gives it, "
            "such as a timestamp or a sequence number."
        )
    return fetch_columns(engine, domain, [*_tested_columns(options), *map(str, order_by)])
