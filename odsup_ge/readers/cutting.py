"""One long table, cut into batches by time or by rows."""

from __future__ import annotations

import pickle
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from odsup_ge._options import Options
from odsup_ge._times import as_time, zone_name
from odsup_ge.engine.arrays import Array
from odsup_ge.errors import ConfigurationError
from odsup_ge.tables.clocks import not_times_error, seconds_since_1970
from odsup_ge.tables.groups import MIN_ROWS
from odsup_ge.tables.names import require_columns
from odsup_ge.tables.ordering import null_key_error, order_keys
from odsup_ge.tables.pandas.dtypes import column_values
from odsup_ge.tables.pandas.frames import as_frame, with_keys_as_columns
from odsup_ge.tables.pandas.records import flattened
from odsup_ge.tables.preparation import is_spark

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_MONTHS = ("M", "MS", "ME", "month")
_FIRST_MONDAY = 4 * _SECONDS["d"]  # of 1970; periods count from it, so weeks start on Mondays


class NamedBatch(NamedTuple):
    name: str
    rows: Any
    time: datetime | None = None  # the start of its period, if that was declared
    path: str = ""  # or other text that may hold its date
    n_batches: int | None = None  # in all, if a table was cut into them and that is known


@dataclass(frozen=True)
class Period:
    """A length of so many seconds or months, on the wall clock."""

    length: int
    in_months: bool

    @property
    def can_recur(self) -> bool:
        """Whether one lies wholly in the hour that comes twice when the clocks go back."""
        return not self.in_months and _SECONDS["h"] % self.length == 0

    def numbers(self, seconds: Array) -> Array:
        if self.in_months:
            months = seconds.astype("datetime64[s]").astype("datetime64[M]").astype(int)
            return months // self.length
        return (seconds - _FIRST_MONDAY) // self.length

    def start(self, number: int) -> np.datetime64:
        if self.in_months:
            return np.datetime64(number * self.length, "M").astype("datetime64[s]")
        return np.datetime64(number * self.length + _FIRST_MONDAY, "s")


class _Slot(NamedTuple):
    """One period of a table. Slots sort by time."""

    order: np.datetime64
    number: int
    offset: int  # from UTC, in seconds, if the period can recur; otherwise 0

    @classmethod
    def of(cls, period: Period, number: int, offset: int) -> _Slot:
        return cls(period.start(number) - np.timedelta64(offset, "s"), number, offset)

    def batch(self, period: Period, zone: tzinfo | None, rows: Any) -> NamedBatch:
        start = str(period.start(self.number))
        is_whole_days = period.in_months or period.length % _SECONDS["d"] == 0
        name = start.partition("T")[0] if is_whole_days else start.replace("T", " ")
        if (wall := as_time(start)) is None or zone is None:
            return NamedBatch(name, rows, wall)
        if period.can_recur:
            offset = timezone(timedelta(seconds=self.offset))
            time = pd.Timestamp(wall.replace(tzinfo=offset)).tz_convert(zone)
        else:
            time = pd.Timestamp(wall).tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        # Readers give UTC to times that name no zone, so UTC says no more than none does.
        return NamedBatch(
            name, rows, as_time(time) if time.utcoffset() or zone_name(zone) else wall
        )


# A period, its zone, and a function that gives its rows. They are taken one period at a time.
_Parts = list[tuple[_Slot, tzinfo | None, Callable[[], Any]]]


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
            yield NamedBatch(f"rows from {start}", rest.iloc[:size])
            rest, start = rest.iloc[size:], start + size
    if 2 * len(rest) >= size:
        yield NamedBatch(f"rows from {start}", rest)


def _by_time(pieces: Iterable[Any], period: Period, key: Hashable) -> Iterator[NamedBatch]:
    with ExitStack() as cleanup:
        if not (isinstance(pieces, list) and len(pieces) == 1):
            parts = _spooled(pieces, period, key, cleanup)
        elif is_spark(pieces[0]):
            parts = _spark_parts(pieces[0], period, key, cleanup)
        else:
            parts = _parts(pieces[0], period, key)
        for slot, zone, rows in parts:
            yield slot.batch(period, zone, rows())._replace(n_batches=len(parts))


