"""From all the evidence to a few symptoms, strongest first, each fault told once."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.tuning import Sizing
from odsup_ge.explain.column_symptoms import (
    aspect_of,
    column_symptoms,
    pair_symptoms,
    strongest_first,
)
from odsup_ge.explain.diffuse_symptoms import diffuse_symptom
from odsup_ge.explain.strengths import Strengths, repeat_pvalues
from odsup_ge.explain.symptoms import (
    Symptom,
    pinpoint,
    repeat_symptom,
)
from odsup_ge.explain.tuning import Copies, Crowd, Telling


def diagnose(analysis: Analysis) -> list[Symptom]:
    """At least one symptom: the strongest evidence is told even if it is weak."""
    strengths = Strengths.of(analysis)
    limit = max(analysis.effects.adjusted.min(), Sizing.CONVINCING)
    rows = _repeated_rows(analysis, strengths, limit)
    copies_explain = rows is not None and _are_copies(analysis, rows)
    own = column_symptoms(analysis, strengths, limit, ignore_repeats=copies_explain)
    if rows is not None and copies_explain:
        too_large = Copies.OTHER_EFFECT * rows.effect
        own = [s for s in own if s.pattern in ("sorted", "stuck") or s.effect > too_large]
        if _is_covered(analysis, rows, own):
            return _finish(analysis, own)
        return _finish(analysis, [rows, *own])

    found = own + pair_symptoms(analysis, strengths, limit, own)
    strongest = min((symptom.pvalue for symptom in found), default=np.inf)
    if diffuse := diffuse_symptom(analysis, strengths, min(limit, _to_overrule(strongest))):
        lead = min(found, key=strongest_first, default=None)
        if lead is None or set(diffuse.columns) > set(lead.columns):
            found = [diffuse, *(s for s in found if not set(s.columns) & set(diffuse.columns))]
    return _finish(analysis, found or ([rows] if rows else []))


def _to_overrule(pvalue: float) -> float:
    """The p-value that the columns together need, to be told in place of one column with this."""
    if pvalue > Crowd.UNMISTAKABLE:
        return pvalue / Crowd.TIMES_SMALLER
    return pvalue**Crowd.POWER if pvalue > Crowd.NEVER_BELOW else 0.0


def _repeated_rows(analysis: Analysis, strengths: Strengths, limit: float) -> Symptom | None:
    pvalue, effect = strengths.repeated_rows
    if pvalue > limit or not np.isfinite(pvalue):
        return None
    found = repeat_pvalues(analysis.effects)
    gaps, echo = analysis.repeated_rows
    # Both p-values can reach the floor; then the account that covers more copies wins.
    covers_most = echo.copies > Copies.ECHO_COVERS * gaps.total
    is_echo = found.echo < found.near or (found.echo <= limit and covers_most)
    symptom = repeat_symptom(gaps, echo, is_echo, analysis.chunks.n_rows)
    return replace(symptom, columns=tuple(range(len(analysis.specs))), pvalue=pvalue, effect=effect)


def _are_copies(analysis: Analysis, rows: Symptom) -> bool:
    """Rows with few possible values also repeat nearby when they merely drift."""
    gaps = analysis.repeated_rows[0]
    window = 0 if rows.pattern == "echo" else int(gaps.pvalues().argmin())
    return bool(rows.count >= Copies.TIMES_EXPECTED * gaps.expected[window])


def _is_covered(analysis: Analysis, rows: Symptom, own: list[Symptom]) -> bool:
    """Whether sorted or stuck columns already say why rows repeat."""
    if len(analysis.specs) == sum(symptom.pattern in ("sorted", "stuck") for symptom in own):
        return True
    by_chance = analysis.repeated_rows[0].expected[0]
    is_discrete = by_chance > Copies.DISCRETE_SHARE * analysis.chunks.n_rows
    return bool(is_discrete) and any(symptom.pattern == "sorted" for symptom in own)


def _finish(analysis: Analysis, symptoms: list[Symptom]) -> list[Symptom]:
    """Tell columns that show the same thing in the same place as one symptom."""
    merged: list[Symptom] = []
    for symptom in sorted(symptoms, key=strongest_first):
        twin = next((i for i, other in enumerate(merged) if _alike(other, symptom)), None)
        if twin is None:
            merged.append(symptom)
            continue
        lead = merged[twin]
        merged[twin] = replace(
            lead,
            columns=lead.columns + symptom.columns,
            pvalue=min(lead.pvalue, symptom.pvalue),
            effect=max(lead.effect, symptom.effect),
            rises=lead.rises if lead.rises == symptom.rises else None,
        )
    return [
        s if s.is_diffuse or s.feature is None else _pinpointed(analysis, s, s.feature)
        for s in merged[: Telling.MOST_FINDINGS]
    ]


def _pinpointed(analysis: Analysis, symptom: Symptom, feature: int) -> Symptom:
    if aspect_of(analysis, feature) != symptom.aspect:  # a run of nulls already has its exact rows
        return symptom
    exact = pinpoint(analysis, symptom, np.array([feature]))
    return replace(exact, rises=None) if symptom.rises is None else exact


def _alike(one: Symptom, other: Symptom) -> bool:
    if (one.pattern, one.aspect) != (other.pattern, other.aspect):
        return False
    if one.is_diffuse or other.is_diffuse:
        return False
    if one.aspect in (None, Aspect.PAIR) or one.pattern in ("near", "echo"):
        return False
    if one.pattern == "serial" and one.rises != other.rises:
        return False
    slack = max(one.slack, other.slack)
    places = [(one.row, other.row), (one.stop, other.stop)]
    same_lag = abs((one.lag or 0) - (other.lag or 0)) <= Telling.SAME_LAG * (one.lag or 0)
    return same_lag and all(abs((mine or 0) - (theirs or 0)) <= slack for mine, theirs in places)
