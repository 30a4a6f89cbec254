"""Which series are searched in a suspect column."""

from __future__ import annotations

from collections.abc import Sequence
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
from odsup_ge.explain.tuning import Grouping, Screen, Screens
from odsup_ge.metrics.metric import Topic

_SIGNALS = {
    Topic.NULLS: Signal.NULL,
    Topic.INFINITIES: Signal.INFINITE,
    Topic.LENGTH: Signal.LENGTH,
    Topic.SIGN: Signal.NEGATIVE,
    Topic.ZEROS: Signal.ZERO,
    Topic.DIRECTION: Signal.RISE,
}


class Planned(NamedTuple):
    topic: Topic
    forms: list[ColumnSeries]  # of one series, of which the one with the evenest noise is searched
    screen: Screen | None = None  # if given, it is searched only if a rough look passes this


@dataclass
class Plan:
    searches: list[Planned] = field(default_factory=list)  # the column's main series is first
    sizes: list[ColumnSeries] = field(default_factory=list)  # of values and moves, and the signs
    may_stick: bool = False
    is_grouped: bool = False  # whether its values come in runs, as a basket's shop does

    @property
    def series(self) -> list[ColumnSeries]:
        return list(
            dict.fromkeys([*(f for each in self.searches for f in each.forms), *self.sizes])
        )


class Lead(NamedTuple):
    """What the tests have against a column, which says where to look."""

    column: int
    order: Fault | None  # the best reading of the plain test's table of effects
    topics: Sequence[Topic] = ()  # of the baseline's metrics that have moved
    changes_along_rows: bool = False  # more than past batches do
    known_labels: Array | None = None  # the hashes of those of past batches, ascending


def plan_for(lead: Lead, analysis: Analysis, sample: Sample) -> Plan:
    column, reading = lead.column, lead.order
    if reading and (reading.is_pooled or reading.topic is Topic.FOLLOWING):
        return Plan()
    if reading and reading.topic is Topic.RELATION:
        pair = Planned(Topic.RELATION, [ColumnSeries(column, feature=reading.feature)])
        return Plan([pair])

    spec, repeats = analysis.specs[column], analysis.summary.repeats[column]
    values = sample.cells_at(column).groups[0]
    counts = values.counts[: values.n_values]
    by_chance = float(np.sum((counts / max(counts.sum(), 1)) ** 2))
    plan = Plan(
        # Any change in a flag makes long runs, so a flag is never called stuck.
        may_stick=spec.is_key or (repeats.has_ties and values.n_values > 2),
        is_grouped=values.n_values >= Grouping.VALUES
        and repeats.rises + repeats.falls >= Grouping.RUNS
        and repeats.share_same > by_chance + Grouping.SAME,
    )
    if spec.kind is Kind.NUMBER and values.n_values > 2:
        plan.sizes = [ColumnSeries(column, s) for s in (Signal.SIZE, Signal.MOVE, Signal.NEGATIVE)]
    options = _Options(analysis, sample, column, plan)
    if reading:
        plan.searches = options.against_iid(reading)
    else:
        plan.may_stick &= Topic.STUCK in lead.topics
        for topic in lead.topics if lead.changes_along_rows else {*lead.topics} & {Topic.LABELS}:
            plan.searches += options.against_past(topic, lead.known_labels, plan.searches)
    if spec.is_key:  # its flags have no level and no order of their own
        plan.searches = [each for each in plan.searches if each.topic is Topic.NULLS]
    return plan


