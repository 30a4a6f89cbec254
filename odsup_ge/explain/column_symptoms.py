"""Faults that one column, or one pair of columns, shows by itself."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import Departure
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.explain.strengths import Strengths, repeat_pvalues
from odsup_ge.explain.symptoms import (
    Symptom,
    local_variance,
    pinpoint,
    repeat_symptom,
    sorted_symptom,
    stuck_symptom,
    view_symptom,
)
from odsup_ge.explain.tuning import Copies, Crowd, Preference, Sorted, Stuck, Telling


def column_symptoms(
    analysis: Analysis, strengths: Strengths, limit: float, *, ignore_repeats: bool
) -> list[Symptom]:
    encoding = analysis.encoding
    own = slice(len(encoding.owners))
    pvalues, effects = strengths.features.pvalue[own].copy(), strengths.features.effect[own]
    if ignore_repeats:
        pvalues[encoding.aspects[own] == Aspect.TIES] = np.inf
    least, sizes = (part.copy() for part in strengths.repeated_values)
    sizes[least > limit] = 0
    np.minimum.at(least, encoding.owners, pvalues)
    np.maximum.at(sizes, encoding.owners, np.where(pvalues <= limit, effects, 0))

    symptoms = []
    for column in np.lexsort([-sizes, least])[: Telling.MOST_COLUMNS_EXAMINED]:
        if least[column] > limit or not np.isfinite(least[column]):
            break
        features = np.flatnonzero((encoding.owners == column) & (pvalues <= limit))
        ranked = np.lexsort([-effects[features], pvalues[features]])
        features = features[ranked[: Telling.MOST_FEATURES_EXAMINED]]
        if symptom := _best_account(analysis, int(column), features, limit, ignore_repeats):
            pvalue, effect = float(least[column]), float(sizes[column])
            symptoms.append(replace(symptom, columns=(int(column),), pvalue=pvalue, effect=effect))
    return symptoms


def _best_account(
    analysis: Analysis, column: int, features: Array, limit: float, ignore_repeats: bool
) -> Symptom | None:
    encoding = analysis.encoding
    accounts = [_feature_symptom(analysis, int(feature)) for feature in features]
    first = int(np.searchsorted(encoding.owners, column))
    sortable = [f for f in features if f == first or encoding.aspects[f] == Aspect.CATEGORY]
    for feature in sortable[: Sorted.FEATURES_TRIED]:
        if is_sorted := sorted_symptom(analysis, column, int(feature)):
            return is_sorted

    found, repeats = repeat_pvalues(analysis.effects, column), analysis.summary.repeats[column]
    is_grouped = repeats.returns == 0 and repeats.rises + repeats.falls >= Sorted.MANY_GROUPS
    if is_grouped and analysis.specs[column].kind is Kind.CATEGORY and min(found) <= limit:
        return Symptom(pattern="sorted", feature=first, is_ordinary=True)
    if (
        accounts
        and analysis.specs[column].kind is not Kind.VECTOR
        and len(encoding.columns.tables[column][0].known) <= 2
    ):
        return max(accounts, key=_preference)  # any change in a flag makes runs and repeats
    if found.run <= limit and (stuck := _stuck(analysis, column, accounts)):
        return replace(stuck, feature=first)
    if not ignore_repeats and min(found.near, found.echo) <= limit:
        is_echo = found.echo < found.near
        again = repeat_symptom(repeats.gaps, repeats.echo, is_echo, analysis.chunks.longest)
        if is_echo or again.lag == 1:  # then the ties are copies, not a change of rounding
            accounts = [
                s
                for s in accounts
                if s.aspect != Aspect.TIES or s.gain > Copies.TIES_GAIN * again.gain
            ]
        is_slow = any(
            s.pattern == "serial"
            and s.aspect == Aspect.LEVEL
            and s.effect > Copies.SLOW_SERIES * again.count / analysis.chunks.n_rows
            for s in accounts
        )
        if not is_slow:
            accounts.append(replace(again, aspect=Aspect.LEVEL, feature=first))
    return max(accounts, key=_preference, default=None)


def _stuck(analysis: Analysis, column: int, accounts: list[Symptom]) -> Symptom | None:
    """The column's least likely run, unless it is only part of a wider change."""
    repeats, chunks = analysis.summary.repeats[column], analysis.chunks
    start, length = repeats.run.start, repeats.run.length
    stuck = stuck_symptom(repeats.run, chunks.n_rows)
    shapes = [s for s in accounts if s.pattern in ("step", "burst") and s.feature is not None]
    if shapes:
        best = max(shapes, key=lambda symptom: symptom.gain)
        best = pinpoint(analysis, best, np.array([best.feature]))
        first, stop = best.row or 0, best.stop or 0
        if start + length / 2 < first and best.pattern == "step":
            first, stop = 0, first
        is_inside = first <= start + length / 2 <= stop
        # A run is followed only to the edge of its chunk; the change round it gives the rest.
        edges = {chunks.start(index) for index in range(1, len(chunks))}
        if is_inside and edges & {start, start + length}:
            return stuck_symptom(
                repeats.run._replace(start=first, length=stop - first), chunks.n_rows
            )
        if is_inside and length < Stuck.SHARE_OF_CHANGE * (stop - first):
            return None
    if length < Stuck.SHARE_OF_REPEATS * (repeats.gaps.within[0] - repeats.gaps.expected[0]):
        return None
    # A stuck value is also a burst of ties, and usually one of level or spread.
    others = [s.gain for s in accounts if s.aspect not in (Aspect.TIES, Aspect.VALUE, Aspect.SHAPE)]
    return stuck if stuck.gain >= Stuck.SHARE_OF_GAIN * max(others, default=0) else None


