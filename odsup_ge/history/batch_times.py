"""Where a batch's time comes from, and when two times mean the same period."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum, auto
from functools import cached_property

import numpy as np

from odsup_ge._times import as_time, time_text
from odsup_ge.engine.arrays import Array
from odsup_ge.tables.batch_clock import BatchClock

HOUR, DAY = 3600, 86_400  # seconds
_STAMP = 300  # seconds; a clock that moves less from its middle to its end is a job's stamp
_SHORT_PERIOD = 0.9  # of a typical one: February has 28 days, and one day a year has 23 hours

_DATE_IN_PATH = re.compile(
    r"""
    (?<!\d) (?P<year>(?:19|20)\d\d)
    (?: (?P<mark>[-_./]) (?P<month>\d\d?) (?P=mark) (?P<day>\d\d?) | (?P<month_day>\d{4}) )
    (?:
        (?: [T ] | /hour= | (?<=/\d\d/\d\d)/ | [-_]?(?=\d{4}(?:\d\d)?(?!\d)) )
        (?P<hour>[01]\d|2[0-3]) (?: [-:]?(?P<minute>[0-5]\d) (?: [-:]?(?P<second>[0-5]\d) )? )?
        (?P<zone> Z | [+-]\d\d:\d\d )?
    )?
    (?![0-9a-f])  # as it would go on in a longer number or a hash
    """,
    re.VERBOSE,
)


class TimeSource(StrEnum):
    DECLARED = auto()  # by `batch_time`, by the key of a dict, or as a period of `every`
    CLOCK = auto()
    PATH = auto()


@dataclass(frozen=True)
class BatchTime:
    moment: datetime  # the start of the period; from a clock, the middle of the rows
    source: TimeSource

    @cached_property
    def instant(self) -> float:
        """Seconds since 1970, by which times are ordered. One without a zone is taken for UTC."""
        return self.wall if self.moment.tzinfo is None else self.moment.timestamp()

    @cached_property
    def wall(self) -> float:
        """What its own clock shows, in the same units."""
        return self.moment.replace(tzinfo=UTC).timestamp()

    def __str__(self) -> str:
        return time_text(self.moment)


def time_of_batch(
    declared: datetime | None, clock: BatchClock | None, path: str
) -> BatchTime | None:
    if declared is not None:
        return BatchTime(declared, TimeSource.DECLARED)
    in_path = time_in_path(path)
    if clock is None:
        return in_path
    by_clock = BatchTime(clock.middle, TimeSource.CLOCK)
    if in_path is None:
        return by_clock
    is_stamp = (clock.end - clock.middle).total_seconds() < _STAMP
    is_of_export = is_stamp and by_clock.instant - in_path.instant >= DAY
    return by_clock if clock.runs_with_rows and not is_of_export else in_path


def time_in_path(path: str) -> BatchTime | None:
    """The last date that reaches into the file's name or its folder's.

    It reads "orders_20250304.csv", "2025/03/04/05/part.csv" and "year=2025/month=3/day=4/hour=05".
    """
    path = re.sub(r"(?<![^/])(?:year|month|day)=", "", path.replace("\\", "/"))
    start_of_name = len("/".join(path.rstrip("/").split("/")[:-2]))
    for found in reversed(list(_DATE_IN_PATH.finditer(path))):
        month_day = found["month_day"] or f"{found['month']:0>2}{found['day']:0>2}"
        clock = "".join(found[part] or "00" for part in ("hour", "minute", "second"))
        moment = as_time(f"{found['year']}{month_day}T{clock}{found['zone'] or ''}")
        if moment is not None and found.end() > start_of_name:
            return BatchTime(moment, TimeSource.PATH)
    return None


def instants_of(times: Sequence[BatchTime | None]) -> Array:
    """The instant of each time, or NaN for a batch without one."""
    return np.array([time.instant if time else np.nan for time in times])


def usual_gap(times: Sequence[BatchTime | None]) -> float:
    """The median seconds between times that are in order. NaN if there are not two."""
    gaps = np.diff([time.instant for time in times if time])
    return float(np.median(gaps)) if len(gaps) else np.nan


def in_period(start: BatchTime, times: Sequence[BatchTime | None], gap: float) -> list[int]:
    """The places of those among a history's times that stand for the period from `start` on.

    A declared time must be the same. Any other need only lie within the period, whose length is
    the usual `gap` between the times.
    """
    length = _SHORT_PERIOD * np.nan_to_num(gap, nan=1)
    is_daily, wall = length > DAY / 2, start.wall

    def is_in(time: BatchTime) -> bool:
        # A date without a zone names the same day in every zone.
        first = wall if is_daily and time.moment.tzinfo is None else start.instant
        if time.source is TimeSource.DECLARED:
            # Without a zone's rules, a day can be an hour off just after the clocks have changed.
            is_near = is_daily and abs(time.instant - start.instant) == HOUR
            is_other_offset = time.moment.utcoffset() != start.moment.utcoffset()
            return time.instant in (first, start.instant) or (is_near and is_other_offset)
        return first <= time.instant < first + length

    earliest = min(wall, start.instant) - HOUR
    return [place for place, t in enumerate(times) if t and t.instant >= earliest and is_in(t)]
