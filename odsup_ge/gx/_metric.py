"""The metric behind the expectation: one way to reach the rows for each execution engine."""

from __future__ import annotations

import re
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

from odsup_ge._options import OPTION_NAMES, Options
from odsup_ge._results import IidResult
from odsup_ge.checking.baseline import with_baseline_opened
from odsup_ge.checking.iid import check
from odsup_ge.errors import OdsupError

METRIC_NAME = "table.odsup_iid_test"
# The expectation spells `columns` as Great Expectations does, and other options by their names.
COLUMN_FIELDS = ("column", "column_list")
OPTION_FIELDS = tuple(name for name in OPTION_NAMES if name != "columns")

Kwargs = dict[str, Any]


class IidTestMetric(TableMetricProvider):
    """The test's result, or the error that explains why there is none.

    The error is returned, for the expectation to raise. Were it raised here, Great Expectations
    would run the test three times, and each time discard the metrics of other expectations.
    """

    metric_name = METRIC_NAME
    # These key the metric cache. alpha sets the resampling depth; min_effect changes no number.
    value_keys = (*COLUMN_FIELDS, *(name for name in OPTION_FIELDS if name != "min_effect"))

    @metric_value(engine=PandasExecutionEngine)
    def _pandas(
        cls,
        execution_engine: PandasExecutionEngine,
        metric_domain_kwargs: Kwargs,
        metric_value_kwargs: Kwargs,
        **_: Any,
    ) -> IidResult | OdsupError:
        return _tested(_frame_rows, execution_engine, metric_domain_kwargs, metric_value_kwargs)

    @metric_value(engine=SparkDFExecutionEngine)
    def _spark(
        cls,
        execution_engine: SparkDFExecutionEngine,
        metric_domain_kwargs: Kwargs,
        metric_value_kwargs: Kwargs,
        **_: Any,
    ) -> IidResult | OdsupError:
        return _tested(_frame_rows, execution_engine, metric_domain_kwargs, metric_value_kwargs)

    @metric_value(engine=SqlAlchemyExecutionEngine)
    def _sqlalchemy(
        cls,
        execution_engine: SqlAlchemyExecutionEngine,
        metric_domain_kwargs: Kwargs,
        metric_value_kwargs: Kwargs,
        **_: Any,
    ) -> IidResult | OdsupError:
        from odsup_ge.gx._sql import sql_rows  # SQLAlchemy is an optional dependency

        return _tested(sql_rows, execution_engine, metric_domain_kwargs, metric_value_kwargs)


def _tested(
    rows: Callable[[Any, Kwargs, Options], Any],
    engine: ExecutionEngine,
    domain: Kwargs,
    fields: Kwargs,
) -> IidResult | OdsupError:
    column_field = "column" if fields["column"] else "column_list"
    try:
        given = {name: fields[name] for name in OPTION_FIELDS if name in fields}
        options = with_baseline_opened(Options.of(columns=fields[column_field], **given))
        return check(rows(engine, domain, options), options).result
    except Exception as cause:  # drivers, Spark and row conditions share no narrower root
        reason = str(cause) if isinstance(cause, OdsupError) else f"{type(cause).__name__}: {cause}"
        reason = re.sub("^columns names", f"{column_field} names", reason)
        error = OdsupError(f"Could not test: {reason}")
        error.__cause__ = cause
        traceback.clear_frames(cause.__traceback__)  # or the metric cache would keep the rows alive
        return error


def _frame_rows(engine: ExecutionEngine, domain: Kwargs, options: Options) -> Any:
    return engine.get_domain_records(domain)
