"""The findings of a comparison: changes of schema, metrics that moved, and order where none was."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from odsup_ge._plot_data import History
from odsup_ge._results import KINDS, Finding
from odsup_ge.baseline.schema import SchemaChange
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.tuning import Rounding, Sizing
from odsup_ge.explain.comparison.comparison import TABLE, Comparison
from odsup_ge.explain.comparison.delivery import delivery_findings
from odsup_ge.explain.comparison.ignoring import Rule, is_ignored, without_columns, without_findings
from odsup_ge.explain.comparison.messages import worded
from odsup_ge.explain.comparison.metric_traces import metric_trace
from odsup_ge.explain.comparison.suspects import Suspect, diagnose, suspect_of
from odsup_ge.explain.diagnosis import diagnose as diagnose_order
from odsup_ge.explain.findings import explain, is_worth_explaining
from odsup_ge.explain.told import Scope, Told
from odsup_ge.explain.tuning import Telling
from odsup_ge.metrics.metric import Topic
from odsup_ge.tables.preparation import Table

# The plain test has no words for these, or weaker ones.
_BEYOND_RANKS = (
    *(
        Topic.NULLS,
        Topic.INFINITIES,
        Topic.LABELS,
        Topic.LENGTH,
        Topic.SIZE,
        Topic.OUTLIERS,
        Topic.KEY_REPEATS,
    ),
    *(Topic.REPLAY, Topic.COPIES),
)


class _New(NamedTuple):
    told: Told
    suspect: Suspect


class Explanation(NamedTuple):
    pvalue: float  # less what is ignored
    told: list[Told]
    effect: float
    traces: list[History]  # of the metric that is furthest out, which even a pass draws


def explained(
    comparison: Comparison,
    table: Table,
    analysis: Analysis | None,
    scope: Scope,
    rules: Sequence[Rule],
) -> Explanation:
    """A finding's kind is known only once it is explained, so that is when it can be ignored."""
    comparison = without_columns(comparison, rules) if rules else comparison
    for _ in range(len(KINDS) + len(comparison.names)):  # each round silences something
        pvalue, told = comparison.scores.pvalue, []
        if is_worth_explaining(pvalue, comparison.alpha):
            told = _all_told(comparison, table, analysis, max(pvalue, Sizing.CONVINCING), scope)
        if not (ignored := [each.finding for each in told if is_ignored(each.finding, rules)]):
            break
        comparison = without_findings(comparison, ignored)
    if (strongest := _strongest(comparison)) is None:
        return Explanation(pvalue, told, 0.0, [])
    trace = metric_trace(comparison, strongest.subject, strongest.metric, scope.show_values)
    return Explanation(pvalue, told, strongest.effect, [trace])


def _all_told(
    comparison: Comparison, table: Table, analysis: Analysis | None, limit: float, scope: Scope
) -> list[Told]:
    suspects = diagnose(comparison, analysis, limit)
    new = [_New(worded(suspect, comparison, scope), suspect) for suspect in suspects]
    # A pooled view can blame a column that is not IID, of which the metrics know more.
    is_iid = comparison.forecast.iid_columns.at(comparison.scores.places)
    restless = [each.told.finding.columns for each in new if not is_iid[each.suspect.subject]]
    plain = _plain(comparison, table, analysis, limit, scope)
    is_stuck = any(each.told.finding.kind == "stuck_value" for each in new)
    plain = [t for t in plain if not (is_stuck and t.finding.kind == "repeated_rows")]
    told = _merged(new, [each for each in plain if each.finding.columns not in restless])
    delivery = delivery_findings(comparison, limit, scope)
    # A label that has gone explains a low count of rows. Otherwise the delivery explains the rest.
    has_lost_label = told and told[0].finding.kind == "category_mix"
    if has_lost_label and all(each.finding.kind == "row_count" for each in delivery):
        told += delivery
    else:
        told[:0] = delivery
    ranked = [
        replace(each, rank=(comparison.scores.pvalue, index)) for index, each in enumerate(told)
    ]
    return [*map(_schema_finding, comparison.scores.changes), *ranked[: Telling.MOST_FINDINGS]]


def _schema_finding(change: SchemaChange) -> Told:
    finding = Finding(
        kind=change.kind,
        columns=[change.column],
        pvalue=Rounding.LEAST_PVALUE,
        effect=1.0,
        row=None,
        lag=None,
        message=change.message,
        observed=0,  # whether the column is as expected
        expected=[1, 1],
    )
    return Told(finding=finding)


def _plain(
    comparison: Comparison, table: Table, analysis: Analysis | None, limit: float, scope: Scope
) -> list[Told]:
    """What the plain test finds in the columns that are IID in the past batches."""
    effects = comparison.of_iid_columns(analysis.effects) if analysis else None
    if analysis is None or effects is None or effects.overall_pvalue > limit:
        return []
    analysis = replace(analysis, effects=effects)
    told: list[Told] = []
    for each in explain(analysis, diagnose_order(analysis), table.columns, scope):
        finding = each.finding
        is_of_rows = finding.kind == "repeated_rows"
        number = _strongest(
            comparison, TABLE if is_of_rows else table.columns.index(finding.columns[0])
        )
        finding = replace(
            finding,
            message=f"{finding.message} Past batches show no such pattern.",
            observed=finding.pvalue if told else min(finding.pvalue, effects.overall_pvalue),
            expected=[comparison.alpha, 1.0],
        )
        past = (
            metric_trace(comparison, number.subject, number.metric, scope.show_values)
            if number
            else None
        )
        told.append(replace(each, finding=finding, history=past))
    return told


def _merged(new: list[_New], plain: list[Told]) -> list[Told]:
    """One account for each column, and one for whole rows."""

    def subject(told: Told) -> tuple[str, ...]:
        return () if told.finding.kind == "repeated_rows" else tuple(told.finding.columns)

    rivals: dict[tuple[str, ...], Told] = {}
    for told in plain:
        rivals.setdefault(subject(told), told)
    merged = []
    for told, suspect in new:
        rival = rivals.pop(subject(told), None)
        is_placed = told.finding.row is not None or rival is None or rival.finding.row is None
        is_better = suspect.topic in _BEYOND_RANKS and is_placed
        merged.append(told if rival is None or is_better else rival)
    has_copies = any(not subject(told) for told in merged)
    merged += [
        t for t in rivals.values() if not (has_copies and t.finding.kind == "repeated_values")
    ]
    return sorted(merged, key=lambda told: told.finding.kind != "sorted_rows")


def _strongest(comparison: Comparison, subject: int | None = None) -> Suspect | None:
    """The metric that is furthest from its usual range, of one subject or of any."""
    gaps, scores, _ = comparison.departures
    scores = np.where(np.isnan(gaps), -1, scores)
    if subject is None:
        subject = int(scores.max(axis=1).argmax())
    if scores[subject].max() < 0:
        return None
    subject = subject if subject < len(comparison.names) else TABLE
    return suspect_of(comparison, subject, int(scores[subject].argmax()))
