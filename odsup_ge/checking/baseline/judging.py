"""What there is to say of a batch that is held against a baseline."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from odsup_ge._options import Options
from odsup_ge.checking.account import Account
from odsup_ge.checking.baseline.comparison import Comparison
from odsup_ge.checking.baseline.extremes import extremes, with_labels
from odsup_ge.checking.baseline.measuring import Measured, measure
from odsup_ge.checking.baseline.telling import account_of
from odsup_ge.checking.baseline.tuning import Grouping, Telling
from odsup_ge.checking.baseline.usual import Usual
from odsup_ge.checking.groups import joint_account, labelled, n_tests
from odsup_ge.engine.multiscale import analyse
from odsup_ge.errors import DataError
from odsup_ge.explain.told import Scope
from odsup_ge.explain.wording import listed_names
from odsup_ge.tables.groups import Group, Groups
from odsup_ge.tables.preparation import Table


def judged(table: Table, options: Options) -> Account:
    """`options.baseline` is open."""
    if table.groups is not None and table.batch is not None:
        return _judged_in_groups(table, table.groups, options)
    analysis = analyse(table.batch, options.seed) if table.batch else None
    measured, effects = (
        measure(table, analysis, options.seed),
        analysis.effects if analysis else None,
    )
    comparison = Comparison.of(options.baseline._usual, measured, effects, _named(options))
    warnings, scope = _warnings(comparison), Scope(table.n_rows, options.show_values)
    account = account_of(comparison, table, analysis, options.alpha, scope)
    return replace(account, warnings=warnings)


class _Judged(NamedTuple):
    measured: Measured
    account: Account


def _judged_in_groups(table: Table, groups: Groups, options: Options) -> Account:
    """Each group against the most extreme groups of past batches, which allows for their number."""
    usual: Usual = options.baseline._usual
    bare, factor, named = table.without_rows(), n_tests(groups), _named(options)
    seed, alpha, show_values = options.seed, options.alpha, options.show_values
    whole = measure(bare, None, seed)
    changed = {change.column for change in Comparison.of(usual, whole, None, named).changes}

    def one(group: Group) -> _Judged:
        own = bare.of_group(group)
        analysis = analyse(own.batch, seed, factor) if own.batch else None
        measured = measure(own, analysis, seed)
        values = measured.profile.values.copy()
        if changed:  # with other columns, other rows are equal
            values[-1] = np.nan
        profile = replace(measured.profile, n_rows=bare.n_rows, values=values, labels={})
        as_batch = replace(measured, profile=profile)
        comparison = Comparison.of_group(
            usual, as_batch, analysis.effects if analysis else None, changed
        )
        scope = Scope(own.n_rows, show_values, group.positions)
        account = account_of(comparison.given(Grouping.SHARE), own, analysis, alpha, scope)
        return _Judged(measured, labelled(account, group.label))

    parts, accounts = zip(*groups.map(one), strict=True)
    warnings = _warnings(Comparison.of(usual, extremes(whole, parts), None, named))
    rest = Comparison.of(usual, with_labels(whole, parts), None, named).given(1 - Grouping.SHARE)
    of_batch = account_of(rest, bare, None, alpha, Scope(table.n_rows))
    account = joint_account([*accounts, of_batch])
    return replace(account, most_findings=of_batch.most_findings, warnings=warnings)


def _named(options: Options) -> list[str]:
    return [str(name) for name in options.columns]


def _warnings(comparison: Comparison) -> list[str]:
    """Raises if nothing at all could be compared."""
    warnings = []
    if comparison.unlearned == comparison.columns:
        raise DataError(
            "The baseline has too few batches with any of these columns to know what is usual. "
            "Add more, or learn it again."
        )
    if unlearned := comparison.unlearned:
        warnings.append(
            f"The baseline has too few batches with {listed_names(unlearned)} to know what is "
            "usual there, so nothing was compared. Add more batches."
        )
    n_rows, lengths = comparison.measured.profile.n_rows, comparison.usual.lengths
    if not lengths.min() / Telling.UNLIKE_LENGTH <= n_rows <= lengths.max() * Telling.UNLIKE_LENGTH:
        warnings.append(
            f"The batch has {n_rows:,} rows, where past batches have {lengths.min():,} to "
            f"{lengths.max():,}. Its length is not tested, and makes the comparison rougher."
        )
    return warnings
