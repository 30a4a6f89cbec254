"""From the deviations of a batch, or of one of its groups, to the faults that account for them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from odsup_ge.baseline.label_pools import LabelPool
from odsup_ge.engine.effects import EffectTable
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.tally import Peak, Tally
from odsup_ge.explain.accounting import SuspectColumn
from odsup_ge.explain.against_past import against_past
from odsup_ge.explain.along_rows import along_rows
from odsup_ge.explain.changes.planning import Lead
from odsup_ge.explain.changes.search import Search, searched
from odsup_ge.explain.copies import causes_only, more_copies, with_copied_rows
from odsup_ge.explain.delivery import OF_DELIVERY, delivery_faults
from odsup_ge.explain.effects.guesses import first_guesses
from odsup_ge.explain.fault import OF_SCHEMA, OF_WHOLE_ROWS, Fault
from odsup_ge.explain.ranking import rank
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.seasonal import LEVEL_KINDS
from odsup_ge.explain.segments import narrowed
from odsup_ge.explain.side_effects import without_side_effects
from odsup_ge.explain.symptoms import as_content, with_symptom
from odsup_ge.explain.throughout import throughout
from odsup_ge.explain.tuning import Segmenting, Selecting
from odsup_ge.explain.two_sample.counted import counted_faults
from odsup_ge.explain.two_sample.faults import two_sample_faults
from odsup_ge.explain.two_sample.sides import Sides
from odsup_ge.metrics.catalog import METRICS
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Pattern, Topic
from odsup_ge.snapshots.comparison import Comparison
from odsup_ge.tables.preparation import Table


@dataclass(frozen=True, kw_only=True)
class Case:
    """What the tests have against some rows."""

    table: Table
    limit: float  # every deviation with a p-value up to this gets a fault
    analysis: Analysis | None = None
    effects: EffectTable | None = None  # the plain test's, with only the rows that count in play
    # With a baseline:
    measured: Sequence[Deviation] = ()
    pools: Mapping[str, LabelPool] = field(default_factory=dict)
    tally: Tally | None = None
    comparison: Comparison | None = None  # with a second table. `measured` then has its deviations


def faults_of(case: Case) -> tuple[list[Fault], Sample]:
    """The faults, and the rows that were read to find them."""
    sample, schema = _sample(case), [each for each in case.measured if each.topic in OF_SCHEMA]
    faults = [Fault(topic=d.topic, columns=d.columns, deviations=(d,), effect=1) for d in schema]
    if case.comparison:
        own, sample = _of_comparison(case, case.comparison, sample)
        return [*faults, *own], sample
    suspects, guesses = _suspects(case, sample), _guesses(case, sample)
    copies = _copies(case, [each for each in guesses if each.topic in OF_WHOLE_ROWS])
    guesses = [each for each in guesses if each.topic not in OF_WHOLE_ROWS]
    own, sample = _of_columns(case, sample, suspects, guesses, any(f.stop for f in copies))
    own = [as_content(each, sample) for each in own]
    faults += [*delivery_faults(case.measured, case.limit), *causes_only(copies, own, sample)]
    faults = without_side_effects(faults)
    return [replace(f, segmentation=None, growth=_growth(f, sample)) for f in faults], sample


def _of_comparison(case: Case, found: Comparison, sample: Sample) -> tuple[list[Fault], Sample]:
    faults = [*counted_faults(found, case.limit)]
    deviations = [d for d in case.measured if d.probe is not None and d.pvalue <= case.limit]
    if not (found.differences and deviations):
        return faults, sample
    sides = Sides.of(found.differences, deviations, sample)
    faults += [replace(each, among=found.added) for each in two_sample_faults(sides, deviations)]
    return faults, sides.sample


def _growth(fault: Fault, sample: Sample) -> float | None:
    """A change of level in a few rows hardly shows in the metrics of the whole batch."""
    name, rows = "".join(fault.columns[:1]), fault.rows
    is_part = rows.segment or rows.intervals or (rows.symptom and fault.factor is None)
    has_rows = sample.has(name) and name in sample.table.data_columns
    if not (fault.kind in LEVEL_KINDS and is_part and has_rows):
        return None
    sizes, is_hit = np.abs(sample.cells(name).numbers[0]), sample.mask(rows)
    own, others = (sizes[some & ~np.isnan(sizes)] for some in (is_hit, ~is_hit))
    return float(own.mean() / others.mean()) if len(own) and others.any() else None


def _sample(case: Case) -> Sample:
    """A sample, with the rows round each column's largest step, where any wild value lies."""
    sample = Sample.of(case.table)
    wild = {d.columns[0] for d in case.measured if d.topic is Topic.OUTLIERS and d.pvalue < 1}
    if case.tally is None or not (wild := wild & {*case.table.columns}):
        return sample
    rows = case.tally.peaks[Peak.LEAP, [*map(case.table.columns.index, wild)], 1].astype(int)
    return sample.with_rows([rows - 1, rows])


