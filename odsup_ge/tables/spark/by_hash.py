"""Work on the rows of several Spark frames that have equal hashes, which meet on one executor."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from odsup_ge.engine.arrays import Array, ColumnArrays
from odsup_ge.engine.ordered_rows import Part, merged
from odsup_ge.tables.spark import layout
from odsup_ge.tables.spark.layout import HASH, POSITION
from odsup_ge.tables.spark.ordered_rows import SparkRows


def by_hash(
    tables: Sequence[Any],
    hash_of: Callable[[ColumnArrays], Array],
    work: Callable[[Array, Array], Part],
) -> Part:
    """The positions of each table go on from those of the one before."""

    def call(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        if listed := [*batches]:
            hashes, positions = (each.to_numpy() for each in pa.Table.from_batches(listed))
            yield layout.pack(work(hashes.view(np.uint64), positions))

    starts = np.cumsum([0, *(rows.chunks.n_rows for rows in tables)]).tolist()
    frames = [_hashed(rows, start, hash_of) for rows, start in zip(tables, starts, strict=False)]
    met = reduce(DataFrame.union, frames).repartition(sum(t.partitions for t in tables), HASH)
    return merged(map(layout.unpack, met.mapInArrow(call, layout.PACKED).collect()))


def _hashed(rows: SparkRows, start: int, hash_of: Callable[[ColumnArrays], Array]) -> DataFrame:
    specs = rows.specs

    def call(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for table in (pa.Table.from_batches([batch]) for batch in batches if len(batch)):
            arrays = hash_of(layout.from_arrow(table, specs)), table[POSITION].to_numpy() + start
            yield pa.RecordBatch.from_arrays([*map(layout.to_arrow, arrays)], [HASH, POSITION])

    values = rows.frame.select(POSITION, *layout.value_fields(specs))
    return values.mapInArrow(call, f"{HASH} bigint, {POSITION} bigint")
