"""`iid_test`, and the check that every surface runs."""

from __future__ import annotations

import math
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from odsup_ge._options import Names, Options
from odsup_ge._results import IidResult
from odsup_ge._threads import single_threaded_blas
from odsup_ge.checking.baseline.judging import judged
from odsup_ge.checking.baseline.model import Baseline, with_baseline_opened
from odsup_ge.checking.verdict import Verdict
from odsup_ge.engine.arrays import Kind
from odsup_ge.engine.multiscale import analyse
from odsup_ge.engine.ordered_rows import OrderedRows
from odsup_ge.errors import ConfigurationError, DataError
from odsup_ge.explain.findings import explain
from odsup_ge.explain.plot_data import no_plot_data
from odsup_ge.tables.preparation import Table, is_spark, prepared

# The published test resamples enough for its p-value to fall well below alpha.
FEWEST_RESAMPLES, RESAMPLES_BEYOND_ALPHA = 1000, 10


def iid_test(
    data: Any,
    columns: Names = None,
    order_by: Names = None,
    seed: int = Options.seed,
    *,
    baseline: Baseline | str | PathLike[str] | None = None,
) -> IidResult:
    """Test whether the rows of `data`, in order, are independent and identically distributed.

    Args:
        data: A pandas or Spark DataFrame, a Series, or an array with one observation a row.
        columns: The column or columns to test. By default all are, less `order_by`, timestamps,
            running counters and unique text identifiers.
        order_by: The column or columns that give the order; by default, the order of `data`.
            Spark requires it. Rows that tie on it are put in a seeded random order.
        seed: The same rows and the same seed give the same result.
        baseline: A `Baseline`, or the path of a saved one. The test is then whether this batch is
            unlike the past ones. It supplies `columns` and `order_by`.

    Returns:
        The p-value, the effect size and, when p is below 0.1, findings that say what and where.

    Raises:
        OdsupError: The batch could not be tested. The message says why and what to do.
    """
    options = Options.of(columns=columns, order_by=order_by, seed=seed, baseline=baseline)
    return check(data, options).result


def check(data: Any, options: Options) -> Verdict:
    """Test a batch and judge it. Raises an `OdsupError` when it could not be tested."""
    if options.method == "published" and is_spark(data):
        raise ConfigurationError(
            "method='published' compares every pair of rows on one machine. On Spark, use the "
            "default method."
        )
    options = with_baseline_opened(options)
    has_baseline = options.baseline is not None
    with single_threaded_blas(), prepared(data, options, with_untested=has_baseline) as table:
        return Verdict(_result(table, options), options.alpha, options.min_effect)


def _result(table: Table, options: Options) -> IidResult:
    untested = IidResult(
        pvalue=1.0,
        effect=0.0,
        n_rows=table.n_rows,
        columns=table.columns,
        skipped_columns=table.skipped,
        findings=[],
        order_by=[str(name) for name in options.order_by],
        tied_rows=table.tied_rows,
        method=options.method,
        seed=options.seed,
        warnings=table.warnings,
        _plot_data=no_plot_data(),
    )
    if options.baseline is not None:
        return table.beside_rows(lambda near: judged(untested, near, options))
    if options.method == "published" and table.batch is not None:
        published = _published(untested, table.batch, options)
        # The published test has no effect size or findings, so it borrows the default's.
        pvalue = published.pvalue
        return replace(_multiscale(published, table, options), pvalue=pvalue, iid_pvalue=pvalue)
    return table.beside_rows(lambda near: _multiscale(untested, near, options))


def _multiscale(result: IidResult, table: Table, options: Options) -> IidResult:
    if table.batch is None:
        return result
    analysis = analyse(table.batch, options.seed)
    findings, plot_data = explain(analysis, result.columns, options.alpha)
    return replace(
        result,
        pvalue=analysis.effects.overall_pvalue,
        iid_pvalue=analysis.effects.overall_pvalue,
        effect=max([analysis.effects.overall_effect, *(finding.effect for finding in findings)]),
        findings=findings,
        _plot_data=plot_data,
    )


def _published(result: IidResult, batch: OrderedRows, options: Options) -> IidResult:
    from odsup_ge.published.odsup import published_result

    rows = batch.apply(list, np.arange(result.n_rows))
    for name, spec, values in zip(result.columns, batch.specs, rows, strict=True):
        if spec.kind is Kind.CATEGORY or spec.is_text or not np.isfinite(values).all():
            raise DataError(
                f"method='published' needs finite numbers, and column {name!r} has text, nulls "
                "or infinities. Leave the column out, or use the default method."
            )
    n_resamples = max(FEWEST_RESAMPLES, math.ceil(RESAMPLES_BEYOND_ALPHA / options.alpha))
    tested = published_result(np.column_stack(rows), n_resamples=n_resamples, seed=options.seed)
    return replace(result, pvalue=tested.pvalue, warnings=[*result.warnings, *tested.warnings])
