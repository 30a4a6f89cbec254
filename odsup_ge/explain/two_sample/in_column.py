"""The next fault of one column that differs between two tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from odsup_ge.engine.two_sample.probes import FLAGS, Look
from odsup_ge.explain.fault import Fault, Figure, Figures
from odsup_ge.explain.rows import NO_BOUND, Condition, Rows, Test, hashes_of
from odsup_ge.explain.segments import only_segment
from odsup_ge.explain.tuning import Comparing, Segmenting
from odsup_ge.explain.two_sample.sides import Sides
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Topic

Found = tuple[Fault, list[Deviation]]  # with the deviations that it takes outright
_TOPICS = {Look.LEVEL: Topic.LEVEL, Look.SEGMENT: Topic.LEVEL, Look.SPREAD: Topic.SPREAD}


def in_column(own: Sequence[Deviation], sides: Sides) -> Found:
    """Nulls are a fault apart, and so is a placeholder. Other rows are blamed only if the column is
    as it should be without them. Failing that, all of it has changed."""
    sample, (name,) = sides.sample, own[0].columns
    if nulls := [each for each in own if each.topic is Topic.NULLS]:
        return _of_rows(nulls[0], Topic.NULLS, Condition(Test.NULL, (name,)), sides), nulls
    if sample.is_key(name):  # the test has only a flag for the rows in which it is stuck
        is_stuck = sample.cells_at(sample.table.columns.index(name)).numbers[0] == 1
        stuck, rises = sample.commonest(name, is_stuck), sides.gap(is_stuck * 1.0) > 0
        found = Fault(topic=Topic.KEY_REPEATS, columns=(name,), rises=rises, blames_rows=rises)
        return replace(found, rows=Rows(stuck)), [*own]
    whole, flags = _throughout(own, sides), [each for each in own if sides.look(each) in FLAGS]
    novel = [each for each in flags if sides.look(each) is Look.VALUE and _is_novel(each)]
    for flag in dict.fromkeys([*novel[:1], *flags[: Comparing.MOST_RIVALS]]):
        if (fault := _flagged(flag, sides)) is None:
            continue
        kept = ~sample.mask(Rows(fault.rows.symptom))
        scores = (each for each in own if each not in flags and each.score > flag.score / 2)
        is_enough = all(sides.is_gone(each, kept) for each in scores)
        is_likeliest = flag is own[0] or _is_novel(flag) or flag.observed == 0
        # Any shift brings new values, but not just one that the other table comes nowhere near.
        is_placeholder = novel == [flag] and flag.expected == 0 and fault.topic is Topic.OUTLIERS
        is_placeholder &= whole.topic is not Topic.SIZE
        is_placeholder |= novel == [flag] and flag.observed > 0.5
        is_rival = whole.topic is not Topic.SIZE and is_enough and is_likeliest
        if is_placeholder or is_rival or whole.topic is Topic.MIX:
            return fault, [flag]
    return whole, [*own[: 1 if whole.rows.segment else None]]


def _is_novel(flag: Deviation) -> bool:
    return flag.observed > Comparing.NOVEL * flag.expected


def _throughout(own: Sequence[Deviation], sides: Sides) -> Fault:
    """Of all the column's values, or of those in one segment."""
    sample, (name,) = sides.sample, own[0].columns
    cells, found = sample.cells(name), Fault(topic=Topic.DISTRIBUTION, columns=(name,))
    lengths = [*map(np.median, sides.split(cells.lengths[0]))]
    if lengths and max(lengths) > Comparing.LONGER * min(lengths):
        return replace(found, topic=Topic.LENGTH, rises=bool(lengths[0] > lengths[1]))
    if cells.specs[0].width > 1:
        return replace(found, topic=Topic.CONTENT) if sample.content_of(name) else found
    if not sample.is_measurement(name):
        return replace(found, topic=Topic.MIX)
    first = next((each for each in own if sides.look(each) in _TOPICS), own[0])
    topic = Topic.TIES if sides.look(first) is Look.TIES else _TOPICS.get(sides.look(first))
    rows = Rows(segment=_segment(own, sides) if first is own[0] else None)
    found = replace(found, topic=topic or found.topic, rises=first.gap > 0, rows=rows)
    sizes = np.abs(cells.numbers[0])
    medians = [*map(np.median, sides.split(sizes, sample.mask(rows) & (sizes > 0)))]
    factor = float(medians[0] / medians[1]) if medians else 1.0
    if 1 / Comparing.SCALED < factor < Comparing.SCALED or not _has_spread_alike(
        factor, found, sides
    ):
        return replace(found, blames_rows=bool(rows.segment))
    rows = rows._replace(symptom=Condition(Test.PRESENT, (name,)))
    found = replace(found, topic=Topic.SIZE, rises=factor > 1, factor=factor, rows=rows)
    return replace(found, blames_rows=True, effect=1 - min(factor, 1 / factor))


