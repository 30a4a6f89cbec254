"""Dates in the names of files that do not start with the year, such as 03-22-2020.csv."""

from __future__ import annotations

import re
from datetime import date

from odsup_ge.tables.clocks import MONTHS

_PART = "|".join([r"\d\d?", *MONTHS, *(name[:3] for name in MONTHS)])
_DATE = re.compile(
    rf"""
    (?<![^\W_]) (?P<first>{_PART}) (?P<mark>[-_. ]) (?P<second>{_PART}) (?P=mark)
        (?P<year>\d\d|(?:19|20)\d\d) (?!\d)
    | (?<!\d) (?P<first2>\d\d) (?P<second2>\d\d) (?P<year2>(?:19|20)\d\d) (?![0-9a-f])
    """,
    re.VERBOSE | re.IGNORECASE,
)
_YEAR_FIRST = re.compile(r"(?<!\d)(?:19|20)\d\d[-_./]?(?:0[1-9]|1[0-2])[-_./]?[0-3]\d")
_NUMBERS = {name[:3].lower(): number for number, name in enumerate(MONTHS, start=1)}
AMBIGUOUS = (
    "The dates in the files' names can be read with the day first or the month first, so they "
    "were not used. Set --date-order to dmy or mdy, or give the batches in a dict by their dates."
)


def with_iso_dates(paths: list[str], date_order: str | None) -> list[str] | None:
    """The paths with those dates in ISO 8601, if all have one. None if that is ambiguous.

    One name with a day above 12 settles the order for all of them.
    """
    readings = {}
    for order in ("dmy", "mdy"):
        dated = [_rewritten(path, order, order == date_order) for path in paths]
        if all(dated):
            readings[order] = dated
    if date_order in readings:
        return readings[date_order]
    if len({tuple(dated) for dated in readings.values()}) > 1:
        return None
    return next(iter(readings.values()), paths)


def _rewritten(path: str, order: str, is_given: bool) -> str:
    """Empty if it has no such date. Two digits are a year only in an order that was given."""
    name = "/".join(path.replace("\\", "/").rstrip("/").split("/")[-2:])
    *_, found = None, *_DATE.finditer(name)
    if found is None or _YEAR_FIRST.search(name.rpartition("/")[2]):
        return ""
    day, month, year = (found[part] or found[f"{part}2"] for part in ("first", "second", "year"))
    if day.isalpha() or (order == "mdy" and month.isdecimal()):
        day, month = month, day
    if len(year) == 2 and not (is_given or month.isalpha()):
        return ""
    try:
        number = _NUMBERS.get(month[:3].lower()) or int(month)
        iso = date(int(year) + 2000 * (len(year) == 2), number, int(day))
    except ValueError:
        return ""
    return f"{name[: found.start()]}{iso}{name[found.end() :]}"
