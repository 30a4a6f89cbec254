"""When a feed's batches are due: the period that comes next, and the periods that had none."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from odsup_ge.baseline.timeline import WEEK, Timeline, day_of, period_start, usual_phase
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import DAY, HOUR, BatchTime, TimeSource

_MONTH = 30.44 * DAY
_MONDAY = 4 * DAY  # the first of 1970
_OFF_SCHEDULE = 0.15  # of a period, by which a gap may differ from a whole number of them
_REGULAR = 0.8  # the share of the gaps that must be whole periods
_RARELY = 3  # an hour or a day is not due if it is absent so many times for each time that it came
_LONGEST_GAP = 1000  # periods that are listed; a longer gap is more likely a wrong time


@dataclass(frozen=True)
class Schedule:
    spacing: float  # seconds
    origin: float  # the start of one period, in seconds since 1970, for times from a clock
    phase: float  # as `usual_phase` gives it
    times: list[BatchTime]  # that the batches have, ascending
    holidays: tuple[str, ...] = ()

    @classmethod
    def of_batches(
        cls,
        every: Sequence[BatchTime | None],
        holidays: tuple[str, ...] = (),
        clocks: Sequence[BatchTime | None] = (),
    ) -> Schedule | None:
        """A period may have several, such as a rejected batch and a corrected one."""
        schedule = cls.of([*{time.instant: time for time in every if time}.values()], clocks)
        return schedule and replace(schedule, holidays=holidays)

    @classmethod
    def of(
        cls, every: Sequence[BatchTime | None], clocks: Sequence[BatchTime | None] = ()
    ) -> Schedule | None:
        """The schedule, or None if the batches have no times or come at no regular interval.

        `clocks` are the times from the batches' clocks, if `every` has their periods instead.
        """
        times = sorted(filter(None, every), key=lambda time: time.instant)
        if len(times) < 3 or np.isnan(spacing := Timeline.of(times, None).spacing):
            return None
        if spacing > WEEK and abs(spacing / _MONTH - round(spacing / _MONTH)) < _OFF_SCHEDULE:
            spacing = max(round(spacing / _MONTH), 1) * _MONTH
        elif spacing > DAY:
            spacing = round(spacing / DAY) * DAY
        middles = np.array([time.instant for time in times if time.source is TimeSource.CLOCK])
        # Once a period has been named, the others follow from it, wherever the clocks go.
        starts = [time.instant for time in times if time.source is TimeSource.DECLARED]
        origin = starts[-1] if starts else _origin(middles, spacing)
        schedule = cls(float(spacing), origin, usual_phase(clocks or times, origin, spacing), times)
        # The middle of a clock may lie anywhere in its period, so it is its start that counts.
        gaps = np.diff([schedule.start_of(time).instant for time in times]) / spacing
        is_whole = (gaps > 0.5) & (np.abs(gaps - gaps.round()) < _OFF_SCHEDULE)
        return schedule if is_whole.mean() >= _REGULAR else None

    def start_of(self, time: BatchTime) -> BatchTime:
        """The period that a time lies in. Only that of a clock is not yet a period's start."""
        if time.source is not TimeSource.CLOCK:
            return time
        seconds = period_start(time.instant, self.origin, self.spacing, self.phase)
        start = datetime(1970, 1, 1) + timedelta(seconds=seconds)
        if self._n_months:
            start = datetime(time.moment.year, time.moment.month, 1)
        return BatchTime(start, TimeSource.DECLARED)

    def later(self, start: BatchTime, periods: int = 1) -> BatchTime:
        """Hours and less are counted as they pass, and longer periods on the wall clock."""
        moment, step = start.moment, timedelta(seconds=periods * self.spacing)
        if self._n_months:
            is_end = (moment + timedelta(days=1)).day == 1
            months = pd.DateOffset(months=periods * self._n_months, **{"day": 31} if is_end else {})
            moment = (pd.Timestamp(moment) + months).to_pydatetime()
        elif moment.tzinfo and self.spacing <= HOUR:
            moment = (moment.astimezone(UTC) + step).astimezone(moment.tzinfo)
        else:
            moment += step
        return BatchTime(moment, TimeSource.DECLARED)

    def missing(self) -> list[BatchTime]:
        """The periods without a batch, less holidays and those that the feed never has."""
        return self._due(self._absent(), with_bridges=True)

    def next_due(self, *, is_ordinary: bool = False) -> BatchTime:
        """A holiday is never due. A day around one is, unless the period must be ordinary."""
        last, span = self.start_of(self.times[-1]), WEEK * (3 if self.holidays else 1)
        count = min(int(span // self.spacing) + 1, _LONGEST_GAP)
        coming = [self.later(last, 1 + n) for n in range(count)]
        return (self._due(coming, is_ordinary) or coming)[0]

    def _due(self, periods: list[BatchTime], with_bridges: bool) -> list[BatchTime]:
        timeline = Timeline.of(self.times, next(iter(periods), None))
        walls = timeline.periods_of(periods).walls
        holidays = timeline.holidays(self.holidays, periods)
        are_off = (
            each and (with_bridges or self.spacing > DAY or each.day == day_of(wall))
            for each, wall in zip(holidays, walls, strict=True)
        )
        every = zip(periods, self._are_due(periods), are_off, strict=True)
        return [period for period, is_due, is_off in every if is_due and not is_off]

    @property
    def _n_months(self) -> int:
        months = self.spacing / _MONTH
        return round(months) if months > 0.5 and np.isclose(months, round(months)) else 0

    def _absent(self) -> list[BatchTime]:
        absent = []
        for before, after in pairwise(map(self.start_of, self.times)):
            n_periods = min(round((after.instant - before.instant) / self.spacing), _LONGEST_GAP)
            absent += [self.later(before, step) for step in range(1, n_periods)]
        return absent

    def _are_due(self, periods: list[BatchTime]) -> list[bool]:
        present, absent = [*map(self.start_of, self.times)], self._absent()
        are_due = [True] * len(periods)
        for cycle in (cycle for cycle in (DAY, WEEK) if cycle > self.spacing):
            came, did_not, asked = (
                [time.wall % cycle // self.spacing for time in some]
                for some in (present, absent, periods)
            )
            n_came, n_absent = Counter(came), Counter(did_not)
            are_due = [
                due and n_absent[slot] < max(_RARELY * n_came[slot], 2)
                for due, slot in zip(are_due, asked, strict=True)
            ]
        return are_due


def _origin(middles: Array, spacing: float) -> float:
    """Periods start at midnight, and weeks on Monday, unless the clocks' middles straddle that."""
    phases = (middles - _MONDAY) % spacing / spacing
    # A clock that holds only its period's date has that start as its middle.
    is_inside = (np.abs(phases - 0.5) < 0.5 - _OFF_SCHEDULE) | (phases == 0)
    if not len(phases) or is_inside.mean() >= _REGULAR:
        return _MONDAY
    centre = np.angle(np.exp(2j * np.pi * phases).mean()) / (2 * np.pi)
    unit = DAY if spacing >= WEEK else HOUR if spacing > HOUR else 60
    return float(_MONDAY + round((centre - 0.5) * spacing / unit) * unit)