@dataclass(frozen=True)
class _Options:
    """The series that one column has."""

    analysis: Analysis
    sample: Sample
    column: int
    plan: Plan

    def against_iid(self, reading: Fault) -> list[Planned]:
        """Its level or its mix in full, and the other series only for gross changes."""
        spec, cells = self.analysis.specs[self.column], self.sample.cells_at(self.column)
        found = self.level()
        if (
            reading.topic in (Topic.SPREAD, Topic.DISTRIBUTION, Topic.MIX)
            and reading.feature is not None
        ):
            named = Planned(reading.topic, [self.series(feature=reading.feature)])
            found += [named] * (named not in found)
        found += self.eras()
        if spec.has_nulls:
            found.append(self.signal(Topic.NULLS, Signal.NULL, Screens.MISSING))
        if cells.is_infinite.any():
            found.append(self.signal(Topic.INFINITIES, Signal.INFINITE, Screens.MISSING))
        if self.plan.sizes:
            if not ((cells.numbers > 0).any() and (cells.numbers < 0).any()):
                found.append(self.signal(Topic.LEVEL, Signal.SIZE, Screens.SIZE))
            found.append(self.signal(Topic.LEVEL, None, Screens.VALUE))
            found.append(self.signal(Topic.SPREAD, Signal.MOVE, Screens.MOVE))
        if spec.kind is Kind.NUMBER:
            found += self.ties(Screens.TIES, Screens.SAME)
        return found

    def against_past(
        self, topic: Topic, known: Array | None, taken: list[Planned]
    ) -> list[Planned]:
        """Those in which a metric of this topic would show."""
        found = []
        if topic in _SIGNALS:
            found = [self.signal(topic, _SIGNALS[topic])]
        elif topic is Topic.LABELS and known is not None:
            found = [
                Planned(topic, [ColumnSeries(self.column, labels=LabelScores.of_unknown(known))])
            ]
        elif topic is Topic.SIZE:
            found = [self.signal(Topic.LEVEL, Signal.SIZE)]
        elif topic is Topic.ROUGHNESS:
            found = [self.signal(Topic.SPREAD, Signal.MOVE)]
        elif topic is Topic.SPREAD:
            found = self.most_changed(topic, Aspect.SPREAD)
        elif topic in (Topic.STUCK, Topic.TIES, Topic.CAP):
            found = self.ties(None, None)
        elif topic in (Topic.MIX, Topic.LEVEL, Topic.SHIFT, Topic.LEAP):
            found = self.level()
        return [each for each in found if each not in taken]

    def series(self, signal: Signal | None = None, feature: int | None = None) -> ColumnSeries:
        return ColumnSeries(self.column, signal, feature, once_per_run=self.plan.is_grouped)

    def signal(self, topic: Topic, signal: Signal | None, screen: Screen | None = None) -> Planned:
        return Planned(topic, [ColumnSeries(self.column, signal)], screen)

    def level(self) -> list[Planned]:
        """For numbers: the values, their logs and their ranks. Otherwise one label or component."""
        spec, numbers = self.analysis.specs[self.column], self.sample.cells_at(self.column).numbers
        if spec.kind is not Kind.NUMBER:
            topic = Topic.MIX if spec.kind is Kind.CATEGORY or spec.is_text else Topic.LEVEL
            return self.most_changed(topic, Aspect.LEVEL, Aspect.CATEGORY)
        forms = [self.series()] if self.plan.sizes else []
        if forms and not ((numbers <= 0).any() and (numbers >= 0).any()):
            forms.append(self.series(Signal.SIZE))
        ranks = int(np.searchsorted(self.analysis.encoding.owners, self.column))
        return [Planned(Topic.LEVEL, [*forms, self.series(feature=ranks)])]

    def most_changed(self, topic: Topic, *aspects: Aspect) -> list[Planned]:
        """The feature of these aspects that a step or a burst explains best."""
        table = self.analysis.effects
        rows = (table.columns[:, 0] == self.column) & np.isin(table.aspects, aspects)
        rows &= np.isin(table.departures, (Departure.STEP, Departure.BURST))
        ranked = table.features[rows][np.argsort(-table.effects[rows], kind="stable")]
        return [Planned(topic, [self.series(feature=feature)]) for feature in ranked[:1].tolist()]

    def ties(self, of_ties: Screen | None, of_same: Screen | None) -> list[Planned]:
        encoding = self.analysis.encoding
        own = np.flatnonzero(encoding.owners == self.column)
        series = partial(ColumnSeries, self.column)
        features = own[encoding.aspects[own] == Aspect.TIES].tolist()
        found = [Planned(Topic.TIES, [series(feature=feature)], of_ties) for feature in features]
        if self.plan.sizes and self.analysis.summary.repeats[self.column].has_ties:
            found.append(self.signal(Topic.TIES, Signal.SAME, of_same))
        return found

    def eras(self) -> list[Planned]:
        """Each label scored by how late in the batch it comes, and by how far from the middle.

        If all labels are replaced at some row, these series step sharply, however rare each is.
        """
        spec, cells = self.analysis.specs[self.column], self.sample.cells_at(self.column)
        if spec.kind is not Kind.CATEGORY and not spec.is_text:
            return []
        labels = Grouped.of(label_hashes(cells.identities[cells.is_present]))
        along, recurs = (
            self.sample.positions[cells.is_present[0]] / self.sample.n_rows,
            labels.counts > 1,
        )
        found = []
        for places in (along, np.abs(2 * along - 1)) if recurs.sum() > 2 else ():
            means = np.bincount(labels.codes, places) / labels.counts
            scores = LabelScores(labels.distinct[recurs], means[recurs], np.nan)
            series = ColumnSeries(self.column, labels=scores, once_per_run=self.plan.is_grouped)
            found.append(Planned(Topic.MIX, [series], Screens.ERA))
        return found
