"""The engine's `OrderedRows` on Spark: work goes to the rows, and only summaries come back."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as sql

from odsup_ge._threads import single_threaded_blas
from odsup_ge.engine import repeats
from odsup_ge.engine.arrays import Array, ColumnSpec, Rows
from odsup_ge.engine.chunks import Chunks
from odsup_ge.engine.ordered_rows import Part, merged
from odsup_ge.tables.spark.layout import (
    HASH,
    PACKED,
    POSITION,
    cached,
    from_arrow,
    pack,
    unpack,
    value_fields,
)

Output = TypeVar("Output")
MOST_RANGES = 256
MOST_COLLECTED = 4  # summaries that the driver holds at once


@dataclass(frozen=True)
class SparkRows:
    frame: DataFrame  # the values, the row hashes and the positions
    specs: Sequence[ColumnSpec]
    chunks: Chunks
    partitions: int
    cleanup: ExitStack

    def apply(self, function: Callable[[Rows], Output], positions: Array) -> Output:
        specs = self.specs

        def call(table: pa.Table) -> Output:
            return function(from_arrow(table, specs))

        return self._on_one_executor(value_fields(specs), positions, call)

    def cells(self, fields: Sequence[str], positions: Array) -> pd.DataFrame:
        return self._on_one_executor(fields, positions, lambda table: table.to_pandas())

    def _on_one_executor(
        self, fields: Sequence[str], positions: Array, function: Callable[[pa.Table], Output]
    ) -> Output:
        def call(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            table = pa.Table.from_batches(list(batches)).sort_by(POSITION)
            with single_threaded_blas():
                yield pack(function(table))

        chosen = self.frame.select(POSITION, *fields).where(_among(positions)).repartition(1)
        output: Output = unpack(chosen.mapInArrow(call, PACKED).collect()[0])
        return output

    @cached_property
    def _aligned(self) -> DataFrame:
        """Partitions are cut again at chunk edges, so that they never show in the result."""
        values, chunks = self.frame.select(POSITION, *value_fields(self.specs)), self.chunks
        if self.partitions == 1:
            return values
        chunk = sql.expr(f"{POSITION} * {len(chunks)}L DIV {chunks.n_rows}L")
        aligned = values.repartitionByRange(min(self.partitions, len(chunks)), chunk)
        return cached(aligned.sortWithinPartitions(POSITION), self.cleanup)

    def summarise(self, function: Callable[[Rows, int], Part]) -> Part:
        specs, chunks = self.specs, self.chunks

        def call(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            so_far = None
            with single_threaded_blas():
                for start, table in _whole_chunks(batches, chunks):
                    part = function(from_arrow(table, specs), start)
                    so_far = part if so_far is None else so_far.then(part)
            if so_far is not None:
                yield pack(so_far)

        packed = self._aligned.mapInArrow(call, PACKED)
        if self.partitions <= MOST_COLLECTED:
            return merged(map(unpack, packed.collect()))
        with ExitStack() as cleanup:
            cached(packed, cleanup).count()  # in parallel; the driver then fetches one at a time
            return merged(map(unpack, packed.toLocalIterator()))

    def repeated_rows(self) -> tuple[repeats.Gaps, repeats.Echo]:
        """What `repeats.find_gaps` counts in memory."""
        n = self.chunks.n_rows
        windows = repeats.gap_windows(n)
        rows = self.frame.select(HASH, POSITION).repartition(self.partitions, HASH)
        with ExitStack() as cleanup:
            copies = rows.groupBy(HASH).agg(sql.count("*").alias("copies"))
            copies = cached(
                copies.where(sql.col("copies").between(2, repeats.most_copies(n))), cleanup
            )
            sizes = np.array(sorted(map(tuple, copies.groupBy("copies").count().collect())))
            if not len(sizes):
                return repeats.no_gaps(windows), repeats.Echo()
            before = sql.lag(POSITION).over(Window.partitionBy(HASH).orderBy(POSITION))
            distances = rows.join(copies, HASH).withColumn("gap", sql.col(POSITION) - before)
            tally = distances.dropna().repartition(self.partitions, "gap").groupBy("gap")
            counts = cached(tally.agg(sql.count("*").alias("n"), sql.min(POSITION)), cleanup)
            within = [
                sql.sum(sql.when(sql.col("gap") <= int(w), sql.col("n")).otherwise(0))
                for w in windows
            ]
            total, *near = counts.agg(sql.sum("n"), *within).collect()[0]
            commonest = counts.where("gap > 1").orderBy(sql.desc("n"), "gap").first()
        gaps = repeats.Gaps(
            total, np.array(near), repeats.expected_gaps(sizes[:, 0], sizes[:, 1], windows, n)
        )
        if commonest is None:
            return gaps, repeats.Echo()
        lag, n_copies, first_row = commonest
        return gaps, repeats.echo(gaps, lag, n_copies, first_row, n)


def _among(positions: Array) -> str:
    """One text is far cheaper to send than thousands of literals, and a list becomes a set."""
    ranges = np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1)
    if len(ranges) <= MOST_RANGES:
        return " OR ".join(f"{POSITION} BETWEEN {rows[0]}L AND {rows[-1]}L" for rows in ranges)
    return f"{POSITION} IN ({'L,'.join(map(str, positions))}L)"


def _whole_chunks(
    batches: Iterable[pa.RecordBatch], chunks: Chunks
) -> Iterator[tuple[int, pa.Table]]:
    """Regroup one partition's batches, holding little more than one chunk at a time."""
    waiting = None
    for batch in batches:
        table = pa.Table.from_batches([batch])
        waiting = table if waiting is None else pa.concat_tables([waiting, table])
        while len(waiting):
            start = waiting[POSITION][0].as_py()
            span = chunks.span(start * len(chunks) // chunks.n_rows)
            size = span.stop - span.start
            if len(waiting) < size:
                break
            if (start, waiting[POSITION][size - 1].as_py()) != (span.start, span.stop - 1):
                raise RuntimeError(_ROWS_CHANGED)
            yield start, waiting.slice(0, size)
            waiting = waiting.slice(size)
    if waiting is not None and len(waiting):
        raise RuntimeError(_ROWS_CHANGED)


_ROWS_CHANGED = "The rows changed during the test. Checkpoint the DataFrame and test it again."
