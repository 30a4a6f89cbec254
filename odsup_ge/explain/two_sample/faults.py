"""From the deviations of the two-sample test to the faults that account for them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odsup_ge.baseline.nan_statistics import with_nans
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.two_sample.probes import Look
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.rows import Rows, Test
from odsup_ge.explain.tuning import Comparing
from odsup_ge.explain.two_sample.in_column import Found, in_column
from odsup_ge.explain.two_sample.sides import Sides
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Topic


@with_nans
def two_sample_faults(sides: Sides, deviations: Sequence[Deviation]) -> list[Fault]:
    """The surest deviation that is left names a fault, which takes those that it accounts for."""
    left, faults = [*deviations], dict[object, Fault]()
    while left:
        fault, taken = _next_fault(sides, left)
        effect = fault.effect or max(each.effect for each in taken)
        fault = replace(fault, effect=effect, scores=sides.values(taken[0]))
        kept = ~sides.sample.mask(fault.rows) if fault.rows.conditions else None
        taken += [each for each in left if _accounts_for(fault, kept, each, sides)]
        left = [each for each in left if each not in taken]
        # A column has one fault of each kind, and its size is that of the largest part.
        sizes, key = _sizes(fault, sides), (fault.columns, fault.kind)
        first = faults.get(key, replace(fault, sizes=()))
        sizes = (*first.sizes, *sizes) if first.sizes and sizes else sizes * (key not in faults)
        faults[key] = replace(first, sizes=sizes).explaining(taken)
    return [*faults.values()]


def _accounts_for(fault: Fault, kept: Array | None, deviation: Deviation, sides: Sides) -> bool:
    """Whether a fault accounts for a deviation. `kept` are the rows that it has not hit, if it is
    of particular rows."""
    if not deviation.columns or (deviation.columns[1:] and fault.columns[0] in deviation.columns):
        return True  # a broken column disturbs its pairs, and what all the columns show together
    if sides.comes_from_mix(deviation, fault.columns):
        return True
    if kept is None:
        return False
    if not kept[sides.both[0] & ~np.isnan(sides.values(deviation))].any():
        return deviation.columns == fault.columns and deviation.topic is not Topic.NULLS
    return sides.is_gone(deviation, kept)


def _next_fault(sides: Sides, left: Sequence[Deviation]) -> Found:
    """A column comes before its pairs, and the pooled views are last."""
    if (first := next((each for each in left if each.columns), None)) is None:
        return _pooled(sides), [*left]
    singles = [each for each in left if len(each.columns) == 1 and each.columns[0] in first.columns]
    if first.columns[1:]:
        alone = [each for each in singles if sides.look(each) is not Look.SEGMENT]
        if not alone:
            return _relation(first, sides, left)
        first = alone[0]
    return in_column([each for each in singles if each.columns == first.columns], sides)


def _pooled(sides: Sides) -> Fault:
    """A fault of all the columns, which names those that differ most."""
    probes, names = sides.differences.encoding.probes, sides.sample.table.columns
    ranked = (probes[index].columns for index in np.argsort(sides.differences.raw, kind="stable"))
    columns = tuple(dict.fromkeys(names[each[0]] for each in ranked if each))
    return Fault(topic=Topic.DISTRIBUTION, columns=columns[: Comparing.POOLED], is_pooled=True)


def _relation(first: Deviation, sides: Sides, left: Sequence[Deviation]) -> Found:
    """A fault of two columns. The one whose pairs and segments have moved more comes first."""
    names = sides.sample.table.columns
    pairs = {d: [names[c] for c in two] for d in left if len(two := sides.probe(d).columns) == 2}
    joint = {name: [each for each in pairs if name in pairs[each]] for name in first.columns}
    columns = sorted(joint, key=lambda name: -sum(each.score**2 for each in joint[name]))
    return Fault(topic=Topic.RELATION, columns=tuple(columns)), [first, *joint[columns[0]]]


def _sizes(fault: Fault, sides: Sides) -> tuple[float, ...]:
    """A fault's sizes for a tolerance: first its own change, and then what else has moved."""
    sample, symptom = sides.sample, fault.rows.symptom
    if len(fault.columns) > 1:
        return ()
    cells, scope = sample.cells(fault.columns[0]), sample.mask(Rows(segment=fault.rows.segment))
    if fault.topic is Topic.MIX:
        own, other = (np.bincount(cells.groups[0].codes, side) / side.sum() for side in sides.both)
        return (float(max(own - other, key=abs)),)
    numbers = sides.split(cells.numbers[0], scope)
    changes = [float(of(numbers[0]) / of(numbers[1]) - 1) for of in (np.mean, np.std) if numbers]
    if symptom and symptom.test is not Test.PRESENT:
        share = sides.gap(sample.mask(symptom) * 1.0, scope)
        return (share, *changes) if fault.topic is Topic.OUTLIERS else (share,)
    if fault.topic is Topic.SPREAD:
        return tuple(changes[1:])
    return tuple(changes) if fault.topic in (Topic.LEVEL, Topic.SIZE) else ()
