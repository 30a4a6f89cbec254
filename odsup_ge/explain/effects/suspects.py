"""From the table of effects to suspects: columns, pairs, the columns together, and whole rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import Departure
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.tuning import Sizing
from odsup_ge.explain.candidate import Candidate, Suspect
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.effects.columns import column_candidate
from odsup_ge.explain.effects.copies import copied_rows
from odsup_ge.explain.effects.features import feature_candidate
from odsup_ge.explain.effects.pooled import pooled_suspect
from odsup_ge.explain.effects.strengths import Strengths
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.tuning import Pooling, Selecting
from odsup_ge.metrics.metric import Topic


def suspects_against_iid(analysis: Analysis, sample: Sample) -> list[Suspect]:
    """At least one: the strongest evidence is reported even if it is weak."""
    strengths = Strengths.of(analysis)
    limit = max(analysis.effects.adjusted.min(), Sizing.CONVINCING)
    (pvalue, effect), every, rows = strengths.repeated_rows, tuple(range(len(analysis.specs))), []
    if pvalue <= limit and np.isfinite(pvalue):
        copies = copied_rows(analysis, limit)
        rows.append(Suspect(columns=every, pvalue=pvalue, effect=effect, against_iid=copies))
        if copies[0].is_abrupt:  # copies disturb the pairs and the pooled views too
            return [*rows, *_columns(analysis, sample, strengths, limit, has_copies=True)]

    found = _columns(analysis, sample, strengths, limit, has_copies=False)
    found += _pairs(analysis, strengths, limit, found)
    strongest = min(found, key=lambda suspect: suspect.pvalue, default=None)
    to_overrule = _to_overrule(strongest.pvalue if strongest else np.inf)
    pooled = pooled_suspect(analysis, strengths, min(limit, to_overrule))
    if pooled and (strongest is None or set(pooled.columns) > set(strongest.columns)):
        found = [pooled, *(each for each in found if not set(each.columns) & set(pooled.columns))]
    return found or rows


def _to_overrule(pvalue: float) -> float:
    """The p-value that the columns together need, to be reported in place of one that has this."""
    if pvalue > Pooling.UNMISTAKABLE:
        return pvalue / Pooling.TIMES_SMALLER
    return pvalue**Pooling.POWER if pvalue > Pooling.NEVER_BELOW else 0.0


def _columns(
    analysis: Analysis, sample: Sample, strengths: Strengths, limit: float, *, has_copies: bool
) -> list[Suspect]:
    owners = analysis.encoding.owners
    pvalues, effects = (part[: len(owners)] for part in strengths.features)
    if has_copies:
        pvalues = np.where(analysis.encoding.aspects[: len(owners)] == Aspect.TIES, np.inf, pvalues)
    least, largest = strengths.of_columns(owners, pvalues, limit)
    suspects = []
    for column in np.lexsort([-largest, least])[: Selecting.MOST_SUSPECTS].tolist():
        if least[column] > limit or not np.isfinite(least[column]):
            break
        features = np.flatnonzero((owners == column) & (pvalues <= limit))
        features = features[np.lexsort([-effects[features], pvalues[features]])]
        features = features[: Selecting.MOST_FEATURES]
        if best := column_candidate(
            analysis, sample, column, features, limit, has_copies=has_copies
        ):
            pvalue, effect = float(least[column]), float(largest[column])
            reading = [replace(best, effect=effect)]
            suspects.append(
                Suspect(columns=(column,), pvalue=pvalue, effect=effect, against_iid=reading)
            )
    return suspects


def _pairs(
    analysis: Analysis, strengths: Strengths, limit: float, own: list[Suspect]
) -> list[Suspect]:
    """A column that changes by itself changes against every other, so those pairs are left out."""
    encoding, table, (pvalues, effects) = analysis.encoding, analysis.effects, strengths.features
    related = np.flatnonzero(encoding.aspects == Aspect.PAIR).tolist()
    pairs = [
        (pvalues[f], effects[f], encoding.columns_of(f), f, 0)
        for f in related
        if pvalues[f] <= limit
    ]
    pairs += [
        (
            table.adjusted[i],
            table.reported_effects[i],
            table.columns[i].tolist(),
            table.features[i],
            table.places[i],
        )
        for i in np.flatnonzero(
            (table.departures == Departure.FOLLOWING) & (table.adjusted <= limit)
        )
    ]
    blamed, suspects = {suspect.columns[0]: suspect.pvalue for suspect in own}, []
    pairs.sort(key=lambda pair: (max(pair[0], Selecting.SURE), -pair[1]))
    for pvalue, effect, columns, feature, lag in pairs:
        alone = min(blamed.get(column, np.inf) for column in columns)
        if alone <= max(pvalue, Pooling.UNMISTAKABLE) or not np.isfinite(pvalue):
            continue
        best = (
            Candidate(
                topic=Topic.FOLLOWING, shape=Shape.DEPENDENCE, feature=int(feature), lag=int(lag)
            )
            if lag
            else feature_candidate(analysis, feature)
        )
        reading = [replace(best, effect=float(effect))]
        suspects.append(
            Suspect(
                columns=tuple(columns),
                pvalue=float(pvalue),
                effect=float(effect),
                against_iid=reading,
            )
        )
        blamed |= dict.fromkeys(columns, 0.0)
    return suspects
