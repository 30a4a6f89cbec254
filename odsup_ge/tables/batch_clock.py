"""When a batch's rows are from, by the column that is its clock."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Kind
from odsup_ge.tables.clocks import EPOCH_RANGES, are_stamps
from odsup_ge.tables.keys import BLEMISHED_SHARE
from odsup_ge.tables.profile import ColumnProfile

# Quantiles, since the first and the last values may be late rows or placeholders.
_MIDDLE, _END = 0.5, 0.9
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_PLACEHOLDER_YEARS = (1, 1899, 1900, 1969, 1970, 9999)


class BatchClock(NamedTuple):
    middle: datetime  # a clock without a zone is taken for UTC
    end: datetime
    runs_with_rows: bool  # one that does not may be an attribute, such as a date of birth


def batch_clock(key: ColumnProfile | None, others: Sequence[ColumnProfile]) -> BatchClock | None:
    """From the order key, or else from the likeliest of the other columns that are clocks."""
    if key is not None and (clock := _clock(key, True)):
        return clock
    found: list[tuple[bool, bool, int, ColumnProfile]] = []
    for column in others:
        if column.type.kind is Kind.NUMBER:
            counts = column.ordered_steps.counts
            runs = counts.share_against <= BLEMISHED_SHARE
            found.append((not runs, counts.zeros == counts.total, len(found), column))
    clocks = (_clock(column, not jumps) for jumps, _, _, column in sorted(found))
    return next(filter(None, clocks), None)


def _clock(column: ColumnProfile, runs_with_rows: bool) -> BatchClock | None:
    if column.type.kind is not Kind.NUMBER:
        return None
    numbers = column.quantiles([_MIDDLE, _END])
    middle, end = (_as_time(x + column.type.offset, column.type.is_time) for x in numbers)
    return BatchClock(middle, end or middle, runs_with_rows) if middle else None


def _as_time(number: float, is_microseconds: bool) -> datetime | None:
    """None for a number that is no date, such as a time of day or a placeholder."""
    with suppress(OverflowError, ValueError):
        if is_microseconds:
            moment = _EPOCH + timedelta(seconds=number // 10**6)
            return None if moment.year in _PLACEHOLDER_YEARS else moment
        if are_stamps(np.array([number]), 8)[0]:
            digits = str(int(number)).ljust(14, "0")
            return datetime.strptime(digits, "%Y%m%d%H%M%S").replace(tzinfo=UTC)
    for power, (low, high) in enumerate(EPOCH_RANGES):
        if low <= number <= high and not is_microseconds:
            return _EPOCH + timedelta(seconds=number // 1000**power)
    return None