def _has_spread_alike(factor: float, fault: Fault, sides: Sides) -> bool:
    """Numbers near zero grow many times over with any shift, but their spread stays."""
    numbers = sides.split(
        sides.sample.cells(fault.columns[0]).numbers[0], sides.sample.mask(fault.rows)
    )
    own, other = (np.abs(side - np.median(side)).mean() for side in numbers)
    return not np.log(own / other) / np.log(factor) < Comparing.FOLLOWS


def _segment(own: Sequence[Deviation], sides: Sides) -> Condition | None:
    """That of the surest deviation, unless the other rows have moved too."""
    sample, (look, columns, _) = sides.sample, sides.probe(own[0])
    if look is not Look.SEGMENT or not (rows := ~np.isnan(sides.values(own[0]))).any():
        return None
    ranks = pd.Series(sample.cells(own[0].columns[0]).numbers[0]).rank().to_numpy()
    is_apart = sides.gap(ranks, ~rows) / sides.gap(ranks, rows) < Segmenting.LEFT
    if not (is_apart or len(own) == 1):
        return None
    by = sample.table.columns[columns[1]]
    return Condition.like(by, sample.cells(by), int(rows.argmax()))


def _flagged(flag: Deviation, sides: Sides) -> Fault | None:
    """None if no row at hand has the flag."""
    sample, (name,), (look, _, side) = sides.sample, flag.columns, sides.probe(flag)
    cells, is_hit = sample.cells(name), (sides.values(flag) == 1) & (sides.both[0] | (flag.gap < 0))
    numbers, is_number = cells.numbers[0], sample.is_measurement(name)
    if not is_hit.any():
        return None
    if cells.is_infinite[0, is_hit].all():
        return _of_rows(flag, Topic.INFINITIES, Condition(Test.INFINITE, (name,)), sides)
    symptom, is_far = Condition.like(name, cells, is_hit), look is Look.TAIL
    if not is_number and cells.specs[0].width == 1:
        return _of_rows(flag, Topic.MIX, symptom, sides)
    if is_number and len(symptom.values) > 1 and is_far:
        nearest = np.nanargmin(np.where(is_hit, side * numbers, np.nan))
        symptom = Condition(
            Test.BEYOND, (name,), (NO_BOUND, int(hashes_of(cells)[nearest]))[::side]
        )
    elif is_number:
        is_far = not np.nanmin(numbers) < numbers[is_hit][0] < np.nanmax(numbers)
    novel = Topic.OUTLIERS if is_far and flag.observed < 0.5 else Topic.KEY_REPEATS
    return _of_rows(flag, novel if _is_novel(flag) else Topic.DISTRIBUTION, symptom, sides)


def _of_rows(flag: Deviation, topic: Topic, symptom: Condition, sides: Sides) -> Fault:
    sample, rises = sides.sample, flag.gap > 0
    fault = Fault(
        topic=topic, columns=flag.columns, rises=rises, rows=Rows(symptom), blames_rows=rises
    )
    fault = only_segment(fault, sample, sides.both[0]) if rises else fault
    if sample.is_whole or fault.rows.segment or sides.differences.has_keys:
        return fault
    # The test has counted far more rows than the sample has.
    own = Figure(flag.observed, 0, 0, sample.table.split, is_exact=False)
    other = Figure(flag.expected, 0, sample.table.split, sample.n_rows, is_exact=False)
    is_of_rows = topic is Topic.NULLS or not sample.cells(flag.columns[0]).specs[0].has_nulls
    statistic = "share of rows" if is_of_rows else "share of values"
    return replace(fault, figures=Figures(statistic, own, other, symptom))
