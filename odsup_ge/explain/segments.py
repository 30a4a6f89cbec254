"""Segments: the rows of one label, such as one shop, that account for a fault in another column."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from odsup_ge.baseline.nan_statistics import moments, with_nans
from odsup_ge.engine.arrays import Array
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.changes.description import described
from odsup_ge.explain.changes.intervals import Intervals
from odsup_ge.explain.changes.segmentation import Segmentation
from odsup_ge.explain.changes.series import ColumnSeries
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.rows import Condition, Rows, Test
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.tuning import Segmenting
from odsup_ge.metrics.metric import Topic

_OF_NUMBERS = (Topic.SIZE, Topic.LEVEL, Topic.SPREAD, Topic.DISTRIBUTION)


class _Segment(NamedTuple):
    column: str
    rows: Array  # a mask of the sample
    n_labels: int  # of its column
    rises: bool


_Rival = tuple[float, _Segment, Fault]  # with its fit


@with_nans
def narrowed(fault: Fault, sample: Sample, usual: float = 0.0) -> Fault:
    """The fault in one segment, if it goes away without that, and the segment fits no worse.

    For a fault that has a symptom and no change point, `usual` is the expected share of those rows.
    """
    is_located = bool(fault.rows.intervals)
    if len(fault.columns) > 1 or not fault.blames_rows or fault.rows.segment:
        return fault
    changed = sample.mask(Rows(intervals=fault.rows.intervals))
    for topic, values in _row_values(fault, sample):
        rivals = []
        for segment in _segments(fault.columns[0], values, sample, changed):
            if _rest_is_as_before(values, ~segment.rows, changed, usual):
                within = _fault_of(replace(fault, topic=topic), segment, sample)
                rivals.append((_fit(values, segment.rows & changed), segment, within))
                is_apart = fault.rows.symptom or _stands_apart(topic, values, segment, sample)
                if is_located and is_apart:
                    fit = _fit(values, segment.rows) * (1 - Segmenting.AS_GOOD)
                    rivals.append((fit, segment, _without_change(within)))
        to_match = _fit(values, changed) * (1 - 2 * Segmenting.AS_GOOD)
        for fit, segment, rival in _simplest_first(rivals):
            shift = _mean(values, segment.rows & changed) - _mean(values, ~changed)
            is_slight = topic is Topic.SIZE and abs(shift) < np.log(Segmenting.APART)
            if fit >= to_match and not (is_slight and rival.rows.intervals):
                return _placed_again(rival, np.where(segment.rows, values, np.nan), sample)
    return fault


@with_nans
def only_segment(fault: Fault, sample: Sample, changed: Array) -> Fault:
    """A fault in the `changed` rows, narrowed to a segment if the rest are as the other rows."""
    for _, values in _row_values(fault, sample):
        rivals = [
            (_fit(values, each.rows & changed), each, _fault_of(fault, each, sample))
            for each in _segments(fault.columns[0], values, sample, changed)
            if _rest_is_as_before(values, ~each.rows, changed, 0)
            and _has_changed_within(values, each.rows, changed)
        ]
        for fit, _, rival in _simplest_first(rivals)[:1]:
            return rival if fit * (1 - Segmenting.AS_GOOD) > _fit(values, changed) else fault
    return fault


def _placed_again(fault: Fault, values: Array, sample: Sample) -> Fault:
    """A change is far sharper in its segment than in all the rows."""
    if not sample.is_whole or fault.row not in dict(fault.rows.intervals):
        return fault
    blocks = Intervals(np.array([0, len(values)]), np.zeros((3, 1))).with_rows(0, values)
    if (exact := described(fault.topic, Segmentation.of(ColumnSeries(-1), blocks))) is None:
        return fault
    placed = replace(fault, shape=exact.shape, changes=exact.changes, row=exact.row)
    return replace(placed, stop=exact.stop, rows=Rows(*fault.rows[:2], exact.rows.intervals))


@with_nans
def standing_apart(whole: Fault, sample: Sample) -> list[Fault]:
    """The segments whose numbers are far from those of every other label, the likeliest first.

    Labels differ by themselves, so only a baseline can tell whether one of these is a fault.
    """
    every, found = np.ones(len(sample.positions), bool), []
    for topic, values in _row_values(whole, sample):
        rivals = [
            (_fit(values, each.rows), each, _fault_of(replace(whole, topic=topic), each, sample))
            for each in _segments(whole.columns[0], values, sample, every)
            if _stands_apart(topic, values, each, sample)
        ]
        found += [rival for *_, rival in _simplest_first(rivals)]
    return found[: Segmenting.MOST_RIVALS]


def _row_values(fault: Fault, sample: Sample) -> Iterator[tuple[Topic, Array]]:
    """A number for each row that shows how far the fault has hit it. NaN where it cannot tell."""
    name, symptom = fault.columns[0], fault.rows.symptom
    if not sample.has(name) or (symptom and symptom.test in (Test.COPY, Test.PRESENT)):
        return
    if symptom:
        can_have_it = sample.cells(name).is_present[0] | (fault.topic is Topic.NULLS)
        yield fault.topic, np.where(can_have_it, sample.mask(symptom), np.nan)
    elif fault.topic in _OF_NUMBERS and sample.is_measurement(name):
        numbers = sample.cells(name).numbers[0]
        yield Topic.SIZE, np.where(numbers == 0, np.nan, np.log(np.abs(numbers)))
        yield from [] if fault.factor else [(Topic.LEVEL, numbers)]


def _segments(name: str, values: Array, sample: Sample, changed: Array) -> Iterator[_Segment]:
    """Of each other column, the labels whose `changed` rows differ most from the other labels',
    beyond how they differed in the unchanged rows (a difference in differences)."""
    is_known = ~np.isnan(values)
    now, before, filled = is_known & changed, is_known & ~changed, np.nan_to_num(values)
    overall = np.nan_to_num(_mean(values, before))
    columns = sample.label_columns[: Segmenting.MOST_COLUMNS]
    n_tried = sum(sample.cells(column).groups[0].n_values for column in columns)
    for column in (column for column in columns if column != name):
        labels = sample.cells(column).groups[0]
        n_before, counts = (np.bincount(labels.codes, rows) for rows in (before, now))
        sums_before, sums = (np.bincount(labels.codes, rows * filled) for rows in (before, now))
        usual = np.where(n_before > 0, sums_before / n_before, overall)
        sums -= counts * usual
        others = counts.sum() - counts
        # A new label may have all the changed rows, and is then held against the unchanged ones.
        gaps = sums / counts - np.where(others > 0, (sums.sum() - sums) / others, 0)
        sizes = np.nan_to_num(gaps**2) * counts * np.where(others, others, before.sum())
        for label in np.argsort(-sizes[: labels.n_values], kind="stable")[: Segmenting.BEST_LABELS]:
            rows = labels.codes == label
            among = now if others[label] else is_known
            chance = _chance(np.sign(gaps[label]) * values[among], (rows & changed)[among])
            if sizes[label] > 0 and chance * n_tried < Segmenting.CHANCE:
                yield _Segment(column, rows, labels.n_values, bool(gaps[label] > 0))


def _chance(values: Array, is_own: Array) -> float:
    """The chance that so many of the greatest values lie in a segment. A few wild ones cannot pass
    this."""
    if not is_own.any() or is_own.all():
        return 1.0
    bound = np.sort(values)[-is_own.sum()]
    is_worst = values >= bound if bound > values.min() else values > bound
    return float(special.bdtrc((is_worst & is_own).sum() - 1, is_worst.sum(), is_own.mean()))


def _mean(values: Array, rows: Array) -> float:
    mean, _, count = moments(values[rows])
    return float(mean) if count else np.nan


def _fit(values: Array, rows: Array) -> float:
    """The share of the variance that lies between some rows and the others."""
    is_known = ~np.isnan(values)
    return float(np.nan_to_num(np.corrcoef(values[is_known], rows[is_known])[0, 1] ** 2))


def _simplest_first(rivals: list[_Rival]) -> list[_Rival]:
    """The rivals, with one shop before one of a thousand baskets if they fit as well."""
    as_good = max((fit for fit, *_ in rivals), default=0) * (1 - Segmenting.AS_GOOD / 2)
    return sorted(rivals, key=lambda each: (-min(each[0], as_good), each[1].n_labels))


def _rest_is_as_before(values: Array, rest: Array, changed: Array, usual: float) -> bool:
    def shift(rows: Array) -> float:
        before = usual if changed.all() else _mean(values, rows & ~changed)
        return _mean(values, rows & changed) - before

    overall, left = shift(rest | True), shift(rest)
    spread = moments(values[~changed])[1] * np.sqrt(2 / np.sum(rest & changed))
    allowed = np.clip(2 * spread / abs(overall), Segmenting.LEFT, 2 * Segmenting.LEFT)
    return not (left / overall if changed.all() else abs(left / overall)) > allowed


def _has_changed_within(values: Array, rows: Array, changed: Array) -> bool:
    """A label with high values raises those of the whole column merely by growing."""
    usual = _mean(values, ~changed)
    before = np.nan_to_num(_mean(values, rows & ~changed), nan=usual)
    own = _mean(np.where(rows | np.isnan(values), values - before, 0), changed)
    return bool(np.divide(own, _mean(values, changed) - usual) > 1 - Segmenting.LEFT)


def _stands_apart(topic: Topic, values: Array, segment: _Segment, sample: Sample) -> bool:
    """Whether a segment is far from the nearest other label, by a factor or in deviations."""
    labels, is_known = sample.cells(segment.column).groups[0], ~np.isnan(values)
    values, others = values * (1 if segment.rises else -1), is_known & ~segment.rows
    if not others.any():
        return False
    counts = np.bincount(labels.codes, others)
    means = np.bincount(labels.codes, np.where(others, values, 0)) / counts
    nearest = means[counts > 0].max()
    gap = np.median(values[is_known & segment.rows]) - nearest
    apart = np.exp(gap) if topic is Topic.SIZE else gap / values[others].std()
    return bool(apart > Segmenting.APART)


def _fault_of(fault: Fault, segment: _Segment, sample: Sample) -> Fault:
    label = Condition.like(segment.column, sample.cells(segment.column), int(segment.rows.argmax()))
    rises = fault.rises if fault.rows.symptom else segment.rises
    rows = fault.rows._replace(segment=label)
    return replace(fault, rows=rows, blames_rows=True, rises=rises, factor=None)


def _without_change(fault: Fault) -> Fault:
    """The share of a faulty segment may vary along the rows, which then looks like a change."""
    rows, rises = fault.rows._replace(intervals=()), fault.rises or bool(fault.rows.symptom)
    unplaced = replace(fault, shape=Shape.THROUGHOUT, changes=(), row=None, stop=None)
    return replace(unplaced, rows=rows, rises=rises)
