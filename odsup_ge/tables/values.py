"""One pandas column, of any dtype, as numbers, category hashes or vectors.

Equal values get equal codes whatever their dtype, so a table read from a file, from SQL or from
Spark is the same table to the engine.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from odsup_ge.engine.arrays import NULL_CATEGORY, Array, ColumnSpec, Kind
from odsup_ge.errors import DataError
from odsup_ge.tables.text import as_arrow, is_free_text, spelled_values, text_hashes, text_traits
from odsup_ge.tables.text_values import to_series
from odsup_ge.tables.vectors import is_sequence, stack_vectors

EXACT_INTEGERS = 2**53
MOST_CODED_CATEGORIES = 50
_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_TIMES = {"datetime", "datetime64", "date", "time", "period"}


@dataclass(frozen=True)
class Values:
    array: Array
    kind: Kind
    is_time: bool = False
    is_unique_text: bool = False
    is_text: bool = False
    has_strays: bool = False  # words among numbers or dates, which count as nulls

    def spec(self) -> ColumnSpec:
        width = self.array.shape[1] if self.kind is Kind.VECTOR else 1
        has_nulls = bool(null_rows(self.array, self.kind).any())
        return ColumnSpec(self.kind, has_nulls, width, self.is_text)


def null_rows(array: Array, kind: Kind) -> Array:
    if kind is Kind.CATEGORY:
        return array == NULL_CATEGORY
    if array.dtype.kind != "f":
        return np.zeros(len(array), bool)
    return np.asarray(np.isnan(array) if array.ndim == 1 else np.isnan(array).all(axis=1))


def column_values(series: pd.Series) -> Values:
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _categorical(series)
    if isinstance(dtype, pd.SparseDtype):
        return column_values(series.sparse.to_dense())
    if isinstance(dtype, pd.ArrowDtype) and pa.types.is_decimal(dtype.pyarrow_dtype):
        return _objects(series.astype(object))
    if isinstance(dtype, pd.PeriodDtype):
        return column_values(series.dt.to_timestamp())
    if dtype.kind in "mM":
        return Values(microseconds(series), Kind.NUMBER, is_time=dtype.kind == "M")
    if dtype.kind == "c":
        numbers = series.to_numpy()
        return Values(np.column_stack([numbers.real, numbers.imag]), Kind.VECTOR)
    if dtype.kind in "biuf":
        return Values(_numbers(series), Kind.NUMBER)
    if not types.is_object_dtype(dtype) and types.is_string_dtype(dtype) and dtype.kind != "S":
        return _text(series)
    return _objects(series.astype(object))


def microseconds(times: pd.Series | pa.Array) -> Array:
    """Timestamps or durations as floats, which hold microseconds exactly."""
    array = times if isinstance(times, pa.Array) else pa.array(times, from_pandas=True)
    if pa.types.is_date(array.type):
        array = array.cast(pa.timestamp("ms"))
    per_unit = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}[array.type.unit]
    ticks = array.cast(pa.int64())
    if per_unit < 1:
        whole = pc.divide(ticks, 1000)
        return as_floats(whole) + as_floats(pc.subtract(ticks, pc.multiply(whole, 1000))) * per_unit
    return as_floats(ticks) * per_unit


def as_floats(array: Any) -> Array:
    return np.asarray(array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def needs_offset(least: int, most: int) -> bool:
    """Whether integers in this range stay apart as floats only once the least is taken off."""
    return max(-least, most) > EXACT_INTEGERS > most - least


def _numbers(series: pd.Series) -> Array:
    has_integers = series.dtype.kind in "iu" and series.notna().any()
    if has_integers and needs_offset(int(series.min()), int(series.max())):
        series = series - series.min()
    if isinstance(series.dtype, np.dtype):
        return series.to_numpy()  # no copy; the engine converts a chunk at a time
    return series.to_numpy(np.float64, na_value=np.nan)


def _categorical(series: pd.Series) -> Values:
    series = series.cat.remove_unused_categories()
    categories, codes = pd.Series(series.cat.categories), series.cat.codes.to_numpy()
    if types.is_numeric_dtype(categories) and len(categories) <= MOST_CODED_CATEGORIES:
        return spread(Values(category_hashes(categories), Kind.CATEGORY), codes)
    if types.infer_dtype(categories) == "string":
        return _distinct_text(categories, codes)
    return column_values(series.astype(object))


def spread(distinct: Values, codes: Array) -> Values:
    """From one entry per distinct value to one per row; code -1 is null."""
    array = distinct.array if distinct.kind is Kind.CATEGORY else distinct.array.astype(np.float64)
    null = NULL_CATEGORY if distinct.kind is Kind.CATEGORY else np.nan
    padded = np.concatenate([array, np.full((1, *array.shape[1:]), null, array.dtype)])
    return replace(distinct, array=padded[codes])


def _text(series: pd.Series) -> Values:
    codes, distinct = pd.factorize(series)
    return _distinct_text(pd.Series(distinct, name=series.name), codes)


def _distinct_text(distinct: pd.Series, codes: Array) -> Values:
    n_present = int(np.count_nonzero(codes >= 0))
    return spread(text_values(distinct, len(distinct), n_present), codes)


def text_values(distinct: pd.Series, n_distinct: int, n_present: int) -> Values:
    """One entry for each of some distinct values of a column of text, given the column's counts."""
    text = as_arrow(distinct)
    if spelled := spelled_values(text):
        parsed = to_series(spelled.values)
        is_time = parsed.dtype.kind == "M"
        numbers = microseconds(parsed) if is_time else parsed.to_numpy(float, na_value=np.nan)
        return Values(numbers, Kind.NUMBER, is_time=is_time, has_strays=bool(spelled.warning))
    if is_free_text(n_distinct, n_present):
        is_unique = n_distinct == n_present
        return Values(text_traits(text), Kind.VECTOR, is_unique_text=is_unique, is_text=True)
    return Values(text_hashes(text), Kind.CATEGORY)


