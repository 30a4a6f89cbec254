"""Faults that run through a whole column. No rows can be left out, so its metrics name them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odsup_ge.explain.accounting import SuspectColumn, is_gross
from odsup_ge.explain.effects.sorting import is_one_way
from odsup_ge.explain.fault import APART, Cause, Fault
from odsup_ge.explain.rows import Condition, Rows, Test
from odsup_ge.explain.symptoms import as_labels, flag_of
from odsup_ge.explain.tuning import Accounting, Scaling
from odsup_ge.metrics.catalog import INDEX, OF_RECORDS
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.labels import COMMON_LABELS
from odsup_ge.metrics.metric import Topic, as_share

_LABEL_RANKS = {INDEX[f"labels.share.{rank}"]: rank for rank in range(COMMON_LABELS)}
_OF_SCALE = (Topic.SIZE, Topic.LEVEL, Topic.SPREAD, Topic.ROUGHNESS, Topic.OUTLIERS, Topic.LEAP)
_IN_EVERY_ROW = (Topic.SIZE, Topic.LEVEL, Topic.LENGTH)  # if they are gross
_OVERALL = [INDEX[key] for key in ("size", "negatives", "zeros")]


def throughout(suspect: SuspectColumn, deviations: Sequence[Deviation]) -> list[Fault]:
    """The likeliest cause accounts for all the deviations, but for gross ones of other topics."""
    # Nearly any change sets a new record, so records name a fault last.
    left = sorted(deviations, key=lambda d: (OF_RECORDS[d.metric or 0], d.topic.value, d.metric))
    faults = []
    while left:
        fault = replace(_cause(suspect, left), columns=(suspect.name,), group=left[0].group)
        own = [each for each in left if not _is_apart(fault, each)] or left
        faults.append(as_labels(fault, suspect.sample).explaining(own))
        left = [each for each in left if each not in own]
    return faults


def _is_apart(fault: Fault, deviation: Deviation) -> bool:
    if deviation.topic is fault.topic or {deviation.topic, fault.topic} == {*_OF_SCALE[:2]}:
        return False
    is_constant = fault.topic is Topic.STUCK and fault.blames_rows
    is_plain_to_see = deviation.metric in _OVERALL and is_gross(deviation.topic, deviation.effect)
    return fault.topic in APART or (is_plain_to_see and not is_constant)


def _cause(suspect: SuspectColumn, left: Sequence[Deviation]) -> Fault:
    """The likeliest cause. Of two topics that have moved, it is mostly the earlier."""
    first, topics, sample = left[0], {each.topic for each in left}, suspect.sample
    if first.topic in (*APART, Topic.MEMBERS):
        return _fault(first, suspect)
    if (rises := suspect.metric("rises")) and any(d.metric not in _OVERALL for d in left):
        up = float(as_share(np.array(rises.observed)))
        if is_one_way(up, 1 - up) and rises in suspect.moved:
            return Fault(topic=Topic.SORTED, effect=rises.effect, rises=up > 0.5)
    is_untested = suspect.name not in sample.table.data_columns and Topic.KEY_REPEATS not in topics
    if is_untested and (common := suspect.metric("common")) in suspect.moved and common:
        topic = Topic.STUCK if common.gap > 0 else Topic.VARIETY  # it is constant now, or a key
        return _in_every_row(_fault(common, suspect, topic), suspect)
    scaled = _scaled(suspect) if topics & {*_OF_SCALE} else None
    if scaled and (first.topic in _OF_SCALE or scaled.effect > Scaling.LARGE):
        return scaled  # new units also give whole numbers new labels
    if Topic.LABELS not in topics and (lost := _lost_label(suspect, left)):
        return lost
    # Coarse rounding makes runs and a few zeros, and the size grows with the level or the spread.
    ties = max((d for d in left if d.topic is Topic.TIES), key=lambda d: d.effect, default=None)
    if ties and first.topic in (Topic.STUCK, Topic.SIZE, Topic.ZEROS, Topic.TIES):
        is_number = not sample.has(suspect.name) or sample.is_measurement(suspect.name)
        if first.topic is Topic.STUCK or first.effect <= ties.effect:
            return _fault(ties, suspect, Topic.TIES if is_number else Topic.MIX)
    spread = suspect.metric("spread")  # which a few outliers would hardly move
    if first.topic is Topic.OUTLIERS and spread and spread in left and spread.gap > 0:
        return _fault(spread, suspect)
    others = (each for each in left if each.topic in (Topic.SIGN, Topic.LEVEL, Topic.SPREAD))
    return _fault(next(others, first) if first.topic is Topic.SIZE else first, suspect)


def _fault(deviation: Deviation, suspect: SuspectColumn, topic: Topic | None = None) -> Fault:
    topic, rises = topic or deviation.topic, deviation.gap > 0
    fault = Fault(topic=topic, effect=deviation.effect, rises=rises)
    if topic in _IN_EVERY_ROW and fault.effect >= Accounting.GROSS:
        return _in_every_row(fault, suspect)
    symptom = flag_of(topic, suspect.name, suspect.sample, suspect.pool)
    if topic is Topic.MIX:
        gains = [d for d in suspect.moved if d.metric in _LABEL_RANKS and d.gap > 0]
        gain = max(gains, key=lambda each: each.effect, default=None)
        symptom, rises = _label(suspect, gain) if gain else None, True
    return replace(fault, rows=Rows(symptom), blames_rows=bool(symptom) and rises)


def _in_every_row(fault: Fault, suspect: SuspectColumn) -> Fault:
    return replace(fault, rows=Rows(Condition(Test.PRESENT, (suspect.name,))), blames_rows=True)


def _scaled(suspect: SuspectColumn) -> Fault | None:
    """The values have been multiplied, if their spread has followed their size."""
    size, mean, spread, signs = map(suspect.metric, ("size", "mean", "spread", "negatives"))
    if size is None and mean in suspect.moved and mean and mean.observed * mean.expected > 0:
        growth = float(np.log(mean.observed / mean.expected))  # a group's past has no size
        if mean.expected < 0 and abs(growth) < np.log(Scaling.UNITS):  # it is rather a level
            return None
    elif not (growth := size.gap if size and size in suspect.moved else 0):
        return None
    if not 1 / Scaling.AGREE < (following := spread.gap / growth if spread else 1) < Scaling.AGREE:
        return None
    is_units = abs(growth) > np.log(Scaling.UNITS) and abs(following - 1) < Scaling.UNITS_AGREE
    fault = Fault(topic=Topic.SIZE, effect=float(-np.expm1(-abs(growth))), rises=growth > 0)
    cause = Cause.UNITS if spread and is_units and signs not in suspect.moved else None
    fault = replace(fault, factor=float(np.exp(growth)), cause=cause)
    return _in_every_row(fault, suspect) if fault.effect >= Accounting.GROSS else fault


def _label(suspect: SuspectColumn, share: Deviation) -> Condition | None:
    label = suspect.pool and int(suspect.pool.common[_LABEL_RANKS[share.metric or 0]])
    return None if label is None else Condition(Test.ONE_OF, (suspect.name,), (label,))


def _lost_label(suspect: SuspectColumn, left: Sequence[Deviation]) -> Fault | None:
    """A common label that has gone, or halved. `factor` is what that leaves of the rows."""
    fallen = [each for each in left if each.metric in _LABEL_RANKS and each.gap < 0]
    lost = [each for each in fallen if 2 * each.effect > as_share(each.expected)]
    if (worst := max(lost, key=lambda each: each.effect, default=None)) is None:
        return None
    factor = float((1 - as_share(worst.expected)) / (1 - as_share(worst.observed)))
    fault = Fault(topic=Topic.MIX, effect=worst.effect, rises=False, cause=Cause.LOST_LABEL)
    return replace(fault, rows=Rows(_label(suspect, worst)), deviations=(worst,), factor=factor)
