"""`iid_test`, and the check that every surface runs."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from odsup_ge._options import (
    RULE_OPTIONS,
    Holidays,
    Names,
    Options,
    Rules,
    Time,
    Tolerances,
    require_fitting_options,
)
from odsup_ge._results import IidResult
from odsup_ge._threads import single_threaded_blas
from odsup_ge.baseline.scores import Scores
from odsup_ge.checking.against_baseline import Judge
from odsup_ge.checking.against_table import compare
from odsup_ge.checking.approving import approval_of, approvals_for
from odsup_ge.checking.baseline import Baseline, with_baseline_opened
from odsup_ge.checking.baseline_options import learning_options, measures_alike
from odsup_ge.checking.learning import Learnable, learnable
from odsup_ge.checking.plain import plain_inspection
from odsup_ge.checking.policy import Policy
from odsup_ge.checking.repeated_findings import moves_of, with_repeat_noted
from odsup_ge.checking.reporting import result_of
from odsup_ge.checking.verdict import Verdict
from odsup_ge.engine.arrays import Kind
from odsup_ge.engine.ordered_rows import OrderedRows
from odsup_ge.errors import ConfigurationError, DataError
from odsup_ge.explain.where import Dialect
from odsup_ge.history.batch_times import time_of_batch
from odsup_ge.messages.histories import Past
from odsup_ge.tables.preparation import Table, is_spark, with_table

# The published test resamples enough for its p-value to fall well below alpha.
FEWEST_RESAMPLES, RESAMPLES_BEYOND_ALPHA = 1000, 10


def iid_test(
    data: Any,
    columns: Names = None,
    order_by: Names = None,
    seed: int = Options.seed,
    *,
    baseline: Baseline | str | PathLike[str] | None = None,
    by: Names = None,
    show_values: bool = Options.show_values,
    batch_time: Time = None,
    ignore: Rules = None,
    warn: Rules = None,
    tolerance: Tolerances = None,
    holidays: Holidays = None,
    reference: Any = None,
    previous: Any = None,
    key: Names = None,
) -> IidResult:
    """Test whether the rows of `data`, in order, are independent and identically distributed.

    Rows are IID if their order tells you nothing about their values. A p-value below 0.01, say,
    means that chance does not explain the order, and the findings then say what was seen.

    Args:
        data: A pandas, Polars or Spark DataFrame, an Arrow table, a Series, or an array with one
            observation in each row.
        columns: The column or columns to test. By default, all are tested except `order_by`,
            timestamps, running counters and unique text identifiers.
        order_by: The column or columns that give the order; by default, the order of `data`.
            Spark requires it. Rows that tie on it are put in a seeded random order.
        seed: The same rows and the same seed give the same result.
        baseline: A `Baseline`, or the path of a saved one. The test is then whether this batch is
            unlike the past ones. It supplies `columns`, `order_by` and `by`.
        by: The column or columns that name groups, such as devices, which may differ from each
            other. Each group's rows are tested on their own, under one p-value.
        show_values: Let findings and plots quote cell values: when a change began, and from what
            to what.
        batch_time: The start of the period that the batch covers, such as "2025-03-04". With a
            baseline, the batch is then that period's whole batch: its number of rows and its clock
            are judged too, against the batches before that time.
        ignore: With a baseline or a second table, what must not reject the batch: a column, a kind
            of finding such as "row_count", or both, as in "note:null_rate". A list gives several.
        warn: Rules like those, for findings that are reported with the severity "warning" and
            reject nothing.
        tolerance: For each such rule, the change that only warns, as in `{"row_count": 0.3}`. It
            is relative for counts and levels, and absolute for shares. A pair gives a fall and a
            rise, and None in it allows any.
        holidays: A country's code such as "US" or "DE-BY", or dates, or a list of both. Around
            those days, a change in volume, timing, mix or ordinary level only warns.
        reference: A second table, or its path, such as the training set of a test set. The test is
            then whether the two are independent draws from one distribution, in any order.
        previous: The previous version of this table, or its path. The result then says which rows
            were added, removed and changed, and whether the added ones are like the kept ones.
        key: With `reference`, the columns whose rows belong together, such as a patient's id. The
            two must share no key. With `previous`, the columns by which rows are matched.

    Returns:
        The p-value, the effect size and, when p is below 0.1, findings that say what and where.

    Raises:
        OdsupError: The batch could not be tested. The message says why and what to do.

    Example:
        >>> import numpy as np
        >>> prices = np.random.default_rng(0).lognormal(3, 0.3, 1000)
        >>> prices[700:] *= 100
        >>> result = iid_test(prices)
        >>> result.pvalue < 0.01, result.findings[0].kind, result.findings[0].row
        (True, 'scale_change', 700)
    """
    options = Options.of(
        columns=columns,
        order_by=order_by,
        seed=seed,
        baseline=baseline,
        by=by,
        show_values=show_values,
        batch_time=batch_time,
        ignore=ignore,
        warn=warn,
        tolerance=tolerance,
        holidays=holidays,
        reference=reference,
        previous=previous,
        key=key,
    )
    return check(data, options).result


def check(data: Any, options: Options) -> Verdict:
    """Test a batch and judge it. Raises an `OdsupError` when it could not be tested."""
    require_fitting_options(options)
    if options.compared_with:
        result = compare(data, _in_dialect_of(data, options))
        return Verdict(result, options.alpha, options.min_effect)
    if options.method == "published" and is_spark(data):
        raise ConfigurationError(
            "method='published' compares every pair of rows on one machine. On Spark, use the "
            "default method."
        )
    if options.method == "published" and options.by:
        raise ConfigurationError("by works with the default method, not with method='published'.")
    if options.baseline is not None:
        return check_against_baseline(data, with_baseline_opened(options), learns=False).verdict
    if rules := [name for name in RULE_OPTIONS if getattr(options, name)]:
        or_table = ", a reference or a previous version" * (rules[0] != "holidays")
        raise ConfigurationError(
            f"{rules[0]} works with a baseline{or_table}. Without one, name the columns to test in "
            "columns, or let small changes pass with min_effect."
        )

    options, policy = _in_dialect_of(data, options), Policy(options.alpha, options.min_effect)

    def tested(table: Table) -> IidResult:
        found = policy.applied(plain_inspection(table, policy, options.seed))
        if options.method == "published" and table.batch:
            # It has no effect size or findings, so it borrows those of the default method.
            pvalue, warnings = _published(table, table.batch, options)
            warnings = [*found.warnings, *warnings]
            found = replace(found, pvalue=pvalue, iid_pvalue=pvalue, warnings=warnings)
        return result_of(found, table, options, policy)

    with single_threaded_blas():
        return Verdict(with_table(data, options, tested), options.alpha, options.min_effect)


def check_and_measure(data: Any, options: Options) -> tuple[Verdict, Learnable]:
    """The verdict against a baseline, and what that baseline would learn from the batch."""
    return check_against_baseline(data, with_baseline_opened(options), learns=True)[:2]


class BaselineCheck(NamedTuple):
    verdict: Verdict
    learnable: Learnable
    scores: Scores


def check_against_baseline(data: Any, options: Options, *, learns: bool) -> BaselineCheck:
    """Judge a batch. `options` are from `with_baseline_opened`. If it `learns`, the batch is also
    measured as the baseline would store it."""
    baseline: Baseline = options.baseline
    history, time = baseline._history, options.batch_time
    forecast = baseline._forecast(time, options.holidays)
    declared = history.declared(time) if time else None
    stores_labels = learns and history.settings.show_values
    # Only the forecast goes to Spark's executors, and not the whole history.
    options = replace(_in_dialect_of(data, options), baseline=None, has_left_baseline=True)
    settings = history.settings

    def tested(is_approved: bool, table: Table) -> tuple[IidResult, Learnable, Scores]:
        own_time = declared or time_of_batch(None, table.clock, "")
        judge = Judge.of(table, forecast, own_time, options, settings, is_approved)
        found, measured, scores = judge.judged(table)
        past = Past(forecast, judge.time, found.deviations, options.show_values)
        result = result_of(judge.policy.applied(found), table, options, judge.policy, past)
        return result, Learnable.of(measured, table, options.seed, stores_labels), scores

    def judged(is_approved: bool) -> BaselineCheck:
        reading = replace(options, show_values=options.show_values or stores_labels)
        with single_threaded_blas():
            result, learned, scores = with_table(data, reading, partial(tested, is_approved))
        moves = [moves_of(finding, scores) for finding in result.findings]
        return BaselineCheck(
            Verdict(result, options.alpha, options.min_effect, moves), learned, scores
        )

    verdict, learned, scores = judged(is_approved=False)
    if (learns or approvals_for(history, time)) and not measures_alike(options, history):
        learned = learnable(data, learning_options(Options(batch_time=time), history))
    # Only its measurements tell whether these are the rows that were approved.
    if (approval := approval_of(history, learned.metrics, time)) and not verdict.passed:
        verdict = judged(is_approved=True).verdict
    result = replace(verdict.result, baseline=baseline._description(forecast, approval))
    verdict = replace(verdict, result=result)
    return BaselineCheck(
        with_repeat_noted(verdict, history, declared, learned.metrics.digest), learned, scores
    )


def _in_dialect_of(data: Any, options: Options) -> Options:
    if options.dialect or not options.show_values:
        return options
    names = getattr(data, "column_names", getattr(data, "columns", ()))
    return replace(options, dialect=Dialect("spark" * is_spark(data), [*map(str, names)]))


def _published(table: Table, batch: OrderedRows, options: Options) -> tuple[float, list[str]]:
    from odsup_ge.published.odsup import published_result

    rows = batch.apply(list, np.arange(table.n_rows))
    for name, spec, values in zip(table.columns, batch.specs, rows, strict=True):
        if spec.kind is Kind.CATEGORY or spec.is_text or not np.isfinite(values).all():
            raise DataError(
                f"method='published' needs finite numbers, and column {name!r} has text, nulls "
                "or infinities. Leave the column out, or use the default method."
            )
    n_resamples = max(FEWEST_RESAMPLES, math.ceil(RESAMPLES_BEYOND_ALPHA / options.alpha))
    tested = published_result(np.column_stack(rows), n_resamples=n_resamples, seed=options.seed)
    return tested.pvalue, list(tested.warnings)
