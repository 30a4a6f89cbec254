"""Column profiles on Spark, measured by aggregates, so that the rows stay on the executors."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame, Row, types
from pyspark.sql import functions as sql

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.tables.profile import ColumnType, Steps
from odsup_ge.tables.spark import layout
from odsup_ge.tables.spark.columns import TIMES, SparkColumn, TextTrial
from odsup_ge.tables.spark.conversion import converted, spelled_numbers
from odsup_ge.tables.values import integer_offset, text_values
from odsup_ge.tables.vectors import Lengths

TRIAL_VALUES = 500


def aggregates(frame: DataFrame, field: str) -> Column:
    """What one pass can tell of a simplified column, as a struct under the column's name."""
    column, kind = sql.col(field), frame.schema[field].dataType
    wanted = {"n_present": sql.count(column), "varies": sql.min(column) != sql.max(column)}
    if isinstance(kind, types.ArrayType):
        has_number = sql.exists(column, lambda item: item.isNotNull() & ~sql.isnan(item))
        size = sql.array_size(column)
        wanted |= {"n_with_numbers": sql.count_if(has_number)}
        wanted |= {"shortest": sql.min(size), "longest": sql.max(size)}
    elif isinstance(kind, types.NumericType):
        is_whole = sql.every(column % 1 == 0)
        wanted |= {"least": sql.min(column), "most": sql.max(column), "is_whole": is_whole}
    return sql.struct(*(value.alias(name) for name, value in wanted.items())).alias(field)


def typed_column(source: DataFrame, name: str, field: str, stored: Row) -> SparkColumn:
    """`stored` holds the column's `aggregates`."""
    kind = source.schema[field].dataType
    if isinstance(kind, types.ArrayType):
        lengths = Lengths(stored.shortest or 0, stored.longest or 0)
        return SparkColumn(name, field, ColumnType(Kind.VECTOR, lengths.width), lengths=lengths)
    if isinstance(kind, types.StringType) and stored.n_present:
        trial = _text_trial(source, name, field, stored.n_present)
        read = text_values(trial.values, trial.n_distinct, trial.n_present)
        return SparkColumn(name, field, read.type, trial=trial)
    has_integers = isinstance(kind, types.IntegralType) and stored.n_present
    offset = integer_offset(stored.least, stored.most) if has_integers else 0
    is_time = isinstance(kind, TIMES)
    return SparkColumn(name, field, ColumnType(Kind.NUMBER, offset=offset, is_time=is_time))


def _text_trial(source: DataFrame, name: str, field: str, n_present: int) -> TextTrial:
    distinct = source.select(field).dropna().distinct()
    # Chosen by hash, the trial values do not depend on the partitioning.
    chosen = distinct.orderBy(sql.xxhash64(field), field).limit(TRIAL_VALUES)
    values = pd.Series([row[0] for row in chosen.collect()], name=name, dtype=object)
    n_distinct = len(values) if len(values) < TRIAL_VALUES else distinct.count()
    return TextTrial(values, n_distinct, n_present)


@dataclass(frozen=True)
class SparkProfile:
    source: DataFrame
    column: SparkColumn
    keys: Sequence[SparkColumn]
    n_rows: int
    stored: Row  # the `aggregates` of the cells as they are stored
    partitions: int

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def type(self) -> ColumnType:
        return self.column.type

    @property
    def n_nulls(self) -> int:
        # A vector of nothing but NaN is null. The traits of a list always include its length.
        are_vectors = self.column.lengths is not None and self.column.lengths.are_equal
        return self.n_rows - int(self._facts["n_with_numbers" if are_vectors else "n_present"])

    @property
    def has_strays(self) -> bool:
        return bool(self._facts.get("has_strays"))

    @property
    def varies(self) -> bool:
        return bool(self._facts["varies"])

    @property
    def first_value(self) -> Array:
        cells = self.source.select(self.column.field).limit(1).toArrow()[0]
        return self.column.values(cells.combine_chunks()).array

    @property
    def extent(self) -> tuple[float, float]:
        offset = self.type.offset
        return float(self._facts["least"] - offset), float(self._facts["most"] - offset)

    @property
    def is_whole(self) -> bool:
        return bool(self._facts["is_whole"])

    @cached_property
    def ascending_steps(self) -> Steps:
        return self._steps([])

    @cached_property
    def ordered_steps(self) -> Steps:
        return self._steps(self.keys)

    @cached_property
    def _facts(self) -> dict[str, Any]:
        """Text that spells numbers is measured again, as the numbers that it spells."""
        if self.column.trial is None or self.type.kind is not Kind.NUMBER:
            return self.stored.asDict()
        numbers = spelled_numbers(self.source, self.column)
        found, has_strays = numbers.agg(
            aggregates(numbers, self.column.field), sql.max("has_strays")
        ).collect()[0]
        return {**found.asDict(), "has_strays": has_strays}

    def _steps(self, keys: Sequence[SparkColumn]) -> Steps:
        rows, column = self.source, self.column
        with ExitStack() as cleanup:
            if column.trial is not None or any(key.is_spelled_key for key in keys):
                # Text does not sort as what it spells, so it is read first.
                rows = layout.cached(converted(rows, [column], keys), cleanup)
                (field,) = layout.value_fields([column])
                column = SparkColumn(column.name, field, ColumnType(Kind.NUMBER))
            order = [each.field for each in (*keys, column)]
            rows = layout.sorted_by(rows.select(order), order, self.partitions)
            return _merged_steps(rows.select(column.field), column)


def _merged_steps(rows: DataFrame, column: SparkColumn) -> Steps:
    def measure(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        parts = [Steps.of(column.values(batch[0]).array) for batch in batches if len(batch)]
        if parts:
            yield layout.pack(reduce(Steps.then, parts))

    return reduce(Steps.then, map(layout.unpack, rows.mapInArrow(measure, layout.PACKED).collect()))
