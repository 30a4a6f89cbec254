"""The usual ways to write a day's month, week and so on, as the labels that a baseline stores."""

from __future__ import annotations

from calendar import monthrange
from datetime import date, timedelta
from enum import Enum, auto
from functools import lru_cache
from itertools import product

import numpy as np
import pyarrow as pa

from odsup_ge.engine.arrays import Array, cell_hashes
from odsup_ge.engine.signals import label_hashes
from odsup_ge.history.batch_times import DAY
from odsup_ge.tables.clocks import MONTHS, WEEKDAYS
from odsup_ge.tables.known import stored_hashes

_EPOCH = date(1970, 1, 1)
_MARKS = ("", " ", "-", "_", "/")
N_FISCAL = 33  # the first spellings of a number, which are those of years that start after January


class Form(Enum):
    """How a column holds its values."""

    TEXT = auto()
    NUMBER = auto()
    DATE = auto()  # its label is the time itself, in seconds since 1970


@lru_cache(maxsize=4096)
def spelled(form: Form, number: int) -> Array:
    """The label of the day with this number since 1970, in each spelling of one form."""
    day = _EPOCH + timedelta(days=min(max(number, -700_000), 2_900_000))  # within Python's years
    if form is Form.DATE:
        return np.array([(each - _EPOCH).days * DAY for each in _dates(day)])
    if form is Form.NUMBER:
        return label_hashes(cell_hashes(np.array(_numbers(day), float))).astype(np.int64)
    return stored_hashes(pa.array(_texts(day))).astype(np.int64)


def _dates(day: date) -> list[date]:
    """The day itself, and the first and last days of its week, month, quarter and year."""
    found = [day, (day.replace(day=1) - timedelta(days=1)).replace(day=1)]  # and last month
    for since_start in (day.weekday(), day.isoweekday() % 7):
        found += [day - timedelta(days=since_start - n) for n in (0, 6)]
    for n_months in (1, 3, 12):
        last = -(-day.month // n_months) * n_months
        found.append(date(day.year, last - n_months + 1, 1))
        found.append(date(day.year, last, monthrange(day.year, last)[1]))
    return found


def _numbers(day: date) -> list[int]:
    """A fiscal year may start in any month, and a week on any day."""
    iso, quarter = day.isocalendar(), (day.month + 2) // 3
    weeks = [int(f"{day:%U}"), int(f"{day:%W}")]
    return [
        *((day.month + shift) % 12 + 1 for shift in range(11)),
        *((day.month + shift) % 12 // 3 + 1 for shift in range(11)),
        *(day.year + (day.month + shift >= 12) for shift in range(11)),
        *(day.month, quarter, day.year),
        *((day.weekday() + shift) % 7 + first for shift in range(7) for first in (0, 1)),
        *(iso.week, *weeks, *(week + 1 for week in weeks), iso.year, 100 * iso.year + iso.week),
        *(100 * day.year + day.month, 100 * (day.year % 100) + day.month),
        *(10 * day.year + quarter, day.year % 100, day.day, day.timetuple().tm_yday),
        *(day.weekday() >= 5, day.weekday() < 5),
    ]


def _texts(day: date) -> list[str]:
    """The day's spellings as text, in English whatever the machine's locale."""
    iso, month, weekday = day.isocalendar(), MONTHS[day.month - 1], WEEKDAYS[day.weekday()]
    parts = [month, month[:3], f"{day.month:02}", f"M{day.month:02}", f"Q{(day.month + 2) // 3}"]
    dated = [(day.year, part) for part in parts] + [(iso.year, f"W{iso.week:02}")]
    texts = [weekday, weekday[:3], "Weekend" if day.weekday() >= 5 else "Weekday", f"FY{day.year}"]
    for (year, part), mark in product(dated, _MARKS):
        texts += [f"{year}{mark}{part}", f"{part}{mark}{year}", f"{part}{mark}{year % 100:02}"]
    texts += [part for _, part in dated]
    return [case(text) for text in texts for case in (str, str.lower, str.upper)]
