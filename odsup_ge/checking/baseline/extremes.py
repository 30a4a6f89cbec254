"""With `by`, a batch is profiled by its most extreme groups, so that a baseline stays small.

Each number is kept twice: the greatest and the least that any group has. Labels are counted over
all the groups.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odsup_ge.checking.baseline.measures import IID_SCORES, IID_SURPRISES, INDEX
from odsup_ge.checking.baseline.measuring import Measured, digest_of, measure
from odsup_ge.checking.baseline.profile import Labels, as_stored
from odsup_ge.checking.baseline.tuning import Measuring
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.multiscale import analyse
from odsup_ge.engine.tuning import Rounding
from odsup_ge.tables.groups import Group
from odsup_ge.tables.preparation import Table

_SCORES, _SURPRISES = ([INDEX[key] for key in keys] for keys in (IID_SCORES, IID_SURPRISES))
_COUNTLESS = 1e100  # tests; no reordering is then spent on a p-value that is not stored


def measure_groups(table: Table, seed: int, name: str) -> Measured:
    bare = table.without_rows()

    def measured(group: Group) -> Measured:
        own = bare.of_group(group)
        return measure(own, analyse(own.batch, seed, _COUNTLESS) if own.batch else None, seed)

    parts = table.groups.map(measured) if table.groups and table.batch else []
    return extremes(measure(bare, None, seed), parts, name)


def with_labels(whole: Measured, parts: Sequence[Measured]) -> Measured:
    """`whole` knows only the columns that are tested in no group."""
    counts: dict[str, Counter[str]] = {}
    for part in parts:
        for name, labels in part.profile.labels.items():
            counts.setdefault(name, Counter()).update(labels)
    merged: dict[str, Labels] = {
        name: dict(sorted(count.items(), key=lambda item: (-item[1], item[0]))[: Measuring.LABELS])
        for name, count in counts.items()
    }
    return replace(whole, profile=replace(whole.profile, labels=whole.profile.labels | merged))


def extremes(whole: Measured, parts: Sequence[Measured], name: str = "") -> Measured:
    profile = with_labels(whole, parts).profile
    places = {column: place for place, column in enumerate(profile.types)}
    values, errors = np.full((2, len(parts) + 1, *profile.values.shape), np.nan)
    values[-1], errors[-1] = profile.values, whole.errors
    for index, part in enumerate(parts):
        subjects = [*(places[column] for column in part.profile.types), -1]
        values[index, subjects], errors[index, subjects] = part.profile.values, part.errors

    highs, lows = np.fmax.reduce(values), np.fmin.reduce(values)
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    highs[:, _SCORES] = (np.nansum(values, axis=0) / np.where(counts, counts, np.nan))[:, _SCORES]
    highs[:, _SURPRISES] = _of_the_greatest(highs[:, _SURPRISES], counts[:, _SURPRISES])
    for keys in (_SCORES, _SURPRISES, INDEX["deviation"]):
        lows[:, keys] = highs[:, keys]
    digest = digest_of([profile.digest, sorted(part.profile.digest for part in parts)])
    name = name or f"batch {digest[:8]}"
    return replace(
        whole,
        profile=replace(
            profile, digest=digest, name=name, values=as_stored(highs), lows=as_stored(lows)
        ),
        errors=np.fmin.reduce(errors),
        is_distinctive=any(part.is_distinctive for part in parts),
    )


def _of_the_greatest(surprises: Array, counts: Array) -> Array:
    """Minus the log of the chance that any of so many groups is that surprising."""
    chances = np.minimum(np.exp(-surprises), 1 - Rounding.NOISE)
    return np.asarray(-np.log(-np.expm1(np.maximum(counts, 1) * np.log1p(-chances))))
