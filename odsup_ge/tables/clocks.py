"""Which columns are clocks: timestamps, however they are saved, and the parts of a date."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.errors import ConfigurationError
from odsup_ge.tables.keys import BLEMISHED_SHARE, EVEN_SHARE
from odsup_ge.tables.profile import LONGEST_ELAPSED, ColumnProfile, ColumnType, Values
from odsup_ge.tables.text import text_hashes

EPOCH_RANGES = [(6e8 * 1000**power, 4e9 * 1000**power) for power in range(4)]  # 1989 to 2096

# Names are matched as lower-case words with one space round each.
_SAYS_WHEN = re.compile(r"(?<! to) (ts|timestamp|date|datetime|epoch) | at $")
_MAY_SAY_WHEN = re.compile(
    r"(time|date|stamp) | (t|ts|dt|at|on|when|epoch|unix|utc|created|updated|modified|elapsed"
    r"|start|end|year|period|seconds?|millis) "
)
_SAYS_HOW_LONG = re.compile(r" (duration|dur|length|len|wait|latency|delay|talk|hold|lap|pace)s? ")
_CALENDAR_RANGES = {
    "year|yr|yyyy": (1800, 2200),
    "quarter|qtr": (0, 4),
    "month|mon|mo": (0, 12),
    "week|wk|woy": (0, 54),
    "day|weekday|wday|yday|dow|dom|doy": (0, 366),
    "hour|hr|hh": (0, 24),
    "minute|second": (0, 60),
}
_CALENDAR_NAME = (
    r"(.*)(?<! per) (?:{})(?: ?of ?(?:year|month|week|day))?(?: (?:num\w*|no|name|id))? "
)
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_WRAPPING_SHARE = 0.3  # of a clock's moves may go back: a quarter's do once in four
_EARLIEST_USUAL_HOUR = 4  # most times of day lie after it, and most durations before
_HOUR = 3600e6


class _CalendarName(NamedTuple):
    prefix: str
    least: int
    most: int

    @classmethod
    def of(cls, name: Hashable) -> _CalendarName | None:
        for units, limits in _CALENDAR_RANGES.items():
            if found := re.fullmatch(_CALENDAR_NAME.format(units), _words(name)):
                return cls(found[1], *limits)
        return None


def dated_prefixes(names: Iterable[Hashable]) -> set[str]:
    """The prefixes that several parts of one date share, as in `order_year` and `order_month`."""
    counts = Counter(part.prefix for part in map(_CalendarName.of, names) if part)
    return {prefix for prefix, count in counts.items() if count > 1}


def is_clock(column: ColumnProfile, dated: set[str], n_groups: int) -> bool:
    name = _words(column.name)
    if column.type.is_time:
        least, most = column.extent
        return max(-least, most) > LONGEST_ELAPSED or _is_time_of_day(column, name, n_groups)
    if (part := _CalendarName.of(column.name)) and _is_calendar_part(column, part, dated, n_groups):
        return True
    if column.type.kind is not Kind.NUMBER or column.type.is_duration:
        return False
    may_say_when = bool(_MAY_SAY_WHEN.search(name))
    shortest = 6 if may_say_when else 8
    if column.is_whole and _nearly_all(column, partial(are_stamps, shortest=shortest)):
        return True
    if not may_say_when or _SAYS_HOW_LONG.search(name):
        return False
    if any(_nearly_all(column, partial(_lie_in, limits)) for limits in EPOCH_RANGES):
        return True
    if column.is_whole and _is_log_stamp(column, name):
        return True
    counts = column.ordered_steps.counts
    if _SAYS_WHEN.search(name) and counts.share_against <= BLEMISHED_SHARE:
        return counts.zeros < counts.total
    return counts.evens >= EVEN_SHARE * max(counts.total - 1, 1)


def seconds_since_1970(times: Values) -> Array | None:
    """The seconds of timestamps, or of numbers that count from 1970 in one unit. None for anything
    else."""
    if times.type.kind is not Kind.NUMBER or np.isnan(times.array).any():
        return None
    numbers = times.array + float(times.type.offset)
    if times.type.is_time:
        return np.asarray(numbers // 10**6, np.int64)
    for power, limits in enumerate(EPOCH_RANGES):
        if _lie_in(limits, numbers).all():
            return np.asarray(numbers // 1000**power, np.int64)
    return None


def not_times_error(key: Hashable) -> ConfigurationError:
    return ConfigurationError(
        f"To cut by time, order_by must start with a column of timestamps, and {key!r} holds "
        "something else. Convert it, or give every as a number of rows."
    )


def _words(name: Hashable) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", str(name))
    return f" {spaced.strip().lower()} "


def _ticks(column: ColumnProfile, n_groups: int) -> bool:
    """Whether the column runs forward. It may start again with each group."""
    counts = column.ordered_steps.counts
    return counts.against - (n_groups - 1) <= _WRAPPING_SHARE * counts.moves


def _is_time_of_day(column: ColumnProfile, name: str, n_groups: int) -> bool:
    """00:10:03 may as well be the length of a call."""
    if _SAYS_HOW_LONG.search(name):
        return False
    if _ticks(column, n_groups):
        return True
    by_day = partial(_lie_in, (_EARLIEST_USUAL_HOUR * _HOUR, 24 * _HOUR))
    return bool(_MAY_SAY_WHEN.search(name)) and _share(column, by_day) > 1 / 2


def _is_log_stamp(column: ColumnProfile, name: str) -> bool:
    """Six digits for a date, as in 081109, or for a time of day, as in 203615."""
    least, most = column.extent
    if least < 0 or most >= 10**6 or not (column.type.is_padded or most >= 10**4):
        return False
    if " date " in name:
        return _nearly_all(column, lambda numbers: are_stamps(numbers + 20_000_000, 8))
    # Over more than a minute, a sorted measurement would also end in 60 to 99.
    is_time = " time " in name and most - least > 100 and _nearly_all(column, _are_times_of_day)
    return is_time and column.ordered_steps.counts.share_against <= BLEMISHED_SHARE


def _are_times_of_day(numbers: Array) -> Array:
    return np.asarray((numbers < 240_000) & (numbers // 100 % 100 < 60) & (numbers % 100 < 60))


def _is_calendar_part(
    column: ColumnProfile, part: _CalendarName, dated: set[str], n_groups: int
) -> bool:
    if column.type.kind is Kind.CATEGORY:
        numbers = column.derived(ColumnType(Kind.NUMBER), _ordinals)
        if numbers.n_nulls - column.n_nulls > BLEMISHED_SHARE * (column.n_rows - column.n_nulls):
            return False
        return part.prefix in dated or _ticks(numbers, n_groups)
    if column.type.kind is not Kind.NUMBER or not column.is_whole:
        return False
    if not _nearly_all(column, partial(_lie_in, (part.least, part.most))):
        counts = column.ordered_steps.counts  # days or weeks that are counted on and on
        return not part.prefix and counts.ones >= EVEN_SHARE * max(counts.moves, 1)
    is_attribute = part.prefix and part.least  # such as a lone `model_year`
    return part.prefix in dated or (not is_attribute and _ticks(column, n_groups))


@cache
def _calendar_labels() -> tuple[Array, Array]:
    """The hashes of the names of months, weekdays and quarters, ascending, and their numbers."""
    numbers = {
        spell(label[:length]): number
        for labels in (MONTHS, WEEKDAYS, ("Q1", "Q2", "Q3", "Q4"))
        for number, label in enumerate(labels)
        for length in (3, 4, None)
        for spell in (str.title, str.lower, str.upper)
    }
    hashes = text_hashes(pa.array(list(numbers)))
    return np.sort(hashes), np.array(list(numbers.values()))[np.argsort(hashes)]


def _ordinals(values: Values) -> Array:
    hashes, numbers = _calendar_labels()
    places = np.searchsorted(hashes, values.array).clip(max=len(hashes) - 1)
    return np.where(hashes[places] == values.array, numbers[places], np.nan)


def _lie_in(limits: tuple[float, float], numbers: Array) -> Array:
    return np.asarray((limits[0] <= numbers) & (numbers <= limits[1]))


def are_stamps(numbers: Array, shortest: int) -> Array:
    """Dates such as 202403, 20240331 and 20240331235959."""
    fit = np.zeros(len(numbers), bool)
    for digits in range(shortest, 15, 2):
        rows = np.flatnonzero(_lie_in((1900, 2100), numbers / 10 ** (digits - 4)))
        days = numbers[rows] // 10 ** (digits - 8) if digits > 6 else numbers[rows] * 100 + 1
        fit[rows] = _lie_in((1, 12), days // 100 % 100) & _lie_in((1, 31), days % 100)
    return fit


def _nearly_all(column: ColumnProfile, test: Callable[[Array], Array]) -> bool:
    """Placeholders seldom lie at both ends, so the ends spare most columns a pass."""
    at_an_end = test(np.array(column.extent) + float(column.type.offset)).any()
    return bool(at_an_end) and _share(column, test) >= 1 - BLEMISHED_SHARE


def _share(column: ColumnProfile, test: Callable[[Array], Array]) -> float:
    offset = float(column.type.offset)
    passing = column.derived(
        ColumnType(Kind.NUMBER),
        lambda values: np.where(test(values.as_numbers() + offset), 0, np.nan),
    )
    return (column.n_rows - passing.n_nulls) / (column.n_rows - column.n_nulls)
