"""`GroupSeries`: with `by`, each group's rows and main metrics along the batches.

Arrays are (batch, group, subject, metric). The subjects are the columns and then whole rows, and
the metrics are those of `OF_GROUPS`. What all the groups of a batch share is taken out, so that a
slow day is one deviation and not eighty. It stands after the groups, as if it were one more.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from odsup_ge.baseline.nan_statistics import median, robust_deviation, with_nans
from odsup_ge.baseline.series import DISTINCTIVE_ROWS, OTHER_SIGN
from odsup_ge.baseline.timeline import Periods, Timeline
from odsup_ge.baseline.tuning import Forecasting, Grouping
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.batch_metrics import WHOLE_ROWS, BatchMetrics, Estimates
from odsup_ge.metrics.catalog import INDEX, METRICS, PER_GROUP
from odsup_ge.metrics.group_metrics import most_groups
from odsup_ge.tables.groups import MIN_ROWS

OF_GROUPS = np.append(np.flatnonzero(PER_GROUP), [INDEX["rows"], INDEX["rows.stale"]])
NULLS, MEAN, SPREAD, ROWS, STALE = (
    OF_GROUPS.tolist().index(INDEX[key])
    for key in ("nulls", "mean", "spread", "rows", "rows.stale")
)


class _Scale(NamedTuple):
    """A mean is compared as asinh(mean / unit). Arrays are by subject."""

    units: Array
    in_logs: Array
    row_errors: Array  # of the mean of one row, on that scale
    is_summary: bool  # each group has one row, as a rule

    @classmethod
    def of(cls, past: Estimates) -> _Scale:
        (means, errors), n_rows = past.at((..., MEAN)), n_rows_of(past.values)
        units, in_logs = _units(means)
        is_summary = bool(np.fmax.reduce(median(n_rows)) == 1)
        of_one = errors / np.hypot(means, units) * np.sqrt(n_rows)[..., None]
        of_one = median(np.where(of_one > 0, of_one, np.nan).reshape(-1, len(units)))
        return cls(units, in_logs, np.where(is_summary, Grouping.ONE_ROW_ERROR, of_one), is_summary)

    def apply(self, estimates: Estimates) -> None:
        """A few rows may lie close together by chance, so the spread in all groups counts too."""
        (means, errors), n_rows = estimates.at((..., MEAN)), n_rows_of(estimates.values)[..., None]
        least = np.where(n_rows < MIN_ROWS, self.row_errors / np.sqrt(n_rows), 0)
        errors[:] = np.fmax(errors / np.hypot(means, self.units), least)
        means[:] = np.arcsinh(means / self.units)

    def put_shared(self, estimates: Estimates, shared: Array) -> None:
        """The whole batch shows it too, but less clearly if it has only a few unlike rows."""
        n_groups = np.isfinite(estimates.values[..., :-1, :, MEAN]).sum(axis=-2)
        is_wanted = self.is_summary & self.in_logs & (n_groups >= Grouping.FEWEST_SHARING)
        estimates.values[..., -1, :, MEAN] = np.where(is_wanted, shared[..., 0, :, MEAN], np.nan)
        estimates.errors[..., -1, :, MEAN] = Grouping.SHARED_ERROR


@dataclass(frozen=True)
class GroupSeries:
    places: dict[str, int]  # of the groups that have enough of a past, by id
    columns: list[str]
    scale: _Scale
    batches: Sequence[BatchMetrics]
    estimates: Estimates
    shared: Array  # (batch, 1, subject, metric): what was taken out
    usual: Array  # (group, subject, metric): the medians from which that was measured
    timeline: Timeline

    @classmethod
    @with_nans
    def of(
        cls, batches: Sequence[BatchMetrics], columns: list[str], growth: Array, timeline: Timeline
    ) -> GroupSeries:
        """The series of the batches' groups. `growth` is (batch, subject): the log of the change of
        units that was accepted since."""
        counts = Counter(each for batch in batches if batch.groups for each in batch.groups.ids)
        most = counts.most_common(2 * most_groups(len(columns)))
        ids = [each for each, count in most if count >= Forecasting.FEWEST_VALUES]
        places = {each: place for place, each in enumerate(ids)}
        pairs = zip(batches, [None, *batches], strict=False)
        every = Estimates(*np.stack([_stored(*pair, places, columns) for pair in pairs], axis=1))
        for part in every:
            part[..., MEAN] *= np.exp(growth[:, None])
        every.values[..., SPREAD] += growth[:, None]
        scale = _Scale.of(every)
        scale.apply(every)
        shared = shared_part(every.values - (usual := median(every.values)))
        every.values[:] -= shared
        scale.put_shared(every, shared)
        return cls(places, columns, scale, batches, every, shared, usual, timeline)

    @with_nans
    def followed_by(self, batches: Sequence[BatchMetrics], periods: Periods) -> GroupSeries:
        """A copy with later batches, in the same groups and on the same scale."""
        rows = map(self.like_a_row, batches, [self.batches[-1], *batches])
        later = Estimates(*np.stack([*rows], axis=1))
        shared = shared_part(later.values - self.usual)
        later.values[:] -= shared
        self.scale.put_shared(later, shared)
        return replace(
            self,
            batches=[*self.batches, *batches],
            estimates=self.estimates.then(later),
            shared=np.concatenate([self.shared, shared]),
            timeline=self.timeline.then(periods),
        )

    def __len__(self) -> int:
        return len(self.batches)

    def take(self, batches: Sequence[int]) -> GroupSeries:
        """A copy with only these batches."""
        rows = list(batches)
        return replace(
            self,
            batches=[self.batches[row] for row in rows],
            estimates=self.estimates.at(rows),
            shared=self.shared[rows],
            timeline=self.timeline.take(rows),
        )

    @cached_property
    def labels(self) -> dict[str, Any]:
        """The groups' labels by id. They are stored only with `show_values`."""
        named = (batch.groups for batch in self.batches if batch.groups and batch.groups.names)
        return {i: n for each in named for i, n in zip(each.ids, each.names or (), strict=True)}

    def like_a_row(self, batch: BatchMetrics, before: BatchMetrics | None) -> Estimates:
        """A new batch's estimates, which still have the part that its groups share."""
        row = Estimates(*_stored(batch, before, self.places, self.columns))
        self.scale.apply(row)
        return row

    def as_stored(self, values: Array, at: tuple[int, int, int]) -> tuple[int, Array]:
        """For a group, a subject and a metric: its place in the catalog, and its own scale."""
        (group, subject, metric), unit = at, self.scale.units[at[1]]
        if group == len(self.places):
            usual = median(self.estimates.values[:, :-1, subject, MEAN].ravel())
            return INDEX["size"], values + np.log(unit * np.cosh(usual))
        return int(OF_GROUPS[metric]), unit * np.sinh(values) if metric == MEAN else values


