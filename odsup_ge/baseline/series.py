"""`Series`: a history's records as arrays, with each column's metrics along the batches."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from odsup_ge.baseline.calendar_columns import CalendarColumns
from odsup_ge.baseline.timeline import Periods, Timeline
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import BatchTime
from odsup_ge.metrics.batch_metrics import BatchMetrics, ColumnRole, Estimates
from odsup_ge.metrics.catalog import INDEX, IS_LEVEL, IS_TIME, METRICS, metrics_where
from odsup_ge.metrics.from_record import Deliveries
from odsup_ge.metrics.labels import Labels
from odsup_ge.metrics.metric import Source, as_share

ABSENT = "absent"  # in place of the type of a column that a batch lacks
_OF_KEYS_ONLY = metrics_where(lambda metric: metric.of_keys_only)
_ERRORS = np.array([metric.error for metric in METRICS])
_ERROR_SHRINKS = metrics_where(lambda metric: metric.error_shrinks)
_OTHER_SIGN = 0.02  # the share of values, such as refunds, that may have it
_DISTINCTIVE_ROWS = 10  # with fewer that differ from the rest, two batches can be equal by chance


@dataclass(frozen=True)
class Series:
    """A working copy, which an acceptance may change. The records stay as they are.

    Its subjects are every column that any batch has, and then whole rows.
    """

    names: list[str]
    types: Array  # (batch, column)
    labels: dict[str, list[Labels | None]]  # of each batch
    sides: list[Estimates]  # as (batch, subject, metric); with `by`, the highs and the lows
    n_rows: Array
    digests: list[str]
    timeline: Timeline
    calendar: CalendarColumns

    def label_text(self, column: str, hashed: int) -> str | None:
        """Only a baseline that was learned with `show_values` knows it."""
        listed = filter(None, self.labels.get(column, []))
        texts = [dict(zip(each.hashes, each.names or (), strict=False)) for each in listed]
        return next((each[hashed] for each in texts if each.get(hashed) is not None), None)

    @classmethod
    def of(
        cls,
        batches: Sequence[BatchMetrics],
        times: Sequence[BatchTime | None],
        now: BatchTime | None = None,
    ) -> Series:
        """`now` is the time to be forecast, which shows the schedule if no other was declared."""
        names = list(dict.fromkeys(name for batch in batches for name in batch.columns))
        places = {name: place for place, name in enumerate(names)}
        n_sides = 1 + any(batch.lows is not None for batch in batches)
        sides = np.full((n_sides, 2, len(batches), len(names) + 1, len(METRICS)), np.nan)
        types = np.full((len(batches), len(names)), ABSENT, object)
        labels: dict[str, list[Labels | None]] = {}
        n_as_key: Counter[str] = Counter()
        calendar = CalendarColumns.of(batches, timeline := Timeline.of(times, now))
        for row, batch in enumerate(batches):
            subjects = [*(places[name] for name in batch.columns), -1]
            types[row, subjects[:-1]] = [column.type for column in batch.columns.values()]
            if calendar.rules:
                batch = calendar.applied(batch, timeline.take([row]).periods)
            for side, estimates in zip(sides, [batch.estimates, batch.lows], strict=False):
                side[0, row, subjects], side[1, row, subjects] = estimates or batch.estimates
            for name, column in batch.columns.items():
                if column.labels:
                    if name not in labels:
                        labels[name] = [None] * len(batches)
                    labels[name][row] = column.labels
                elif column.role is ColumnRole.KEY:
                    n_as_key[name] += 1
        are_data = [place for place, name in enumerate(names) if 2 * n_as_key[name] < len(batches)]
        sides[:, 0, :, np.array(are_data, int)[:, None], _OF_KEYS_ONLY] = np.nan

        digests = [batch.digest for batch in batches]
        firsts = {digest: row for row, digest in reversed(list(enumerate(digests)))}
        are_copies = [firsts[digest] < row for row, digest in enumerate(digests)]
        n_rows = np.array([batch.n_rows for batch in batches])
        for side in sides:
            _fill_errors(Estimates(*side), n_rows)
            derive(Estimates(*side), n_rows, np.array(are_copies), timeline.periods)
        every = [Estimates(*side) for side in sides]
        return cls(names, types, labels, every, n_rows, digests, timeline, calendar)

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
            sides=[Estimates(*(part[rows] for part in side)) for side in self.sides],
            n_rows=self.n_rows[rows],
            digests=[self.digests[row] for row in rows],
            timeline=self.timeline.take(rows),
        )

    def like_a_row(self, estimates: Estimates, batch: BatchMetrics, period: Periods) -> Estimates:
        """A copy of a new batch's (subject, metric), with all that a series derives."""
        row = Estimates(*(part[None].copy() for part in estimates))
        _fill_errors(row, np.array([batch.n_rows]))
        instants = self.timeline.periods.instants
        others = {
            d for d, at in zip(self.digests, instants, strict=True) if at != period.instants[0]
        }
        derive(row, np.array([batch.n_rows]), np.array([batch.digest in others]), period)
        return Estimates(row.values[0], row.errors[0])


def is_one_signed(values: Array) -> Array:
    """From (subject, metric). The level of such a column is best told as a ratio."""
    return np.asarray(np.abs(as_share(values[:, INDEX["negatives"]]) - 0.5) > 0.5 - _OTHER_SIGN)


def derive(batches: Estimates, n_rows: Array, are_copies: Array, periods: Periods) -> None:
    """Fill in the metrics of the records themselves, and count times from the period's start."""
    values, errors = batches
    varied = 1 - np.fmin.reduce(as_share(values[..., INDEX["common"]]), axis=1)
    deliveries = Deliveries(
        n_rows, np.where(varied * n_rows >= _DISTINCTIVE_ROWS, are_copies, np.nan)
    )
    for index, metric in enumerate(METRICS):
        if metric.compute.source is Source.RECORD:
            values[:, -1, index], errors[:, -1, index] = metric.transformed(
                metric.compute.function(deliveries)
            )
    values[..., IS_TIME] -= np.where(periods.are_exact, periods.instants, np.nan)[:, None, None]


def _fill_errors(batches: Estimates, n_rows: Array) -> None:
    """Formats 1 and 2 kept no errors, so where one is missing it follows from the rows."""
    values, errors = batches
    is_missing = np.isnan(errors) & ~np.isnan(values) & ~np.isnan(_ERRORS)
    rows, subjects, metrics = where = np.nonzero(is_missing)
    deviations = np.nan_to_num(np.exp(values[rows, subjects, INDEX["deviation"]]))
    counts = np.where(_ERROR_SHRINKS[metrics], np.maximum(n_rows[rows], 1), 1)
    errors[where] = _ERRORS[metrics] * np.where(IS_LEVEL[metrics], deviations, 1) / np.sqrt(counts)
