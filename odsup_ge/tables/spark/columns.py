"""How executors turn the cells of a Spark column into the engine's values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, types
from pyspark.sql import functions as sql

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.errors import DataError
from odsup_ge.tables.profile import ColumnType, Values
from odsup_ge.tables.text_values import interpret_text
from odsup_ge.tables.values import EXACT_INTEGERS, exact_numbers, microseconds, text_values
from odsup_ge.tables.vectors import Lengths, flatten

TIMES = (types.TimestampType, types.TimestampNTZType, types.DateType)
_NUMBERS = (types.NumericType, types.BooleanType)
_FLOAT_DIGITS = 15


@dataclass(frozen=True)
class TextTrial:
    """Some distinct values of a column of text, and its counts."""

    values: pd.Series
    n_distinct: int
    n_present: int

    def factorized(self, cells: pa.Array) -> tuple[Array, pd.Series]:
        """The trial values come along, so that every partition reads its text the same way."""
        codes, distinct = pd.factorize(pd.concat([self.values, cells.to_pandas()]))
        return codes[len(self.values) :], pd.Series(distinct, name=self.values.name)


@dataclass(frozen=True)
class SparkColumn:
    """What an executor needs to read a column. `field` is its name in the working frame."""

    name: str
    field: str
    type: ColumnType
    trial: TextTrial | None = None  # for text
    lengths: Lengths | None = None  # for arrays
    origin: tuple[SparkColumn, Callable[[Values], Array]] | None = None  # if it is derived

    @property
    def is_as_stored(self) -> bool:
        """Whether what Spark measures of its cells holds for its values."""
        return self.origin is None and (self.trial is None or self.type.kind is not Kind.NUMBER)

    def values(self, cells: pa.Array) -> Values:
        if self.origin is not None:
            source, derive = self.origin
            return Values(derive(source.values(cells)), self.type)
        if self.trial is not None:
            return self._text(cells, self.trial)
        if self.lengths is not None:
            return Values(self._vectors(cells, self.lengths), self.type)
        if pa.types.is_temporal(cells.type):
            return Values(microseconds(cells), self.type)
        return Values(exact_numbers(cells, self.type.offset).array, self.type)

    @cached_property
    def is_spelled_key(self) -> bool:
        """Whether, as an order key, it is text that spells numbers or times."""
        if self.trial is None:
            return False
        return _are_numbers(interpret_text(self.trial.values, strict=True))

    def spelled_keys(self, cells: pa.Array) -> Array:
        assert self.trial is not None
        codes, distinct = self.trial.factorized(cells)
        parsed = interpret_text(distinct, strict=True)
        if not _are_numbers(parsed) or parsed.isna().any():
            raise self._mixed_error()
        keys = microseconds(parsed) if parsed.dtype.kind in "mM" else parsed.to_numpy(float)
        if parsed.dtype.kind in "iu" and np.abs(keys).max() > EXACT_INTEGERS:
            raise DataError(f"order_by column {self.name!r} holds long numbers as text. Cast it.")
        return keys[codes]

    def _text(self, cells: pa.Array, trial: TextTrial) -> Values:
        codes, distinct = trial.factorized(cells)
        values = text_values(distinct, trial.n_distinct, trial.n_present, self.type.offset)
        if (values.type.kind, values.type.is_time) != (self.type.kind, self.type.is_time):
            raise self._mixed_error()
        return replace(values, type=self.type).at(codes)

    def _mixed_error(self) -> DataError:
        return DataError(
            f"Column {self.name!r} mixes numbers or dates with other text. Cast it to one type."
        )

    def _vectors(self, cells: pa.Array, lengths: Lengths) -> Array:
        is_present = cells.is_valid().to_numpy(zero_copy_only=False)
        vectors = np.full((len(cells), lengths.width), np.nan)
        flat = [flatten(cell) for cell in cells.drop_null().to_numpy(zero_copy_only=False)]
        if flat:
            vectors[is_present] = lengths.stacked(flat)
        return vectors


def _are_numbers(parsed: pd.Series) -> bool:
    return parsed.dtype.kind in "biufmM"


def simplified(column: Column, kind: types.DataType) -> Column:
    """The column as a number, a time, text, or a flat array of numbers. NaN becomes null."""
    if isinstance(kind, types.UserDefinedType) and type(kind).__name__ == "VectorUDT":
        from pyspark.ml.functions import vector_to_array

        return sql.when(column.isNotNull(), vector_to_array(column))
    is_long = isinstance(kind, types.DecimalType) and kind.precision - kind.scale > _FLOAT_DIGITS
    if is_long or isinstance(kind, (types.IntegralType, *TIMES)):
        return column
    if isinstance(kind, (*_NUMBERS, types.NullType)):
        return sql.nanvl(column.cast("double"), sql.lit(None).cast("double"))
    if isinstance(kind, types.DayTimeIntervalType):
        return column.cast(types.DayTimeIntervalType()).cast("decimal(24,6)").cast("double") * 1e6
    if isinstance(kind, types.ArrayType):
        flat, element = column, kind.elementType
        while isinstance(element, types.ArrayType):
            flat, element = sql.flatten(flat), element.elementType
        if isinstance(element, _NUMBERS):
            return flat.cast("array<double>")
    if isinstance(kind, types.BinaryType):
        return sql.lower(sql.hex(column))
    is_collated = not isinstance(kind, types.AtomicType) or "collate" in kind.simpleString()
    return (
        sql.collate(column.cast("string"), "UTF8_BINARY") if is_collated else column.cast("string")
    )
