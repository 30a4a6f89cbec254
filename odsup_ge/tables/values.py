"""The rules by which cells become numbers, category hashes or vectors, on every back end.

Equal values get equal codes whatever their stored type, so a table read from a file, from SQL or
from Spark is the same table to the engine.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.engine.arrays import NULL_CATEGORY, Array, Kind
from odsup_ge.tables.profile import ColumnType
from odsup_ge.tables.text import as_arrow, is_free_text, spelled_values, text_hashes, text_traits
from odsup_ge.tables.text_values import to_series

EXACT_INTEGERS = 2**53


@dataclass(frozen=True)
class Values:
    array: Array
    type: ColumnType
    has_strays: bool = False  # words among numbers or dates, which count as nulls

    @classmethod
    def of(cls, array: Array, kind: Kind, **traits: Any) -> Values:
        return cls(array, ColumnType(kind, array.shape[1] if kind is Kind.VECTOR else 1, **traits))

    def at(self, codes: Array) -> Values:
        """From one entry per distinct value to one per row; code -1 is null."""
        is_category = self.type.kind is Kind.CATEGORY
        array = self.array if is_category else self.array.astype(np.float64)
        null = np.full((1, *array.shape[1:]), NULL_CATEGORY if is_category else np.nan, array.dtype)
        return replace(self, array=np.concatenate([array, null])[codes])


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


def integer_offset(least: int, most: int) -> int:
    """What to take off integers in this range, for them to stay apart as floats."""
    return least if max(-least, most) > EXACT_INTEGERS > most - least else 0


def text_values(distinct: pd.Series, n_distinct: int, n_present: int) -> Values:
    """One entry for each of some distinct values of a column of text, given the column's counts."""
    text = as_arrow(distinct)
    if spelled := spelled_values(text):
        parsed = to_series(spelled.values)
        is_time = parsed.dtype.kind == "M"
        numbers = microseconds(parsed) if is_time else parsed.to_numpy(float, na_value=np.nan)
        return Values(numbers, ColumnType(Kind.NUMBER, is_time=is_time), bool(spelled.warning))
    if is_free_text(n_distinct, n_present):
        is_unique = n_distinct == n_present
        return Values.of(text_traits(text), Kind.VECTOR, is_text=True, is_unique_text=is_unique)
    return Values.of(text_hashes(text), Kind.CATEGORY)
