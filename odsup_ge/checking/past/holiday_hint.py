"""The suggestion of `holidays`, for a backtest whose incidents fall on those of one country."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from odsup_ge._holidays import Holiday, days_off
from odsup_ge.checking.past.entries import Entry, Outcome
from odsup_ge.explain.seasonal import SEASONAL_KINDS
from odsup_ge.messages.numbers import conjoined

# Among 250 countries, some have a holiday on nearly any two dates. So these large economies share
# most of the chance of a wrong suggestion, and come first where several fit (weighted Bonferroni).
_LARGE = "US GB DE FR CA AU JP IN BR CN IT ES NL MX KR ID PL SE CH TR"
_CHANCE, _OF_LARGE = 0.05, 0.8
_MOST_NAMED = 3


class _Fit(NamedTuple):
    pvalue: float  # adjusted
    code: str
    holidays: list[Holiday]  # of each incident that has one


def holiday_hints(incidents: Sequence[list[Entry]], entries: Sequence[Entry]) -> list[str]:
    """A missing period counts as an incident, since a shop may have been closed."""
    gaps = [[entry] for entry in entries if entry.outcome is Outcome.MISSING]
    starts = [_day(each[0]) for each in (*incidents, *gaps) if _may_be_holiday(each[0])]
    dates = sorted({day for day in starts if day})
    if len(dates) < 2:
        return []
    from holidays import list_supported_countries

    large, every = _LARGE.split(), sorted({*filter(None, map(_day, entries))})
    others = [code for code in list_supported_countries() if len(code) == 2 and code not in large]
    for codes, share in [(large, _OF_LARGE), (others, 1 - _OF_LARGE)]:
        with warnings.catch_warnings(action="ignore"):  # some calendars warn of years they lack
            fits = [_fit(code, dates, every, share / len(codes)) for code in codes]
        if (best := min(fits, key=lambda fit: fit.pvalue)).pvalue < _CHANCE:
            names = [*dict.fromkeys(each.name for each in best.holidays)][:_MOST_NAMED]
            return [
                f"{len(best.holidays)} incidents or gaps begin on or around holidays of "
                f"{best.code}, such as {conjoined(names)}. With holidays={best.code!r} "
                "(--holidays), changes in volume, timing, mix and level only warn on such days."
            ]
    return []


def _may_be_holiday(entry: Entry) -> bool:
    return not entry.error and all(each["kind"] in SEASONAL_KINDS for each in entry.findings)


def _day(entry: Entry) -> date | None:
    return entry.time.moment.date() if entry.time else None


def _fit(code: str, dates: list[date], days: list[date], share: float) -> _Fit:
    """A country's fit, by a bound on the chance that random days lie as near to its holidays."""

    def holiday(day: date) -> Holiday | None:
        return days_off((code,), day.year).get(day)

    near = {day: found for day in days if (found := holiday(day))}
    on = {day for day, found in near.items() if found.day == day}
    hits = [day for day in dates if day in near]
    logs = [math.log(len(on if day in on else near) / len(days)) for day in hits]
    chance = math.exp(min(math.log(math.comb(len(dates), len(hits))) + sum(logs), 0))
    # Several days around one holiday are one coincidence.
    is_repeated = len({near[day] for day in hits}) > 1
    return _Fit(chance / share if is_repeated else math.inf, code, [near[day] for day in hits])
