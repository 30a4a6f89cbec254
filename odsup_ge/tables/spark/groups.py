"""The groups of a Spark frame. Each goes whole to an executor, which sends back only the output."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql

from odsup_ge._threads import single_threaded_blas
from odsup_ge.tables.groups import Group, GroupSizes, Output, label_of
from odsup_ge.tables.rules import MIN_ROWS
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


@dataclass
class SparkGroups:
    rows: SparkRows
    fields: list[str]  # of the columns of `by`
    sizes: GroupSizes

    def __post_init__(self) -> None:
        self._texts: dict[str, str] = {}  # by key, once a pass has met them

    def map(
        self, function: Callable[[Group], Output], keys: Collection[str] | None = None
    ) -> list[Output]:
        specs, fields = self.rows.specs, self.fields

        def call(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            with single_threaded_blas():
                for table in _whole_groups(batches):
                    label = label_of([table[field][0].as_py() for field in fields])
                    group = Group(label, table[POSITION].to_numpy(), from_arrow(table, specs))
                    if keys is None or group.key in keys:
                        text = table[GROUP][0].as_py()
                        yield pack((int(group.positions[0]), group.key, text, function(group)))

        frame = self.rows.frame.select(GROUP, *fields, POSITION, *value_fields(specs))
        if keys is not None and self._texts:
            frame = frame.where(sql.col(GROUP).isin([self._texts[key] for key in keys]))
        n_groups = len(keys or ()) or self.sizes.n_tested
        busy = min(-(-n_groups // _GROUPS_PER_PARTITION), usual_partitions(frame))
        partitions = min(max(self.rows.partitions, busy), n_groups)
        together = frame.repartition(partitions, GROUP).sortWithinPartitions(GROUP, POSITION)
        found = sorted(map(unpack, together.mapInArrow(call, PACKED).collect()), key=lambda x: x[0])
        self._texts |= {key: text for _, key, text, _ in found}
        return [output for *_, output in found]


def _whole_groups(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Those that are large enough, from batches in which each group's rows are together."""
    waiting: list[pa.RecordBatch] = []
    for batch in filter(len, batches):
        texts = batch[GROUP]
        cuts = 1 + np.flatnonzero(pc.not_equal(texts[1:], texts[:-1]).to_numpy(False))
        is_new = bool(waiting) and waiting[0][GROUP][0] != texts[0]
        start = 0
        for stop in [0] * is_new + cuts.tolist():
            if sum(map(len, waiting)) + stop - start >= MIN_ROWS:
                yield pa.Table.from_batches([*waiting, batch[start:stop]])
            waiting, start = [], stop
        waiting.append(batch[start:])
    if sum(map(len, waiting)) >= MIN_ROWS:
        yield pa.Table.from_batches(waiting)
