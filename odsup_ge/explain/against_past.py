"""The faults of a column that is unlike its past, as far as some of its rows account for that."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from odsup_ge.baseline.nan_statistics import with_nans
from odsup_ge.engine.arrays import Array
from odsup_ge.explain.accounting import SuspectColumn
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.changes.distinct import distinct_changes
from odsup_ge.explain.changes.search import Search
from odsup_ge.explain.fault import APART, OF_CELLS, Fault
from odsup_ge.explain.rows import NO_BOUND, Condition, Rows, Test, hashes_of
from odsup_ge.explain.segments import narrowed, standing_apart
from odsup_ge.explain.symptoms import beyond, flag_of, with_symptom
from odsup_ge.explain.throughout import throughout
from odsup_ge.explain.tuning import Accounting, Selecting, Symptoms
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Topic, as_share

_FLAGS = {
    Topic.NULLS: "nulls",
    Topic.INFINITIES: "infinities",
    Topic.LABELS: "labels.new",
    Topic.ZEROS: "zeros",
    Topic.SIGN: "negatives",
}


@with_nans
def against_past(suspect: SuspectColumn, search: Search, along: list[Fault]) -> list[Fault]:
    """Rivals compete for the deviations, until the rows that are left are as usual or none helps.

    `along` is what the plain test has found in the column.
    """
    sample, left, faults = suspect.sample, suspect.deviations, list[Fault]()
    kept = np.ones(len(sample.positions), bool)
    rivals = _rivals(suspect, search, along)
    while left and (found := _best(rivals, suspect, kept, left)):
        best = narrowed(found, sample, _usual_share(found, suspect))
        kept = kept & ~_left_out(found, suspect)
        gone = suspect.gone(kept, _within_reach(found, left), _is_part(found))
        faults += [best.explaining(gone)] * bool(gone)
        left, rivals = [d for d in left if d not in gone], [r for r in rivals if r is not found]

    if along and faults and suspect.is_iid(kept):
        faults[0] = faults[0].explaining(along[0].deviations)
    else:
        chosen = {(each.topic, each.row) for each in faults}
        faults += [each for each in along if (each.topic, each.row) not in chosen]
    for whole in throughout(suspect, left):
        owners = (i for i, each in enumerate(faults) if _covers(each, whole, 1 - kept.mean()))
        if (place := next(owners, None)) is None:
            faults.append(narrowed(whole, sample, _usual_share(whole, suspect)))
        else:
            faults[place] = faults[place].explaining(whole.deviations)
    return faults


def _within_reach(fault: Fault, deviations: Sequence[Deviation]) -> list[Deviation]:
    return [each for each in deviations if each.topic is fault.topic or each.topic not in APART]


def _is_part(fault: Fault) -> bool:
    return bool(fault.rows.segment or fault.is_change)


def _covers(fault: Fault, whole: Fault, share_left_out: float) -> bool:
    """Whether the fault says all that the change in the `whole` column does. Without a part of
    the batch, such as a shop or an evening, the other rows have a slightly different mix."""
    if _is_part(fault) and whole.topic not in OF_CELLS and whole.effect < share_left_out:
        return True
    return fault.kind == whole.kind


def _rivals(suspect: SuspectColumn, search: Search, along: list[Fault]) -> list[Fault]:
    """Changes along the rows, then segments, then conditions on the column's own cells."""
    sample, name = suspect.sample, suspect.name
    wholes = throughout(suspect, suspect.deviations)
    if any(each.topic is Topic.SORTED for each in (*wholes, *along)):
        return []  # in a sorted column, any rows are an interval
    changes = [each for each in along if each.is_change]
    if not along:
        least = Selecting.FAINT_LLR
        found = [c for c in search.changes if c.segmentation and c.segmentation.llr() > least]
        found += filter(None, [search.stuck])
        found = [replace(c, columns=(name,)) for c in found]
        pool = suspect.pool if suspect.pool and suspect.pool.is_complete else None
        changes = [with_symptom(each, sample, pool) for each in found]
    growth = max([1, *(each.factor or 1 for each in wholes)])
    whole = Fault(topic=Topic.SIZE, columns=(name,), effect=wholes[-1].effect)
    segments = [] if sample.is_key(name) else standing_apart(whole, sample)
    return [*changes, *map(_other_side, changes), *segments, *_conditions(suspect, growth)]


def _other_side(change: Fault) -> Fault:
    """The change with the rows before it blamed, since those may be the wrong ones."""
    if change.rows.symptom or change.topic is Topic.STUCK or change.shape is not Shape.STEP:
        return change
    earlier = [0, *(row for row in change.changes if row < (change.row or 0))]
    return replace(change, rows=Rows(intervals=((earlier[-1], change.row or 0),)))


