"""One pandas column, of any dtype, as the engine's values."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from odsup_ge.engine.arrays import EXACT_INTEGERS, Array, Content, Kind
from odsup_ge.errors import DataError
from odsup_ge.tables.arrow import TEXT, to_arrow
from odsup_ge.tables.column_types import arrow_values
from odsup_ge.tables.images import ImageError, are_images, image_vectors
from odsup_ge.tables.known import UNKNOWN, KnownColumn
from odsup_ge.tables.ordering import as_instants
from odsup_ge.tables.profile import Values
from odsup_ge.tables.prose import joined_text
from odsup_ge.tables.text import surely_differ, text_hashes
from odsup_ge.tables.values import text_values
from odsup_ge.tables.vectors import is_sequence, stack_vectors

MOST_CODED_CATEGORIES = 50
_LONG_TEXT = 100_000  # rows, beyond which a table of distinct values outgrows the cache
_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_TIMES = {"datetime", "datetime64", "date", "time", "period"}


def column_values(
    series: pd.Series, known: KnownColumn = UNKNOWN, *, is_named: bool = True
) -> Values:
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _categorical(series, known)
    if isinstance(dtype, pd.SparseDtype):
        return column_values(series.sparse.to_dense(), known)
    if isinstance(dtype, pd.ArrowDtype) and pa.types.is_decimal(dtype.pyarrow_dtype):
        return arrow_values(to_arrow(series), known.offset)
    if isinstance(dtype, pd.PeriodDtype):
        return column_values(series.dt.to_timestamp())
    if dtype.kind in "mM":
        return arrow_values(to_arrow(series))
    if dtype.kind == "c":
        numbers = series.to_numpy()
        return Values.of(np.column_stack([numbers.real, numbers.imag]), Kind.VECTOR)
    if dtype.kind in "biuf":
        return _numbers(series, known.offset)
    if not types.is_object_dtype(dtype) and types.is_string_dtype(dtype) and dtype.kind != "S":
        return _text(series, known, is_named)
    return _objects(series.astype(object), known, is_named)


def _numbers(series: pd.Series, offset: int | None) -> Values:
    has_integers = series.dtype.kind in "iu" and series.notna().any()
    if offset or (has_integers and max(-int(series.min()), int(series.max())) > EXACT_INTEGERS):
        return arrow_values(to_arrow(series), offset)
    if isinstance(series.dtype, np.dtype):
        numbers = series.to_numpy()  # no copy; the engine converts a chunk at a time
    else:
        numbers = series.to_numpy(np.float64, na_value=np.nan)
    return Values.of(numbers, Kind.NUMBER)


def _number_objects(cells: pd.Series, offset: int | None) -> Values:
    numbers = cells.to_numpy(np.float64)
    if offset or np.abs(numbers).max(initial=0) >= EXACT_INTEGERS:
        with suppress(pa.ArrowException, TypeError):  # a float among them, or over 76 digits
            exact = [Decimal(int(cell)) if isinstance(cell, Integral) else cell for cell in cells]
            if pa.types.is_decimal((decimals := pa.array(exact)).type):
                return arrow_values(decimals, offset)
    return Values.of(numbers, Kind.NUMBER)


def _categorical(series: pd.Series, known: KnownColumn) -> Values:
    series = series.cat.remove_unused_categories()
    categories, codes = pd.Series(series.cat.categories), series.cat.codes.to_numpy()
    if types.is_numeric_dtype(categories) and len(categories) <= MOST_CODED_CATEGORIES:
        return Values.of(_category_hashes(categories), Kind.CATEGORY).at(codes)
    if types.infer_dtype(categories) == "string":
        return _labels(to_arrow(categories, TEXT).take(pa.array(codes, mask=codes < 0)), known)
    return column_values(series.astype(object), known)


def _text(series: pd.Series, known: KnownColumn, is_named: bool = True) -> Values:
    return _labels(to_arrow(series, TEXT), known, is_named)


def _labels(text: pa.Array, known: KnownColumn, is_named: bool = True) -> Values:
    text = known.with_nulls(text)
    if len(text) > _LONG_TEXT and not text.null_count and surely_differ(text):
        return text_values(text, len(text), len(text), known, is_named=is_named)
    encoded = text.dictionary_encode()
    distinct, n_present = encoded.dictionary, len(text) - text.null_count
    values = text_values(distinct, len(distinct), n_present, known, is_named=is_named)
    return values.at(encoded.indices.fill_null(-1).to_numpy())


def _category_hashes(cells: pd.Series) -> Array:
    return text_hashes(pa.array([_spelling(cell) for cell in cells], pa.large_string()))


def _spelling(cell: Any) -> str:
    """A cell as text, which is the same for equal cells in any process."""
    if isinstance(cell, str):
        return str.__str__(cell)  # as a plain string, since NumPy 2 prints its own in another way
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


def _objects(series: pd.Series, known: KnownColumn, is_named: bool) -> Values:
    is_present = series.notna().to_numpy()
    present = series[is_present]
    inferred = types.infer_dtype(present)
    if inferred == "string":
        return _text(series, known, is_named)
    codes = np.where(is_present, np.cumsum(is_present) - 1, -1)
    if inferred in _NUMBERS or all(map(_is_number, present)):
        return _number_objects(present, known.offset).at(codes)
    if inferred in _TIMES or inferred in ("timedelta", "timedelta64"):
        return arrow_values(to_arrow(_as_times(present))).at(codes)
    if all(map(is_sequence, present)) and (vectors := stack_vectors(present)) is not None:
        return Values.of(vectors, Kind.VECTOR).at(codes)
    if not known.is_opaque and are_images(cells := present.tolist()):
        return _images(cells, np.flatnonzero(is_present)).at(codes)
    if known.is_prose is not False and all(map(is_sequence, present)):
        joined = pd.Series([*map(joined_text, present)], dtype=object)
        if (prose := _text(joined, known, is_named=False)).type.content:
            return prose.at(codes)
    try:
        spellings = [_spelling(cell) for cell in present]
    except TypeError as error:
        raise DataError(
            f"Column {series.name!r} holds {error} objects, which cannot be compared. Convert "
            "them to numbers, text or vectors, or give odsup_test a kernel for them."
        ) from None
    spelled = np.full(len(series), None, object)
    spelled[is_present] = spellings
    return _text(pd.Series(spelled, name=series.name, dtype=object), known)


def _images(cells: list[Any], rows: Array) -> Values:
    try:
        return Values.of(image_vectors(cells), Kind.VECTOR, content=Content.IMAGES)
    except ImageError as error:
        error.place = int(rows[error.place])
        raise


def _as_times(cells: pd.Series) -> pd.Series:
    """Python dates, times or durations, without nulls, in a pandas dtype."""
    first = cells.iloc[0]
    if isinstance(first, dt.time):
        cells = cells.map(lambda time: dt.datetime.combine(dt.date(1970, 1, 1), time))
    elif isinstance(first, pd.Period):
        cells = cells.map(lambda period: period.to_timestamp())
    elif isinstance(first, dt.timedelta | np.timedelta64):
        return pd.to_timedelta(cells)
    cells = as_instants(cells)
    try:
        return pd.to_datetime(cells, utc=True)
    except pd.errors.OutOfBoundsDatetime:  # 9999-12-31 is common, and pandas 2 stops at 2262
        return pd.Series(np.array(cells.tolist(), "datetime64[us]"))
