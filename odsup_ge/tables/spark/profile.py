"""Column profiles on Spark, measured by aggregates, so that the rows stay on the executors."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, Row, types
from pyspark.sql import functions as sql
from pyspark.sql.pandas.types import to_arrow_type

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.tables.chunked.columns import (
    TRIAL_VALUES,
    ChunkedColumn,
    TextTrial,
    typed_column,
)
from odsup_ge.tables.known import KnownColumn
from odsup_ge.tables.profile import ColumnType, Values, nudged
from odsup_ge.tables.spark import layout
from odsup_ge.tables.spark.conversion import as_numbers, converted
from odsup_ge.tables.spark.simplifying import TIMES
from odsup_ge.tables.spelling.units import PADDED
from odsup_ge.tables.steps import Steps

_QUANTILE_ACCURACY = 10**6  # a quantile's rank is right to one part in this many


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
    elif isinstance(kind, TIMES):
        micros = sql.unix_micros(column.cast("timestamp"))
        wanted |= {"least": sql.min(micros), "most": sql.max(micros)}
    elif isinstance(kind, types.StringType):
        padded = sql.when(column.rlike(PADDED), column)
        longest = sql.max(sql.struct(sql.length(column), column))[field]
        wanted |= {"padded": sql.min(padded), "longest": longest}
    return sql.struct(*(value.alias(name) for name, value in wanted.items())).alias(field)


@dataclass(frozen=True)
class _Measured:
    source: DataFrame
    field: str
    stored: Row
    type: pa.DataType

    @property
    def extent(self) -> tuple[int, int]:
        ends = ("shortest", "longest") if pa.types.is_list(self.type) else ("least", "most")
        least, most = (int(self.stored[end] or 0) for end in ends)
        return least, most

    @property
    def median(self) -> float:
        return float(self.source.agg(sql.percentile_approx(self.field, 0.5)).collect()[0][0])


def spark_column(
    source: DataFrame, name: str, field: str, stored: Row, given: types.DataType, known: KnownColumn
) -> ChunkedColumn:
    """A column of a Spark frame. `stored` holds the column's `aggregates`, and `given` is its type
    in the user's frame."""
    kind = given if isinstance(given, types.DayTimeIntervalType) else source.schema[field].dataType
    has_text = isinstance(kind, types.StringType) and stored.n_present
    trial = _text_trial(source, field, stored, known) if has_text else None
    cells = _Measured(source, field, stored, to_arrow_type(kind))
    return typed_column(name, field, cells, trial, known)


def _text_trial(source: DataFrame, field: str, stored: Row, known: KnownColumn) -> TextTrial:
    distinct = source.select(field).dropna().distinct()
    # Chosen by hash, the trial values do not depend on the partitioning.
    chosen = distinct.orderBy(sql.xxhash64(field), field).limit(TRIAL_VALUES)
    values = [row[0] for row in chosen.collect()]
    n_distinct = len(values) if len(values) < TRIAL_VALUES else distinct.count()
    return TextTrial.of(
        [*values, stored.padded, stored.longest], n_distinct, stored.n_present, known
    )


@dataclass(frozen=True)
class SparkProfile:
    column: ChunkedColumn
    keys: Sequence[ChunkedColumn]
    source: DataFrame
    n_rows: int
    stored: Row  # the `aggregates` of the cells as they are stored
    partitions: int

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def type(self) -> ColumnType:
        return self.column.type

    def derived(
        self, kind: ColumnType, cells: Callable[[Values], Array], name: str = ""
    ) -> SparkProfile:
        source = self.column
        column = ChunkedColumn(name or source.name, source.field, kind, origin=(source, cells))
        return replace(self, column=column)

    @property
    def n_nulls(self) -> int:
        # A vector of nothing but NaN is null. The traits of a list always include its length.
        are_vectors = self.column.lengths is not None and self.column.lengths.are_equal
        return self.n_rows - int(self._facts["n_with_numbers" if are_vectors else "n_present"])

    @property
    def has_strays(self) -> bool:
        return bool(self._facts.get("has_strays"))

    @property
    def words_vary(self) -> bool:
        return bool(self._facts.get("words_vary"))

    @property
    def varies(self) -> bool:
        return bool(self._facts["varies"])

    @property
    def first_value(self) -> Array:
        cells = self.source.select(self.column.field).limit(1).toArrow()[0]
        return self.column.values(cells.combine_chunks()).array

    @property
    def extent(self) -> tuple[float, float]:
        offset = self.type.offset if self.column.is_as_stored else 0
        return float(self._facts["least"] - offset), float(self._facts["most"] - offset)

    @property
    def is_whole(self) -> bool:
        return bool(self._facts["is_whole"])

    def quantiles(self, shares: Array) -> Array:
        numbers = as_numbers(self.source, self.column)
        found = sql.percentile_approx(
            self.column.field, nudged(shares).tolist(), _QUANTILE_ACCURACY
        )
        return np.array(numbers.agg(found).collect()[0][0])

    @cached_property
    def ascending_steps(self) -> Steps:
        return self._steps([])

    @cached_property
    def ordered_steps(self) -> Steps:
        return self._steps(self.keys)

    @cached_property
    def _facts(self) -> dict[str, Any]:
        if self.column.is_as_stored:
            return self.stored.asDict()
        numbers = as_numbers(self.source, self.column)
        found, has_strays, words_vary = numbers.agg(
            aggregates(numbers, self.column.field),
            sql.max("has_strays"),
            sql.min("words") < sql.max("words"),
        ).collect()[0]
        return {**found.asDict(), "has_strays": has_strays, "words_vary": words_vary}

    def _steps(self, keys: Sequence[ChunkedColumn]) -> Steps:
        rows, column = self.source, self.column
        with ExitStack() as cleanup:
            if not column.is_as_stored or any(key.is_spelled_key for key in keys):
                # Text does not sort as what it spells, so it is read first.
                rows = layout.cached(converted(rows, [column], keys), cleanup)
                (field,) = layout.value_fields([column])
                column = ChunkedColumn(column.name, field, ColumnType(Kind.NUMBER))
            order = [each.field for each in (*keys, column)]
            rows = layout.sorted_by(rows.select(order), order, self.partitions)
            return _merged_steps(rows.select(column.field), column)


def _merged_steps(rows: DataFrame, column: ChunkedColumn) -> Steps:
    def measure(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        every = (column.values(batch[0]).array for batch in batches)
        present = (numbers[~np.isnan(numbers)] for numbers in every)
        if parts := [Steps.of(numbers) for numbers in present if len(numbers)]:
            yield layout.pack(reduce(Steps.then, parts))

    return reduce(Steps.then, map(layout.unpack, rows.mapInArrow(measure, layout.PACKED).collect()))
