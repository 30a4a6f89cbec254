"""Holidays as users give them, and the days around each that are not ordinary either."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from odsup_ge._times import as_time, span_of
from odsup_ge.errors import ConfigurationError

_DAY = timedelta(days=1)
_WEEKEND = (5, 6)


class Holiday(NamedTuple):
    day: date
    name: str = ""  # a date of the user's own has none

    def __str__(self) -> str:
        return f"{self.name} ({self.day})" if self.name else f"the holiday of {self.day}"


def valid_holidays(given: Any) -> tuple[str, ...]:
    """Codes of countries, and dates in ISO 8601."""
    if given is None:
        return ()
    if getattr(given, "country", None):  # a calendar of the package, which lists no year until used
        given = ["-".join(filter(None, [given.country, given.subdiv]))]
    is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    entries = [*given] if is_several else [given]
    return tuple(dict.fromkeys(_valid_entry(each) for each in entries if str(each).strip()))


def _valid_entry(entry: Any) -> str:
    if (moment := as_time(entry)) and span_of(entry)[1] <= 1:
        return moment.date().isoformat()
    if not (isinstance(entry, str) and entry.strip()[0].isalpha()):
        raise ConfigurationError(
            "holidays must be a country's code such as 'US' or 'DE-BY', a date such as "
            f"'2025-12-24', or a list of those; got {entry!r}."
        )
    country, dash, region = entry.strip().partition("-")
    code = country.upper() + dash + (region.upper() if len(region) <= 3 else region)
    _calendar(code, ())
    return code


def _calendar(code: str, years: Iterable[int]) -> Any:
    import holidays  # only feeds that have holidays pay for loading it

    country, _, region = code.partition("-")
    try:
        return holidays.country_holidays(country, region or None, [*years], language="en_US")
    except NotImplementedError:
        raise ConfigurationError(
            f"holidays names {code!r}, which the holidays package does not know. "
            + _nearest_code(country, region)
        ) from None


def _nearest_code(country: str, region: str) -> str:
    from difflib import get_close_matches

    from holidays import list_supported_countries
    from holidays.registry import COUNTRIES

    if regions := list_supported_countries().get(country) if region else None:
        return f"The regions of {country} are {', '.join(regions)}."
    codes = {name.upper(): names[1] for names in COUNTRIES.values() for name in names}
    nearest = get_close_matches(country.replace(" ", ""), codes, 1)
    return f"Did you mean {codes[nearest[0]]!r}?" if nearest else "Give a code such as 'US'."


def holiday_of(entries: tuple[str, ...], first: date, n_days: int = 1) -> Holiday | None:
    """The holiday that makes a period unlike others. A day may also lie around one, a week must
    hold one, and a longer period evens them out."""
    if not entries or n_days > 7:
        return None
    days = [first + n * _DAY for n in range(n_days)]
    found = ((day, days_off(entries, day.year).get(day)) for day in days)
    return next((each for day, each in found if each and (n_days == 1 or each.day == day)), None)


@lru_cache(maxsize=1024)
def days_off(entries: tuple[str, ...], year: int) -> dict[date, Holiday]:
    """The holiday of each day in and around a year that is one, or that one bridges.

    It bridges a weekend that it touches, even across one working day. A country's holiday also
    takes in its eve and the day after. Users who want those for their own dates can list them.
    """
    own = [date.fromisoformat(each) for each in entries if each[0].isdigit()]
    calendars = [_calendar(e, range(year - 1, year + 2)) for e in entries if not e[0].isdigit()]
    holidays = {day: Holiday(day) for day in own}
    holidays |= {day: Holiday(day, name) for each in calendars for day, name in each.items()}
    weekend = calendars[0].weekend if calendars else _WEEKEND

    def is_off(day: date) -> bool:
        return day in holidays or day.weekday() in weekend

    found = dict(holidays)
    for holiday in sorted(holidays.values()):
        for step in (-_DAY, _DAY):
            day = holiday.day + step
            if holiday.name:
                found.setdefault(day, holiday)
            while day not in holidays and (is_off(day) or is_off(day + step)):
                found.setdefault(day, holiday)
                day += step
    return found
