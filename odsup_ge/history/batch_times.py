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
from odsup_ge.tables.batch_clock import BatchClock

DAY = 86_400  # seconds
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
    if clock is not None and (clock.runs_with_rows or in_path is None):
        return BatchTime(clock.middle, TimeSource.CLOCK)
    return in_path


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


def in_zone_of(time: BatchTime, others: Sequence[BatchTime | None]) -> BatchTime:
    """A declared time without a zone takes that of the nearest other, unless that is UTC."""
    declared = [other for other in others if other and other.source is TimeSource.DECLARED]
    if time.source is not TimeSource.DECLARED or time.moment.tzinfo or not declared:
        return time
    zone = min(declared, key=lambda other: abs(other.wall - time.wall)).moment.tzinfo
    return time if zone in (None, UTC) else BatchTime(time.moment.replace(tzinfo=zone), time.source)


def in_period(start: BatchTime, times: Sequence[BatchTime | None]) -> list[int]:
    """The places of those among a history's times that stand for the period from `start` on.

    A declared time must be the same. Any other need only lie within the period, whose length is
    the usual gap between the times.
    """
    gaps = np.diff([time.instant for time in times if time])
    length = _SHORT_PERIOD * float(np.median(gaps)) if len(gaps) else 1
    is_daily, wall = length > DAY / 2, start.wall

    def is_in(time: BatchTime) -> bool:
        # A date without a zone names the same day in every zone.
        first = wall if is_daily and time.moment.tzinfo is None else start.instant
        if time.source is TimeSource.DECLARED:
            return time.instant in (first, start.instant)
        return first <= time.instant < first + length

    return [place for place, time in enumerate(times) if time and is_in(time)]
