"""How the engine's arrays travel in a Spark frame, and how its rows get their positions."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import ExitStack
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark import StorageLevel
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from odsup_ge.engine.arrays import Array, ColumnArrays, ColumnSpec, Kind
from odsup_ge.engine.chunks import Chunks
from odsup_ge.tables.ordering import content_digest, lottery

POSITION, HASH, TICKET = "position", "row_hash", "ticket"
SQL_TYPES = {Kind.NUMBER: "double", Kind.CATEGORY: "bigint", Kind.VECTOR: "array<double>"}
PACKED = "packed binary"  # the schema of what `pack` makes
# A task costs as much to start as several chunks do to test.
FEWEST_CHUNKS_PER_PARTITION, _MOST_CHUNKS_PER_PARTITION = 64, 128
_DEFAULT_PARTITIONS = 200  # Spark's own, for a setting such as "auto"
_ROW_BITS = 33  # of monotonically_increasing_id; the bits above number the partition


def value_fields(columns: Sized) -> list[str]:
    return [f"value_{index}" for index in range(len(columns))]


def to_arrow(values: Array) -> pa.Array:
    if values.ndim == 1:
        return pa.array(values.view(np.int64) if values.dtype == np.uint64 else values)
    offsets = np.arange(len(values) + 1, dtype=np.int32) * values.shape[1]
    return pa.ListArray.from_arrays(pa.array(offsets), pa.array(values.ravel()))


def from_arrow(table: pa.Table, specs: Sequence[ColumnSpec]) -> ColumnArrays:
    rows = []
    for field, spec in zip(value_fields(specs), specs, strict=True):
        cells = table[field].combine_chunks()
        if spec.kind is Kind.VECTOR:
            rows.append(cells.flatten().to_numpy().reshape(len(cells), spec.width))
        else:
            rows.append(cells.to_numpy().view("u8" if spec.kind is Kind.CATEGORY else "f8"))
    return rows


def pack(output: Any) -> pa.RecordBatch:
    """Any small object as one row, for an executor to send to the driver."""
    return pa.RecordBatch.from_pydict({"packed": [pickle.dumps(output)]})


def unpack(row: Any) -> Any:
    return pickle.loads(row[0])


def cached(frame: DataFrame, cleanup: ExitStack) -> DataFrame:
    """Kept on the executors' disks, since the frame is read more than once."""
    _is_kept(frame, cleanup)
    return frame


def _is_kept(frame: DataFrame, cleanup: ExitStack) -> bool:
    try:
        # Spark caches plans, so the user's cache also serves any frame that is equal to theirs.
        if frame.storageLevel.useMemory or frame.storageLevel.useDisk:
            return True
        frame.persist(StorageLevel.DISK_ONLY)
    except PySparkException:  # serverless clusters refuse
        return False
    cleanup.callback(frame.unpersist)
    return True


def usual_partitions(frame: DataFrame) -> int:
    setting = frame.sparkSession.conf.get("spark.sql.shuffle.partitions") or ""
    return int(setting) if setting.isdecimal() else _DEFAULT_PARTITIONS


def partitions_for(frame: DataFrame, n_rows: int, width: int) -> int:
    chunks = Chunks.of(n_rows, [ColumnSpec(Kind.VECTOR, False, width)])
    worthwhile = min(-(-len(chunks) // FEWEST_CHUNKS_PER_PARTITION), usual_partitions(frame))
    return max(worthwhile, len(chunks) // _MOST_CHUNKS_PER_PARTITION)


def sorted_by(frame: DataFrame, keys: list[str], partitions: int) -> DataFrame:
    spread = frame.repartitionByRange(partitions, *keys) if partitions > 1 else frame.repartition(1)
    return spread.sortWithinPartitions(*keys)


class Numbered(NamedTuple):
    frame: DataFrame  # with each row's position, and ascending within and across its partitions
    seams: list[int]  # the first position of each partition but the first


def numbered(
    frame: DataFrame,
    keys: list[str],
    partitions: int,
    cleanup: ExitStack,
    convert: Callable[[DataFrame], DataFrame] = lambda frame: frame,
) -> Numbered:
    """The rows, numbered in the order of `keys`. `convert` keeps the rows and their order, and
    shares the cache."""

    def in_ranges(count: int) -> DataFrame:
        ordered = convert(sorted_by(frame.drop(POSITION), keys, count))
        return ordered.withColumn(POSITION, sql.monotonically_increasing_id())

    if not _is_kept(ordered := in_ranges(partitions), cleanup):
        return Numbered(in_ranges(1), [])  # as several ranges would be drawn anew for each pass
    if partitions == 1:
        return Numbered(ordered, [])
    partition = sql.shiftright(POSITION, _ROW_BITS).cast("int")
    sizes = dict(map(tuple, ordered.groupBy(partition).count().collect()))
    starts = list(accumulate((sizes.get(index, 0) for index in range(partitions)), initial=0))
    start = sql.array(*(sql.lit(row).cast("bigint") for row in starts))[partition]
    position = start + sql.col(POSITION).bitwiseAND(2**_ROW_BITS - 1)
    return Numbered(
        ordered.withColumn(POSITION, position), [r for r in starts if 0 < r < starts[-1]]
    )


def with_ties_shuffled(
    frame: DataFrame, keys: list[str], partitions: int, seed: int, cleanup: ExitStack
) -> Numbered:
    """The order that `ordering.shuffle_ties` gives the same rows in memory."""
    canonical = numbered(frame, [*keys, HASH], partitions, cleanup).frame

    def digests(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        total = sum(content_digest(b[HASH].to_numpy(), b[POSITION].to_numpy()) for b in batches)
        yield pack(total)

    parts = canonical.select(HASH, POSITION).mapInArrow(digests, PACKED).collect()
    digest = sum(map(unpack, parts))

    def tickets(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            drawn = pa.array(lottery(batch[POSITION].to_numpy(), digest, seed))
            yield pa.RecordBatch.from_arrays([*batch.columns, drawn], [*batch.schema.names, TICKET])

    schema = canonical.withColumn(TICKET, sql.col(POSITION)).schema
    return numbered(canonical.mapInArrow(tickets, schema), [*keys, TICKET], partitions, cleanup)