def _spooled(pieces: Iterable[Any], period: Period, key: Hashable, cleanup: ExitStack) -> _Parts:
    """Pieces may come in any order, so they wait on disk until every period is surely whole."""
    spool = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    places, zones = defaultdict(list), {}
    for piece in pieces:
        for slot, zones[slot], rows in _parts(piece, period, key):
            places[slot].append(spool.tell())
            pickle.dump(rows(), spool)

    def part_at(place: int) -> pd.DataFrame:
        spool.seek(place)
        return pickle.load(spool)

    def rows_of(slot: _Slot) -> pd.DataFrame:
        return pd.concat(map(part_at, places[slot]))

    return [(slot, zones[slot], partial(rows_of, slot)) for slot in sorted(places)]


def _parts(piece: Any, period: Period, key: Hashable) -> _Parts:
    frame = with_keys_as_columns(as_frame(piece)[0], [key])
    flat = frame if key in frame else flattened(frame, Options(columns=(key,)))
    require_columns(flat.columns, [key], "order_by")
    if not len(frame):
        return []
    times, zone = flat[key], getattr(flat[key].dtype, "tz", None)
    wall = _seconds(times.dt.tz_localize(None) if zone else times)
    offsets = wall - _seconds(times) if zone and period.can_recur else np.zeros_like(wall)
    numbers = period.numbers(wall)
    order = np.argsort(numbers * period.length - offsets, kind="stable")
    is_new = (np.diff(numbers[order]) != 0) | (np.diff(offsets[order]) != 0)
    return [
        (_Slot.of(period, int(numbers[at[0]]), int(offsets[at[0]])), zone, partial(frame.take, at))
        for at in np.split(order, np.flatnonzero(is_new) + 1)
    ]


def _seconds(times: pd.Series) -> Array:
    if n_nulls := int(times.isna().sum()):
        raise null_key_error(times.name, n_nulls)
    if (seconds := seconds_since_1970(column_values(times))) is None:
        raise not_times_error(times.name)
    return seconds


def _spark_parts(data: Any, period: Period, key: Hashable, cleanup: ExitStack) -> _Parts:
    """The rows of each period, in the session's time zone. A period takes the offset from UTC that
    its first row has."""
    from pyspark.sql import functions as sql
    from pyspark.sql.types import TimestampType

    from odsup_ge.tables.spark import layout
    from odsup_ge.tables.spark.times import TIME, with_times

    timed = layout.cached(with_times(data, key), cleanup)
    wall = timed[TIME].cast("timestamp_ntz")
    epoch = sql.lit("1970-01-01").cast("timestamp_ntz")
    if period.in_months:
        number = sql.floor(((sql.year(wall) - 1970) * 12 + sql.month(wall) - 1) / period.length)
    else:
        number = sql.floor(
            (sql.timestamp_diff("second", epoch, wall) - _FIRST_MONDAY) / period.length
        )
    offset = sql.lit(0)
    if isinstance(timed.schema[TIME].dataType, TimestampType):
        instant = sql.unix_seconds(timed[TIME])
        offset = sql.unix_seconds(sql.concat(wall.cast("string"), sql.lit("Z")).cast("timestamp"))
        offset -= instant
    told_apart = offset if period.can_recur else sql.lit(0)
    slots = timed.groupBy(number.alias("number"), told_apart.alias("offset"))
    found = slots.agg(sql.count("*"), sql.min_by(offset, wall)).collect()
    if n_nulls := sum(count for each, _, count, _ in found if each is None):
        raise null_key_error(key, n_nulls)

    def rows_of(slot: _Slot) -> Any:
        rows = timed.where((number == slot.number) & (told_apart == slot.offset))
        return rows.drop(TIME).toDF(*data.columns)

    return [
        (slot, timezone(timedelta(seconds=first_offset)), partial(rows_of, slot))
        for slot, first_offset in sorted((_Slot.of(period, *row[:2]), row[3]) for row in found)
    ]
