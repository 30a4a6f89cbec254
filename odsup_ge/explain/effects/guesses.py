"""From the table of effects to faults: of whole rows, of columns, of pairs, or of all together."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import Departure
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.effects.copies import copied_rows, nearby_repeats, replay
from odsup_ge.explain.effects.features import feature_fault
from odsup_ge.explain.effects.pooled import pooled_fault
from odsup_ge.explain.effects.sorting import sorted_fault
from odsup_ge.explain.effects.strengths import Strengths, repeat_pvalues, with_evidence
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.tuning import Copies, Overruling, Selecting
from odsup_ge.metrics.metric import Topic


def first_guesses(analysis: Analysis, sample: Sample, limit: float) -> list[Fault]:
    """The faults with an adjusted p-value of `limit` or less, or else the strongest."""
    strengths, names = Strengths.of(analysis), sample.table.columns
    limit = max(analysis.effects.adjusted.min(), limit)
    (pvalue, effect), copies = strengths.repeated_rows, []
    if pvalue <= limit and np.isfinite(pvalue):
        for each in copied_rows(analysis, limit):
            copies.append(with_evidence(each, names, (), pvalue, min(each.effect, effect)))
        if copies[0].is_abrupt:  # copies disturb the pairs and the pooled views too
            return [*copies, *_columns(analysis, sample, strengths, limit, has_copies=True)]

    found = [*_columns(analysis, sample, strengths, limit, has_copies=False)]
    found += _pairs(analysis, names, strengths, limit, found)
    strongest = min(found, key=_pvalue, default=None)
    to_overrule = _to_overrule(_pvalue(strongest) if strongest else np.inf)
    pooled = pooled_fault(analysis, names, strengths, min(limit, to_overrule))
    if pooled and (strongest is None or set(pooled.columns) > set(strongest.columns)):
        found = [pooled, *(each for each in found if not set(each.columns) & set(pooled.columns))]
    return found or copies


def _pvalue(guess: Fault) -> float:
    """The adjusted p-value, which may exceed 1, unlike the fault's own."""
    return guess.deviations[0].pvalue


def _to_overrule(pvalue: float) -> float:
    """The p-value that the columns together need, to be reported in place of one that has this."""
    return pvalue / Overruling.TIMES_SMALLER if pvalue > Overruling.NEVER_BELOW else 0.0


def _columns(
    analysis: Analysis, sample: Sample, strengths: Strengths, limit: float, *, has_copies: bool
) -> Iterator[Fault]:
    owners = analysis.encoding.owners
    pvalues, effects = (part[: len(owners)] for part in strengths.features)
    least, largest = strengths.of_columns(owners, pvalues, limit)
    for column in np.lexsort([-largest, least])[: Selecting.MOST_COLUMNS].tolist():
        if least[column] > limit or not np.isfinite(least[column]):
            break
        features = np.flatnonzero((owners == column) & (pvalues <= limit))
        features = features[np.lexsort([-effects[features], pvalues[features]])]
        features, names = features[: Selecting.MOST_FEATURES], sample.table.columns
        rivals = _rivals(analysis, sample, column, features, limit, has_copies)
        if best := max(rivals, key=_discounted, default=None):
            yield with_evidence(best, names, [column], least[column], largest[column])


def _rivals(
    analysis: Analysis, sample: Sample, column: int, features: Array, limit: float, has_copies: bool
) -> list[Fault]:
    """A column's rival faults. If whole rows are copied, that is why its values repeat."""
    if found := sorted_fault(analysis, sample, column, features):
        return [found]
    faults = [feature_fault(analysis, int(feature)) for feature in features]
    pvalues, repeats = repeat_pvalues(analysis.effects, column), analysis.summary.repeats[column]
    if pvalues.run <= limit and (run := repeats.run).is_null:
        outage = Fault(topic=Topic.NULLS, shape=Shape.INTERVAL, llr=-run.log_pvalue)
        return [*faults, replace(outage, row=run.start, stop=run.start + run.length)]
    is_flag = sample.cells_at(column).groups[0].n_values <= 2  # any change in one makes repeats
    if (pvalues.run if has_copies else min(pvalues)) > limit or (is_flag and faults):
        return faults
    again = replace(nearby_repeats(repeats.gaps, analysis.chunks.longest), shape=Shape.DEPENDENCE)
    again = replay(repeats.echo) if pvalues.echo < min(pvalues.near, pvalues.run) else again
    smoothness = [c.correlation or 0 for c in faults if c.topic is Topic.LEVEL and c.lag == 1]
    if smoothness and max(smoothness) >= Copies.SLOW_SERIES * again.count / analysis.chunks.n_rows:
        return faults
    first = int(np.searchsorted(analysis.encoding.owners, column))
    return [*faults, replace(again, topic=Topic.REPEATS, feature=first)]


def _discounted(fault: Fault) -> float:
    return min(fault.llr, fault.llr * Selecting.FAINT_DISCOUNTS.get(fault.topic, 1))


def _pairs(
    analysis: Analysis, names: list[str], strengths: Strengths, limit: float, own: list[Fault]
) -> list[Fault]:
    """A column that changes by itself changes against every other, so those pairs are left out."""
    encoding, table, (pvalues, effects) = analysis.encoding, analysis.effects, strengths.features
    related = np.flatnonzero((encoding.aspects[: len(pvalues)] == Aspect.PAIR) & (pvalues <= limit))
    pairs = [(pvalues[f], effects[f], encoding.columns_of(f), f, 0) for f in related.tolist()]
    for i in np.flatnonzero((table.departures == Departure.FOLLOWING) & (table.adjusted <= limit)):
        strength = (table.adjusted[i], table.reported_effects[i])
        pairs.append((*strength, table.columns[i].tolist(), table.features[i], table.places[i]))
    blamed, faults = {fault.columns[0]: _pvalue(fault) for fault in own}, []
    pairs.sort(key=lambda pair: (pair[0], -pair[1]))
    following = Fault(topic=Topic.FOLLOWING, shape=Shape.DEPENDENCE)
    for pvalue, effect, columns, feature, lag in pairs:
        alone = min(blamed.get(names[column], np.inf) for column in columns)
        if alone <= max(pvalue, Overruling.UNMISTAKABLE) or not np.isfinite(pvalue):
            continue
        best = replace(following, feature=int(feature), lag=int(lag))
        best = best if lag else feature_fault(analysis, feature)
        faults.append(with_evidence(best, names, columns, pvalue, effect))
        blamed |= dict.fromkeys(faults[-1].columns, 0.0)
    return faults
