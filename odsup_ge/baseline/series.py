"""`Series`: a history's records as arrays, with each column's metrics along the batches."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from odsup_ge.baseline.calendar_columns import CalendarColumns
from odsup_ge.baseline.nan_statistics import median, with_nans
from odsup_ge.baseline.timeline import Periods, Timeline
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import BatchTime
from odsup_ge.metrics.batch_metrics import WHOLE_ROWS, BatchMetrics, Estimates, Warned
from odsup_ge.metrics.catalog import INDEX, IS_LEVEL, IS_TIME, METRICS, metrics_where
from odsup_ge.metrics.from_record import Deliveries
from odsup_ge.metrics.from_sketches import Overlap, overlaps
from odsup_ge.metrics.labels import Labels
from odsup_ge.metrics.metric import MetricSource, as_share
from odsup_ge.metrics.packed_sketches import PackedSketches
from odsup_ge.tables.profile import Role
from odsup_ge.tables.sketches import Of

ABSENT = "absent"  # in place of the type of a column that a batch lacks
_OF_KEYS_ONLY = metrics_where(lambda metric: metric.of_keys_only)
_ERRORS = np.array([metric.error for metric in METRICS])
_ERROR_SHRINKS = metrics_where(lambda metric: metric.error_shrinks)
_STALE = INDEX["rows.stale"]
_RECURRING = [INDEX[key] for key in ("keys.kept", "rows.kept", "rows.repeated")]
_KEPT_ROWS = 0.25  # a larger share of rows is no chance, unless as many repeat within a batch
OTHER_SIGN = 0.02  # the share of values, such as refunds, that may have it
DISTINCTIVE_ROWS = 10  # with fewer that differ from the rest, two batches can be equal by chance


@dataclass(frozen=True)
class Series:
    """A working copy, which an acceptance may change. The records stay as they are.

    Its subjects are every column that any batch has, and then whole rows.
    """

    names: list[str]
    types: Array  # (batch, column)
    labels: dict[str, list[Labels | None]]  # of each batch
    estimates: Estimates  # as (batch, subject, metric)
    n_rows: Array
    digests: list[str]
    sketches: list[PackedSketches]
    # As a dimension does. It may well return to an earlier state, so only the last one is stale.
    keeps_rows: bool
    timeline: Timeline
    calendar: CalendarColumns
    warned: list[Warned]

    def label_text(self, column: str, hashed: int) -> str | None:
        """A label's text, which only a baseline that was learned with `show_values` knows."""
        listed = filter(None, self.labels.get(column, []))
        texts = [dict(zip(each.hashes, each.names or (), strict=False)) for each in listed]
        return next((each[hashed] for each in texts if each.get(hashed) is not None), None)

    @classmethod
    @with_nans
    def of(
        cls,
        batches: Sequence[BatchMetrics],
        times: Sequence[BatchTime | None],
        now: BatchTime | None = None,
    ) -> Series:
        """The series of some batches. `now` is the time to be forecast, which shows the schedule if
        no other was declared."""
        names = list(dict.fromkeys(name for batch in batches for name in batch.columns))
        calendar = CalendarColumns.of(batches, timeline := Timeline.of(times, now))
        series = cls._of(batches, names, timeline, calendar, [], PackedSketches())
        values, digests, role = series.estimates.values, series.digests, Role.KEY
        n_as_key = Counter(n for b in batches for n, each in b.columns.items() if each.role is role)
        are_data = [place for place, name in enumerate(names) if 2 * n_as_key[name] < len(batches)]
        values[:, np.array(are_data, int)[:, None], _OF_KEYS_ONLY] = np.nan
        if keeps_rows := _keeps_rows(values):
            # If it has been the same as the batch before, it may be so again.
            has_been = any(digest == before for before, digest in pairwise(digests))
            values[:, WHOLE_ROWS, _STALE] *= np.nan if has_been else 0
        return replace(series, keeps_rows=keeps_rows)

    @with_nans
    def of_later(
        self, batches: Sequence[BatchMetrics], times: Sequence[BatchTime | None]
    ) -> Series:
        """The series of only some batches that come next. They must have no other columns."""
        timeline = replace(self.timeline, periods=self.timeline.periods_of(times))
        before = self.digests, self.sketches[-1]
        later = self._of(batches, self.names, timeline, self.calendar, *before)
        later.estimates.values[:, WHOLE_ROWS, _STALE] *= not self.keeps_rows
        return later

    @classmethod
    def _of(
        cls,
        batches: Sequence[BatchMetrics],
        names: list[str],
        timeline: Timeline,
        calendar: CalendarColumns,
        digests_before: list[str],
        sketches_before: PackedSketches,
    ) -> Series:
        places = {name: place for place, name in enumerate(names)}
        every = Estimates(*np.full((2, len(batches), len(names) + 1, len(METRICS)), np.nan))
        types = np.full((len(batches), len(names)), ABSENT, object)
        labels: dict[str, list[Labels | None]] = {}
        sketches = []
        for row, batch in enumerate(batches):
            subjects = np.array([*map(places.get, batch.columns), -1])
            types[row, subjects[:-1]] = [column.type for column in batch.columns.values()]
            if calendar.rules:
                batch = calendar.applied(batch, timeline.take([row]).periods)
            every.values[row, subjects], every.errors[row, subjects] = batch.estimates
            sketches.append(batch.sketches)
            for name, column in batch.columns.items():
                if column.labels:
                    if name not in labels:
                        labels[name] = [None] * len(batches)
                    labels[name][row] = column.labels

        n_rows, digests = np.array([b.n_rows for b in batches]), [b.digest for b in batches]
        _fill_errors(every, n_rows)
        firsts = {digest: row for row, digest in reversed(list(enumerate(digests)))}
        firsts |= dict.fromkeys(digests_before, -1)
        are_copies = [firsts[digest] < row for row, digest in enumerate(digests)]
        shared = overlaps(sketches, sketches_before, names)
        _derive(every, batches, are_copies, shared, timeline.periods)
        rest = (digests, sketches, False, timeline, calendar, [batch.warned for batch in batches])
        return cls(names, types, labels, every, n_rows, *rest)

    def __len__(self) -> int:
        return len(self.n_rows)

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    def take(self, batches: Sequence[int]) -> Series:
        """A copy with only these batches."""
        rows = list(batches)
        return replace(
            self,
            types=self.types[rows],
            labels={name: [each[row] for row in rows] for name, each in self.labels.items()},
            estimates=self.estimates.at(rows),
            sketches=[self.sketches[row] for row in rows],
            n_rows=self.n_rows[rows],
            digests=[self.digests[row] for row in rows],
            timeline=self.timeline.take(rows),
            warned=[self.warned[row] for row in rows],
        )

    def then(self, later: Series) -> Series:
        """A copy with the batches of a series from `of_later` at its end."""

        def labels(series: Series, name: str) -> list[Labels | None]:
            return series.labels.get(name) or [None] * len(series)

        return replace(
            self,
            types=np.concatenate([self.types, later.types]),
            labels={n: labels(self, n) + labels(later, n) for n in self.labels | later.labels},
            estimates=self.estimates.then(later.estimates),
            sketches=self.sketches + later.sketches,
            n_rows=np.append(self.n_rows, later.n_rows),
            digests=self.digests + later.digests,
            timeline=self.timeline.then(later.timeline.periods),
            warned=self.warned + later.warned,
        )

    def like_a_row(self, batch: BatchMetrics, period: Periods) -> Estimates:
        """A copy of a new batch's (subject, metric), with all that a series derives."""
        row = Estimates(*(part[None].copy() for part in batch.estimates))
        _fill_errors(row, np.array([batch.n_rows]))
        instants = self.timeline.periods.instants
        others = {
            d for d, at in zip(self.digests, instants, strict=True) if at != period.instants[0]
        }
        before = self.place_before(period)
        if self.keeps_rows:
            others = set() if before is None else {self.digests[before]}
        sketches = PackedSketches() if before is None else self.sketches[before]
        shared = overlaps([batch.sketches], sketches, list(batch.columns))
        _derive(row, [batch], [batch.digest in others], shared, period)
        return row.at(0)

    def place_before(self, period: Periods) -> int | None:
        """The place of the latest batch before a period that has any rows."""
        is_earlier = ~(self.timeline.periods.instants >= period.instants[0]) & (self.n_rows > 0)
        return next(reversed(np.flatnonzero(is_earlier).tolist()), None)


