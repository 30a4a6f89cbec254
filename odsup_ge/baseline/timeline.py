"""The batches' times as a forecast uses them: the starts of periods, their spacing and calendar."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import DAY, BatchTime, TimeSource

HOUR, WEEK = 3600, 7 * DAY
# What schedules use. The middles of clocks jitter, so their spacing is rounded to one of these.
_PERIODS = np.array(
    [60, 300, 600, 900, 1800, *(HOUR * n for n in (1, 2, 3, 4, 6, 8, 12)), DAY, WEEK]
)
_ROUNDING = 0.12  # of the period
UNKNOWN = -1  # in place of a batch's hour, weekday and so on


class Periods(NamedTuple):
    """Of some batches, in seconds since 1970. NaN for a batch without a time."""

    instants: Array
    walls: Array  # what the feed's own clock shows
    are_exact: Array  # False where only a guess at the schedule gave the start


@dataclass(frozen=True)
class Timeline:
    periods: Periods
    spacing: float  # the usual gap between two periods; NaN if the batches count by arrival
    anchor: BatchTime | None  # the start of one period, from which those of the others follow

    @classmethod
    def of(cls, times: Sequence[BatchTime | None], now: BatchTime | None) -> Timeline:
        gaps = np.diff([time.instant if time else np.nan for time in times])
        gaps = gaps[~np.isnan(gaps)]
        spacing = float(np.median(gaps)) if len(gaps) else np.nan
        nearest = _PERIODS[np.abs(_PERIODS - spacing).argmin()]
        spacing = nearest if abs(nearest - spacing) < _ROUNDING * nearest else spacing or np.nan
        declared = [time for time in (*times, now) if time and time.source is TimeSource.DECLARED]
        bare = cls(Periods(*np.empty((3, 0))), spacing, declared[-1] if declared else None)
        return replace(bare, periods=bare.periods_of(times))

    def __len__(self) -> int:
        return len(self.periods.instants)

    def take(self, batches: Sequence[int]) -> Timeline:
        return replace(self, periods=Periods(*(part[list(batches)] for part in self.periods)))

    def periods_of(self, times: Sequence[BatchTime | None]) -> Periods:
        instants, walls, are_exact = np.array([*map(self._period, times)], float).reshape(-1, 3).T
        return Periods(instants, walls, are_exact.astype(bool))

    def _period(self, time: BatchTime | None) -> tuple[float, float, bool]:
        if time is None:
            return np.nan, np.nan, False
        if time.source is not TimeSource.CLOCK:
            return time.instant, time.wall, True
        origin, offset = (
            (self.anchor.instant, self.anchor.wall - self.anchor.instant) if self.anchor else (0, 0)
        )
        if self.spacing not in _PERIODS:
            return time.instant, time.instant + offset, False
        start = time.instant - (time.instant - origin) % self.spacing
        return start, start + offset, self.anchor is not None

    @cached_property
    def positions(self) -> Array:
        """Of each batch, in periods since the first. A batch without a time is one period on."""
        steps = np.nan_to_num(np.diff(self.periods.instants) / self.spacing, nan=1)
        return np.append(0, steps.cumsum())

    @property
    def n_in_week(self) -> int:
        """The batches that a week holds, or 1 if that is no cycle of this feed."""
        if not self.spacing <= DAY:
            return 1
        return int(np.searchsorted(self.positions, WEEK / self.spacing - 0.5))

    def calendar(self, periods: Periods) -> list[Array]:
        """For each way of telling periods apart, the kind of each of these. Each gets effects."""
        is_known, seconds = ~np.isnan(periods.walls), np.nan_to_num(periods.walls).astype(np.int64)
        hours, days = seconds % DAY // HOUR, (seconds // DAY).astype("datetime64[D]")
        weekdays = (seconds // DAY + 3) % 7  # 1 January 1970 was a Thursday, and Monday is 0
        months = [(days + step).astype("datetime64[M]") for step in (-1, 0, 1)]
        month_edges = (months[0] != months[1]) + 2 * (months[1] != months[2])
        by_day = [weekdays, month_edges] if self.spacing <= DAY else []
        factors = [hours, *by_day, hours + 24 * (weekdays >= 5)] if self.spacing < DAY else by_day
        return [np.where(is_known, kinds, UNKNOWN) for kinds in factors]
