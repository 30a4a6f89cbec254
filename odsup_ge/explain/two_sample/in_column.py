"""The next fault of one column that differs between two tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.two_sample.probes import FLAGS, Look
from odsup_ge.explain.fault import Fault, Figure, Figures
from odsup_ge.explain.rows import NO_BOUND, Condition, Rows, Test, hashes_of
from odsup_ge.explain.segments import only_segment
from odsup_ge.explain.tuning import Comparing, Segmenting, Symptoms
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
    far = [each for each in flags if sides.look(each) is Look.TAIL and _is_novel(each)]
    for flag in dict.fromkeys([*novel[:1], *far[:1], *flags[: Comparing.MOST_RIVALS]]):
        if (fault := _flagged(flag, flags, sides)) is None:
            continue
        kept = ~sample.mask(Rows(fault.rows.symptom))
        scores = (each for each in own if each not in flags and each.score > flag.score / 2)
        is_enough = all(sides.is_gone(each, kept) for each in scores)
        is_likeliest = flag is own[0] or _is_novel(flag) or flag.observed == 0
        # Any shift brings new values, but not just one that the other table comes nowhere near.
        is_placeholder = novel == [flag] and flag.expected == 0 and fault.topic is Topic.OUTLIERS
        is_placeholder |= novel == [flag] and flag.observed > 0.5
        is_outdone = whole.rows.segment or (whole.factor and kept[sides.both[0]].mean() < 0.5)
        is_rival = is_enough and is_likeliest and not is_outdone
        if is_placeholder or is_rival or whole.topic is Topic.MIX:
            return fault, [flag]
    return whole, [*own[: 1 if whole.rows.segment else None]]


def _is_novel(flag: Deviation) -> bool:
    return flag.observed > Comparing.NOVEL * flag.expected


def _throughout(own: Sequence[Deviation], sides: Sides) -> Fault:
    """The fault of all the column's values, or of those in one segment."""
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
    found = replace(found, topic=topic or found.topic, rises=first.gap > 0)
    found = _in_segment(found, own, sides)
    rows = found.rows
    sizes = np.abs(cells.numbers[0])
    medians = [*map(np.median, sides.split(sizes, sample.mask(rows) & (sizes > 0)))]
    factor = float(medians[0] / medians[1]) if medians else 1.0
    if 1 / Comparing.SCALED < factor < Comparing.SCALED or not _has_spread_alike(
        factor, found, sides
    ):
        return found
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


def _in_segment(fault: Fault, own: Sequence[Deviation], sides: Sides) -> Fault:
    """Narrowed to a segment whose numbers have moved, unless those of the other rows have too.

    A faint change shows in the test's own score for a segment. A gross one shows more in the
    tails, and may lie in a label that is too rare to have such a score.
    """
    sample, (look, columns, _) = sides.sample, sides.probe(own[0])
    if look is Look.SEGMENT and (is_own := ~np.isnan(sides.values(own[0]))).any():
        by = sample.table.columns[columns[1]]
        segment: Condition | None = Condition.like(by, sample.cells(by), int(is_own.argmax()))
    else:
        segment = only_segment(fault, sample, sides.both[0]).rows.segment
    if segment is None:
        return fault
    ranks = pd.Series(sample.cells(fault.columns[0]).numbers[0]).rank().to_numpy()
    is_own = sample.mask(segment)
    within, outside = sides.gap(ranks, is_own), sides.gap(ranks, ~is_own)
    if not np.divide(outside, within) < Segmenting.LEFT:
        return fault
    rows = Rows(segment=segment)
    return replace(fault, topic=Topic.LEVEL, rises=within > 0, rows=rows, blames_rows=True)


def _flagged(flag: Deviation, flags: Sequence[Deviation], sides: Sides) -> Fault | None:
    """The fault of a flag's rows, or None if no row at hand has the flag."""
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
        ends = {sides.probe(each).side for each in flags if _is_novel(each)} - {0}
        tails = {end: _novel_tail(end * numbers, sides) for end in ends}
        bounds = {
            end: int(hashes_of(cells)[np.nanargmin(np.where(rows, end * numbers, np.nan))])
            for end, rows in (tails if _is_novel(flag) else {side: is_hit}).items()
        }
        symptom = Condition(
            Test.BEYOND, (name,), (bounds.get(-1, NO_BOUND), bounds.get(1, NO_BOUND))
        )
    elif is_number:
        is_far = not np.nanmin(numbers) < numbers[is_hit][0] < np.nanmax(numbers)
    novel = Topic.OUTLIERS if is_far and flag.observed < 0.5 else Topic.KEY_REPEATS
    return _of_rows(flag, novel if _is_novel(flag) else Topic.DISTRIBUTION, symptom, sides)


def _novel_tail(numbers: Array, sides: Sides) -> Array:
    """The batch's greatest numbers, as far down as the other table has next to none like them.

    The test has flags for only a few tails, so its own may hold just a part of those rows.
    """
    known = np.flatnonzero(~np.isnan(numbers))
    order = known[np.lexsort((sides.both[0][known], -numbers[known]))]
    own, other = ((sides.weights * side)[order].cumsum() for side in sides.both)
    own, other, falling = own / own[-1], other / other[-1], numbers[order]
    last = np.argmax(np.where(sides.both[0][order], own - Comparing.NOVEL * other, -np.inf))
    # A few ordinary numbers lie beyond the other table's by chance. A wide gap sets them apart.
    strays = Comparing.STRAYS * max(1 / side.sum() for side in sides.both)
    distances = falling - falling[np.argmax(other >= 0.5)]
    gaps = np.flatnonzero(distances[:-1] > Symptoms.GAP * distances[1:])
    gaps = gaps[(gaps <= last) & (own[gaps] >= own[last] - strays)]
    return np.asarray(sides.both[0] & (numbers >= falling[gaps[-1] if len(gaps) else last]))


def _of_rows(flag: Deviation, topic: Topic, symptom: Condition, sides: Sides) -> Fault:
    sample, rises = sides.sample, flag.gap > 0
    fault = Fault(
        topic=topic, columns=flag.columns, rises=rises, rows=Rows(symptom), blames_rows=rises
    )
    fault = only_segment(fault, sample, sides.both[0]) if rises else fault
    if sample.is_whole or fault.rows.segment or sides.differences.has_keys:
        return fault
    is_of_rows = topic is Topic.NULLS or not sample.cells(flag.columns[0]).specs[0].has_nulls
    has_it, flagged = sample.mask(symptom), sides.values(flag)
    shares = [
        flag.observed,
        flag.expected,
    ]  # the test has counted far more rows than the sample has
    if (has_it != (flagged == 1))[sides.both[0]].any():
        shares = sides.means(has_it * 1.0, ~np.isnan(flagged))
    own = Figure(shares[0], 0, 0, sample.table.split, is_exact=False)
    other = Figure(shares[1], 0, sample.table.split, sample.n_rows, is_exact=False)
    statistic = "share of rows" if is_of_rows else "share of values"
    return replace(fault, figures=Figures(statistic, own, other, symptom))
