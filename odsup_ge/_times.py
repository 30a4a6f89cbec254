"""The time of a batch as users write it. This loads no pandas, so that options stay quick."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from odsup_ge.errors import ConfigurationError

_YEARS = range(2, 9999)  # Python cannot change the zone of a time in its very first or last year
_SPANS = [
    ("year", 365, r"\d{4}"),
    ("month", 28, r"\d{4}-\d\d"),
    ("week", 7, r"\d{4}-?W\d\d"),
    ("day", 1, r"\d{4}-?(\d\d-?\d\d|W\d\d-?\d)"),
]


def valid_batch_time(batch_time: object) -> datetime | None:
    if batch_time is None:
        return None
    if (moment := as_time(batch_time)) is None:
        raise ConfigurationError(
            "batch_time must be a date or a time, such as '2025-03-04' or "
            f"'2025-03-04T05:00+01:00'; got {batch_time!r}."
        )
    return moment


def as_time(value: Any) -> datetime | None:
    """A date, a time, a pandas period or ISO 8601 text as a plain datetime; otherwise None."""
    with suppress(ValueError, OverflowError):
        if type(value).__name__ == "Period":
            value = value.start_time
        elif type(value).__name__ == "datetime64":
            value = value.astype("datetime64[us]").item()
        elif isinstance(value, str):
            value = datetime.fromisoformat(re.sub(r"^\d{4}-\d\d$", r"\g<0>-01", value.strip()))
        if isinstance(value, date) and value.year in _YEARS:
            return _plain(value if isinstance(value, datetime) else datetime.combine(value, time()))
    return None


def span_of(time: Any) -> tuple[str, float]:
    """The unit that a valid time is given in, and its days. A moment has none."""
    if type(time).__name__ == "Period":
        return "period", (time.end_time - time.start_time) / timedelta(days=1)
    for unit, days, pattern in _SPANS:
        if re.fullmatch(pattern, str(time).strip()):
            return unit, days
    return "moment", 0


def _plain(moment: datetime) -> datetime:
    """The same moment in the classes of the standard library, whichever library made it."""
    wall, offset = datetime.combine(moment.date(), moment.time()), moment.utcoffset()
    if offset is None:
        return wall
    return in_zone(wall.replace(tzinfo=timezone(offset)), zone_name(moment.tzinfo))


def zone_name(zone: tzinfo | None) -> str | None:
    """The zone's name, such as "Europe/Paris", from zoneinfo, pendulum or pytz. UTC needs none."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    return name if isinstance(name, str) and name not in ("UTC", "Etc/UTC") else None


def in_zone(moment: datetime, name: str | None) -> datetime:
    """The moment with the named zone's rules, if this machine knows them and they give the same
    offset."""
    with suppress(KeyError, ValueError, OSError):
        if name and (zoned := moment.astimezone(ZoneInfo(name))).utcoffset() == moment.utcoffset():
            return zoned
    return moment


def time_text(moment: datetime) -> str:
    """ISO 8601, without an offset of zero, and then without a time of midnight."""
    if moment.utcoffset() not in (None, timedelta()):
        return moment.isoformat(" ")
    return moment.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
