"""With `by`: each group's rows tested on their own, under one p-value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from odsup_ge._options import Options
from odsup_ge.checking.assessment import Assessment, plain_assessment
from odsup_ge.engine.multiscale import analyse
from odsup_ge.engine.screen import suspicions
from odsup_ge.engine.tuning import Screening, Sizing
from odsup_ge.explain.draft import Draft, Scope
from odsup_ge.tables.groups import Group, Groups
from odsup_ge.tables.preparation import Table


def n_tests(groups: Groups) -> float:
    """Bonferroni's factor holds however the groups depend on each other, as devices in one room do.

    It reaches far into the tails of the test's approximations, so it is raised a little.
    """
    count = groups.sizes.n_tested
    return float(count * (1 + Screening.TAIL_ALLOWANCE * np.log10(count)))


def grouped_assessment(table: Table, groups: Groups, options: Options) -> Assessment:
    bare, factor = table.without_rows(), n_tests(groups)
    seed, alpha, show_values = options.seed, options.alpha, options.show_values

    def tested(group: Group) -> Assessment:
        own = bare.of_group(group)
        if own.batch is None:
            return Assessment()
        scope = Scope(own.n_rows, show_values, group.positions)
        assessment = plain_assessment(analyse(own.batch, seed, factor, alpha), own, alpha, scope)
        return labelled(assessment, group.label)

    return joint_assessment(groups.map(tested, _suspects(bare, groups)))


def joint_assessment(assessments: Sequence[Assessment]) -> Assessment:
    """Their p-values already allow for their number."""
    worst = min(assessments, key=lambda assessment: assessment.pvalue)
    limit = max(worst.pvalue, Sizing.CONVINCING)
    convincing = [assessment for assessment in assessments if assessment.pvalue <= limit]
    drafts = sorted(
        (each for assessment in convincing for each in assessment.drafts), key=lambda t: t.rank
    )
    effect = max(assessment.effect for assessment in convincing) if drafts else worst.effect
    # One without a picture of its own may be the worst.
    plot = min(assessments, key=lambda each: (not each.plot.get("histories"), each.pvalue)).plot
    iid_pvalue = min(assessment.iid_pvalue for assessment in assessments)
    warnings = [*dict.fromkeys(text for each in assessments for text in each.warnings)]
    joint = replace(worst, plot=plot, iid_pvalue=iid_pvalue, effect=effect, warnings=warnings)
    return replace(joint, drafts=_once_each(drafts))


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


def labelled(assessment: Assessment, label: Any) -> Assessment:
    drafts = [
        replace(each, finding=replace(each.finding, group=label)) for each in assessment.drafts
    ]
    return replace(assessment, drafts=drafts)


def _once_each(drafts: Sequence[Draft]) -> list[Draft]:
    """What has no place, such as dependence, is reported of the first group that shows it."""
    alike: dict[object, list[Draft]] = {}
    for index, each in enumerate(drafts):
        finding = each.finding
        key = (
            index
            if finding.rows or finding.group is None
            else (finding.kind, frozenset(finding.columns))
        )
        alike.setdefault(key, []).append(each)
    merged = []
    for first, *others in alike.values():
        if others:
            more = f" So it is in at least {len(others):,} more group{'s' * (len(others) > 1)}."
            finding = replace(first.finding, message=first.finding.message + more)
            first = replace(first, finding=finding)
        merged.append(first)
    return merged
