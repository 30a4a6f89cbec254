"""The clocks of a batch as quantiles, which every back end can give, and when its rows are from."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.tables.clocks import EPOCH_RANGES, are_stamps
from odsup_ge.tables.keys import BLEMISHED_SHARE
from odsup_ge.tables.profile import ColumnProfile

SHARES = np.linspace(0, 1, 201)  # part of what the stored metrics mean
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_YEAR = 365.2425 * 86_400
# In years from 1970. Placeholders lie outside the first range, or within one of the others.
_REAL_YEARS, _PLACEHOLDER_YEARS = (-900, 230), [(-71, -69), (-1, 1)]


@dataclass(frozen=True)
class Clock:
    """A column of times, or an order key that is a number."""

    quantiles: Array  # at `SHARES`
    n_rows: int  # that are not null
    is_microseconds: bool  # as the timestamps of every back end are
    is_dated: bool  # False for a number that only happens to look like a date
    runs_with_rows: bool  # one that does not may be an attribute, such as a date of birth

    @classmethod
    def of(cls, column: ColumnProfile, *, is_dated: bool, is_key: bool = False) -> Clock | None:
        if column.type.kind is not Kind.NUMBER:
            return None
        runs = is_key or column.ordered_steps.counts.share_against <= BLEMISHED_SHARE
        quantiles = np.array(column.quantiles(SHARES), float) + float(column.type.offset)
        return cls(quantiles, column.n_rows - column.n_nulls, column.type.is_time, is_dated, runs)

    @cached_property
    def seconds(self) -> Array:
        """The seconds since 1970, for each quantile. NaN where it is no date, as a placeholder is
        not."""
        numbers, seconds = self.quantiles, np.full(len(SHARES), np.nan)
        if self.is_microseconds:
            seconds = numbers // 10**6
        elif self.is_dated:
            for power, (low, high) in enumerate(EPOCH_RANGES):
                seconds = np.where(
                    (low <= numbers) & (numbers <= high), numbers // 1000**power, seconds
                )
            for place in np.flatnonzero(are_stamps(numbers, 8)):
                seconds[place] = _seconds_of_stamp(numbers[place])
        is_real = _lie_in(seconds / _YEAR, _REAL_YEARS)
        for years in _PLACEHOLDER_YEARS:
            is_real &= ~_lie_in(seconds / _YEAR, years)
        return np.where(is_real, seconds, np.nan)


class BatchClock(NamedTuple):
    """Quantiles, since the first and the last values may be late rows or placeholders."""

    middle: datetime  # a clock without a zone is taken for UTC
    end: datetime  # nine rows in ten are no later
    runs_with_rows: bool


def batch_clock(key: Clock | None, others: Iterable[Clock]) -> BatchClock | None:
    """The batch's clock: the order key, or else the likeliest of the columns that are clocks."""
    quartiles = [len(SHARES) // 4, len(SHARES) * 3 // 4]
    ranked = sorted(
        others, key=lambda c: (not c.runs_with_rows, not np.ptp(c.quantiles[quartiles]))
    )
    for clock in [*filter(None, [key]), *ranked]:
        middle, end = clock.seconds[[len(SHARES) // 2, len(SHARES) * 9 // 10]]
        if not np.isnan(middle):
            moments = (_EPOCH + timedelta(seconds=x) for x in (middle, np.fmax(middle, end)))
            return BatchClock(next(moments), next(moments), clock.runs_with_rows)
    return None


def _lie_in(numbers: Array, limits: tuple[int, int]) -> Array:
    return np.asarray((limits[0] <= numbers) & (numbers <= limits[1]))


def _seconds_of_stamp(number: float) -> float:
    """The time of digits such as 20250304 or 20250304053000."""
    with suppress(ValueError):
        digits = str(int(number)).ljust(14, "0")
        return datetime.strptime(digits, "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp()
    return np.nan