def _suspects(case: Case, sample: Sample) -> dict[str, SuspectColumn]:
    """The columns that are unlike their past, the furthest first."""
    by_column = defaultdict(list)
    for each in sorted(case.measured, key=lambda each: each.pvalue):
        if each.columns and each.topic not in (*OF_DELIVERY, *OF_SCHEMA):
            by_column[each.columns[0]].append(each)
    names = [name for name, own in by_column.items() if own[0].pvalue <= case.limit]
    return {n: SuspectColumn(n, by_column[n], case.limit, sample, case.pools.get(n)) for n in names}


def _guesses(case: Case, sample: Sample) -> list[Fault]:
    """No finding of the plain test is surer than all of them together."""
    if case.analysis is None or case.effects is None or case.effects.overall_pvalue > case.limit:
        return []
    overall, found = case.effects.overall_pvalue, []
    guesses = first_guesses(replace(case.analysis, effects=case.effects), sample, case.limit)
    least = min((each.deviations[0].pvalue for each in guesses), default=1.0)
    for guess in guesses:
        (own,) = guess.deviations
        pvalue = overall if own.pvalue == least else max(own.pvalue, overall)
        found.append(replace(guess, deviations=(replace(own, pvalue=pvalue),)))
    return found


def _copies(case: Case, guesses: list[Fault]) -> list[Fault]:
    more = [d for d in case.measured if d.topic in OF_WHOLE_ROWS and d.pvalue <= case.limit]
    if guesses:
        guesses[0] = guesses[0].explaining(more)
    elif more:
        guesses = [more_copies(more, case.analysis, case.tally)]
    return [with_copied_rows(each, case.table.data_columns, case.table.n_rows) for each in guesses]


def _of_columns(
    case: Case,
    sample: Sample,
    suspects: dict[str, SuspectColumn],
    guesses: list[Fault],
    replays: bool,
) -> tuple[list[Fault], Sample]:
    """One pass searches the rows of them all."""
    places = {name: place for place, name in enumerate(case.table.columns)}
    tested = [n for n in suspects if n in places and case.table.batch][: Selecting.MOST_SUSPECTS]
    alone = {each.columns[0] for each in guesses if len(each.columns) == 1}
    unguessed = [suspects[name] for name in tested if name not in alone]
    leads = [Lead(places[each.columns[0]], each) for each in guesses]
    leads += [_lead(places[suspect.name], suspect) for suspect in unguessed]
    searches = [Search()] * len(leads)
    if case.analysis and leads:
        searches = searched(leads, case.analysis, sample)
    if replays:  # those values all occur twice, which would outweigh any other change
        searches = [each.without(Topic.TIES) for each in searches]
    by_name = {
        s.name: search for s, search in zip(unguessed, searches[len(guesses) :], strict=True)
    }

    along = [f for each in zip(guesses, searches, strict=False) for f in along_rows(*each)]
    along.sort(key=rank)
    changes = [*along, *(c for each in by_name.values() for c in (*each.changes, each.stuck) if c)]
    sample = sample.with_rows(_short_intervals(changes[: Selecting.MOST_SUSPECTS], sample))
    along = [_with_rows(each, sample) for each in along]

    faults = []
    for name, suspect in suspects.items():
        suspect = replace(suspect, sample=sample)
        if name in tested:
            own = [each for each in along if each.columns == (name,)]
            along = [each for each in along if each not in own]
            search = by_name.get(name, Search())
            faults += against_past(suspect, search, own)
        else:
            faults += throughout(suspect, suspect.deviations)
    is_sorted = any(each.topic is Topic.SORTED for each in along)  # then any interval is a segment
    n_narrowed = 0 if is_sorted else Segmenting.MOST_FINDINGS
    along[:n_narrowed] = [narrowed(each, sample) for each in along[:n_narrowed]]
    return [*faults, *along], sample


def _lead(column: int, suspect: SuspectColumn) -> Lead:
    topics = [topic for topic in Topic if any(each.topic is topic for each in suspect.moved)]
    patterns = {METRICS[each.metric or 0].pattern for each in suspect.moved}
    is_along_rows = Topic.LEAP in topics or patterns - {Pattern.OVERALL}
    topics = topics if is_along_rows else [topic for topic in topics if topic is Topic.LABELS]
    # New units give whole numbers new labels.
    has_grown = Topic.SIZE in topics and suspect.sample.is_measurement(suspect.name)
    return Lead(column, None, topics, None if has_grown else suspect.pool and suspect.pool.hashes)


def _with_rows(fault: Fault, sample: Sample) -> Fault:
    if fault.topic is Topic.REPEATS and fault.count:
        return with_copied_rows(fault, fault.columns, sample.n_rows)
    return with_symptom(fault, sample)


def _short_intervals(changes: Sequence[Fault], sample: Sample) -> list[np.ndarray]:
    """Some rows of those that a random sample of a long batch all but misses."""
    ends, enough = [(c.row or 0, c.stop) for c in changes if c.stop], Segmenting.ENOUGH_ROWS
    missed = [(a, b) for a, b in ends if 4 * sample.within(a, b).sum() < min(b - a, enough)]
    return [np.linspace(start, stop - 1, enough).astype(int) for start, stop in missed]
