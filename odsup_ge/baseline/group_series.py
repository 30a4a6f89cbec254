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
from typing import Any

import numpy as np

from odsup_ge.baseline.missing import median, robust_deviation, with_nans
from odsup_ge.baseline.timeline import Timeline
from odsup_ge.baseline.tuning import Forecasting, Grouping
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.batch_metrics import BatchMetrics, Estimates
from odsup_ge.metrics.catalog import INDEX, METRICS, PER_GROUP
from odsup_ge.metrics.groups import most_groups

OF_GROUPS = np.append(np.flatnonzero(PER_GROUP), [INDEX["rows"], INDEX["rows.stale"]])
NULLS, MEAN, SPREAD, ROWS, STALE = (
    OF_GROUPS.tolist().index(INDEX[key])
    for key in ("nulls", "mean", "spread", "rows", "rows.stale")
)
_DISTINCTIVE_ROWS = 10  # fewer may be the same as the last time by chance


@dataclass(frozen=True)
class GroupSeries:
    places: dict[str, int]  # of the groups that have enough of a past, by id
    columns: list[str]
    units: Array  # of each subject: a mean is compared as asinh(mean / unit)
    batches: Sequence[BatchMetrics]
    estimates: Estimates
    shared: Array  # (batch, 1, subject, metric): what was taken out
    n_rows: Array  # (batch, group); NaN where a batch does not list the group
    timeline: Timeline

    @classmethod
    @with_nans
    def of(
        cls, batches: Sequence[BatchMetrics], columns: list[str], growth: Array, timeline: Timeline
    ) -> GroupSeries:
        """`growth` is (batch, subject): the log of the change of units that was accepted since."""
        counts = Counter(each for batch in batches if batch.groups for each in batch.groups.ids)
        most = counts.most_common(2 * most_groups(len(columns)))
        ids = [each for each, count in most if count >= Forecasting.FEWEST_VALUES]
        nothing = np.empty(0)
        places, empty = {each: place for place, each in enumerate(ids)}, Estimates(nothing, nothing)
        series = cls(places, columns, nothing, batches, empty, nothing, nothing, timeline)

        pairs = zip(batches, [None, *batches], strict=False)
        every = Estimates(*np.stack([series._stored(*pair) for pair in pairs], axis=1))
        for part in every:
            part[..., MEAN] *= np.exp(growth[:, None])
        every.values[..., SPREAD] += growth[:, None]
        n_rows = np.expm1(every.values[:, :, -1, ROWS]).round()
        series = replace(series, units=_units(every.values[..., MEAN]), n_rows=n_rows)
        series._to_scale(every, n_rows)
        shared = shared_part(every.values - median(every.values))
        every.values[:] -= shared
        series.put_shared(every, shared)
        return replace(series, estimates=every, shared=shared)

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
            n_rows=self.n_rows[rows],
            timeline=self.timeline.take(rows),
        )

    @cached_property
    def labels(self) -> dict[str, Any]:
        """By id. They are stored only with `show_values`."""
        named = (batch.groups for batch in self.batches if batch.groups and batch.groups.names)
        return {i: n for each in named for i, n in zip(each.ids, each.names or (), strict=True)}

    def like_a_row(self, batch: BatchMetrics, before: BatchMetrics | None) -> Estimates:
        """With the part that its groups share."""
        row = Estimates(*self._stored(batch, before))
        self._to_scale(row, np.expm1(row.values[:, -1, ROWS]).round())
        return row

    @cached_property
    def is_summary(self) -> bool:
        """Whether a group has one row, as a rule."""
        return bool(median(self.n_rows.reshape(-1)) == 1 == np.fmax.reduce(median(self.n_rows)))

    def put_shared(self, estimates: Estimates, shared: Array) -> None:
        """The whole batch shows it too, but less clearly if it has only a few unlike rows."""
        is_clear = self.is_summary & (estimates.values[..., :-1, :, MEAN] > 0).any(axis=-2)
        is_clear &= len(self.places) >= Grouping.FEWEST_SHARING
        estimates.values[..., -1, :, MEAN] = np.where(is_clear, shared[..., 0, :, MEAN], np.nan)
        estimates.errors[..., -1, :, MEAN] = Grouping.SHARED_ERROR

    def as_stored(self, values: Array, at: tuple[int, int, int]) -> tuple[int, Array]:
        """For a group, a subject and a metric: its place in the catalog, and values on its scale."""
        group, subject, metric = at
        if group == len(self.places):
            usual = np.abs(median(self.estimates.values[:, :-1, subject, MEAN].ravel()))
            return INDEX["size"], values + np.log(self.units[subject] * np.cosh(usual))
        natural = self.units[subject] * np.sinh(values) if metric == MEAN else values
        return int(OF_GROUPS[metric]), natural

    def _stored(self, batch: BatchMetrics, before: BatchMetrics | None) -> Array:
        """Its values and their errors."""
        found = np.full((2, len(self.places) + 1, len(self.columns) + 1, len(OF_GROUPS)), np.nan)
        if (groups := batch.groups) is None:
            return found
        places = np.array([self.places.get(each, -1) for each in groups.ids], int)
        n_rows = np.array(groups.n_rows)
        found[:, places, -1, ROWS] = np.log1p(n_rows), (n_rows + 1) ** -0.5
        if groups.digests and before and before.groups and before.groups.digests:
            earlier = dict(zip(before.groups.ids, before.groups.digests, strict=True))
            is_copy = np.array([*map(earlier.get, groups.ids)], float) == groups.digests
            found[0, places, -1, STALE] = np.where(n_rows < _DISTINCTIVE_ROWS, np.nan, is_copy)
            found[1, places, -1, STALE] = METRICS[INDEX["rows.stale"]].error
        own = [place for place, name in enumerate(batch.columns) if name in self.columns]
        subjects = [self.columns.index(name) for name in batch.columns if name in self.columns]
        found[:, places[:, None], subjects, :ROWS] = np.array(groups.estimates)[:, :, own]
        found[:, -1] = np.nan  # where the groups without a past went
        return found

    def _to_scale(self, estimates: Estimates, n_rows: Array) -> None:
        means, errors = (part[..., MEAN] for part in estimates)
        errors /= np.hypot(means, self.units)
        errors[n_rows == 1] = Grouping.ONE_ROW_ERROR
        means[:] = np.arcsinh(means / self.units)


def shared_part(offsets: Array) -> Array:
    """The median over the groups, from (..., group, subject, metric)."""
    by_group = np.moveaxis(offsets[..., MEAN:STALE], -3, 0)
    shared = np.zeros((*offsets.shape[:-3], 1, *offsets.shape[-2:]))
    if len(by_group):
        is_enough = np.isfinite(by_group).sum(axis=0) >= Grouping.FEWEST_SHARING
        is_enough[..., ROWS - MEAN] = True  # a sample of a batch has fewer of every group
        shared[..., 0, :, MEAN:STALE] = np.nan_to_num(median(by_group)) * is_enough
    return shared


def _units(means: Array) -> Array:
    """Revenues vary by factors, and temperatures by degrees. This scale suits both."""
    steps = robust_deviation(np.diff(means, axis=0, append=np.nan))
    sizes = np.where(steps > 0, Grouping.LINEAR_STEPS * steps, np.abs(median(means)) / 10)
    sizes = [own[own > 0] for own in sizes.T]
    return np.array([np.quantile(own, Grouping.STEADY_GROUP) if len(own) else 1 for own in sizes])
