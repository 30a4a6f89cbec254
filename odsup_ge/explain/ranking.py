"""The order of the faults, with those that several columns or groups share as one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.delivery import OF_DELIVERY
from odsup_ge.explain.fault import OF_SCHEMA, OF_WHOLE_ROWS, Cause, Fault
from odsup_ge.explain.rows import Rows, Test
from odsup_ge.explain.tuning import Selecting
from odsup_ge.metrics.metric import Topic
from odsup_ge.tables.preparation import Table
from odsup_ge.tables.profile import WORDS_SUFFIX

_NEVER_MERGED = (*OF_WHOLE_ROWS, Topic.REPEATS, Topic.RELATION, Topic.FOLLOWING, Topic.SIZE)


def rank(fault: Fault) -> tuple[float, ...]:
    """What disturbs every column is first. The past then tells which column is at fault better
    than any shape along the rows does. Of the rest, abrupt faults come before the others."""
    is_sorted = fault.topic is Topic.SORTED
    if fault.topic in OF_SCHEMA:
        return (0,)
    if fault.cause is Cause.LOST_LABEL and fault.topic is Topic.MIX:
        return 1, fault.pvalue
    if fault.topic in OF_DELIVERY:
        return (2,)
    if is_sorted and fault.shape is Shape.THROUGHOUT:
        return 3, fault.pvalue, -fault.effect
    if fault.is_unlike_past:
        return 4, fault.pvalue, not fault.is_abrupt, -fault.llr
    if fault.is_abrupt:
        return 5, -fault.llr
    return 6, fault.pvalue, not is_sorted, -fault.effect


def reported(faults: Sequence[Fault], table: Table) -> tuple[list[Fault], list[Fault]]:
    """The first few faults, and the others. Every change of schema is among the first, so that none
    comes as a surprise after a repair."""
    # The words among a column's numbers are reported only if the numbers have no fault.
    words = {*table.columns} - {*table.data_columns, *table.skipped}
    blamed = {(repr(each.group), name + WORDS_SUFFIX) for each in faults for name in each.columns}
    minor = [f for f in faults if words & {*f.columns} and (repr(f.group), *f.columns) in blamed]
    faults = _merged([each for each in faults if each not in minor])
    most = Selecting.MOST_FINDINGS + sum(each.topic in OF_SCHEMA for each in faults)
    return faults[:most], faults[most:]


def _merged(faults: Sequence[Fault]) -> list[Fault]:
    kept: list[Fault] = []
    for fault in sorted(faults, key=rank):
        for place, first in enumerate(kept[: Selecting.MOST_COLUMNS]):
            if repr(first.group) == repr(fault.group) and _are_alike(first, fault):
                kept[place] = _in_both(first, fault)
                break
        else:
            kept.append(fault)
    # What has no place, such as dependence, is reported of the first group that shows it.
    alike: dict[object, list[Fault]] = {}
    for fault in kept:
        is_absent = fault.is_of_absent_group
        is_own = fault.changes or (fault.group is None and not is_absent)
        key = (
            fault.kind,
            is_absent,
            fault.rises,
            fault.blames_rows and fault.rows,
            *sorted(fault.columns),
        )
        alike.setdefault(fault if is_own else key, []).append(fault)
    return [
        replace(
            first,
            more_groups=tuple(f.group for f in others if f.group is None or f.group != first.group),
        )
        for first, *others in alike.values()
    ]


def _are_alike(one: Fault, other: Fault) -> bool:
    is_same = (one.topic, one.rows.segment) == (other.topic, other.rows.segment)
    if not is_same or one.topic in _NEVER_MERGED:
        return False
    if one.topic is Topic.NULLS and one.rows.intervals and other.rows.intervals:
        return _share_an_outage(one, other)
    # A fault that a baseline shows has figures of its own.
    if one.shape is not other.shape or any(f.is_pooled or f.is_unlike_past for f in (one, other)):
        return False
    if one.topic in OF_SCHEMA or (one.shape is Shape.DEPENDENCE and one.rises != other.rises):
        return False
    mine, theirs = (each.changes or [each.row or 0] for each in (one, other))
    if round(one.lag or 0) != round(other.lag or 0) or len(mine) != len(theirs):
        return False
    return bool(np.abs(np.subtract(mine, theirs)).max() <= max(one.slack, other.slack))


def _share_an_outage(one: Fault, other: Fault) -> bool:
    """Whether the longest of the first is one of the other's too, whatever else each has."""
    start, stop = max(one.rows.intervals, key=lambda ends: ends[1] - ends[0])
    spans = np.ptp([(start, stop, *ends) for ends in other.rows.intervals], axis=1)
    overlaps = [min(stop, end) - max(start, begin) for begin, end in other.rows.intervals]
    return bool((overlaps > Selecting.SAME_OUTAGE * spans).any())


def _in_both(first: Fault, other: Fault) -> Fault:
    """One fault for the columns of two. Its figures stay those of the first column."""
    columns, symptom = tuple(dict.fromkeys(first.columns + other.columns)), first.rows.symptom
    is_shared = symptom and symptom.test in (Test.NULL, Test.INFINITE)
    symptom = symptom._replace(columns=columns) if symptom and is_shared else None
    rows = Rows(symptom, first.rows.segment, _joined(first.rows.intervals + other.rows.intervals))
    rises = first.rises if first.rises == other.rises or is_shared else None
    both = replace(first, columns=columns, rows=rows, rises=rises)
    return replace(both, effect=max(first.effect, other.effect)).explaining(other.deviations)


def _joined(intervals: Sequence[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    joined: list[tuple[int, int]] = []
    for start, stop in sorted(intervals):
        if joined and start <= joined[-1][1]:
            start, stop = joined[-1][0], max(stop, joined.pop()[1])
        joined.append((start, stop))
    return tuple(joined)
