"""The batches' times as a forecast uses them: the starts of periods, their spacing and calendar."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, tzinfo
from functools import cached_property
from typing import NamedTuple

import numpy as np

from odsup_ge._holidays import Holiday, holiday_of
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import DAY, HOUR, BatchTime, TimeSource, instants_of
from odsup_ge.history.zones import local_wall, named_zone

WEEK = 7 * DAY
# What schedules use. The middles of clocks jitter, so their spacing is rounded to one of these.
_PERIODS = np.array(
    [60, 300, 600, 900, 1800, *(HOUR * n for n in (1, 2, 3, 4, 6, 8, 12)), DAY, WEEK]
)
_ROUNDING = 0.12  # of the period
_MOST_OF_A_PERIOD = 0.75
_ALIKE = 0.8  # the mean resultant length of phases that lie close together
UNKNOWN = -1  # in place of a batch's hour, weekday and so on


class Periods(NamedTuple):
    """The periods of some batches, in seconds since 1970. NaN for a batch without a time."""

    instants: Array
    walls: Array  # what the feed's own clock shows
    are_exact: Array  # False where only a guess at the schedule gave the start


@dataclass(frozen=True)
class Timeline:
    periods: Periods
    spacing: float  # the usual gap between two periods; NaN if the batches count by arrival
    anchor: BatchTime | None  # the start of one period, from which those of the others follow
    zone: tzinfo | None
    phase: float  # as `usual_phase` gives it

    @classmethod
    def of(cls, times: Sequence[BatchTime | None], now: BatchTime | None) -> Timeline:
        spacing = usual_spacing(instants_of(times))
        declared = [time for time in (*times, now) if time and time.source is TimeSource.DECLARED]
        anchor = declared[0] if declared else None  # the nearest to those that were only learned
        phase = usual_phase(times, anchor.instant if anchor else 0, spacing)
        bare = cls(Periods(*np.empty((3, 0))), spacing, anchor, named_zone(declared), phase)
        return replace(bare, periods=bare.periods_of(times))

    def __len__(self) -> int:
        return len(self.periods.instants)

    def take(self, batches: Sequence[int]) -> Timeline:
        return replace(self, periods=Periods(*(part[list(batches)] for part in self.periods)))

    def then(self, later: Periods) -> Timeline:
        return replace(self, periods=Periods(*map(np.append, self.periods, later)))

    def periods_of(self, times: Sequence[BatchTime | None]) -> Periods:
        instants, walls, are_exact = np.array([*map(self._period, times)], float).reshape(-1, 3).T
        return Periods(instants, walls, are_exact.astype(bool))

    def _period(self, time: BatchTime | None) -> tuple[float, float, bool]:
        if time is None:
            return np.nan, np.nan, False
        anchor, is_daily = self.anchor, self.spacing > DAY / 2
        if time.source is not TimeSource.CLOCK:
            return time.instant, local_wall(time, self.zone, is_daily), True
        origin = offset = 0.0
        if anchor is not None:
            origin = local_wall(anchor, self.zone, is_daily)
            offset = origin - anchor.instant
        if anchor is not None and anchor.moment.tzinfo and self.zone:
            offset = BatchTime(time.moment.astimezone(self.zone), time.source).wall - time.instant
        if self.spacing not in _PERIODS:
            return time.instant, time.instant + offset, False
        start = period_start(time.instant + offset, origin, self.spacing, self.phase)
        return start - offset, start, anchor is not None

    def holidays(
        self, entries: tuple[str, ...], times: Sequence[BatchTime | None]
    ) -> list[Holiday | None]:
        """The holiday, if any, of each time's period, by the feed's own clock."""
        walls = self.periods_of(times).walls if entries else np.full(len(times), np.nan)
        n_days = max(round(np.nan_to_num(self.spacing) / DAY), 1)
        return [holiday_of(entries, day, n_days) if day else None for day in map(day_of, walls)]

    @cached_property
    def positions(self) -> Array:
        """The position of each batch, in periods since the first. A batch without a time is one
        period on."""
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


def usual_spacing(instants: Array) -> float:
    gaps = np.diff(instants)
    gaps = gaps[~np.isnan(gaps)]
    spacing = float(np.median(gaps)) if len(gaps) else np.nan
    nearest = _PERIODS[np.abs(_PERIODS - spacing).argmin()]
    return nearest if abs(nearest - spacing) < _ROUNDING * nearest else spacing or np.nan


def day_of(wall: float) -> date | None:
    day = None if np.isnan(wall) else np.datetime64(int(wall // DAY), "D").item()
    return day if isinstance(day, date) else None  # it is a number beyond the year 9999


def usual_phase(times: Sequence[BatchTime | None], origin: float, spacing: float) -> float:
    """How many seconds into its period the middle of a batch's clock lies, as a rule."""
    middles = np.array([t.instant for t in times if t and t.source is TimeSource.CLOCK])
    if not (len(middles) and spacing > 0):
        return spacing / 2
    mean = np.exp(2j * np.pi * ((middles - origin) % spacing / spacing)).mean()
    seconds = round(np.angle(mean) / (2 * np.pi) * spacing) % spacing
    return float(seconds if abs(mean) > _ALIKE else spacing / 2)


def period_start(middle: float, origin: float, spacing: float, phase: float) -> float:
    """The period whose usual middle is nearest. So a job that ends late stays in its own."""
    return origin + (middle - origin - phase + spacing / 2) // spacing * spacing


def periods_off(gap: float, spacing: float) -> int:
    """The whole periods by which a clock is late. With less, its rows are of their own period."""
    return int(np.nan_to_num(np.sign(gap) * (abs(gap) / spacing + 1 - _MOST_OF_A_PERIOD), posinf=0))