def _preference(symptom: Symptom) -> float:
    return min(symptom.gain, symptom.gain * Preference.DISCOUNTS.get(symptom.aspect, 1))


def _feature_symptom(analysis: Analysis, feature: int) -> Symptom:
    encoding = analysis.encoding
    view = int(np.searchsorted(analysis.evidence.model.singles, feature))
    series = np.flatnonzero(analysis.traits.scanned == feature).tolist()
    symptom = view_symptom(analysis, view, np.array([feature]), next(iter(series), None))
    if encoding.aspects[feature] == Aspect.LEVEL and symptom.row is not None:
        # Where the spread has grown, the level wanders more by chance.
        noise = local_variance(analysis, feature, symptom.row, symptom.stop or 0)
        symptom = replace(symptom, gain=symptom.gain / noise)
        if analysis.specs[encoding.owners[feature]].kind is Kind.VECTOR:
            symptom = replace(symptom, rises=None)  # a component has no up or down
    return replace(symptom, aspect=aspect_of(analysis, feature), feature=feature)


def aspect_of(analysis: Analysis, feature: int) -> Aspect:
    """A feature's aspect as a user would see it: text has no level, and categories no rounding."""
    aspect = Aspect(analysis.encoding.aspects[feature])
    spec = analysis.specs[analysis.encoding.columns_of(feature)[0]]
    if spec.is_text and aspect not in (Aspect.NULL, Aspect.PAIR):
        return Aspect.VALUE
    return Aspect.CATEGORY if aspect == Aspect.TIES and spec.kind is Kind.CATEGORY else aspect


def pair_symptoms(
    analysis: Analysis, strengths: Strengths, limit: float, own: list[Symptom]
) -> list[Symptom]:
    """A column that changes by itself changes against every other, so those pairs are left out."""
    encoding = analysis.encoding
    candidates = [
        Symptom(
            pattern="step",
            columns=encoding.columns_of(int(feature)),
            feature=int(feature),
            pvalue=float(strengths.features.pvalue[feature]),
            effect=float(strengths.features.effect[feature]),
        )
        for feature in np.flatnonzero(encoding.aspects == Aspect.PAIR)
        if strengths.features.pvalue[feature] <= limit
    ]
    table = analysis.effects
    candidates += [
        Symptom(
            pattern="follows",
            columns=tuple(table.columns[row].tolist()),
            feature=int(table.features[row]),
            pvalue=float(table.adjusted[row]),
            effect=float(table.reported_effects[row]),
            lag=int(table.places[row]),
        )
        for row in np.flatnonzero(
            (table.departures == Departure.FOLLOWING) & (table.adjusted <= limit)
        )
    ]
    blamed = {symptom.columns[0]: symptom.pvalue for symptom in own}
    symptoms = []
    for pair in sorted(candidates, key=strongest_first):
        others = min(blamed.get(column, np.inf) for column in pair.columns)
        if others <= max(pair.pvalue, Crowd.UNMISTAKABLE) or not np.isfinite(pair.pvalue):
            continue
        if pair.pattern != "follows" and pair.feature is not None:
            fitted = _feature_symptom(analysis, pair.feature)
            pair = replace(fitted, columns=pair.columns, pvalue=pair.pvalue, effect=pair.effect)
        symptoms.append(pair)
        blamed |= dict.fromkeys(pair.columns, 0.0)
    return symptoms


def strongest_first(symptom: Symptom) -> tuple[float, bool, float]:
    return max(symptom.pvalue, Telling.SURE), symptom.pattern != "sorted", -symptom.effect