def category_hashes(cells: pd.Series) -> Array:
    return text_hashes(pa.array([_spelling(cell) for cell in cells], pa.large_string()))


def _spelling(cell: Any) -> str:
    """The same text for equal cells, in any process."""
    if isinstance(cell, str):
        return cell
    if _is_number(cell):
        return repr(float(cell) + 0.0)
    if isinstance(cell, Mapping):
        return repr(sorted((_spelling(key), _spelling(value)) for key, value in cell.items()))
    if isinstance(cell, set | frozenset):
        return repr(sorted(map(_spelling, cell)))
    if is_sequence(cell):
        return repr([_spelling(item) for item in cell])
    if isinstance(cell, bytes | bytearray | memoryview):
        return bytes(cell).hex()
    if type(cell).__repr__ is object.__repr__ and type(cell).__str__ is object.__str__:
        raise TypeError(type(cell).__name__)  # its text is a memory address
    return str(cell)


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Real | Decimal | np.bool_) and not isinstance(cell, np.timedelta64)


def _objects(series: pd.Series) -> Values:
    is_present = series.notna().to_numpy()
    present = series[is_present]
    inferred = types.infer_dtype(present)
    if inferred == "string":
        return _text(series)
    codes = np.where(is_present, np.cumsum(is_present) - 1, -1)
    if inferred == "integer" and (whole := present.infer_objects()).dtype.kind in "iu":
        return spread(column_values(whole), codes)
    if inferred in _NUMBERS or all(map(_is_number, present)):
        return spread(Values(present.to_numpy(np.float64), Kind.NUMBER), codes)
    if inferred in _TIMES or inferred in ("timedelta", "timedelta64"):
        times = Values(microseconds(as_times(present)), Kind.NUMBER, is_time=inferred in _TIMES)
        return spread(times, codes)
    if all(map(is_sequence, present)) and (vectors := stack_vectors(present)) is not None:
        return spread(Values(vectors, Kind.VECTOR), codes)
    try:
        spellings = [_spelling(cell) for cell in present]
    except TypeError as error:
        raise DataError(
            f"Column {series.name!r} holds {error} objects, which cannot be compared. Convert "
            "them to numbers, text or vectors, or give odsup_test a kernel for them."
        ) from None
    spelled = np.full(len(series), None, object)
    spelled[is_present] = spellings
    return _text(pd.Series(spelled, name=series.name, dtype=object))


def as_times(cells: pd.Series) -> pd.Series:
    """Python dates, times or durations, without nulls, in a pandas dtype."""
    first = cells.iloc[0]
    if isinstance(first, dt.time):
        cells = cells.map(lambda time: dt.datetime.combine(dt.date(2000, 1, 1), time))
    elif isinstance(first, pd.Period):
        cells = cells.map(lambda period: period.to_timestamp())
    elif isinstance(first, dt.timedelta | np.timedelta64):
        return pd.to_timedelta(cells)
    try:
        return pd.to_datetime(cells, utc=True)
    except pd.errors.OutOfBoundsDatetime:  # 9999-12-31 is common, and pandas 2 stops at 2262
        return pd.Series(np.array(cells.tolist(), "datetime64[us]"))
