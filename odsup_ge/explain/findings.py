"""Step 10: what a result says beside its p-value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from odsup_ge.engine.multiscale import Analysis
from odsup_ge.explain.diagnosis import abrupt_first
from odsup_ge.explain.plot_data import trace_of
from odsup_ge.explain.symptoms import Symptom
from odsup_ge.explain.told import Scope, Told
from odsup_ge.explain.tuning import Telling
from odsup_ge.explain.wording import worded


def is_worth_explaining(pvalue: float, alpha: float) -> bool:
    return pvalue < max(alpha, Telling.EXPLAIN_BELOW)


def explain(
    analysis: Analysis, symptoms: Sequence[Symptom], names: Sequence[str], scope: Scope
) -> list[Told]:
    """All of them, though only the first few are findings of the result and are drawn."""
    told = []
    for index, symptom in enumerate(symptoms):
        pvalue = min(max(symptom.pvalue, analysis.effects.overall_pvalue), 1.0)  # no surer than all
        each = worded(_in_batch(replace(symptom, pvalue=pvalue), scope), names)
        each = replace(each, rank=abrupt_first(symptom))
        if index < Telling.MOST_FINDINGS:
            drawn = [symptom, *(symptom.twins if symptom.is_abrupt else ())][
                : Telling.MOST_FINDINGS
            ]
            traces = [trace_of(analysis, one, names) for one in drawn]
            each = scope.placed(replace(each, traces=traces), [*symptom.changes, symptom.row or 0])
        told.append(each)
    return told


def _in_batch(symptom: Symptom, scope: Scope) -> Symptom:
    if symptom.row is None:
        return symptom
    stop = None if symptom.stop is None else scope.stop(symptom.stop)
    rows = tuple(scope.rows(symptom.changes))
    return replace(symptom, row=scope.row(symptom.row), stop=stop, rows=rows)
