"""The metric behind the expectation: one way to reach the rows for each execution engine."""

from __future__ import annotations

import re
import traceback
from dataclasses import replace
from typing import Any, NamedTuple

from great_expectations.execution_engine import (
    ExecutionEngine,
    PandasExecutionEngine,
    SparkDFExecutionEngine,
    SqlAlchemyExecutionEngine,
)
from great_expectations.expectations.expectation_configuration import parse_result_format
from great_expectations.expectations.metrics.metric_provider import metric_value
from great_expectations.expectations.metrics.table_metric_provider import TableMetricProvider

from odsup_ge._options import OPTION_NAMES, Options
from odsup_ge._results import IidResult
from odsup_ge._times import time_text
from odsup_ge.checking.baseline import with_baseline_opened
from odsup_ge.checking.iid import check, check_and_measure
from odsup_ge.checking.verdict import Verdict
from odsup_ge.errors import OdsupError
from odsup_ge.explain.failures import only_warning
from odsup_ge.explain.where import Dialect
from odsup_ge.gx._learning import CheckToRecord
from odsup_ge.gx._partition import with_partition_time
from odsup_ge.gx._unexpected import ResultFormat, unexpected_fields
from odsup_ge.readers.cutting import NamedBatch
from odsup_ge.readers.files import reading_warnings
from odsup_ge.tables.preparation import is_spark

METRIC_NAME = "table.odsup_iid_test"
# The expectation spells `columns` as Great Expectations does, and other options by their names.
COLUMN_FIELDS = ("column", "column_list")
OPTION_FIELDS = tuple(name for name in OPTION_NAMES if name != "columns")

Kwargs = dict[str, Any]


class Tested(NamedTuple):
    result: IidResult
    unexpected: Kwargs  # the fields that tell of its offending rows
    measured: CheckToRecord | None  # with the path of a baseline


class IidTestMetric(TableMetricProvider):
    """The test's result, or the error that explains why there is none.

    The error is returned, for the expectation to raise. Were it raised here, Great Expectations
    would run the test three times, and each time discard the metrics of other expectations.
    """

    metric_name = METRIC_NAME
    value_keys = (*COLUMN_FIELDS, *OPTION_FIELDS, "result_format")  # they key the metric cache

    @metric_value(engine=PandasExecutionEngine)
    def _pandas(cls, **given: Any) -> Tested | OdsupError:
        return _tested_or_error(**given)

    @metric_value(engine=SparkDFExecutionEngine)
    def _spark(cls, **given: Any) -> Tested | OdsupError:
        return _tested_or_error(**given)

    @metric_value(engine=SqlAlchemyExecutionEngine)
    def _sqlalchemy(cls, **given: Any) -> Tested | OdsupError:
        return _tested_or_error(**given)


def _tested_or_error(
    execution_engine: ExecutionEngine,
    metric_domain_kwargs: Kwargs,
    metric_value_kwargs: Kwargs,
    **_: Any,
) -> Tested | OdsupError:
    fields = metric_value_kwargs
    column_field = "column" if fields["column"] else "column_list"
    try:
        given = {name: fields[name] for name in OPTION_FIELDS}
        options = with_baseline_opened(Options.of(columns=fields[column_field], **given))
        batches = execution_engine.batch_manager
        batch = batches.batch_cache.get(metric_domain_kwargs.get("batch_id") or "")
        options, warnings = with_partition_time(options, batch or batches.active_batch)
        wanted = ResultFormat(parse_result_format(fields["result_format"]), options.show_values)
        tested = _tested(execution_engine, metric_domain_kwargs, options, wanted)
        tested.result.warnings.extend(warnings)
        return tested
    except Exception as cause:  # drivers, Spark and row conditions share no narrower root
        reason = str(cause) if isinstance(cause, OdsupError) else f"{type(cause).__name__}: {cause}"
        reason = re.sub("^columns names", f"{column_field} names", reason)
        error = OdsupError(f"Could not test: {reason}")
        error.__cause__ = cause
        traceback.clear_frames(cause.__traceback__)  # or the metric cache would keep the rows alive
        return error


def _tested(engine: Any, domain: Kwargs, options: Options, wanted: ResultFormat) -> Tested:
    select, dialect, fields, warnings = None, None, {}, []
    if isinstance(engine, SqlAlchemyExecutionEngine):
        from odsup_ge.gx._sql import sql_rows  # SQLAlchemy is an optional dependency

        rows, dialect, select = sql_rows(engine, domain, options, wanted.needs_every_column)
        warnings = reading_warnings(rows)
        dialect = dialect if wanted.wants_condition or options.show_values else None
    elif is_spark(rows := engine.get_domain_records(domain)) and wanted.wants_anything:
        dialect = Dialect("spark", rows.columns)  # only a condition can count its rows
    wanted.require_keys(rows)
    verdict, measured = _checked(rows, replace(options, dialect=dialect))
    result = verdict.with_warnings(warnings).result
    if wanted.wants_anything:
        with only_warning("Selecting the offending rows", result.warnings):
            fields = unexpected_fields(result, rows, wanted, select)
    if not options.show_values:
        result = replace(result, findings=[replace(f, where=None) for f in result.findings])
    return Tested(result, fields, measured)


def _checked(rows: Any, options: Options) -> tuple[Verdict, CheckToRecord | None]:
    """The checkpoint's actions are unknown here, so it always keeps what they could need."""
    if options.baseline is None or not (path := options.baseline._source):
        return check(rows, options), None
    verdict, learnable = check_and_measure(rows, options)
    time = options.batch_time
    addition = learnable.addition(NamedBatch(time_text(time) if time else "", None, time))
    return verdict, CheckToRecord(
        path, verdict, addition, replace(options, baseline=None, known=None)
    )