def _left_out(fault: Fault, suspect: SuspectColumn) -> Array:
    sample = suspect.sample
    if fault.shape is not Shape.DRIFT:
        return sample.mask(fault.rows)
    # A drift has hit all the rows but those at one end.
    ends = [sample.within(0, sample.n_rows // 5), sample.within(4 * sample.n_rows // 5, None)]
    return ~max(ends, key=lambda kept: suspect.merit(kept, suspect.deviations))


def _conditions(suspect: SuspectColumn, growth: float) -> Iterator[Fault]:
    """Outliers must lie beyond what the `growth` of all the values accounts for."""
    sample, name, risen = suspect.sample, suspect.name, dict[Topic, Deviation]()
    for each in (each for each in suspect.deviations if each.gap > 0):
        risen.setdefault(each.topic, each)

    def fault(topic: Topic, symptom: Condition, deviation: Deviation) -> Fault:
        found = Fault(topic=topic, columns=(name,), effect=deviation.effect, rises=True)
        return replace(found, rows=Rows(symptom), blames_rows=True)

    for topic in (topic for topic in _FLAGS if topic in risen):
        if flag := flag_of(topic, name, sample, suspect.pool):
            yield fault(topic, flag, risen[topic])
    if sample.is_key(name):
        return
    cells, span = sample.cells(name), suspect.metric("range")
    ranges = growth * np.exp([span.expected, span.high]) if span and span in suspect.moved else ()
    if span and len(ranges) and (far := beyond(name, cells, *ranges)):
        is_far = sample.mask(far)
        are_few = is_far.mean() < Symptoms.FEW or np.ptp(cells.numbers[0, is_far]) == 0
        yield fault(Topic.OUTLIERS if are_few else Topic.SIZE, far, span)
    elif records := _beyond_records(suspect, growth):
        yield records
    if Topic.CAP in risen:
        top = int(np.nanargmax(cells.numbers[0]))
        yield fault(Topic.CAP, Condition.like(name, cells, top), risen[Topic.CAP])
    ties = risen.get(Topic.KEY_REPEATS) or risen.get(Topic.TIES)
    if ties and not (suspect.pool and suspect.pool.is_complete):
        yield fault(Topic.KEY_REPEATS, sample.commonest(name), ties)


def _beyond_records(suspect: SuspectColumn, growth: float) -> Fault | None:
    """The values that would not pass even if the level and the spread had been as they now are."""
    cells, mean, spread = (
        suspect.sample.cells(suspect.name),
        *map(suspect.metric, ("mean", "spread")),
    )
    numbers, bounds, effects = cells.numbers[0], [NO_BOUND, NO_BOUND], []
    growth = max(growth, np.exp(spread.gap) if spread and spread in suspect.moved else 1)
    for side, sign in enumerate((-1, 1)):
        record = suspect.metric(("least", "greatest")[side])
        if not (mean and record and record in suspect.deviations):
            continue
        reach = sign * ((record.low, record.high)[side] - mean.expected)
        shift = max(sign * (np.nanmedian(numbers) - mean.expected), 0)
        distances = sign * (numbers - mean.expected)
        if (is_far := distances > shift + growth * reach).any():
            bounds[side] = int(hashes_of(cells)[np.where(is_far, distances, np.inf).argmin()])
            effects.append(record.effect)
    far = Condition(Test.BEYOND, (suspect.name,), tuple(bounds))
    if not effects or suspect.sample.mask(far).sum() > max(Symptoms.FEW * len(numbers), 2):
        return None
    fault = Fault(topic=Topic.OUTLIERS, columns=far.columns, effect=max(effects), rises=True)
    return replace(fault, rows=Rows(far), blames_rows=True)


def _best(
    rivals: Sequence[Fault], suspect: SuspectColumn, kept: Array, left: Sequence[Deviation]
) -> Fault | None:
    """The rival that says most in fewest rows, among those that account for about as much."""
    masks = {each: _left_out(each, suspect) & kept for each in rivals}
    reached = {each: _within_reach(each, left) for each in rivals}
    rivals = [r for r in rivals if reached[r] and 0 < masks[r].mean() < Accounting.MOST_ROWS]
    merits = {each: suspect.merit(kept & ~masks[each], reached[each]) for each in rivals}
    topics = {each.topic for each in left}

    def is_enough(rival: Fault) -> bool:
        if rival.topic in (Topic.NULLS, Topic.OUTLIERS) and rival.topic in topics:
            return merits[rival] > 0  # these are no side effects, and hide what else has happened
        return merits[rival] >= Accounting.ENOUGH

    enough = [*filter(is_enough, merits)]
    as_good = max(map(merits.__getitem__, enough), default=0) - Accounting.AS_GOOD
    good = [each for each in enough if merits[each] >= as_good]
    by_cells = [each for each in good if not (each.is_change or each.rows.segment)]
    fewest = min(by_cells, key=lambda each: masks[each].sum(), default=None)
    most_rows = Accounting.MORE_ROWS * masks[fewest].sum() if fewest else np.inf
    changes = [each for each in good if each.is_change and masks[each].sum() <= most_rows]
    stuck = next((each for each in changes if each.topic is Topic.STUCK), None)
    changes = sorted((c for c in changes if c.topic is not Topic.STUCK), key=lambda c: -merits[c])
    segments = [each for each in good if each.rows.segment]
    return next(iter([*distinct_changes(changes, stuck), *segments]), fewest)


def _usual_share(fault: Fault, suspect: SuspectColumn) -> float:
    """The expected share of the rows that have its symptom."""
    share = suspect.metric(_FLAGS[fault.topic]) if fault.topic in _FLAGS else None
    return float(as_share(max(share.expected, 0))) if share else 0.0