def n_rows_of(values: Array) -> Array:
    return np.asarray(np.expm1(values[..., WHOLE_ROWS, ROWS]).round())


def _stored(
    batch: BatchMetrics, before: BatchMetrics | None, known: dict[str, int], columns: list[str]
) -> Array:
    """A batch's values for each group, and their errors."""
    found = np.full((2, len(known) + 1, len(columns) + 1, len(OF_GROUPS)), np.nan)
    if (groups := batch.groups) is None:
        return found
    places = np.array([known.get(each, -1) for each in groups.ids], int)
    n_rows = np.array(groups.n_rows)
    found[:, places, WHOLE_ROWS, ROWS] = np.log1p(n_rows), (n_rows + 1) ** -0.5
    if groups.digests and before and before.groups and before.groups.digests:
        earlier = dict(zip(before.groups.ids, before.groups.digests, strict=True))
        is_copy = np.array([*map(earlier.get, groups.ids)], float) == groups.digests
        found[0, places, -1, STALE] = np.where(n_rows < DISTINCTIVE_ROWS, np.nan, is_copy)
        found[1, places, -1, STALE] = METRICS[INDEX["rows.stale"]].error
    own = [place for place, name in enumerate(batch.columns) if name in columns]
    subjects = [columns.index(name) for name in batch.columns if name in columns]
    found[:, places[:, None], subjects, :ROWS] = np.array(groups.estimates)[:, :, own]
    found[:, -1] = np.nan  # where the groups without a past went
    return found


def shared_part(offsets: Array) -> Array:
    """The median over the groups, from (..., group, subject, metric)."""
    by_group = np.moveaxis(offsets[..., MEAN:STALE], -3, 0)
    shared = np.zeros((*offsets.shape[:-3], 1, *offsets.shape[-2:]))
    if len(by_group):
        is_enough = np.isfinite(by_group).sum(axis=0) >= Grouping.FEWEST_SHARING
        is_enough[..., ROWS - MEAN] = True  # a sample of a batch has fewer of every group
        shared[..., 0, :, MEAN:STALE] = np.nan_to_num(median(by_group)) * is_enough
    return shared


def _units(means: Array) -> tuple[Array, Array]:
    """For each subject its unit, and whether that puts most means in logs.

    Revenues differ and vary by factors, and temperatures by degrees.
    """
    steps, levels = robust_deviation(np.diff(means, axis=0, append=np.nan)), np.abs(median(means))
    greatest = np.fmax.reduce(levels, initial=0)
    in_logs = greatest > Grouping.UNLIKE * np.fmin.reduce(levels, initial=np.inf)
    in_logs &= (means < 0).sum(axis=(0, 1)) <= OTHER_SIGN * np.isfinite(means).sum(axis=(0, 1))
    units = np.fmax(greatest, np.fmax.reduce(steps, initial=0))
    for subject in np.flatnonzero(in_logs):
        own = np.where(steps > 0, Grouping.LINEAR_STEPS * steps, levels / 10)[:, subject]
        units[subject] = np.quantile(own[own > 0], Grouping.STEADY_GROUP)
    return np.where(units > 0, units, 1), in_logs
