"""With `by`: one batch's metrics from those of its groups.

Each metric is kept twice, as the greatest and the least that any group has. A few are also kept for
each group. Labels are counted over all the groups.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.multiscale import analyse
from odsup_ge.engine.tuning import Rounding
from odsup_ge.metrics.batch_metrics import BatchMetrics, EachGroup, Estimates
from odsup_ge.metrics.catalog import INDEX, IS_COMPARED, MINUS_LOG_PS, PER_GROUP, Z_SCORES
from odsup_ge.metrics.labels import Labels
from odsup_ge.metrics.measuring import Measured, digest_of, measure
from odsup_ge.tables.groups import Group
from odsup_ge.tables.preparation import Table

MOST_GROUPS, MOST_GROUP_COLUMNS = 1000, 10_000  # the latter is groups times columns
COUNTLESS = 1e100  # tests; no reordering is then spent on a p-value that is not stored


class MeasuredGroup(NamedTuple):
    label: Any
    measured: Measured


def measure_groups(table: Table, seed: int, show_values: bool) -> Measured:
    bare = table.without_rows()

    def measured(group: Group) -> MeasuredGroup:
        own = bare.of_group(group)
        analysis = analyse(own.batch, seed, COUNTLESS) if own.batch else None
        return MeasuredGroup(group.label, replace(measure(own, analysis, seed), tally=None))

    groups = table.groups.map(measured) if table.groups and table.batch else []
    return joined(measure(bare, None, seed), groups, show_values)


def with_labels(whole: BatchMetrics, groups: Sequence[MeasuredGroup]) -> BatchMetrics:
    """`whole` has the metrics of only those columns that are tested in no group."""
    parts: dict[str, list[Labels]] = {}
    for group in groups:
        for name, column in group.measured.metrics.columns.items():
            if column.labels:
                parts.setdefault(name, []).append(column.labels)
    merged = {n: whole.columns[n]._replace(labels=Labels.merged(p)) for n, p in parts.items()}
    return replace(whole, columns=whole.columns | merged)


def joined(whole: Measured, groups: Sequence[MeasuredGroup], show_values: bool) -> Measured:
    metrics, parts = with_labels(whole.metrics, groups), [g.measured.metrics for g in groups]
    places = {name: place for place, name in enumerate(metrics.columns)}
    values, errors = np.full((2, len(parts) + 1, *metrics.estimates.values.shape), np.nan)
    values[-1], errors[-1] = metrics.estimates
    for index, part in enumerate(parts):
        subjects = [*(places[name] for name in part.columns), -1]
        values[index, subjects], errors[index, subjects] = part.estimates

    every = Estimates(values, errors)
    metrics = replace(
        metrics,
        digest=digest_of([metrics.digest, sorted(part.digest for part in parts)]),
        estimates=_extreme(every, 1),
        lows=_extreme(every, -1),
        groups=_each_group(groups, every, show_values) if groups else None,
    )
    return Measured(metrics, None, any(group.measured.is_distinctive for group in groups))


def _extreme(every: Estimates, sign: int) -> Estimates:
    """The greatest or the least of each metric, with the error of the group that has it.

    The evidence against IID is pooled over the groups instead.
    """
    groups = np.nan_to_num(sign * every.values, nan=-np.inf).argmax(axis=0)
    values, errors = (np.take_along_axis(part, groups[None], axis=0)[0] for part in every)
    values[:, ~IS_COMPARED] = np.nan

    counts, highs = np.count_nonzero(~np.isnan(every.values), axis=0), np.fmax.reduce(every.values)
    means = np.nansum(every.values, axis=0) / np.where(counts, counts, np.nan)
    values[:, INDEX["deviation"]] = highs[:, INDEX["deviation"]]
    values[:, Z_SCORES] = means[:, Z_SCORES]
    values[:, MINUS_LOG_PS] = _sidak(highs[:, MINUS_LOG_PS], counts[:, MINUS_LOG_PS])
    return Estimates(values, errors).rounded()


def _sidak(minus_log_ps: Array, counts: Array) -> Array:
    """Minus the log of the chance that any of so many groups has so small a p-value."""
    pvalues = np.minimum(np.exp(-minus_log_ps), 1 - Rounding.NOISE)
    return np.asarray(-np.log(-np.expm1(np.maximum(counts, 1) * np.log1p(-pvalues))))


def most_groups(n_columns: int) -> int:
    """That a record lists."""
    return min(MOST_GROUPS, max(MOST_GROUP_COLUMNS // max(n_columns, 1), 1))


def _each_group(groups: Sequence[MeasuredGroup], every: Estimates, show_values: bool) -> EachGroup:
    ids = [digest_of(group.label) for group in groups]
    n_rows = [group.measured.metrics.n_rows for group in groups]
    most = most_groups(every.values.shape[1] - 1)
    kept = sorted(range(len(groups)), key=lambda index: (-n_rows[index], ids[index]))[:most]
    return EachGroup(
        tuple(ids[index] for index in kept),
        tuple(n_rows[index] for index in kept),
        Estimates(*(part[kept, :-1][..., PER_GROUP] for part in every)),
        tuple(groups[index].label for index in kept) if show_values else None,
    )
