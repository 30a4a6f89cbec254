"""The engine's `OrderedRows` on Spark: work goes to the rows, and only summaries come back."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as sql

from odsup_ge._threads import single_threaded_blas
from odsup_ge.engine import repeats
from odsup_ge.engine.arrays import Array, ColumnArrays, ColumnSpec
from odsup_ge.engine.chunks import Chunks
from odsup_ge.engine.ordered_rows import Part, merged
from odsup_ge.tables.spark.layout import (
    HASH,
    PACKED,
    POSITION,
    cached,
    from_arrow,
    pack,
    sorted_by,
    unpack,
    value_fields,
)

Output = TypeVar("Output")
MOST_RANGES = 256
_SEAMS_PER_PARTITION = 2


@dataclass(frozen=True)
class SparkRows:
    frame: DataFrame  # the values, the row hashes and the positions
    seams: list[int]
    specs: Sequence[ColumnSpec]
    chunks: Chunks
    partitions: int

    def apply(self, function: Callable[[ColumnArrays], Output], positions: Array) -> Output:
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

    def summarise(self, function: Callable[[ColumnArrays, int], Part]) -> Part:
        """Merge the summaries of the chunks. Only those across a seam are moved."""
        specs, chunks = self.specs, self.chunks

        def call(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            so_far, first, stop = None, 0, -1
            with single_threaded_blas():
                for start, table in _whole_chunks(batches, chunks):
                    part = function(from_arrow(table, specs), start)
                    if so_far is not None and start == stop:
                        so_far = so_far.then(part)
                    else:
                        yield from _placed(so_far, first)
                        so_far, first = part, start
                    stop = start + len(table)
            yield from _placed(so_far, first)

        values = self.frame.select(POSITION, *value_fields(specs))
        schema = f"{PACKED}, first bigint"
        if not self.seams:
            return merged(map(unpack, values.mapInArrow(call, schema).collect()))
        chunk = sql.expr(f"{POSITION} * {len(chunks)}L DIV {chunks.n_rows}L")
        is_cut = chunk.isin([seam * len(chunks) // chunks.n_rows for seam in self.seams])
        count = -(-self.partitions // _SEAMS_PER_PARTITION)
        moved = values.where(is_cut).repartition(count, chunk).sortWithinPartitions(POSITION)
        parts = values.where(~is_cut).mapInArrow(call, schema).union(moved.mapInArrow(call, schema))
        with ExitStack() as cleanup:
            in_order = sorted_by(cached(parts, cleanup), ["first"], count)
            return merged(map(unpack, in_order.toLocalIterator()))  # a few at a time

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


def _placed(summary: object, first: int) -> Iterator[pa.RecordBatch]:
    if summary is not None:
        yield pa.RecordBatch.from_arrays([pack(summary)[0], pa.array([first])], ["packed", "first"])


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
