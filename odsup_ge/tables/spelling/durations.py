"""Lengths of time: 75:10:03, 1 day 02:00:00, 5m 30s, 50.1 ms and PT10M3S."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.tables.spelling.conventions import Conventions, matches
from odsup_ge.tables.spelling.numbers import NUMBER, parse_numbers

# In seconds. A single letter counts in lower case alone, as 3D and 5M are no durations.
_UNITS = {
    "w|(?i:weeks?|wks?)": 604_800,
    "d|(?i:days?)": 86_400,
    "h|(?i:hours?|hrs?)": 3600,
    "m|(?i:minutes?|mins?)": 60,
    "s|(?i:seconds?|secs?)": 1,
    "(?i:ms|msecs?|millis|milliseconds?)": 1e-3,
    "(?i:[uμ]s|[uμ]secs?|microseconds?)": 1e-6,
    "(?i:ns|nanoseconds?)": 1e-9,
}
_IN_WORDS = "".join(
    rf"(?:(?P<unit{index}>\d[\d.,]*(?:e-?\d+)?) ?(?:{unit})\.?,? ?)?"
    for index, unit in enumerate(_UNITS)
)
_ON_A_CLOCK = (
    r"(?:\+?(?P<first>\d+):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?P<rest>[.,]\d+)?)?"
)
_DURATION = rf"^(?P<sign>-?){_IN_WORDS}{_ON_A_CLOCK}$"
_LONGEST = 9e9  # seconds that fit in 64 bits of nanoseconds


def are_durations(text: pa.Array) -> np.ndarray:
    fit = pc.match_substring_regex(_plain(text), _DURATION).to_numpy(zero_copy_only=False)
    are_metres = matches(text, r"-?[\d.,]+ ?m\.?")
    return (fit if (fit & ~are_metres).any() else fit & ~are_metres) & matches(text, r".*\d.*")


def parse_durations(text: pa.Array, conventions: Conventions, *, strict: bool) -> pa.Array:
    """Bare clock readings come back as times after 1970 began, as times of day do."""
    parts = pc.extract_regex(_plain(text), _DURATION)
    part = dict(zip((field.name for field in parts.type), parts.flatten(), strict=True))

    def numbers(field: pa.Array) -> np.ndarray:
        found, fits = np.zeros(len(field)), matches(field, NUMBER)
        found[~fits & matches(field, ".+")] = np.nan
        if fits.any():
            parsed = parse_numbers(field.filter(pa.array(fits)), conventions, strict=strict)
            found[fits] = parsed.cast(pa.float64(), safe=False)
        return found

    in_words = sum(numbers(part[f"unit{i}"]) * unit for i, unit in enumerate(_UNITS.values()))
    first, second, third = (numbers(part[name]) for name in ("first", "second", "third"))
    rest = numbers(pc.replace_substring_regex(part["rest"], "^[.,]([0-9]+)", r"0.\1"))
    has_hours, has_rest = (matches(part[name], ".+") for name in ("third", "rest"))
    in_minutes = ~has_hours & (has_rest | has_hours.any())  # 59:10 beside 1:02:03
    on_clock = (first * 3600 + second * 60 + third) / np.where(in_minutes, 60, 1) + rest
    sign = np.where(matches(part["sign"], "-"), -1, 1)
    # Python and pandas write minus an hour as "-1 day, 23:00:00".
    seconds = sign * in_words + np.where(in_words, 1, sign) * on_clock
    invalid = ~(np.abs(seconds) < _LONGEST)
    nanoseconds = (np.where(invalid, 0, seconds) * 1e9).round().astype(np.int64)
    kind = pa.duration("ns") if matches(text, r".*\pL.*").any() else pa.timestamp("ns", "UTC")
    return pa.array(nanoseconds, kind, mask=invalid)


def _plain(text: pa.Array) -> pa.Array:
    """ISO 8601 and .NET's days, spelt as the others are."""
    is_iso = pc.match_substring_regex(text, r"^-?P(?:[\d.,]+[WD])*(?:T(?:[\d.,]+[HMS])+)?$")
    if is_iso.true_count:
        text = pc.if_else(
            is_iso, pc.ascii_lower(pc.replace_substring_regex(text, "[PT]", "")), text
        )
    return pc.replace_substring_regex(text, r"^(-?\d+)\.(\d\d:\d\d:)", r"\1d \2")
