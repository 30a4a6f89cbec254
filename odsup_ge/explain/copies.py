"""Copied rows disturb every column, and a column that loses its variety makes rows equal.

Only the cause is a fault, and it accounts for the other.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.repeats import Echo
from odsup_ge.engine.signals import Cells
from odsup_ge.engine.tally import Tally
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.effects.copies import nearby_copies, replay, replayed_block
from odsup_ge.explain.fault import OF_CELLS, Fault
from odsup_ge.explain.rows import Condition, Rows, Test
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.tuning import Copies
from odsup_ge.metrics.catalog import INDEX
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Topic

_OF_KEYS = (Topic.KEY_REPEATS, Topic.LENGTH)
_OF_TIES = (Topic.KEY_REPEATS, Topic.TIES, Topic.CAP, Topic.REPEATS)
_OF_VARIETY = (*_OF_TIES[:3], *OF_CELLS, Topic.ZEROS, Topic.OUTLIERS)


def more_copies(
    deviations: Sequence[Deviation], analysis: Analysis | None, tally: Tally | None
) -> Fault:
    """Than past batches have. Measuring has already found where they are."""
    first = min(deviations, key=lambda each: (each.topic.value, each.metric))
    if analysis is None or tally is None:
        return Fault(topic=Topic.DUPLICATES, effect=first.effect).explaining(deviations)
    n_rows, echo = analysis.chunks.n_rows, analysis.repeated_rows[1]
    found = Fault(topic=Topic.DUPLICATES, count=tally.repeated_rows, effect=first.effect)
    if first.topic is Topic.COPIES and (near := nearby_copies(analysis)).count:
        found = replace(near, effect=first.effect)
    elif first.topic is Topic.REPLAY:
        if first.metric != INDEX["rows.echo"]:
            echo = Echo(0.0, tally.replay.lag, tally.replay.length, tally.replay.first_row)
        found = replayed_block(analysis, echo) or replay(echo, n_rows)
    return found.explaining(deviations)


def with_copied_rows(fault: Fault, columns: Sequence[str], n_rows: int) -> Fault:
    """The fault with its copies as its rows. They are of whole rows, or of one column's values."""
    is_replay = fault.row is not None
    lag = None if is_replay or not fault.lag else round(fault.lag)
    block = ((fault.row or 0, fault.stop or n_rows),) * is_replay
    are_copies = fault.shape is not Shape.DEPENDENCE  # or else most would be equal by chance
    rows = Rows(Condition(Test.COPY, tuple(columns), lag=lag), intervals=block)
    return replace(fault, columns=tuple(columns), rows=rows, blames_rows=are_copies)


def causes_only(copies: list[Fault], own: list[Fault], sample: Sample) -> list[Fault]:
    """The causes among `copies`, which are faults of whole rows, and the columns' `own`."""
    if not copies:
        return own
    for place, fault in enumerate(own):
        if _makes_copies(fault, copies[0], sample):
            cause = fault.explaining(d for each in copies for d in each.deviations)
            return [*own[:place], cause, *own[place + 1 :]]
    sides = [each for each in own if _comes_from(copies, each)]
    first = copies[0].explaining(d for each in sides for d in each.deviations)
    return [first, *copies[1:], *(each for each in own if each not in sides)]


def _makes_copies(fault: Fault, copies: Fault, sample: Sample) -> bool:
    """Whether most of the copies would be there in any order of the column's faulty cells."""
    name, rng = fault.columns[0], np.random.default_rng(0)
    if name not in sample.table.data_columns:  # it no longer tells any rows apart
        return name not in sample.table.columns and fault.topic not in _OF_KEYS
    is_sorted = fault.topic is Topic.SORTED and copies.topic is Topic.COPIES
    topics = {fault.topic, *(each.topic for each in fault.deviations)}
    if not is_sorted and topics.isdisjoint(_OF_VARIETY):
        return False
    if not sample.is_whole:  # a random sample would part the copies from their originals
        start = min((start for start, _ in fault.rows.intervals), default=0)
        sample = Sample.of(sample.table, np.arange(start, sample.n_rows)[: len(sample.positions)])
    is_hit = sample.mask(fault.rows)
    order = np.arange(len(is_hit))
    order[is_hit] = rng.permutation(order[is_hit])
    if is_sorted:
        order = np.lexsort([rng.random(len(order)), sample.cells(name).groups[0].codes])

    def shuffled(column: str) -> Cells:
        place = sample.table.columns.index(column)
        rows: Array | slice = order if is_sorted or column == name else slice(None)
        return Cells.of([sample.rows[place][rows]], [sample.table.specs[place]])

    # Rows that are null throughout are equal too, though they are never listed as copies.
    is_blank = ~sample.mask(Condition(Test.PRESENT, tuple(sample.table.columns)))
    by_chance = np.sum((copies.rows.mask(shuffled, sample.positions) | is_blank) & is_hit)
    others = np.sum(sample.mask(copies.rows)) - by_chance
    reported = copies.effect * len(order)
    return bool(by_chance >= max(min(reported / 2, others), 1))


def _lies_at_seams(fault: Fault, copies: Sequence[Fault]) -> bool:
    """A smooth series jumps where a replayed block starts."""
    seams = np.append([row for each in copies if each.stop for row in each.changes], np.inf)
    distances = [np.abs(seams - row).min() for row in fault.changes]
    return bool(distances) and max(distances) <= fault.slack


def _comes_from(copies: Sequence[Fault], fault: Fault) -> bool:
    """Copies make ties and a little dependence."""
    is_small = fault.effect <= Copies.OTHER_EFFECT * max(each.effect for each in copies)
    if fault.topic in _OF_TIES:
        return is_small or bool(fault.segmentation)
    if fault.is_clear:
        return not fault.factor and fault.topic is not Topic.NULLS and _lies_at_seams(fault, copies)
    return is_small and not fault.is_unlike_past and fault.topic is not Topic.SORTED
