"""What each Spark column is, decided from aggregates, and how executors turn it into arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, types
from pyspark.sql import functions as sql

from odsup_ge.engine.arrays import Array, ColumnSpec, Kind
from odsup_ge.errors import DataError
from odsup_ge.tables import selection
from odsup_ge.tables.text_values import interpret_text
from odsup_ge.tables.values import (
    EXACT_INTEGERS,
    as_floats,
    microseconds,
    needs_offset,
    spread,
    text_values,
)
from odsup_ge.tables.vectors import N_SEQUENCE_TRAITS, flatten, sequence_traits

TRIAL_VALUES = 500
_TIMES = (types.TimestampType, types.TimestampNTZType, types.DateType)
_NUMBERS = (types.NumericType, types.BooleanType)


@dataclass(frozen=True)
class SparkColumn:
    """All that is known of a column without its rows. `field` is its name in the working frame."""

    name: str
    field: str
    spec: ColumnSpec
    n_present: int
    is_constant: bool
    is_time: bool = False
    has_strays: bool = False
    least: Any = None
    most: Any = None
    n_distinct: int = 0
    trial: pd.Series | None = None  # some distinct values of a column of text
    is_ragged: bool = False

    def values(self, cells: pa.Array) -> Array:
        """The same numbers that `column_values` gives for these cells in pandas."""
        if self.trial is not None:
            return self._text(cells)
        if self.spec.kind is Kind.VECTOR:
            return self._vectors(cells)
        if pa.types.is_temporal(cells.type):
            return microseconds(cells)
        has_integers = pa.types.is_integer(cells.type) and self.least is not None
        if has_integers and needs_offset(self.least, self.most):
            cells = pc.subtract(cells, self.least)
        return as_floats(cells)

    def key(self, cells: pa.Array) -> Array:
        """For an order key held as text: the numbers or times that it spells."""
        codes, distinct = self._with_trial(cells)
        parsed = interpret_text(distinct, strict=True)
        if parsed.dtype.kind not in "biufM" or parsed.isna().any():
            raise self._mixed_error()
        keys = microseconds(parsed) if parsed.dtype.kind == "M" else parsed.to_numpy(float)
        if parsed.dtype.kind in "iu" and np.abs(keys).max() > EXACT_INTEGERS:
            raise DataError(f"order_by column {self.name!r} holds long numbers as text. Cast it.")
        return keys[codes]

    def _with_trial(self, cells: pa.Array) -> tuple[Array, pd.Series]:
        """The trial values come along, so that every partition reads its text the same way."""
        assert self.trial is not None
        codes, distinct = pd.factorize(pd.concat([self.trial, cells.to_pandas()]))
        return codes[len(self.trial) :], pd.Series(distinct, name=self.name)

    def _text(self, cells: pa.Array) -> Array:
        codes, distinct = self._with_trial(cells)
        values = text_values(distinct, self.n_distinct, self.n_present)
        if (values.kind, values.is_time) != (self.spec.kind, self.is_time):
            raise self._mixed_error()
        return spread(values, codes).array

    def _mixed_error(self) -> DataError:
        return DataError(
            f"Column {self.name!r} mixes numbers or dates with other text. Cast it to one type."
        )

    def _vectors(self, cells: pa.Array) -> Array:
        is_present = cells.is_valid().to_numpy(zero_copy_only=False)
        vectors = np.full((len(cells), self.spec.width), np.nan)
        flat = [flatten(cell) for cell in cells.drop_null().to_numpy(zero_copy_only=False)]
        if flat:
            vectors[is_present] = [sequence_traits(v) for v in flat] if self.is_ragged else flat
        return vectors


def simplified(column: Column, kind: types.DataType) -> Column:
    """The column as a number, a time, text, or a flat array of numbers. NaN becomes null."""
    if isinstance(kind, types.UserDefinedType) and type(kind).__name__ == "VectorUDT":
        from pyspark.ml.functions import vector_to_array

        return vector_to_array(column)
    if isinstance(kind, (types.IntegralType, types.StringType, *_TIMES)):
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
    return column.cast("string")


def profile(frame: DataFrame, names: dict[str, str]) -> tuple[int, dict[str, SparkColumn]]:
    """The row count, and each field of a simplified frame, from one pass and a trial of text."""
    measures = [sql.count("*").alias("n_rows")]
    for field in names:
        column, kind = sql.col(field), frame.schema[field].dataType
        wanted = {"present": sql.count(column), "varies": sql.min(column) != sql.max(column)}
        if isinstance(kind, types.ArrayType):
            column = sql.array_size(column)
        if isinstance(kind, types.NumericType | types.ArrayType):
            wanted |= {"least": sql.min(column), "most": sql.max(column)}
        measures += [measure.alias(f"{field}_{what}") for what, measure in wanted.items()]
    found = frame.agg(*measures).collect()[0].asDict()

    columns = {}
    for field, name in names.items():
        kind, n_present = frame.schema[field].dataType, found[f"{field}_present"]
        has_nulls = n_present < found["n_rows"]
        described = SparkColumn(
            name=name,
            field=field,
            spec=ColumnSpec(Kind.NUMBER, has_nulls),
            n_present=n_present,
            is_constant=not (has_nulls or found[f"{field}_varies"]),
            is_time=isinstance(kind, _TIMES),
            least=found.get(f"{field}_least"),
            most=found.get(f"{field}_most"),
        )
        if isinstance(kind, types.ArrayType):
            is_ragged = not described.most or described.least != described.most
            width = N_SEQUENCE_TRAITS if is_ragged else described.most
            spec = ColumnSpec(Kind.VECTOR, has_nulls, width)
            described = replace(described, spec=spec, is_ragged=is_ragged)
        elif isinstance(kind, types.StringType) and n_present:
            described = _with_text(frame, described)
        columns[field] = described
    return found["n_rows"], columns


def _with_text(frame: DataFrame, column: SparkColumn) -> SparkColumn:
    distinct = frame.select(column.field).dropna().distinct()
    # Chosen by hash, the trial values do not depend on the partitioning.
    chosen = distinct.orderBy(sql.xxhash64(column.field), column.field).limit(TRIAL_VALUES)
    trial = pd.Series([row[0] for row in chosen.collect()], name=column.name, dtype=object)
    n_distinct = len(trial) if len(trial) < TRIAL_VALUES else distinct.count()
    values = text_values(trial, n_distinct, column.n_present)
    spec = values.spec()
    # Words such as "n/a" among the numbers become nulls, and the trial may have missed them.
    may_hide_nulls = values.kind is Kind.NUMBER and n_distinct > len(trial)
    return replace(
        column,
        spec=replace(spec, has_nulls=spec.has_nulls or column.spec.has_nulls or may_hide_nulls),
        is_time=values.is_time,
        has_strays=values.has_strays,
        n_distinct=n_distinct,
        trial=trial,
    )


def skip_reason(frame: DataFrame, column: SparkColumn, n_rows: int) -> str | None:
    """The rules of `selection`, for a column that was not named."""
    if column.is_time:
        return selection.TIMESTAMP
    if column.spec.is_text and column.n_distinct == column.n_present:
        return selection.UNIQUE_TEXT
    if column.least is None or column.spec.kind is not Kind.NUMBER:
        return None
    if selection.is_epoch_time(column.name, column.least, column.most):
        return selection.TIMESTAMP
    span = column.most - column.least
    if column.spec.has_nulls or not n_rows - 1 <= span < np.inf or span % 1 or column.least % 1:
        return None
    values, step = sql.col(column.field), max(int(span) // (n_rows - 1), 1)
    n_distinct, is_whole, is_on_grid = frame.agg(
        sql.count_distinct(values),
        sql.every(values % 1 == 0),
        sql.every(sql.pmod(values, step) == column.least % step),
    ).collect()[0]
    is_even = is_on_grid and step * (n_rows - 1) == span
    if n_distinct == n_rows and is_whole:
        return (
            selection.COUNTER
            if selection.is_identifier(column.name, n_rows, span, is_even)
            else None
        )
    return None