def is_one_signed(values: Array) -> Array:
    """Which columns have values of one sign, from (subject, metric). The level of such a column is
    best told as a ratio."""
    return np.asarray(np.abs(as_share(values[:, INDEX["negatives"]]) - 0.5) > 0.5 - OTHER_SIGN)


def _derive(
    estimates: Estimates,
    batches: Sequence[BatchMetrics],
    are_copies: Sequence[bool],
    shared: dict[Of, Overlap],
    periods: Periods,
) -> None:
    """Fill in the metrics that are not stored, and count times from the period's start."""
    values, errors = estimates
    n_rows, copies = np.array([batch.n_rows for batch in batches]), np.array(are_copies)
    deliveries = Deliveries(n_rows, np.where([*map(_is_distinctive, batches)], copies, np.nan))
    sources: dict[MetricSource, Any]
    sources = {MetricSource.RECORD: (deliveries, -1), MetricSource.SKETCH: (shared, slice(None))}
    for index, metric in enumerate(METRICS):
        if metric.compute.source in sources:
            given, subjects = sources[metric.compute.source]
            found = metric.transformed(metric.compute.function(given))
            values[:, subjects, index], errors[:, subjects, index] = found
    values[..., IS_TIME] -= np.where(periods.are_exact, periods.instants, np.nan)[:, None, None]


def _is_distinctive(batch: BatchMetrics) -> bool:
    commons = [each.values[:, INDEX["common"]] for each in (batch.estimates, *batch.extremes)]
    return bool((1 - as_share(np.fmin.reduce(commons, None))) * batch.n_rows >= DISTINCTIVE_ROWS)


def _keeps_rows(values: Array) -> bool:
    keys, rows, repeated = as_share(median(values[..., _RECURRING])).T
    return bool((keys > 0.5).any() or rows[WHOLE_ROWS] > _KEPT_ROWS > repeated[WHOLE_ROWS])


def _fill_errors(batches: Estimates, n_rows: Array) -> None:
    """Formats 1 and 2 kept no errors, so where one is missing it follows from the rows."""
    values, errors = batches
    is_missing = np.isnan(errors) & ~np.isnan(values) & ~np.isnan(_ERRORS)
    rows, subjects, metrics = where = np.nonzero(is_missing)
    deviations = np.nan_to_num(np.exp(values[rows, subjects, INDEX["deviation"]]))
    counts = np.where(_ERROR_SHRINKS[metrics], np.maximum(n_rows[rows], 1), 1)
    errors[where] = _ERRORS[metrics] * np.where(IS_LEVEL[metrics], deviations, 1) / np.sqrt(counts)
