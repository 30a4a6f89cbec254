"""From all the evidence to symptoms, each fault told once, and abrupt ones first."""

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
from odsup_ge.explain.copies import repeated_rows
from odsup_ge.explain.diffuse_symptoms import diffuse_symptom
from odsup_ge.explain.revision import revised
from odsup_ge.explain.strengths import Strengths
from odsup_ge.explain.symptoms import Symptom, pinpoint
from odsup_ge.explain.tuning import Copies, Crowd, Telling


def diagnose(analysis: Analysis) -> list[Symptom]:
    """At least one symptom: the strongest evidence is told even if it is weak."""
    strengths = Strengths.of(analysis)
    limit = max(analysis.effects.adjusted.min(), Sizing.CONVINCING)
    repeats = repeated_rows(analysis, strengths, limit)
    copies = [symptom for symptom in repeats if not symptom.is_ordinary]
    own = column_symptoms(analysis, strengths, limit, ignore_repeats=bool(copies))
    if copies:
        own = revised(analysis, own, is_replayed=copies[0].pattern == "echo")
        own = [symptom for symptom in own if not _comes_from(copies, symptom)]
        return _finish(analysis, own if _is_covered(analysis, own) else [*copies, *own])

    found = own + pair_symptoms(analysis, strengths, limit, own)
    strongest = min((symptom.pvalue for symptom in found), default=np.inf)
    if diffuse := diffuse_symptom(analysis, strengths, min(limit, _to_overrule(strongest))):
        lead = min(found, key=strongest_first, default=None)
        if lead is None or set(diffuse.columns) > set(lead.columns):
            found = [diffuse, *(s for s in found if not set(s.columns) & set(diffuse.columns))]
    return _finish(analysis, revised(analysis, found) or repeats)


def _to_overrule(pvalue: float) -> float:
    """The p-value that the columns together need, to be told in place of one column with this."""
    if pvalue > Crowd.UNMISTAKABLE:
        return pvalue / Crowd.TIMES_SMALLER
    return pvalue**Crowd.POWER if pvalue > Crowd.NEVER_BELOW else 0.0


def _comes_from(copies: list[Symptom], symptom: Symptom) -> bool:
    """Copies disturb every view a little, and a smooth series jumps where a replay starts."""
    if symptom.rows:
        seams = np.append([row for copy in copies for row in copy.changes], np.inf)
        return not symptom.fold and all(
            np.abs(seams - row).min() <= symptom.slack for row in symptom.rows
        )
    is_small = symptom.effect <= Copies.OTHER_EFFECT * max(copy.effect for copy in copies)
    return is_small and symptom.pattern not in ("sorted", "stuck")


def _is_covered(analysis: Analysis, own: list[Symptom]) -> bool:
    """Whether sorted or stuck columns already say why rows repeat."""
    flat = {c for s in own if s.pattern in ("sorted", "stuck") for c in s.columns}
    if len(flat) == len(analysis.specs):
        return True
    by_chance = analysis.repeated_rows[0].expected[0]
    is_discrete = by_chance > Copies.DISCRETE_SHARE * analysis.chunks.n_rows
    return bool(is_discrete) and any(symptom.pattern == "sorted" for symptom in own)


def abrupt_first(symptom: Symptom) -> tuple[float, ...]:
    """A sort disturbs every column, so it comes before all."""
    if symptom.is_abrupt:
        return 1, -symptom.gain
    return 0 if symptom.pattern == "sorted" and not symptom.is_ordinary else 2, *strongest_first(
        symptom
    )


def _finish(analysis: Analysis, symptoms: list[Symptom]) -> list[Symptom]:
    """Tell columns that show the same thing in the same place as one symptom."""
    merged: list[Symptom] = []
    for symptom in sorted(symptoms, key=abrupt_first):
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
            twins=(*lead.twins, symptom),
        )
    most = Telling.MOST_FINDINGS
    return [*(_pinpointed(analysis, symptom) for symptom in merged[:most]), *merged[most:]]


def _pinpointed(analysis: Analysis, symptom: Symptom) -> Symptom:
    feature = symptom.feature
    if symptom.is_diffuse or symptom.rows or feature is None:
        return symptom
    if aspect_of(analysis, feature) != symptom.aspect:  # a run of nulls already has its exact rows
        return symptom
    exact = pinpoint(analysis, symptom, np.array([feature]))
    return replace(exact, rises=None) if symptom.rises is None else exact


def _alike(one: Symptom, other: Symptom) -> bool:
    if (one.pattern, one.aspect) != (other.pattern, other.aspect):
        return False
    if one.is_diffuse or other.is_diffuse or one.fold or other.fold:
        return False
    if one.aspect in (None, Aspect.PAIR) or one.pattern in ("near", "echo"):
        return False
    if one.pattern == "serial" and one.rises != other.rises:
        return False
    if one.is_abrupt and other.gain < Telling.ALIKE_GAIN * one.gain:
        return False
    mine, theirs = (s.changes or [s.row or 0] for s in (one, other))
    same_lag = abs((one.lag or 0) - (other.lag or 0)) <= Telling.SAME_LAG * (one.lag or 0)
    if not same_lag or len(mine) != len(theirs):
        return False
    return bool(np.abs(np.subtract(mine, theirs)).max() <= max(one.slack, other.slack))
