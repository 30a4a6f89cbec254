"""Which leads are followed in each offending column."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array, ColumnSpec, Grouped, Kind, Rows
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import Departure
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.signals import Cells, Signal, label_hashes
from odsup_ge.explain.column_symptoms import aspect_of
from odsup_ge.explain.leads import LabelScores, Lead
from odsup_ge.explain.symptoms import Symptom
from odsup_ge.explain.tuning import Breaking, Gross, Grossness, Sorted
from odsup_ge.tables.text import FIRST_LETTER, LAST_NUMBER


@dataclass
class Plan:
    column: int
    is_doubted: bool  # whether smooth terms may account for the change that the test saw
    levels: list[Lead] = field(default_factory=list)  # forms of the level; one is searched
    features: list[tuple[Aspect, Lead]] = field(default_factory=list)
    gross: list[tuple[Aspect, Lead, Gross]] = field(default_factory=list)
    sizes: list[Lead] = field(default_factory=list)  # of values and of moves
    may_stick: bool = False
    ascends: bool | None = None  # for text that is sorted
    is_monotone: bool = False  # or, for labels, none comes back
    is_grouped: bool = False  # its values come in runs

    @property
    def leads(self) -> list[Lead]:
        others = [lead for _, lead in self.features] + [lead for _, lead, _ in self.gross]
        return list(dict.fromkeys([*self.levels, *others, *self.sizes]))


class _Sampled(NamedTuple):
    """What a sample of rows says of a column."""

    n_values: int
    chance_of_same: float
    eras: list[LabelScores]
    ascends: bool | None  # for text that is sorted


def plans_for(analysis: Analysis, symptoms: Sequence[Symptom], *, is_replayed: bool) -> list[Plan]:
    positions, specs = analysis.chunks.sample(seed=0), analysis.specs
    along, columns = positions / analysis.chunks.n_rows, [s.columns[0] for s in symptoms]

    def sampled(rows: Rows) -> list[_Sampled]:
        return [_sampled(rows[column], specs[column], along) for column in columns]

    samples = analysis.batch.apply(sampled, positions)
    plans = [_plan(analysis, *each) for each in zip(symptoms, samples, strict=True)]
    for plan in plans if is_replayed else ():  # the values of a replay all occur twice
        plan.gross = [each for each in plan.gross if each[2] is not Grossness.TIES]
    return plans


def _sampled(values: Array, spec: ColumnSpec, along: Array) -> _Sampled:
    """A label's eras are how late it comes and how far from the middle. Where all labels are
    replaced, these step sharply, though no single label is common."""
    cells = Cells.of([values], [spec])
    identities, along = cells.identities[cells.is_present], along[cells.is_present[0]]
    is_labelled = spec.kind is Kind.CATEGORY or spec.is_text
    labels = Grouped.of(label_hashes(identities) if is_labelled else identities)
    recurs, eras = labels.counts > 1, []
    for places in (along, np.abs(2 * along - 1)) if is_labelled and recurs.sum() > 2 else ():
        means = np.bincount(labels.codes, places) / labels.counts
        eras.append(LabelScores(labels.distinct[recurs], means[recurs], np.nan))
    chance = float(np.sum((labels.counts / max(len(along), 1)) ** 2))
    ascends = _ascends(values[cells.is_present[0]]) if spec.is_text else None
    return _Sampled(len(recurs), chance, eras, ascends)


def _ascends(traits: Array) -> bool | None:
    """By its first letter, in one case or as it is, or else by the number that it ends with."""
    letters = traits[:, FIRST_LETTER]
    folded = np.where((letters >= ord("A")) & (letters <= ord("Z")), letters + 32, letters)
    for key in (letters, folded, traits[:, LAST_NUMBER]):
        rises, falls = (np.count_nonzero(np.diff(key) * sign > 0) for sign in (1, -1))
        if max(rises, falls) >= Sorted.TEXT_CHANGES and min(
            rises, falls
        ) <= Sorted.SHARE_AGAINST * (rises + falls):
            return bool(rises > falls)
    return None


def _plan(analysis: Analysis, symptom: Symptom, sample: _Sampled) -> Plan:
    column, encoding = symptom.columns[0], analysis.encoding
    plan = Plan(column, symptom.is_change)
    if symptom.aspect == Aspect.PAIR:
        plan.features = [(Aspect.PAIR, Lead(column, feature=symptom.feature))]
        return plan
    spec, repeats = analysis.specs[column], analysis.summary.repeats[column]
    n_changes, own = repeats.rises + repeats.falls, np.flatnonzero(encoding.owners == column)
    plan.may_stick = repeats.has_ties and sample.n_values > 2  # any change in a flag makes runs
    plan.ascends, plan.is_monotone = sample.ascends, repeats.returns == 0
    plan.is_grouped = (
        sample.n_values >= Breaking.GROUPED_VALUES
        and n_changes >= Breaking.GROUPED_RUNS
        and repeats.share_same > sample.chance_of_same + Breaking.GROUPED_SAME
    )
    lead = partial(Lead, column, once_per_run=plan.is_grouped)

    features = [] if spec.kind is Kind.NUMBER else _most_changed(analysis, column)
    if symptom.feature is not None and symptom.pattern not in ("near", "echo", "stuck"):
        is_other = encoding.aspects[symptom.feature] not in (Aspect.LEVEL, Aspect.NULL, Aspect.TIES)
        features += [symptom.feature] * is_other
    plan.features = [(aspect_of(analysis, f), lead(feature=f)) for f in dict.fromkeys(features)]
    plan.gross = [(Aspect.CATEGORY, lead(labels=era), Grossness.ERA) for era in sample.eras]
    if spec.has_nulls:
        plan.gross.append((Aspect.NULL, Lead(column, Signal.NULL), Grossness.MISSING))
    if spec.kind is not Kind.NUMBER:
        return plan

    known = encoding.columns.tables[column][0].known
    plan.levels = [lead(feature=int(own[0]))]
    if np.isinf(known).any():
        plan.gross.append((Aspect.SHAPE, Lead(column, Signal.INFINITE), Grossness.MISSING))
    if len(known) > 2:
        value, size, move = (Lead(column, signal) for signal in (None, Signal.SIZE, Signal.MOVE))
        is_one_signed = known[0] > 0 or known[-1] < 0
        plan.levels[:0] = [lead(), lead(Signal.SIZE)] if is_one_signed else [lead()]
        plan.sizes = [size, move]
        plan.gross += [(Aspect.LEVEL, size, Grossness.SIZE)] * bool(known[0] >= 0 or known[-1] <= 0)
        plan.gross += [
            (Aspect.LEVEL, value, Grossness.VALUE),
            (Aspect.SPREAD, move, Grossness.MOVE),
        ]
    if symptom.pattern == "sorted" and plan.is_monotone:  # only a change of units is news there
        plan.levels, plan.features, plan.may_stick = [], [], False
        plan.gross = [each for each in plan.gross if each[1].signal in (Signal.NULL, Signal.SIZE)]
        return plan
    for feature in own[encoding.aspects[own] == Aspect.TIES].tolist():
        plan.gross.append((Aspect.TIES, Lead(column, feature=feature), Grossness.TIES))
    if plan.may_stick:
        plan.gross.append((Aspect.TIES, Lead(column, Signal.SAME), Grossness.SAME))
    return plan


def _most_changed(analysis: Analysis, column: int) -> list[int]:
    """The feature of a column of labels or vectors that a step or a burst explains best."""
    table = analysis.effects
    rows = (table.columns[:, 0] == column) & np.isin(table.aspects, (Aspect.LEVEL, Aspect.CATEGORY))
    rows &= np.isin(table.departures, (Departure.STEP, Departure.BURST))
    ranked = table.features[rows][np.argsort(-table.effects[rows], kind="stable")]
    return list(ranked[:1].tolist())
