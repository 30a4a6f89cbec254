"""One long table, cut into batches by time or by rows."""

from __future__ import annotations

import pickle
import re
import tempfile
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from odsup_ge._options import Options
from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.errors import ConfigurationError
from odsup_ge.tables.clocks import EPOCH_RANGES
from odsup_ge.tables.names import require_columns
from odsup_ge.tables.ordering import null_key_error, order_keys
from odsup_ge.tables.pandas.dtypes import column_values
from odsup_ge.tables.pandas.frames import as_frame, with_keys_as_columns
from odsup_ge.tables.preparation import is_spark
from odsup_ge.tables.rules import MIN_ROWS

NamedBatch = tuple[str, Any]

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_MONTHS = ("M", "MS", "ME", "month")
_FIRST_MONDAY = 4 * _SECONDS["d"]  # of 1970; periods count from it, so weeks start on Mondays


@dataclass(frozen=True)
class Period:
    """So many seconds or months, on the wall clock."""

    length: int
    in_months: bool

    def numbers(self, seconds: Array) -> Array:
        if self.in_months:
            return (
                seconds.astype("datetime64[s]").astype("datetime64[M]").astype(int) // self.length
            )
        return (seconds - _FIRST_MONDAY) // self.length

    def start(self, number: int) -> np.datetime64:
        if self.in_months:
            return np.datetime64(number * self.length, "M").astype("datetime64[s]")
        return np.datetime64(number * self.length + _FIRST_MONDAY, "s")

    def name(self, number: int) -> str:
        start = str(self.start(number))
        is_whole_days = self.in_months or self.length % _SECONDS["d"] == 0
        return start.partition("T")[0] if is_whole_days else start.replace("T", " ")


def valid_every(every: object) -> int | Period:
    text = str(every).strip() if isinstance(every, str | Integral) else ""
    if text.isdecimal() and int(text) >= MIN_ROWS:
        return int(text)
    if found := re.fullmatch(r"([1-9][0-9]{0,5})? ?([A-Za-z]+)", text):
        count, unit = int(found[1] or 1), found[2]
        if unit in _MONTHS:
            return Period(count, in_months=True)
        if unit.lower() in _SECONDS:
            return Period(count * _SECONDS[unit.lower()], in_months=False)
    raise ConfigurationError(
        f"every must be a period such as '15min', '6h', '1D', '1W' or '1M', or a number of rows "
        f"from {MIN_ROWS} up; got {every!r}."
    )


def cut(pieces: Iterable[Any], every: int | Period, options: Options) -> Iterator[NamedBatch]:
    """The batches, oldest first. `pieces` are the parts of the table, of any lengths."""
    if isinstance(every, int):
        return _by_rows(map(_frame, pieces), every, options)
    if not options.order_by:
        raise ConfigurationError(
            "To cut by time, set order_by to the column of timestamps. Or give every as a number "
            "of rows."
        )
    return _by_time(pieces, every, options.order_by[0])


def _frame(piece: Any) -> pd.DataFrame:
    if is_spark(piece):
        raise ConfigurationError(
            "A Spark DataFrame is cut by time, not by rows. Give every as a period such as '1D'."
        )
    return as_frame(piece)[0]


def _by_rows(frames: Iterable[pd.DataFrame], size: int, options: Options) -> Iterator[NamedBatch]:
    """A rest of less than half a batch is left out, as it would be unlike the others."""
    if options.order_by and (frames := list(frames)):
        whole = with_keys_as_columns(pd.concat(frames), options.order_by)
        require_columns(whole.columns, options.order_by, "order_by")
        frames = [whole.iloc[np.lexsort(order_keys(whole, options.order_by)[::-1])]]
    rest, start = pd.DataFrame(), 0
    for frame in frames:
        rest = pd.concat([rest, frame]) if len(rest) else frame
        while len(rest) >= size:
            yield f"rows from {start}", rest.iloc[:size]
            rest, start = rest.iloc[size:], start + size
    if 2 * len(rest) >= size:
        yield f"rows from {start}", rest


def _by_time(pieces: Iterable[Any], period: Period, key: Hashable) -> Iterator[NamedBatch]:
    if isinstance(pieces, list) and len(pieces) == 1:
        if is_spark(pieces[0]):
            yield from _spark_periods(pieces[0], period, key)
        else:
            yield from ((period.name(n), rows) for n, rows in _periods(pieces[0], period, key))
        return
    # Pieces may come in any order, so they wait on disk until every period is known to be whole.
    with tempfile.TemporaryFile() as spool:
        offsets = defaultdict(list)
        for piece in pieces:
            for number, rows in _periods(piece, period, key):
                offsets[number].append(spool.tell())
                pickle.dump(rows, spool)

        def part_at(offset: int) -> pd.DataFrame:
            spool.seek(offset)
            return pickle.load(spool)

        for number in sorted(offsets):
            yield period.name(number), pd.concat(map(part_at, offsets[number]))


def _periods(piece: Any, period: Period, key: Hashable) -> Iterator[tuple[int, pd.DataFrame]]:
    frame = with_keys_as_columns(as_frame(piece)[0], [key])
    require_columns(frame.columns, [key], "order_by")
    if len(frame):
        numbers = period.numbers(_wall_seconds(frame[key]))
        order = np.argsort(numbers, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            yield int(numbers[rows[0]]), frame.iloc[rows]


def _wall_seconds(times: pd.Series) -> Array:
    if n_nulls := int(times.isna().sum()):
        raise null_key_error(times.name, n_nulls)
    if isinstance(times.dtype, pd.DatetimeTZDtype):
        times = times.dt.tz_localize(None)
    values = column_values(times)
    if values.type.kind is Kind.NUMBER and not np.isnan(values.array).any():
        numbers = values.array + float(values.type.offset)
        if values.type.is_time:
            return np.asarray(numbers // 10**6, np.int64)
        for power, (low, high) in enumerate(EPOCH_RANGES):
            if low <= numbers.min() and numbers.max() <= high:
                return np.asarray(numbers // 1000**power, np.int64)
    raise _not_times(times.name)


def _not_times(key: Hashable) -> ConfigurationError:
    return ConfigurationError(
        f"To cut by time, order_by must start with a column of timestamps, and {key!r} holds "
        "something else. Convert it, or give every as a number of rows."
    )


def _spark_periods(data: Any, period: Period, key: Hashable) -> Iterator[NamedBatch]:
    """In the session's time zone."""
    from pyspark.sql import functions as sql

    from odsup_ge.tables.spark import layout
    from odsup_ge.tables.spark.simplifying import TIMES

    require_columns(data.columns, [key], "order_by")
    if not isinstance(data.schema[key].dataType, TIMES):
        raise _not_times(key)
    with ExitStack() as cleanup:
        data = layout.cached(data, cleanup)
        wall = data[data.columns.index(key)].cast("timestamp_ntz")
        epoch = sql.lit("1970-01-01").cast("timestamp_ntz")
        if period.in_months:
            number = sql.floor(((sql.year(wall) - 1970) * 12 + sql.month(wall) - 1) / period.length)
        else:
            number = sql.floor(
                (sql.timestamp_diff("second", epoch, wall) - _FIRST_MONDAY) / period.length
            )
        counts = dict(map(tuple, data.groupBy(number.alias("period")).count().collect()))
        if None in counts:
            raise null_key_error(key, counts[None])
        for each in sorted(counts):
            yield period.name(each), data.where(number == each)
