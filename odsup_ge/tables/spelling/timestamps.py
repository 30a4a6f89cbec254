"""Dates with times and time zones, as instants in UTC."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.tables.spelling.conventions import (
    Conventions,
    UnclearTextError,
    same_order,
    smallest,
)
from odsup_ge.tables.spelling.days import DATE_ORDERS, DAY, MONTH, WEEKDAY, days_since_epoch

_CLOCK = (
    r"(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?)(?:[.,](?P<fraction>\d+))?)?)?"
    r" ?(?P<half>[ap]\.?m\.?)?"
)
_ZONE = r"(?P<zone>(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|[a-z]{1,5}|[a-z]+/[a-z_/-]+)?"
_ZONE_REMARK = r"(?: ?[(\[][a-z_/ ]+[)\]]| [a-z]{3,4})??"
_PARTS = rf"{WEEKDAY}(?P<day>{DAY})(?:(?:[t_:]|,? +(?:at )?){_CLOCK} ?{_ZONE}{_ZONE_REMARK})?"

# Spellings that are rearranged into the above.
_CTIME = (
    rf"{WEEKDAY}([a-z]{{3}}) +(\d\d?) (\d\d:\d\d:\d\d(?: [a-z]{{3,4}}| [-+]\d{{4}})?) (\d{{4}})"
)
_COMPACT = r"(\d{4})(\d\d)(\d\d)[-t _](\d\d):?(\d\d):?(\d\d)(.*)"
_TIME_OF_DAY = r"((?:[01]?\d|2[0-3]):\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?)"
# Those of logs. Milliseconds after a colon may lack their leading zeros.
_LOG_DAY, _LOG_CLOCK = r"(\d{4})-?(\d\d)-?(\d\d)[-t _]", r"(\d\d?)[:.](\d\d?)[:.](\d\d?)"
_LOG_REWRITES = (
    *(
        (rf"{_LOG_DAY}{_LOG_CLOCK}:(\d{{{3 - zeros}}})", rf"\1-\2-\3 \4:\5:\6.{'0' * zeros}\7")
        for zeros in range(3)
    ),
    (rf"{_LOG_DAY}{_LOG_CLOCK}([.,]\d+)?", r"\1-\2-\3 \4:\5:\6\7"),
    (r"\[(\d\d/[a-z]{3}/\d{4}:[^\]]*|\d{4}-\d\d-\d\d[t ][^\]]*)\]", r"\1"),
    (r"((?:[01]\d|2[0-3]):\d\d:\d\d)[,:](\d{3})", r"1970-01-01 \1.\2"),
    # syslog leaves out the year. 2000 has a 29 February.
    (rf"({MONTH}) +(\d\d?) (\d\d:\d\d:\d\d(?:\.\d+)?)", r"\2 \1 2000 \3"),
)
_REWRITES = (
    *_LOG_REWRITES,
    (_CTIME, r"\2 \1 \4 \3"),
    (_COMPACT, r"\1-\2-\3 \4:\5:\6\7"),
    (_TIME_OF_DAY, r"1970-01-01 \1"),
)
TIMESTAMP = "|".join([re.sub(r"\?P<\w+>", "?:", _PARTS), *(old for old, _ in _REWRITES)])

# IST and the like are left out, as they name several zones.
_HOURS_EAST = {
    **{"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2},
    **{"EET": 2, "EEST": 3, "MSK": 3, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "AEST": 10},
    **{"AEDT": 11, "NZST": 12, "NZDT": 13, "EDT": -4, "EST": -5, "CDT": -5, "CST": -6},
    **{"MDT": -6, "MST": -7, "PDT": -7, "PST": -8, "AKDT": -8, "AKST": -9, "HST": -10},
}
_SECONDS_IN_NANOSECOND_RANGE = 9_200_000_000


def parse_iso_timestamps(text: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """The fast path: every value is in ISO 8601, all with an offset or all without."""
    for zone in (None, "UTC"):
        try:
            text.slice(0, 1000).cast(pa.timestamp("us", zone))  # a failing cast is slow
            return text.cast(pa.timestamp("us", zone)).cast(pa.timestamp("us", "UTC"))
        except pa.ArrowInvalid:
            continue
    return None


def parse_timestamps(text: pa.Array, conventions: Conventions, *, strict: bool) -> pa.Array:
    """The instants spelt by distinct values that all match `TIMESTAMP`; null for 31 February."""
    rewritten = text
    for old, new in _REWRITES:
        rewritten = pc.replace_substring_regex(rewritten, f"(?i)^{old}$", new)
    parts = pc.extract_regex(rewritten, f"(?i)^{_PARTS}$")
    part = dict(zip((field.name for field in parts.type), parts.flatten(), strict=True))
    part = {name: values.fill_null("") for name, values in part.items()}

    days = _days(part["day"], conventions.date_order, strict=strict)
    local_seconds = days * 86_400 + _seconds_of_day(part)
    seconds = local_seconds - _seconds_east(part["zone"], local_seconds, text, strict=strict)
    invalid = np.isnan(seconds)
    whole = np.where(invalid, 0, seconds).astype(np.int64)
    fraction = pc.utf8_rpad(pc.utf8_slice_codeunits(part["fraction"], 0, 9), 9, "0")
    nanoseconds = fraction.cast(pa.int64()).to_numpy()
    if (nanoseconds % 1000).any() and np.abs(whole).max() < _SECONDS_IN_NANOSECOND_RANGE:
        return pa.array(whole * 10**9 + nanoseconds, pa.timestamp("ns", "UTC"), mask=invalid)
    return pa.array(whole * 10**6 + nanoseconds // 1000, pa.timestamp("us", "UTC"), mask=invalid)


def names_a_zone(values: pa.ChunkedArray) -> bool:
    """Whether the first of some times says its zone. One that does not is only taken for UTC."""
    if pa.types.is_timestamp(values.type):
        return values.type.tz is not None
    first = "".join(map(str, values.drop_null()[:1].to_pylist()))
    parts = pc.extract_regex(pa.array([first.strip()]), f"(?i)^{_PARTS}$")[0].as_py()
    return bool(parts and parts["zone"])


def _days(text: pa.Array, date_order: str | None, *, strict: bool) -> np.ndarray:
    """Days since 1970 under the order of fields that makes sense of the most values."""
    encoded = text.dictionary_encode()
    distinct = encoded.dictionary.to_pylist()
    readings = [
        np.array(
            [days_since_epoch(day, order, order_is_known=bool(date_order)) for day in distinct],
            dtype=float,
        )
        for order in ([date_order] if date_order else DATE_ORDERS)
    ]
    failures = [np.isnan(reading).sum() for reading in readings]
    best, *rivals = (r for r, n in zip(readings, failures, strict=True) if n == min(failures))
    for rival in rivals:
        if strict and not min(failures) and not same_order(best, rival):
            raise UnclearTextError(
                "has dates in which the day and the month cannot be told apart",
                smallest(encoded.dictionary, best != rival),
                "date_order",
            )
    return best[encoded.indices.to_numpy()]


def _seconds_of_day(part: dict[str, pa.Array]) -> np.ndarray:
    hour, minute, second = (
        pc.utf8_lpad(part[name], 1, "0").cast(pa.int64()).to_numpy()
        for name in ("hour", "minute", "second")
    )
    morning, afternoon = (
        pc.starts_with(pc.ascii_lower(part["half"]), letter).to_numpy(zero_copy_only=False)
        for letter in "ap"
    )
    hour = hour - 12 * (morning & (hour == 12)) + 12 * (afternoon & (hour < 12))
    valid = (hour <= 24) & (minute < 60) & (second <= 60)
    return np.where(valid, hour * 3600 + minute * 60 + second, np.nan)


def _seconds_east(
    zones: pa.Array, local_seconds: np.ndarray, text: pa.Array, *, strict: bool
) -> np.ndarray:
    encoded = zones.dictionary_encode()
    names, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    east = np.array([_fixed_offset(name) for name in names])[codes]
    for code, name in enumerate(names):
        if "/" in name:
            rows = (codes == code) & ~np.isnan(local_seconds)
            east[rows] = _offsets_of_place(name, local_seconds[rows])
    unknown = np.isnan(east)
    # One zone throughout, or UTC beside none, sorts the same whatever the zone is.
    is_bare = np.array([not name for name in names])[codes]
    harmless = len(names) == 1 or (is_bare[unknown].all() and not east[~unknown].any())
    if strict and unknown.any() and not harmless:
        raise UnclearTextError(
            "mixes times in a known time zone with times in none, or in an unknown one",
            smallest(text, unknown),
        )
    return np.where(unknown, 0, east)


def _fixed_offset(zone: str) -> float:
    offset = re.search(r"([-+])(\d\d??):?(\d\d)?$", zone)
    if offset is None:
        return 3600 * _HOURS_EAST.get(zone.upper(), np.nan)
    sign, hours, minutes = offset.groups("0")
    return float(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes))


def _offsets_of_place(place: str, local_seconds: np.ndarray) -> np.ndarray:
    local = pd.DatetimeIndex(local_seconds.astype("int64").astype("datetime64[s]"))
    try:
        placed = local.tz_localize(place, ambiguous="NaT", nonexistent="NaT")
    except (KeyError, ValueError, OSError):
        return np.full(len(local), np.nan)
    return (local - placed.tz_convert(None)).total_seconds().to_numpy()
