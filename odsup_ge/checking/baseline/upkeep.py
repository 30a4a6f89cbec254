"""Naming the past batches that are unlike the rest, and moving the past to a new normal."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from odsup_ge.checking.baseline.comparison import Comparison
from odsup_ge.checking.baseline.labels import LABEL_KEYS
from odsup_ge.checking.baseline.measures import (
    IID_SCORES,
    IID_SURPRISES,
    INDEX,
    KEYS,
    MEASURES,
    Scale,
    as_share,
)
from odsup_ge.checking.baseline.measuring import Measured
from odsup_ge.checking.baseline.profile import BatchProfile, as_stored
from odsup_ge.checking.baseline.schema import schema_changes
from odsup_ge.checking.baseline.tuning import Measuring, Telling, Upkeep
from odsup_ge.checking.baseline.usual import COMPARED, DEVIATION, MEAN, Usual
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.effects import EffectTable

_IID = [INDEX[key] for key in (*IID_SCORES, *IID_SURPRISES)]
_SHARES = [i for i, m in enumerate(MEASURES) if m.scale in (Scale.SHARE, Scale.STRAY_SHARE)]


def odd_batches(batches: Sequence[BatchProfile], usual: Usual) -> dict[str, str]:
    """The name of each, and how it differs. Odd values are no part of the usual, so they show."""
    places = np.arange(len(usual.names) + 1)
    subjects = [*map(repr, usual.names), "whole rows"]
    least_surprise = np.log(usual.calm.surprises.size / Upkeep.ODD_BELOW)
    # A sparse column has few neighbours that are both present and unlike.
    nulls, common = (np.nan_to_num(usual.centres[:, INDEX[key]]) for key in ("nulls", "common"))
    telling = (1 - nulls) ** 2 * (1 - as_share(common))
    reasons = {}
    uses = Counter(batch.name for batch in batches)
    for batch, values, surprises in zip(batches, usual.past, usual.calm.surprises, strict=True):
        name = batch.name if uses[batch.name] == 1 else f"{batch.name} ({batch.digest[:8]})"
        errors = np.tile(Upkeep.ERRORS / np.sqrt(1 + telling * batch.n_rows), (len(KEYS), 1)).T
        adjusted = usual.departures(places, values, errors, batch.n_rows).adjusted
        subject, measure = np.unravel_index(adjusted.argmin(), adjusted.shape)
        if change := next(schema_changes(usual, batch.types), None):
            reasons[name] = f"{change.kind.replace('_', ' ')}: {change.column!r}"
        elif adjusted.min() < Upkeep.ODD_BELOW:
            reasons[name] = f"{subjects[subject]}: unusual {MEASURES[measure].label}"
        elif surprises.max() > least_surprise:
            reasons[name] = f"{subjects[surprises.argmax()]}: not IID, unlike the others"
    of_lows = odd_batches(batches, usual.lows) if usual.lows else {}
    return of_lows | reasons


def accepting(
    batches: Sequence[BatchProfile], measured: Measured, effects: EffectTable | None
) -> list[BatchProfile]:
    """The past batches, as if the changes that the measured batch shows had always been there.

    Its numbers become the centres, and the past keeps saying how much they vary.
    """

    def moved(side: Callable[[BatchProfile], BatchProfile]) -> list[BatchProfile]:
        past, now = [*map(side, batches)], replace(measured, profile=side(measured.profile))
        comparison = Comparison.of(Usual.of(past), now, effects, ())
        changed = _changed_subjects(comparison)
        return [_with_schema(_shifted(batch, comparison, changed), comparison) for batch in past]

    highs = moved(lambda batch: replace(batch, lows=None))
    if measured.profile.lows is None:
        return highs
    lows = moved(BatchProfile.of_lows)
    return [replace(high, lows=low.values) for high, low in zip(highs, lows, strict=True)]


def _changed_subjects(comparison: Comparison) -> dict[int, bool]:
    """Each with whether it has stopped being IID."""
    is_new = comparison.departures.adjusted.min(axis=1) < Upkeep.ACCEPT_BELOW
    changed = dict.fromkeys(np.flatnonzero(is_new).tolist(), False)
    if (effects := comparison.calm_effects) is not None:
        firsts = effects.columns[effects.adjusted < Upkeep.ACCEPT_BELOW]
        subjects = np.append(firsts[:, 0], firsts[firsts[:, 1] >= 0, 1]) % len(is_new)
        changed |= dict.fromkeys(subjects.tolist(), True)
    else:  # groups have no one table of effects
        surprises = np.nan_to_num(comparison.values[:, _IID[len(IID_SCORES) :]])
        is_ordered = surprises.max(axis=1) > np.log(1 / Upkeep.ACCEPT_BELOW)
        was_calm = np.append(comparison.usual.calm.own, False)[comparison.places]
        changed |= dict.fromkeys(np.flatnonzero(is_ordered & was_calm).tolist(), True)
    return changed


def _shifted(batch: BatchProfile, comparison: Comparison, changed: dict[int, bool]) -> BatchProfile:
    values, labels = batch.values.copy(), dict(batch.labels)
    rows = {name: row for row, name in enumerate([*batch.types, None])}
    for subject, lost_calm in changed.items():
        name = [*comparison.names, None][subject]
        if name not in rows:
            continue
        row, now = values[rows[name]], comparison.values[subject]
        moves = _moves(comparison, subject)
        centre, growth = (
            now[MEAN] - comparison.departures.gaps[subject, MEAN],
            moves[INDEX["spread"]],
        )
        if moves[MEAN] or growth:
            row[MEAN] = now[MEAN] + (row[MEAN] - centre) * np.exp(growth)
        moves[MEAN] = 0
        row[COMPARED] += moves
        row[DEVIATION] += growth
        row[_SHARES] = row[_SHARES].clip(0, np.pi / 2)
        if lost_calm:
            row[_IID] = np.nan
        if name in labels and moves[LABEL_KEYS].any():
            # One batch shows all of a few labels, but too little of many.
            fresh = comparison.measured.profile.labels[name]
            labels[name] = fresh if len(fresh) < Measuring.LABELS else {}
    return replace(batch, values=as_stored(values), labels={n: v for n, v in labels.items() if v})


def _moves(comparison: Comparison, subject: int) -> Array:
    """The gaps that are more than the usual variation, in either direction."""
    gaps, scores, _ = (part[subject] for part in comparison.departures)
    kept = comparison.usual.kept[:, comparison.places[subject]]
    is_far = np.abs(gaps) > np.fmax.reduce(kept) - np.fmin.reduce(kept)
    return np.where(is_far | (scores > Telling.NOTABLE_SPREADS), np.nan_to_num(gaps), 0)


def _with_schema(batch: BatchProfile, comparison: Comparison) -> BatchProfile:
    """Without the columns that have gone, and with no numbers for those that are new or retyped."""
    changed = {change.column for change in comparison.changes}
    now = comparison.measured.profile.types
    kept = [row for row, name in enumerate(batch.types) if name not in changed]
    fresh = {name: kind for name, kind in now.items() if name in changed}
    blank = np.full((len(fresh), len(KEYS)), np.nan)
    return replace(
        batch,
        types={name: kind for name, kind in batch.types.items() if name not in changed} | fresh,
        values=np.vstack([batch.values[kept], blank, batch.values[-1:]]),
        labels={name: labels for name, labels in batch.labels.items() if name not in changed},
    )
