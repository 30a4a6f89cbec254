"""The pass in which executors turn columns into the engine's values."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from odsup_ge.engine.arrays import ColumnArrays, Kind, row_hashes
from odsup_ge.engine.ordered_rows import Part, merged
from odsup_ge.tables.chunked.columns import ChunkedColumn
from odsup_ge.tables.spark import layout


def converted(
    source: DataFrame,
    columns: Sequence[ChunkedColumn],
    keys: Sequence[ChunkedColumn],
    carried: Sequence[str] = (),
) -> DataFrame:
    """The keys in a form that sorts, the columns' values, a hash of each row, and some fields as
    they are."""
    spelled = {key.field for key in keys if key.is_spelled_key}
    kinds = {key.field: source.schema[key.field].dataType.simpleString() for key in keys}
    kinds |= dict.fromkeys(spelled, "struct<coarse: double, fine: double>")
    for field, column in zip(layout.value_fields(columns), columns, strict=True):
        kinds[field] = layout.SQL_TYPES[column.type.kind]
    kinds[layout.HASH] = layout.SQL_TYPES[Kind.CATEGORY]

    def sortable(key: ChunkedColumn, cells: pa.Array) -> pa.Array:
        if key.field not in spelled:
            return cells
        return pa.StructArray.from_arrays(key.spelled_keys(cells), ["coarse", "fine"])

    def convert(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            rows = [column.values(batch[column.field]).array for column in columns]
            hashes = row_hashes(rows) if rows else np.zeros(len(batch), np.uint64)
            order = [sortable(key, batch[key.field]) for key in keys]
            arrays = [*order, *map(layout.to_arrow, [*rows, hashes]), *(batch[f] for f in carried)]
            yield pa.RecordBatch.from_arrays(arrays, list(kinds))

    kinds |= {field: source.schema[field].dataType.simpleString() for field in carried}
    schema = ", ".join(f"{field} {kind}" for field, kind in kinds.items())
    needed = source.select([*dict.fromkeys([*(c.field for c in (*keys, *columns)), *carried])])
    return needed.mapInArrow(convert, schema)


def summarised(
    source: DataFrame, columns: Sequence[ChunkedColumn], function: Callable[[ColumnArrays], Part]
) -> Part:
    """The summary of the columns' values, in any order. Each partition sends back one summary."""

    def call(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        rows = ([c.values(batch[c.field]).array for c in columns] for batch in filter(len, batches))
        if (first := next(rows, None)) is not None:
            yield layout.pack(merged(map(function, chain([first], rows))))

    parts = source.select([column.field for column in columns]).mapInArrow(call, layout.PACKED)
    return merged(map(layout.unpack, parts.collect()))


def as_numbers(source: DataFrame, column: ChunkedColumn) -> DataFrame:
    """The column's values as numbers, its `words`, and `has_strays` in the rows near any."""

    def convert(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            values = column.values(batch[column.field])
            numbers = values.as_numbers()
            words = values.word_numbers() if values.type.kind is Kind.NUMBER else numbers
            arrays = [pa.array(each, from_pandas=True) for each in (numbers, words)]  # NaN as null
            flags = pa.repeat(values.has_strays, len(batch))
            yield pa.RecordBatch.from_arrays(
                [*arrays, flags], [column.field, "words", "has_strays"]
            )

    schema = f"{column.field} double, words double, has_strays boolean"
    return source.select(column.field).mapInArrow(convert, schema)
