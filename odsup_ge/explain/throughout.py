"""Faults that run through a whole column. No rows can be left out, so its metrics name them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from odsup_ge.explain.accounting import Suspect, is_gross
from odsup_ge.explain.effects.sorting import is_one_way
from odsup_ge.explain.fault import Cause, Fault
from odsup_ge.explain.rows import Condition, Rows, Test
from odsup_ge.explain.symptoms import as_labels, flag_of
from odsup_ge.explain.tuning import Scaling
from odsup_ge.metrics.catalog import INDEX
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.labels import COMMON_LABELS
from odsup_ge.metrics.metric import Topic, as_share

_LABEL_RANKS = {INDEX[f"labels.share.{rank}"]: rank for rank in range(COMMON_LABELS)}
_APART = (Topic.NULLS, Topic.INFINITIES)  # these never come from a change in the other values
_OF_SCALE = (Topic.SIZE, Topic.LEVEL, Topic.SPREAD, Topic.ROUGHNESS, Topic.OUTLIERS, Topic.LEAP)
_IN_EVERY_ROW = (Topic.SIZE, Topic.LEVEL, Topic.VARIETY, Topic.LENGTH)
_MAJOR = (*_APART, Topic.LABELS, Topic.LENGTH, Topic.SIZE, Topic.SIGN, Topic.ZEROS, Topic.OUTLIERS)


def is_minor(fault: Fault) -> bool:
    """Whether a fault along the rows, which ranks can show, could be its cause."""
    return fault.topic not in _MAJOR and fault.cause is not Cause.LOST_LABEL


def throughout(suspect: Suspect, deviations: Sequence[Deviation]) -> list[Fault]:
    """The likeliest cause accounts for all the deviations, but for gross ones of other topics."""
    faults, left = [], sorted(deviations, key=lambda each: (each.topic.value, each.metric))
    while left:
        fault = _cause(suspect, left)
        is_constant = fault.topic is Topic.STUCK and fault.blames_rows
        apart = [
            each
            for each in left
            if each.topic is not fault.topic
            and (
                fault.topic in _APART
                or (is_gross(each.topic, each.effect) and not is_constant and _is_overall(each))
            )
            and not (each.topic is Topic.SIZE and fault.topic is Topic.LEVEL)
        ]
        apart = apart if len(apart) < len(left) else []
        fault = replace(fault, columns=(suspect.name,), group=left[0].group)
        faults.append(
            as_labels(fault, suspect.sample).explaining(d for d in left if d not in apart)
        )
        left = apart
    return faults


def _is_overall(deviation: Deviation) -> bool:
    return deviation.metric in (INDEX["size"], INDEX["negatives"], INDEX["zeros"])


def _cause(suspect: Suspect, left: Sequence[Deviation]) -> Fault:
    """Of two topics that have moved, the earlier is the likelier cause, with a few exceptions."""
    first, topics = left[0], {each.topic for each in left}
    if first.topic in _APART:
        return _fault(first, suspect)
    rises, common = suspect.metric("rises"), suspect.metric("common")
    if rises in left and rises and is_one_way(up := float(as_share(rises.observed)), 1 - up):
        return Fault(topic=Topic.SORTED, effect=rises.effect, rises=up > 0.5)
    factor = _factor(suspect) if topics & {*_OF_SCALE} else None
    is_untested = suspect.name not in suspect.sample.table.data_columns
    if common in suspect.moved and common and is_untested and Topic.KEY_REPEATS not in topics:
        # It has turned constant, or into a key.
        topic = Topic.STUCK if common.gap > 0 else Topic.VARIETY
        return replace(_fault(common, suspect, topic), **_every_row(suspect))
    if is_untested and topics & {Topic.TIES, Topic.STUCK} and Topic.KEY_REPEATS not in topics:
        return _fault(first, suspect, Topic.STUCK)
    if factor and (first.topic in _OF_SCALE or abs(np.log(factor)) > Scaling.LARGE):
        return _scaled(suspect, factor)  # new units also give whole numbers new labels
    if Topic.LABELS not in topics and (lost := _lost_label(suspect, left)):
        return lost
    if Topic.TIES in {each.topic for each in suspect.moved}:
        return _of_ties(suspect, left)
    return _fault(_unless_size(left), suspect)


def _unless_size(left: Sequence[Deviation]) -> Deviation:
    """The size also grows with the level and with the spread."""
    others = (each for each in left if each.topic in (Topic.SIGN, Topic.LEVEL, Topic.SPREAD))
    return next(others, left[0]) if left[0].topic is Topic.SIZE else left[0]


def _of_ties(suspect: Suspect, left: Sequence[Deviation]) -> Fault:
    """Coarse rounding makes runs and a few zeros. Labels have no rounding, only a mix."""
    ties = max((d for d in suspect.moved if d.topic is Topic.TIES), key=lambda d: d.effect)
    causes = [
        each
        for each in left
        if each.topic.value < Topic.TIES.value
        and each.topic is not Topic.STUCK
        and (each.topic not in (Topic.ZEROS, Topic.SIZE) or each.effect > ties.effect)
    ]
    if causes or not any(each.topic in (Topic.TIES, Topic.STUCK) for each in left):
        return _fault(_unless_size(causes or left), suspect)
    sample = suspect.sample
    is_number = not sample.has(suspect.name) or sample.is_measurement(suspect.name)
    return _fault(ties, suspect, Topic.TIES if is_number else Topic.MIX)


def _fault(deviation: Deviation, suspect: Suspect, topic: Topic | None = None) -> Fault:
    topic, rises = topic or deviation.topic, deviation.gap > 0
    fault = Fault(topic=topic, effect=deviation.effect, rises=rises)
    if topic in _IN_EVERY_ROW:
        return replace(fault, **_every_row(suspect))
    symptom = flag_of(topic, suspect.name, suspect.sample, suspect.pool)
    if topic is Topic.MIX:
        gains = [d for d in suspect.moved if d.metric in _LABEL_RANKS and d.gap > 0]
        gain = max(gains, key=lambda each: each.effect, default=None)
        symptom, rises = _label(suspect, gain) if gain else None, True
    return replace(fault, rows=Rows(symptom), blames_rows=bool(symptom) and rises)


def _every_row(suspect: Suspect) -> dict[str, Any]:
    return {"rows": Rows(Condition(Test.PRESENT, (suspect.name,))), "blames_rows": True}


def _factor(suspect: Suspect) -> float | None:
    """That by which the values have been multiplied, if their spread has followed their size."""
    size, mean, spread = map(suspect.metric, ("size", "mean", "spread"))
    if size is None and mean in suspect.moved and mean and mean.observed * mean.expected > 0:
        growth = float(np.log(mean.observed / mean.expected))  # a group's past has no size
    elif size in suspect.moved and size:
        growth = size.gap
    else:
        return None
    follows = spread is None or 1 / Scaling.AGREE < spread.gap / growth < Scaling.AGREE
    return float(np.exp(growth)) if follows else None


def _scaled(suspect: Suspect, factor: float) -> Fault:
    spread, signs, growth = suspect.metric("spread"), suspect.metric("negatives"), np.log(factor)
    is_units = (
        abs(growth) > np.log(Scaling.UNITS)
        and (spread is None or abs(spread.gap / growth - 1) < Scaling.UNITS_AGREE)
        and signs not in suspect.moved
    )
    return Fault(
        topic=Topic.SIZE,
        effect=float(-np.expm1(-abs(growth))),
        rises=factor > 1,
        factor=factor,
        cause=Cause.UNITS if is_units else None,
        **_every_row(suspect),
    )


def _label(suspect: Suspect, share: Deviation) -> Condition | None:
    rank = _LABEL_RANKS[share.metric or 0]
    return suspect.pool and Condition(
        Test.ONE_OF, (suspect.name,), (int(suspect.pool.common[rank]),)
    )


def _lost_label(suspect: Suspect, left: Sequence[Deviation]) -> Fault | None:
    """A common label that has gone, or halved. `factor` is what that leaves of the rows."""
    lost = [
        d
        for d in left
        if d.metric in _LABEL_RANKS and 2 * d.effect > as_share(d.expected) and d.gap < 0
    ]
    if (worst := max(lost, key=lambda each: each.effect, default=None)) is None:
        return None
    return Fault(
        topic=Topic.MIX,
        rows=Rows(_label(suspect, worst)),
        deviations=(worst,),
        effect=worst.effect,
        rises=False,
        factor=float((1 - as_share(worst.expected)) / (1 - as_share(worst.observed))),
        cause=Cause.LOST_LABEL,
    )
