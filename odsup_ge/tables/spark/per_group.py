"""The groups of a Spark frame. Each goes whole to an executor, which sends back only the output."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql

from odsup_ge._threads import single_threaded_blas
from odsup_ge.tables.groups import MIN_ROWS, GroupBlock, Groups, GroupSizes, Output, label_of
from odsup_ge.tables.spark.layout import (
    PACKED,
    POSITION,
    from_arrow,
    pack,
    unpack,
    usual_partitions,
    value_fields,
)
from odsup_ge.tables.spark.ordered_rows import SparkRows

GROUP = "group_text"
_GROUPS_PER_PARTITION = 32


def group_text(cells: Sequence[Column]) -> Column:
    """One text for each group, by which rows are brought together."""
    fields = [cell.alias(str(index)) for index, cell in enumerate(cells)]
    return sql.to_json(sql.struct(*fields), {"ignoreNullFields": "false"}).alias(GROUP)


def group_sizes(source: DataFrame) -> GroupSizes:
    size = sql.col("count")
    small = sql.when(size < MIN_ROWS, size)
    wanted = [sql.count("*") - sql.count(small), sql.count(small), sql.sum(small)]
    return GroupSizes(*(n or 0 for n in source.groupBy(GROUP).count().agg(*wanted).collect()[0]))


class SparkGroups(Groups):
    def __init__(self, rows: SparkRows, fields: list[str], sizes: GroupSizes) -> None:
        """The groups of some rows. `fields` are those of the columns of `by`."""
        self.sizes, self._rows, self._fields = sizes, rows, fields
        self._texts: dict[str, str] = {}  # of the larger groups by key, once a pass has met them

    def map_blocks(
        self, function: Callable[[GroupBlock], Output], keys: Collection[str] | None = None
    ) -> list[Output]:
        specs, fields = self._rows.specs, self._fields

        def call(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            with single_threaded_blas():
                for table in _whole_groups(batches):
                    edges = np.array([0, *_cuts(table[GROUP].combine_chunks()), len(table)])
                    firsts = table.select([GROUP, *fields]).take(edges[:-1]).to_pylist()
                    labels = [label_of([row[field] for field in fields]) for row in firsts]
                    large = np.flatnonzero(np.diff(edges) >= MIN_ROWS)
                    texts = {json.dumps(labels[index]): firsts[index][GROUP] for index in large}
                    rows = table[POSITION].to_numpy(), from_arrow(table, specs)
                    yield pack((texts, function(GroupBlock(labels, edges, *rows))))

        frame = self._rows.frame.select(GROUP, *fields, POSITION, *value_fields(specs))
        if keys is not None and self._texts.keys() >= {*keys}:
            frame = frame.where(sql.col(GROUP).isin([self._texts[key] for key in keys]))
        n_groups = len(keys or ()) or self.sizes.n_groups
        busy = min(-(-n_groups // _GROUPS_PER_PARTITION), usual_partitions(frame))
        partitions = min(max(self._rows.partitions, busy), n_groups)
        together = frame.repartition(partitions, GROUP).sortWithinPartitions(GROUP, POSITION)
        found = [*map(unpack, together.mapInArrow(call, PACKED).collect())]
        for texts, _ in found:
            self._texts |= texts
        return [output for _, output in found]


def _cuts(texts: pa.Array) -> list[int]:
    """The rows at which another group starts."""
    return [*1 + np.flatnonzero(pc.not_equal(texts[1:], texts[:-1]).to_numpy(False))]


def _whole_groups(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Whole groups, from batches in which each group's rows are together. A batch's last group may
    go on."""
    waiting: list[pa.RecordBatch] = []
    for batch in filter(len, batches):
        is_new = bool(waiting) and waiting[0][GROUP][0] != batch[GROUP][0]
        if cuts := [0] * is_new + _cuts(batch[GROUP]):
            yield pa.Table.from_batches([*waiting, batch[: cuts[-1]]])
            waiting, batch = [], batch[cuts[-1] :]
        waiting.append(batch)
    if waiting:
        yield pa.Table.from_batches(waiting)
