"""With `by`: the greatest and the least value of each metric in any group that has an order.

To store every metric of every group would take too much room.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.tuning import Rounding
from odsup_ge.metrics.batch_metrics import BatchMetrics, Estimates
from odsup_ge.metrics.catalog import INDEX, IS_COMPARED, MINUS_LOG_PS, Z_SCORES
from odsup_ge.metrics.measuring import digest_of, measure
from odsup_ge.tables.preparation import Table
from odsup_ge.tables.profile import source_of


def with_extremes(
    whole: BatchMetrics, table: Table, groups: Sequence[BatchMetrics], seed: int
) -> BatchMetrics:
    """The metrics with the groups' extremes, and the digest that earlier releases gave the
    batch."""
    parts = [_of_untested(table, seed), *groups] if groups else []
    places = {name: place for place, name in enumerate(whole.columns)}
    every = Estimates(*np.full((2, len(parts) or 1, *whole.estimates.values.shape), np.nan))
    for index, part in enumerate(parts):
        subjects = [*(places[name] for name in part.columns), -1]
        every.values[index, subjects], every.errors[index, subjects] = part.estimates
    if groups and sum(group.n_rows for group in groups) == whole.n_rows:
        digest = digest_of([parts[0].digest, sorted(group.digest for group in groups)])
        whole = replace(whole, digest=digest)
    extremes = (_extreme(every, sign) if groups else every.at(0) for sign in (1, -1))
    return replace(whole, extremes=tuple(extremes))


def _of_untested(table: Table, seed: int) -> BatchMetrics:
    """Keys, clocks and constants are measured only in the whole batch."""
    names = [name for name in table.columns if source_of(name, table.by) not in table.by]
    types = [table.types[table.columns.index(name)] for name in names]
    untested = [column for column in table.untested if column.name not in table.by]
    bare = replace(table.without_rows(), columns=names, types=types, untested=untested)
    return measure(bare, None, seed).metrics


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
