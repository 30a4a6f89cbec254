"""Which series are searched in a suspect column."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array, Grouped, Kind
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import Departure
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.signals import Signal, label_hashes
from odsup_ge.explain.changes.series import ColumnSeries, LabelScores
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.tuning import Clustering, Screen, Screens
from odsup_ge.metrics.metric import Topic

# Only a baseline's metrics call for these.
_SIGNALS = {Topic.LENGTH: Signal.LENGTH, Topic.SIGN: Signal.NEGATIVE, Topic.ZEROS: Signal.ZERO}
_OF_LEVEL = (Topic.MIX, Topic.LEVEL, Topic.SHIFT, Topic.LEAP)
_OF_TIES = (Topic.STUCK, Topic.TIES, Topic.CAP)


class Planned(NamedTuple):
    topic: Topic
    forms: list[ColumnSeries]  # of one series, of which the one with the evenest noise is searched
    screen: Screen | None = None  # what a rough look must find, if no test has called for it
    shows: Sequence[Topic] | None = None  # the deviations that call for it; by default its topic's


@dataclass
class Plan:
    searches: list[Planned] = field(default_factory=list)  # the column's main series is first
    sizes: list[ColumnSeries] = field(default_factory=list)  # of values and moves, and the signs
    may_stick: bool = False
    has_direction: bool = True  # a sum of columns has no up or down, nor has a vector's component
    is_grouped: bool = False  # whether its values come in runs, as a basket's shop does

    @property
    def series(self) -> list[ColumnSeries]:
        return [*dict.fromkeys([*(f for each in self.searches for f in each.forms), *self.sizes])]


class Lead(NamedTuple):
    """What the tests have against a column, which says where to look."""

    column: int
    order: Fault | None  # the best guess from the plain test's table of effects
    topics: Sequence[Topic] = ()  # of the baseline's metrics that have moved
    known_labels: Array | None = None  # the hashes of those of past batches, ascending


def plan_for(lead: Lead, analysis: Analysis, sample: Sample) -> Plan:
    """The series that a test calls for. After the plain test, also the column's main series, and
    the others for gross changes."""
    column, guess = lead.column, lead.order
    if guess and (guess.is_pooled or guess.topic in (Topic.RELATION, Topic.FOLLOWING)):
        summed = Planned(guess.topic, [ColumnSeries(column, weights=guess.weights)])
        return Plan([summed] if guess.weights else [], has_direction=not guess.is_pooled)
    spec, repeats = analysis.specs[column], analysis.summary.repeats[column]
    values, plan = sample.cells_at(column).groups[0], Plan()
    plan.has_direction = spec.kind is not Kind.VECTOR or spec.is_text
    shares = values.counts[: values.n_values] / max(values.counts[: values.n_values].sum(), 1)
    # Any change in a flag makes long runs, so a flag is never called stuck.
    plan.may_stick = spec.is_key or (repeats.has_ties and values.n_values > 2)
    plan.may_stick &= bool(guess) or Topic.STUCK in lead.topics
    if values.n_values >= Clustering.VALUES:
        plan.is_grouped = bool(repeats.share_same > shares @ shares + Clustering.SAME)
    if spec.kind is Kind.NUMBER and values.n_values > 2:
        plan.sizes = [ColumnSeries(column, s) for s in (Signal.SIZE, Signal.MOVE, Signal.NEGATIVE)]
    wanted = {guess.topic} if guess else {*lead.topics}
    for place, each in enumerate(_every_series(lead, analysis, sample, plan)):
        is_wanted = wanted & {*([each.topic] if each.shows is None else each.shows)}
        if not each.forms or (spec.is_key and each.topic is not Topic.NULLS):
            continue  # a key's flags have no level and no order of their own
        if is_wanted or (guess and (each.screen or place == 0)):
            plan.searches.append(each._replace(screen=None) if is_wanted else each)
    return plan


def _every_series(lead: Lead, analysis: Analysis, sample: Sample, plan: Plan) -> Iterator[Planned]:
    """The main one first. One that the column does not have has no forms."""
    column, guess, table = lead.column, lead.order, analysis.effects
    cells, spec = sample.cells_at(column), analysis.specs[column]
    series = partial(ColumnSeries, column, once_per_run=plan.is_grouped)
    own, aspects = np.flatnonzero(analysis.encoding.owners == column), analysis.encoding.aspects

    def signal(name: Signal | None, applies: object = plan.sizes) -> list[ColumnSeries]:
        return [ColumnSeries(column, name)] * bool(applies)

    def most_changed(*of: Aspect) -> list[ColumnSeries]:
        rows = (table.columns[:, 0] == column) & np.isin(table.aspects, of)
        rows &= np.isin(table.departures, (Departure.STEP, Departure.BURST))
        ranked = table.features[rows][np.argsort(-table.effects[rows], kind="stable")]
        return [series(feature=feature) for feature in ranked[:1].tolist()]

    has_signs = (cells.numbers > 0).any() and (cells.numbers < 0).any()
    if spec.kind is Kind.NUMBER:  # its values, their logs and their ranks
        logs = [series(Signal.SIZE)] * (not has_signs and not (cells.numbers == 0).any())
        forms = [*[series(), *logs] * bool(plan.sizes), series(feature=int(own[0]))]
        yield Planned(Topic.LEVEL, forms, shows=_OF_LEVEL)
    else:
        topic = Topic.LEVEL if spec.kind is Kind.VECTOR and not spec.is_text else Topic.MIX
        yield Planned(topic, most_changed(Aspect.LEVEL, Aspect.CATEGORY), shows=_OF_LEVEL)
        for scores in _eras(sample, column) if guess and topic is Topic.MIX else ():
            yield Planned(Topic.MIX, [series(labels=scores)], Screens.ERA, ())
    if guess is None:
        yield Planned(Topic.SPREAD, most_changed(Aspect.SPREAD))
    elif guess.topic in (Topic.SPREAD, Topic.DISTRIBUTION, Topic.MIX) and guess.weights:
        yield Planned(guess.topic, [series(feature=guess.feature)])
    yield Planned(Topic.NULLS, signal(Signal.NULL, spec.has_nulls), Screens.MISSING)
    infinite = signal(Signal.INFINITE, cells.is_infinite.any())
    yield Planned(Topic.INFINITIES, infinite, Screens.MISSING)
    screen = None if has_signs else Screens.SIZE
    yield Planned(Topic.LEVEL, signal(Signal.SIZE), screen, [Topic.SIZE])
    yield Planned(Topic.LEVEL, signal(None), Screens.VALUE, ())
    yield Planned(Topic.SPREAD, signal(Signal.MOVE), Screens.MOVE, [Topic.ROUGHNESS])
    for feature in own[aspects[own] == Aspect.TIES].tolist() * (spec.kind is Kind.NUMBER):
        yield Planned(Topic.TIES, [ColumnSeries(column, feature=feature)], Screens.TIES)
    has_ties = plan.sizes and analysis.summary.repeats[column].has_ties
    shows = () if guess else _OF_TIES
    yield Planned(Topic.TIES, signal(Signal.SAME, has_ties), Screens.SAME, shows)
    yield from (Planned(topic, signal(name, applies=True)) for topic, name in _SIGNALS.items())
    if lead.known_labels is not None:
        unknown = LabelScores(lead.known_labels.astype(np.uint64), 0.0 * lead.known_labels, 1.0)
        yield Planned(Topic.LABELS, [ColumnSeries(column, labels=unknown)])


def _eras(sample: Sample, column: int) -> Iterator[LabelScores]:
    """Each label scored by how late in the batch it comes, and by how far from the middle.

    If all labels are replaced at some row, these series step sharply, however rare each is.
    """
    cells = sample.cells_at(column)
    labels = Grouped.of(label_hashes(cells.identities[cells.is_present]))
    along, recurs = sample.positions[cells.is_present[0]] / sample.n_rows, labels.counts > 1
    for places in (along, np.abs(2 * along - 1)) if recurs.sum() > 2 else ():
        means = np.bincount(labels.codes, places) / labels.counts
        yield LabelScores(labels.distinct[recurs], means[recurs], np.nan)
