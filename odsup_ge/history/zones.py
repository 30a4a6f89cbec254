"""A declared time, read on the feed's own clock.

One period has many names: a date, its local midnight, and that midnight in UTC, which is how
Airflow gives it. Each is turned into the form that the feed's other periods have.
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from odsup_ge._times import zone_name
from odsup_ge.history.batch_times import DAY, HOUR, BatchTime, TimeSource
from odsup_ge.history.records import BatchRecord
from odsup_ge.metrics.catalog import INDEX

# A time of day tells an offset from UTC only to within a whole day. From Hawaii to New Zealand's
# summer, the offsets lie in the 24 hours that end here, in quarters of an hour.
_MOST_EAST, _OFFSET_STEP = 13.5 * HOUR, HOUR // 4
_ENDS = [INDEX[key] for key in ("clock.first", "clock.middle", "clock.last")]


def named_zone(times: Sequence[BatchTime | None]) -> tzinfo | None:
    """The latest zone with rules of its own, such as Europe/Paris, among a feed's times."""
    zones = (time.moment.tzinfo for time in reversed(times) if time and time.moment.tzinfo)
    return next((zone for zone in zones if zone != UTC and zone_name(zone)), None)


def local_wall(start: BatchTime, zone: tzinfo | None, is_daily: bool) -> float:
    """What the feed's own clock shows at the start of a period. UTC says nothing of that."""
    if start.moment.tzinfo != UTC:
        return start.wall
    if is_daily:  # days start at midnight, wherever that is
        return start.instant + _offset(-start.instant)
    return BatchTime(start.moment.astimezone(zone or UTC), start.source).wall


def on_feed_clock(moment: datetime, records: Sequence[BatchRecord], usual_gap: float) -> BatchTime:
    time, times = BatchTime(moment, TimeSource.DECLARED), [record.time for record in records]
    starts = [other for other in times if other and other.source is TimeSource.DECLARED]
    is_daily = usual_gap > DAY / 2
    if starts:
        nearest = min(starts, key=lambda other: abs(other.wall - time.wall))
        zone = named_zone(starts) or nearest.moment.tzinfo
        like = _in_zone(nearest, zone)
    elif is_daily and moment.tzinfo and _has_local_days(records, time):
        like = BatchTime(datetime(1970, 1, 1), TimeSource.DECLARED)
    else:
        return time
    if not is_daily:
        return _in_zone(time, like.moment.tzinfo)
    return _day_like(time, like, all(_at_same_hour(other, like) for other in starts))


def _in_zone(time: BatchTime, zone: tzinfo | None) -> BatchTime:
    """Where a feed has no zone, it is on UTC. A time keeps an offset that says more than that."""
    moment = time.moment
    if moment.tzinfo is None:
        moment = moment if zone == UTC else moment.replace(tzinfo=zone)
    elif zone and (moment.tzinfo == UTC or zone_name(zone)):
        moment = moment.astimezone(zone)
    return BatchTime(moment, time.source)


def _day_like(time: BatchTime, like: BatchTime, is_usual_hour: bool) -> BatchTime:
    """A time in periods of a day or more, which all start at the time of day that `like` has."""
    zone, moment = like.moment.tzinfo, time.moment
    if moment.tzinfo is None:
        if time.wall % DAY == 0 and zone == UTC and like.wall % DAY:
            moment = moment.replace(tzinfo=_fixed(_offset(-like.instant)))
        elif time.wall % DAY == 0 and is_usual_hour:
            moment = datetime.combine(moment.date(), like.moment.time())
        return _in_zone(BatchTime(moment, time.source), None if moment.tzinfo else zone)
    if _at_same_hour(time, like) and not _at_same_hour(_in_zone(time, zone), like):
        return BatchTime(moment.replace(tzinfo=zone), time.source)
    offset = _offset(like.wall - time.instant)
    if zone == UTC or zone_name(zone) or offset % _OFFSET_STEP:
        return _in_zone(time, zone)
    local = moment if _at_same_hour(time, like) else moment.astimezone(_fixed(offset))
    return BatchTime(local if zone else local.replace(tzinfo=None), time.source)


def _has_local_days(records: Sequence[BatchRecord], start: BatchTime) -> bool:
    """Whether batches that were never given a time run from midnight to midnight without a zone.

    They do if their paths have only dates, or if periods from `start` on would cut through them.
    """
    times = [record.time for record in records if record.time]
    if all(time.wall % DAY == 0 for time in times):
        return True
    middles = np.array([time.instant for time in times])
    from_start, from_midnight = (
        np.median(np.abs((middles - origin + DAY / 2) % DAY - DAY / 2))
        for origin in (start.instant, 0)
    )
    return bool(from_start < min(from_midnight, np.median([*map(_half_span, records)])))


def _half_span(record: BatchRecord) -> float:
    """Half the span of the clock that gave a batch its time. Late rows lengthen only the earlier
    half."""
    clocks = record.estimates.values[:, _ENDS]
    if record.time is None or np.isnan(clocks[:, 1]).all():
        return 0.0
    return float(np.diff(clocks[np.nanargmin(np.abs(clocks[:, 1] - record.time.instant))]).min())


def _at_same_hour(time: BatchTime, other: BatchTime) -> bool:
    return (time.wall - other.wall) % DAY == 0


def _offset(seconds: float) -> float:
    """The offset from UTC that differs from so many seconds by whole days."""
    return _MOST_EAST - (_MOST_EAST - seconds) % DAY


def _fixed(offset: float) -> tzinfo:
    return timezone(timedelta(seconds=offset))
