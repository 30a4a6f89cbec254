"""Step 10: what a result says beside its p-value."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from odsup_ge._plot_data import PlotData
from odsup_ge._results import Finding
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.explain.diagnosis import diagnose
from odsup_ge.explain.plot_data import plot_data
from odsup_ge.explain.tuning import Telling
from odsup_ge.explain.wording import to_finding


class Explanation(NamedTuple):
    findings: list[Finding]
    plot_data: PlotData


def explain(analysis: Analysis, names: Sequence[str], alpha: float) -> Explanation:
    pvalue = analysis.effects.overall_pvalue
    symptoms = diagnose(analysis) if pvalue < max(alpha, Telling.EXPLAIN_BELOW) else []
    findings = []
    for symptom in symptoms:
        pvalue = min(max(symptom.pvalue, pvalue), 1.0)  # no part is surer than the whole
        findings.append(to_finding(symptom, names, pvalue))
    return Explanation(findings, plot_data(analysis, symptoms, names))
