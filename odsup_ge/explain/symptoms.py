"""The condition on a column's own cells that tells which of its rows a fault has hit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.baseline.label_pools import LabelPool
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.signals import Cells, label_hashes
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.rows import NO_BOUND, Condition, Rows, Test, hashes_of
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.tuning import Symptoms
from odsup_ge.metrics.catalog import INDEX
from odsup_ge.metrics.labels import Labels
from odsup_ge.metrics.metric import Topic

ZERO = (int(label_hashes(np.zeros(1, np.uint64))[0]),)
_FLAGS: dict[Topic, tuple[Test, tuple[int, ...]]] = {
    Topic.NULLS: (Test.NULL, ()),
    Topic.INFINITIES: (Test.INFINITE, ()),
    Topic.SIGN: (Test.NEGATIVE, ()),
    Topic.ZEROS: (Test.ONE_OF, ZERO),
}
_OF_NUMBERS = (Topic.SIZE, Topic.LEVEL, Topic.SPREAD, Topic.SHIFT, Topic.LEAP, Topic.ROUGHNESS)
_OF_CONTENT = (*_OF_NUMBERS, Topic.MIX, Topic.LABELS, Topic.DISTRIBUTION, Topic.OUTLIERS, Topic.CAP)


def flag_of(topic: Topic, name: str, sample: Sample, pool: LabelPool | None) -> Condition | None:
    """The condition for a topic that is a share of the rows."""
    if topic in _FLAGS:
        return Condition(_FLAGS[topic][0], (name,), _FLAGS[topic][1])
    if topic is not Topic.LABELS or pool is None or not (pool.is_complete or sample.has(name)):
        return None
    if pool.is_complete:
        return Condition(Test.NONE_OF, (name,), tuple(pool.hashes.tolist()))
    # Past batches listed only their commonest labels, so a rare one may well be old.
    listed = Labels.commonest(sample.cells(name).groups[0])
    new = np.setdiff1d(listed.hashes, pool.hashes) if listed else np.empty(0)
    return Condition(Test.ONE_OF, (name,), tuple(map(int, new)))


def beyond(name: str, cells: Cells, usual: float, passing: float) -> Condition | None:
    """The numbers beyond a wide gap, if they lie further than `usual` from the median.

    Of several such gaps, it takes the nearest that lies beyond the `passing` distance.
    """
    numbers = cells.numbers[0]
    rows = np.flatnonzero(~np.isnan(numbers))
    if len(rows) < 2:
        return None
    offsets = numbers[rows] - np.median(numbers[rows])
    order = np.argsort(-np.abs(offsets), kind="stable")[: len(rows) // 2 + 1]
    distances = np.abs(offsets[order])
    is_gap = (distances[:-1] > Symptoms.GAP * distances[1:]) & (distances[:-1] > usual)
    if not len(gaps := np.flatnonzero(is_gap)):
        return None
    far = order[: 1 + gaps[distances[gaps] > passing].max(initial=gaps[0])]
    sides = (far[offsets[far] < 0], far[offsets[far] > 0])
    bounds = (int(hashes_of(cells)[rows[side[-1]]]) if len(side) else NO_BOUND for side in sides)
    return Condition(Test.BEYOND, (name,), tuple(bounds))


def as_labels(fault: Fault, sample: Sample) -> Fault:
    """A column of codes has no level and no spread, only a mix."""
    name = fault.columns[0]
    if fault.topic not in _OF_NUMBERS or not sample.is_code(name):
        return fault
    return replace(fault, topic=Topic.MIX, factor=None, cause=None)


def as_content(fault: Fault, sample: Sample) -> Fault:
    """Prose and images have no labels and no level, but only words and pixels."""
    if not (fault.topic in _OF_CONTENT and sample.content_of(fault.columns[0])):
        return fault
    rows = Rows(intervals=fault.rows.intervals)
    fault = replace(fault, topic=Topic.CONTENT, rows=rows, blames_rows=bool(rows.intervals))
    return replace(fault, factor=None, cause=None, rises=None if fault.is_change else fault.rises)


def with_symptom(change: Fault, sample: Sample, pool: LabelPool | None = None) -> Fault:
    """A change along the rows of one column, with the condition on its cells."""
    change, name = as_labels(change, sample), change.columns[0]
    if len(change.columns) > 1 or not change.changes:
        return change
    symptom = flag_of(change.topic, name, sample, pool)
    if change.topic is Topic.MIX:
        symptom = grown(name, sample, sample.within(0, change.row), sample.mask(change.rows))
    return replace(change, rows=change.rows._replace(symptom=symptom))


def with_late_symptom(fault: Fault, sample: Sample, scope: Array) -> Fault:
    """The fault with its symptom, if its rows were not needed to choose among rivals."""
    name, symptom, first = fault.columns[0], fault.rows.symptom, next(iter(fault.deviations), None)
    if symptom or len(fault.columns) > 1:
        return fault
    cells = sample.cells(name)
    if fault.topic is Topic.STUCK and fault.rows.intervals:
        runs = (sample.within(*ends) & scope & cells.is_present[0] for ends in fault.rows.intervals)
        values = {sample.commonest(name, rows).values[0] for rows in runs if rows.any()}
        symptom = Condition(Test.ONE_OF, (name,), tuple(sorted(values)))
    elif fault.topic is Topic.KEY_REPEATS:
        rivals = [sample.commonest(name, scope), Condition(Test.COPY, (name,))]
        same, copies = (np.sum(sample.mask(each) & scope) for each in rivals)
        symptom = rivals[bool(same <= max(copies / 2, 2))]
    elif first and first.metric == INDEX["clock.stray"] and not np.isnan(cells.numbers).all():
        far = Symptoms.STRAY * np.ptp(np.nanquantile(cells.numbers, [0.25, 0.75]))
        symptom = beyond(name, cells, far, far)
    rows = fault.rows._replace(symptom=symptom)
    return replace(fault, rows=rows, blames_rows=True) if symptom else fault


def grown(name: str, sample: Sample, before: Array, changed: Array) -> Condition | None:
    """The label that has grown most, or all the new ones if they have grown more."""
    cells = sample.cells(name)
    labels, is_present = cells.groups[0], cells.is_present[0]
    before, changed = before & is_present, changed & is_present
    if not (before.any() and changed.any()):
        return None
    old, new = (np.bincount(labels.codes, rows) / rows.sum() for rows in (before, changed))
    best = int((new - old).argmax())
    if new[old == 0].sum() <= (new - old)[best]:
        return Condition.like(name, cells, labels.codes == best)
    # Where labels are many, some are always new.
    is_few = np.count_nonzero(old) <= Symptoms.MOST_LABELS
    return Condition.like(name, cells, before)._replace(test=Test.NONE_OF) if is_few else None
