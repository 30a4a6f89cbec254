"""Calendar days in their usual spellings."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date

DATE_ORDERS = ("mdy", "dmy", "ymd")

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH = (
    "(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    "|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? +)?"
_YEAR = r"(?:1[5-9]|2\d|99)\d\d"
_ORDINAL = r"\d\d?(?:st|nd|rd|th)?"
_GAP = r"[-/., ]{0,3}"

# The fields of each spelling, in the order written; "?" leaves it to the column as a whole.
_SPELLINGS = (
    (r"\d{4}[-/.年] ?\d\d?[-/.月] ?\d\d?[.日]?", "ymd"),
    (r"\d\d?\. ?\d\d?\. ?\d{4}|\d\d\.\d\d\.\d\d", "dots"),
    (r"\d\d?[-/]\d\d?[-/](?:\d{4}|\d\d)", "?"),
    (rf"\d{{4}}{_GAP}{MONTH}{_GAP}\d\d?", "ymd"),
    (rf"{_ORDINAL}{_GAP}{MONTH}{_GAP}(?:\d{{4}}|\d\d)", "dmy"),
    (rf"{MONTH}{_GAP}{_ORDINAL}[-/., ]{{1,3}}(?:\d{{4}}|\d\d)", "mdy"),
    (rf"{_YEAR}(?:[-/]\d\d?|{_GAP}{MONTH})", "ym"),
    (rf"(?:\d\d?[-/]|{MONTH}{_GAP}){_YEAR}", "my"),
    (rf"{_YEAR}[- ]?q[1-4]", "yq"),
    (rf"q[1-4][-/ ]{_YEAR}", "qy"),
    (rf"{_YEAR}-?w\d\d?", "yw"),
)
DAY = "|".join(f"(?:{pattern})" for pattern, _ in _SPELLINGS)

_COMPILED = [(re.compile(pattern, re.I), fields) for pattern, fields in _SPELLINGS]
_FIELD = re.compile(rf"\d+|{MONTH}", re.I)
_EPOCH = date(1970, 1, 1).toordinal()


def month_number(name: str) -> int:
    return _MONTHS.index(name[:3].lower()) + 1


def days_since_epoch(text: str, date_order: str, *, order_is_known: bool) -> int | None:
    """The day that `text` spells, or None if there is no such day."""
    fields = next((fields for pattern, fields in _COMPILED if pattern.fullmatch(text)), None)
    if fields is None:
        return None
    if fields == "dots":  # nobody writes the month first with dots, unless told so
        fields = date_order if order_is_known else "dmy"
    written = dict(zip(fields.replace("?", date_order), _FIELD.findall(text), strict=True))
    if len(written["y"]) < 2:
        return None
    value = {key: int(v) if v.isdigit() else month_number(v) for key, v in written.items()}
    year = value["y"]
    if len(written["y"]) == 2:
        year += 2000 if year < 69 else 1900  # the rule of strptime
    with suppress(ValueError):
        if "w" in value:
            return date.fromisocalendar(year, value["w"], 1).toordinal() - _EPOCH
        month = 3 * value["q"] - 2 if "q" in value else value["m"]
        return date(year, month, value.get("d", 1)).toordinal() - _EPOCH
    return None
