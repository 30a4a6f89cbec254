"""A batch against a forecast: it is measured, scored and explained."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from odsup_ge._options import Options
from odsup_ge.baseline.forecast import Forecast
from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.tuning import GROUPS_SHARE
from odsup_ge.checking.account import Account
from odsup_ge.checking.groups import joint_account, labelled, n_tests
from odsup_ge.engine.multiscale import Analysis, analyse
from odsup_ge.errors import DataError
from odsup_ge.explain.comparison.comparison import Comparison
from odsup_ge.explain.comparison.findings import explained
from odsup_ge.explain.plot_data import no_plot_data
from odsup_ge.explain.told import Scope
from odsup_ge.explain.tuning import Telling
from odsup_ge.explain.wording import listed_names
from odsup_ge.metrics.batch_metrics import BatchMetrics
from odsup_ge.metrics.catalog import IS_COMPARED
from odsup_ge.metrics.groups import MeasuredGroup, joined, with_labels
from odsup_ge.metrics.measuring import Measured, measure
from odsup_ge.tables.groups import Group, Groups
from odsup_ge.tables.preparation import Table

_UNLIKE_LENGTH = 3  # times the longest or shortest past batch; beyond that there is a warning


class Judged(NamedTuple):
    account: Account
    measured: Measured


def judged(table: Table, forecast: Forecast, options: Options, names_groups: bool) -> Judged:
    """`names_groups` is whether the metrics, should they be stored, hold the groups' labels."""
    if table.groups is not None and table.batch is not None:
        return _judged_in_groups(table, table.groups, forecast, options, names_groups)
    analysis = analyse(table.batch, options.seed) if table.batch else None
    measured = measure(table, analysis, options.seed)
    if options.by:  # every column is constant
        measured = joined(measured, [], names_groups)
    scores = forecast.score(measured.metrics, _named(options))
    warnings, scope = _warnings(scores, forecast), Scope(table.n_rows, options.show_values)
    account = _account(
        Comparison(forecast, measured, scores), table, analysis, options.alpha, scope
    )
    return Judged(replace(account, warnings=warnings), measured)


def _judged_in_groups(
    table: Table, groups: Groups, forecast: Forecast, options: Options, names_groups: bool
) -> Judged:
    """Each group against the most extreme groups of past batches, which allows for their number."""
    bare, factor, named = table.without_rows(), n_tests(groups), _named(options)
    seed, alpha, show_values = options.seed, options.alpha, options.show_values
    whole = measure(bare, None, seed)
    changed = {change.column for change in forecast.schema.changes(whole.metrics.columns, named)}

    def one(group: Group) -> tuple[MeasuredGroup, Account]:
        own = bare.of_group(group)
        analysis = analyse(own.batch, seed, factor) if own.batch else None
        measured = measure(own, analysis, seed)
        scores = forecast.score_values(_as_batch(measured.metrics, bare.n_rows, changed), changed)
        comparison = Comparison(forecast, measured, scores.given(GROUPS_SHARE))
        account = _account(
            comparison, own, analysis, alpha, Scope(own.n_rows, show_values, group.positions)
        )
        return MeasuredGroup(group.label, replace(measured, tally=None)), labelled(
            account, group.label
        )

    parts, accounts = zip(*groups.map(one), strict=True)
    measured = joined(whole, parts, names_groups)
    warnings = _warnings(forecast.score(measured.metrics, named), forecast)
    rest = forecast.score(with_labels(whole.metrics, parts), named).given(1 - GROUPS_SHARE)
    of_batch = _account(Comparison(forecast, whole, rest), bare, None, alpha, Scope(table.n_rows))
    account = joint_account([*accounts, of_batch])
    return Judged(
        replace(account, most_findings=of_batch.most_findings, warnings=warnings), measured
    )


def _as_batch(group: BatchMetrics, n_rows: int, changed_columns: set[str]) -> BatchMetrics:
    """A group's metrics, less what is compared for the whole batch: its length and its labels."""
    values = group.estimates.values.copy()
    if changed_columns:  # with other columns, other rows are equal
        values[-1, IS_COMPARED] = np.nan
    return replace(
        group,
        n_rows=n_rows,
        columns={name: column._replace(labels=None) for name, column in group.columns.items()},
        estimates=group.estimates._replace(values=values),
    )


def _account(
    comparison: Comparison, table: Table, analysis: Analysis | None, alpha: float, scope: Scope
) -> Account:
    explanation = explained(comparison, table, analysis, alpha, scope)
    return Account(
        pvalue=comparison.scores.pvalue,
        iid_pvalue=1.0 if analysis is None else analysis.effects.overall_pvalue,
        effect=explanation.effect,
        told=explanation.told,
        # Every change of schema is listed, so that none comes as a surprise after a repair.
        most_findings=len(comparison.scores.changes) + Telling.MOST_FINDINGS,
        plot={**no_plot_data(), "histories": explanation.traces},
    )


def _named(options: Options) -> list[str]:
    return [str(name) for name in options.columns]


def _warnings(scores: Scores, forecast: Forecast) -> list[str]:
    """Raises if nothing at all could be compared."""
    warnings = []
    if scores.unlearned == scores.columns:
        raise DataError(
            "The baseline has too few batches with any of these columns to know what is usual. "
            "Add more, or learn it again."
        )
    if unlearned := scores.unlearned:
        warnings.append(
            f"The baseline has too few batches with {listed_names(unlearned)} to know what is "
            "usual there, so nothing was compared. Add more batches."
        )
    n_rows, lengths = scores.batch.n_rows, forecast.series.n_rows
    if not lengths.min() / _UNLIKE_LENGTH <= n_rows <= lengths.max() * _UNLIKE_LENGTH:
        warnings.append(
            f"The batch has {n_rows:,} rows, where past batches have {lengths.min():,} to "
            f"{lengths.max():,}. Its length is not tested, and makes the comparison rougher."
        )
    return warnings
