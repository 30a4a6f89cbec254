"""The plain test of a batch. With `by`, each group is tested on its own, under one p-value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odsup_ge.checking.inspection import Inspection, together
from odsup_ge.checking.policy import Policy
from odsup_ge.engine.multiscale import analyse
from odsup_ge.engine.screen import suspicions
from odsup_ge.engine.tuning import Screening
from odsup_ge.explain.failures import only_warning
from odsup_ge.explain.faults import Case
from odsup_ge.messages.curves import process_data
from odsup_ge.tables.groups import Group, Groups
from odsup_ge.tables.preparation import Table


def plain_inspection(table: Table, policy: Policy, seed: int, factor: float = 1) -> Inspection:
    """Test a table. `factor` allows for the number of tests of which this is one."""
    if table.batch is None:
        return Inspection()
    if groups := table.groups:
        bare, factor = table.without_rows(), n_tests(groups)

        def of_group(group: Group) -> Inspection:
            return plain_inspection(bare.of_group(group), policy, seed, factor).in_batch(group)

        return together(groups.map(of_group, _suspects(bare, groups)))
    analysis = analyse(table.batch, seed, factor, policy.alpha)
    pvalue, effect = analysis.effects.overall_pvalue, analysis.effects.overall_effect
    case = Case(
        table=table, limit=policy.limit(pvalue), analysis=analysis, effects=analysis.effects
    )
    found = Inspection(pvalue=pvalue, iid_pvalue=pvalue, effect=effect).located(case)
    with only_warning("Drawing the plot", warnings := [*found.warnings]):
        found = replace(found, plot=process_data(analysis, found.faults, table.columns))
    return replace(found, warnings=warnings)


def n_tests(groups: Groups) -> float:
    """Bonferroni's factor holds however the groups depend on each other, as devices in one room do.

    It reaches far into the tails of the test's approximations, so it is raised a little.
    """
    count = groups.sizes.n_tested
    return float(count * (1 + Screening.TAIL_ALLOWANCE * np.log10(count)))


def _suspects(bare: Table, groups: Groups) -> set[str] | None:
    """The groups, among many, that a quick look finds most suspect in each way. To leave the rest
    out can only raise the p-value."""
    if groups.sizes.n_tested <= Screening.ALL_UP_TO:
        return None

    def screened(group: Group) -> tuple[str, Sequence[float]]:
        return group.key, suspicions(group.rows, bare.specs)

    keys, scores = zip(*groups.map(screened), strict=True)
    ranked = np.argsort(-np.array(scores), axis=0, kind="stable")
    return {keys[index] for index in ranked[: Screening.SUSPECTS].ravel()}
