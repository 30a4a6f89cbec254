"""With `by`: each group's rows tested on their own, under one p-value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from odsup_ge._options import Options
from odsup_ge.checking.account import Account, plain_account
from odsup_ge.engine.multiscale import analyse
from odsup_ge.engine.screen import suspicions
from odsup_ge.engine.tuning import Screening, Sizing
from odsup_ge.explain.told import Scope, Told
from odsup_ge.tables.groups import Group, Groups
from odsup_ge.tables.preparation import Table


def n_tests(groups: Groups) -> float:
    """Bonferroni's factor holds however the groups depend on each other, as devices in one room do.

    It reaches far into the tails of the test's approximations, so it is raised a little.
    """
    count = groups.sizes.n_tested
    return float(count * (1 + Screening.TAIL_ALLOWANCE * np.log10(count)))


def grouped_account(table: Table, groups: Groups, options: Options) -> Account:
    bare, factor = table.without_rows(), n_tests(groups)
    seed, alpha, show_values = options.seed, options.alpha, options.show_values

    def tested(group: Group) -> Account:
        own = bare.of_group(group)
        if own.batch is None:
            return Account()
        scope = Scope(own.n_rows, show_values, group.positions)
        account = plain_account(analyse(own.batch, seed, factor), own.columns, alpha, scope)
        return labelled(account, group.label)

    return joint_account(groups.map(tested, _suspects(bare, groups)))


def joint_account(accounts: Sequence[Account]) -> Account:
    """Their p-values already allow for their number."""
    worst = min(accounts, key=lambda account: account.pvalue)
    limit = max(worst.pvalue, Sizing.CONVINCING)
    convincing = [account for account in accounts if account.pvalue <= limit]
    told = sorted((each for account in convincing for each in account.told), key=lambda t: t.rank)
    effect = max(account.effect for account in convincing) if told else worst.effect
    iid_pvalue = min(account.iid_pvalue for account in accounts)
    return replace(worst, iid_pvalue=iid_pvalue, effect=effect, told=_once_each(told))


def _suspects(bare: Table, groups: Groups) -> set[str] | None:
    """Of many groups, those that a quick look finds most suspect in each way. To leave the rest
    out can only raise the p-value."""
    if groups.sizes.n_tested <= Screening.ALL_UP_TO:
        return None

    def screened(group: Group) -> tuple[str, Sequence[float]]:
        return group.key, suspicions(group.rows, bare.specs)

    keys, scores = zip(*groups.map(screened), strict=True)
    ranked = np.argsort(-np.array(scores), axis=0, kind="stable")
    return {keys[index] for index in ranked[: Screening.SUSPECTS].ravel()}


def labelled(account: Account, label: Any) -> Account:
    told = [replace(each, finding=replace(each.finding, group=label)) for each in account.told]
    return replace(account, told=told)


def _once_each(told: Sequence[Told]) -> list[Told]:
    """What has no place, such as dependence, is told of the first group that shows it."""
    alike: dict[object, list[Told]] = {}
    for index, each in enumerate(told):
        finding = each.finding
        key = index if finding.rows else (finding.kind, frozenset(finding.columns))
        alike.setdefault(key, []).append(each)
    merged = []
    for first, *others in alike.values():
        if others:
            more = f" So it is in at least {len(others):,} more group{'s' * (len(others) > 1)}."
            finding = replace(first.finding, message=first.finding.message + more)
            first = replace(first, finding=finding)
        merged.append(first)
    return merged
