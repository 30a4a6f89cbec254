"""The findings of a comparison: changes of schema, of delivery, and those of the explainer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from odsup_ge._plot_data import History
from odsup_ge._results import KINDS, Finding
from odsup_ge.baseline.schema import SchemaChange
from odsup_ge.engine.tuning import Rounding, Sizing
from odsup_ge.explain.candidate import OF_WHOLE_ROWS, Candidate, Suspect
from odsup_ge.explain.comparison.comparison import TABLE, Comparison
from odsup_ge.explain.comparison.delivery import delivery_findings
from odsup_ge.explain.comparison.expected import UNLIKE_THE_PAST, with_expected
from odsup_ge.explain.comparison.ignoring import Rule, is_ignored, without_columns, without_findings
from odsup_ge.explain.comparison.lost_labels import with_lost_label
from odsup_ge.explain.comparison.metric_traces import history_of, past_of
from odsup_ge.explain.comparison.suspects import candidate_of, strongest, suspects_against_past
from odsup_ge.explain.draft import Draft, Scope
from odsup_ge.explain.effects.suspects import suspects_against_iid
from odsup_ge.explain.explainer import Explainer, is_worth_explaining
from odsup_ge.explain.failures import UNEXPLAINED_EFFECT, only_warning
from odsup_ge.explain.tuning import Selecting
from odsup_ge.metrics.metric import Topic


class Explanation(NamedTuple):
    pvalue: float  # less what is ignored
    drafts: list[Draft]
    effect: float
    traces: list[History]  # of the metric that is furthest out, which even a pass draws
    warnings: list[str]


def explained(comparison: Comparison, explainer: Explainer, rules: Sequence[Rule]) -> Explanation:
    """A finding's kind is known only once it is explained, so that is when it can be ignored."""
    comparison = without_columns(comparison, rules) if rules else comparison
    drafts, effect, traces, warnings = list[Draft](), UNEXPLAINED_EFFECT, [], list[str]()
    with only_warning("Explaining the result", warnings):
        for _ in range(len(KINDS) + len(comparison.names)):  # each round silences something
            pvalue, drafts = comparison.scores.pvalue, []
            if is_worth_explaining(pvalue, comparison.alpha):
                drafts = _drafts(comparison, explainer, max(pvalue, Sizing.CONVINCING))
            if not (ignored := [d.finding for d in drafts if is_ignored(d.finding, rules)]):
                break
            comparison = without_findings(comparison, ignored)
        furthest = strongest(comparison)
        effect = min(candidate_of(comparison, *furthest).effect, 1.0) if furthest else 0.0
        if furthest:
            traces = [history_of(past_of(comparison, *furthest), explainer.scope.show_values)]
    return Explanation(comparison.scores.pvalue, drafts, effect, traces, warnings)


def _drafts(comparison: Comparison, explainer: Explainer, limit: float) -> list[Draft]:
    suspects = _suspects(comparison, explainer, limit)
    with_metrics = {each.columns for each in suspects if each.against_past}
    # The past tells which column is at fault better than any shape along the rows does.
    candidates = sorted(
        explainer.candidates(suspects),
        key=lambda c: (c.topic is not Topic.SORTED, c.columns not in with_metrics, c.pvalue),
    )
    drafts = [
        _against_past(explainer.draft(each, suspects, place), each, comparison, explainer.scope)
        for place, each in enumerate(candidates[: Selecting.MOST_FINDINGS])
    ]
    # Times that are null or stuck leave a gap in their clock.
    broken = [d.finding.columns for d in drafts if d.topic in (Topic.NULLS, Topic.STUCK)]
    delivery = delivery_findings(comparison, limit, explainer.scope)
    delivery = [d for d in delivery if d.finding.kind != "clock" or d.finding.columns not in broken]
    drafts = with_lost_label(delivery, drafts, comparison, explainer)
    ranked = [replace(each, rank=(comparison.scores.pvalue, i)) for i, each in enumerate(drafts)]
    return [*map(_schema_finding, comparison.scores.changes), *ranked[: Selecting.MOST_FINDINGS]]


def _suspects(comparison: Comparison, explainer: Explainer, limit: float) -> list[Suspect]:
    """Those of the metrics, joined with the plain test's in columns that are IID in the past."""

    def key(suspect: Suspect) -> tuple[int, ...]:
        return () if suspect.is_of_rows else suspect.columns

    analysis = explainer.analysis
    suspects = {key(each): each for each in suspects_against_past(comparison, analysis, limit)}
    effects = comparison.of_iid_columns(analysis.effects) if analysis else None
    if analysis is None or effects is None or effects.overall_pvalue > limit:
        return list(suspects.values())
    is_iid = comparison.forecast.iid_columns.at(comparison.scores.places)
    for plain in suspects_against_iid(replace(analysis, effects=effects), explainer.sample):
        pvalue, known = max(plain.pvalue, effects.overall_pvalue), suspects.get(key(plain))
        if plain.is_of_rows and not plain.against_iid[0].is_abrupt and suspects:
            continue  # rows repeat nearby once a column has fewer values
        if known is None:
            suspects[key(plain)] = replace(plain, pvalue=pvalue)
        elif plain.is_of_rows or is_iid[plain.columns[0]]:  # a pooled view can blame any column
            pvalue = min(pvalue, known.pvalue)
            suspects[key(plain)] = replace(
                known, against_iid=plain.against_iid, effect=plain.effect, pvalue=pvalue
            )
    return list(suspects.values())


def _against_past(
    draft: Draft, candidate: Candidate, comparison: Comparison, scope: Scope
) -> Draft:
    subject = TABLE if candidate.topic in OF_WHOLE_ROWS else candidate.columns[0]
    least = comparison.departures.adjusted[subject].min()
    if least < comparison.alpha or least <= candidate.pvalue:
        return with_expected(draft, comparison, subject, scope)
    # Only the plain test departs, and its columns may do so together where none does alone.
    pvalue = min(candidate.pvalue, 1.0)
    observed = pvalue if pvalue < comparison.alpha else min(pvalue, comparison.scores.pvalue)
    fields = {"pvalue": pvalue, "observed": observed, "expected": [comparison.alpha, 1.0]}
    furthest = strongest(comparison, subject)
    history = history_of(past_of(comparison, *furthest), scope.show_values) if furthest else None
    return replace(draft.with_sentence(UNLIKE_THE_PAST, **fields), history=history)


def _schema_finding(change: SchemaChange) -> Draft:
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
    return Draft(finding=finding)
