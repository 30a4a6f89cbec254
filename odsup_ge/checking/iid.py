"""`iid_test`, the default test."""

from __future__ import annotations

import math
import sys
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from odsup_ge._options import DEFAULT_ALPHA, Names, valid_method, valid_names, valid_seed
from odsup_ge._results import IidResult
from odsup_ge._threads import single_threaded_blas
from odsup_ge.engine.arrays import Kind
from odsup_ge.engine.batch import Batch, MemoryBatch
from odsup_ge.engine.multiscale import analyse
from odsup_ge.errors import ConfigurationError, DataError
from odsup_ge.explain.diagnosis import diagnose
from odsup_ge.explain.plot_data import no_plot_data, plot_data
from odsup_ge.explain.strengths import gather
from odsup_ge.explain.wording import to_finding
from odsup_ge.tables.frames import prepare_frame
from odsup_ge.tables.table import Table

EXPLAIN_BELOW = 0.1


def iid_test(data: Any, columns: Names = None, order_by: Names = None, seed: int = 0) -> IidResult:
    """Test whether the rows of `data`, in order, are independent and identically distributed.

    Args:
        data: A pandas or Spark DataFrame, a Series, or an array with one observation a row.
        columns: The column or columns to test. By default all are, less `order_by`, timestamps,
            running counters and unique text identifiers.
        order_by: The column or columns that give the order; by default, the order of `data`.
            Spark requires it. Rows that tie on it are put in a seeded random order.
        seed: The same rows and the same seed give the same result.

    Returns:
        The p-value, the effect size and, when p is below 0.1, findings that say what and where.

    Raises:
        OdsupError: The batch could not be tested. The message says why and what to do.
    """
    return run_test(data, columns=columns, order_by=order_by, seed=seed)


def run_test(
    data: Any,
    *,
    columns: Names = None,
    order_by: Names = None,
    method: str = "multiscale",
    seed: int = 0,
    alpha: float = DEFAULT_ALPHA,
) -> IidResult:
    """`alpha` sets how deep the published test resamples, and how weak a result is explained."""
    named, keys = valid_names(columns, "columns"), valid_names(order_by, "order_by") or []
    method, seed = valid_method(method), valid_seed(seed)
    if method == "published" and _is_spark(data):
        raise ConfigurationError(
            "method='published' compares every pair of rows on one machine. On Spark, use the "
            "default method."
        )
    with single_threaded_blas(), _prepared(data, named, keys, seed) as table:
        result = IidResult(
            pvalue=1.0,
            effect=0.0,
            n_rows=table.n_rows,
            columns=table.columns,
            skipped_columns=table.skipped,
            findings=[],
            order_by=[str(name) for name in keys],
            tied_rows=table.tied_rows,
            method=method,
            seed=seed,
            warnings=table.warnings,
            _plot_data=no_plot_data(),
        )
        if method == "published":
            published = _published(result, table, alpha)
            # The published test has no effect size or findings, so it borrows the default's.
            explained = _multiscale(published, table, max(alpha, EXPLAIN_BELOW))
            return replace(explained, pvalue=published.pvalue)
        return _multiscale(result, table, max(alpha, EXPLAIN_BELOW))


def _is_spark(data: Any) -> bool:
    spark = sys.modules.get("pyspark.sql")
    return spark is not None and isinstance(data, spark.DataFrame)


@contextmanager
def _prepared(
    data: Any, columns: list[Hashable] | None, order_by: list[Hashable], seed: int
) -> Iterator[Table]:
    if _is_spark(data):
        from odsup_ge.tables.spark.frames import prepare_spark_frame

        with prepare_spark_frame(data, columns, order_by, seed) as table:
            yield table
    else:
        yield prepare_frame(data, columns, order_by, seed)


def _multiscale(result: IidResult, table: Table, explain_below: float) -> IidResult:
    if table.batch is None:
        return result
    batch = table.batch
    if len(batch.chunks) > 1 or isinstance(batch, MemoryBatch):
        return _tested(result, batch, explain_below)
    # A small Spark batch is one task for one executor, which sends back only the result.
    specs = batch.specs
    return batch.apply(
        lambda rows: _tested(result, MemoryBatch(rows, specs), explain_below),
        np.arange(table.n_rows),
    )


def _tested(result: IidResult, batch: Batch, explain_below: float) -> IidResult:
    analysis = analyse(batch, result.seed)
    strengths = gather(analysis)
    symptoms = diagnose(analysis, strengths) if analysis.pvalue < explain_below else []
    findings, floor = [], analysis.pvalue
    for symptom in symptoms:
        floor = min(max(symptom.pvalue, floor), 1.0)  # no part is surer than the whole
        findings.append(to_finding(symptom, result.columns, floor))
    return replace(
        result,
        pvalue=analysis.pvalue,
        effect=max([strengths.effect, *(finding.effect for finding in findings)]),
        findings=findings,
        _plot_data=plot_data(analysis, symptoms, result.columns),
    )


def _published(result: IidResult, table: Table, alpha: float) -> IidResult:
    from odsup_ge.published.odsup import published_result

    if not isinstance(table.batch, MemoryBatch):
        return result
    rows = table.batch.rows(slice(None))
    for name, spec, values in zip(table.columns, table.batch.specs, rows, strict=True):
        if spec.kind is Kind.CATEGORY or spec.is_text or not np.isfinite(values).all():
            raise DataError(
                f"method='published' needs finite numbers, and column {name!r} has text, nulls "
                "or infinities. Leave the column out, or use the default method."
            )
    n_resamples = max(1000, math.ceil(10 / alpha))  # so that p can fall well below alpha
    outcome = published_result(np.column_stack(rows), n_resamples=n_resamples, seed=result.seed)
    return replace(result, pvalue=outcome.pvalue, warnings=[*result.warnings, *outcome.warnings])
