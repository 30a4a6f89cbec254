"""From a Spark DataFrame to an ordered batch, with the rules that pandas frames follow."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import pyarrow as pa
from pyspark.errors import PythonException
from pyspark.sql import DataFrame, types
from pyspark.sql import functions as sql

from odsup_ge.engine.arrays import Kind, row_hashes
from odsup_ge.engine.chunks import Chunks
from odsup_ge.errors import ConfigurationError, DataError
from odsup_ge.tables import ordering, selection
from odsup_ge.tables.spark import layout
from odsup_ge.tables.spark.batch import SparkBatch
from odsup_ge.tables.spark.columns import SparkColumn, profile, simplified, skip_reason
from odsup_ge.tables.table import Table, require_rows, require_values, stray_warning
from odsup_ge.tables.text_values import interpret_text

CHUNKS_PER_PARTITION = 64


@contextmanager
def prepare_spark_frame(
    data: DataFrame, columns: list[Hashable] | None, order_by: list[Hashable], seed: int
) -> Iterator[Table]:
    """What is cached for the test is released on leaving."""
    if not order_by:
        raise ConfigurationError(
            "A Spark DataFrame has no order of its own, and shuffled rows always look IID. Set "
            "order_by to the column or columns that give the order, such as a timestamp."
        )
    if data.isStreaming:
        raise ConfigurationError("A stream has no end. Test each micro-batch in foreachBatch.")
    selection.require_columns(data.columns, order_by, "order_by")
    selection.require_columns(data.columns, columns or data.columns, "columns")
    try:
        with ExitStack() as cleanup:
            yield _table(data, columns, order_by, seed, cleanup)
    except PythonException as error:
        if message := re.search(r"errors\.DataError: (.*)", str(error)):
            raise DataError(message[1]) from None
        raise


def _table(
    data: DataFrame,
    named: list[Hashable] | None,
    order_by: list[Hashable],
    seed: int,
    cleanup: ExitStack,
) -> Table:
    # Fields are renamed by position, so that no name of the user's is ever parsed as SQL.
    renamed = data.toDF(*(f"column_{index}" for index in range(len(data.columns))))
    fields = dict(zip(data.columns, renamed.schema.fields, strict=True))
    wanted = [str(name) for name in named or data.columns if named or name not in order_by]
    keys = {f"key_{index}": str(name) for index, name in enumerate(order_by)}
    names = {fields[name].name: name for name in wanted}
    selected = [
        simplified(sql.col(fields[n].name), fields[n].dataType).alias(f) for f, n in names.items()
    ]
    selected += [_key(fields[name]).alias(key) for key, name in keys.items()]
    source = layout.cached(renamed.select(selected), cleanup)

    n_rows, described = profile(source, names | keys)
    require_rows(n_rows)
    for key, name in keys.items():
        if described[key].n_present < n_rows:
            raise ordering.null_key_error(name, n_rows - described[key].n_present)

    skipped = {} if named else dict.fromkeys(keys.values(), selection.SETS_THE_ORDER)
    tested = []
    for column in (described[field] for field in names):
        reason = None if named else skip_reason(source, column, n_rows)
        if not reason and (column.is_constant or not column.n_present):
            reason = selection.CONSTANT if column.n_present else selection.ALL_NULL
        if reason:
            skipped[column.name] = reason
        else:
            tested.append(column)
    require_values(len(tested), skipped)

    frame = _converted(source, tested, [described[key] for key in keys], cleanup)
    tied_rows = _count_tied(frame, list(keys), order_by)
    batch = (
        _ordered(frame, tested, list(keys), n_rows, bool(tied_rows), seed, cleanup)
        if tested
        else None
    )
    warnings = [stray_warning(column.name) for column in tested if column.has_strays]
    return Table(batch, n_rows, [column.name for column in tested], skipped, tied_rows, warnings)


def _key(field: types.StructField) -> sql.Column:
    column = sql.col(field.name)
    if isinstance(field.dataType, types.DecimalType):  # doubles could tie where decimals do not
        return column
    return simplified(column, field.dataType)


def _converted(
    source: DataFrame, tested: list[SparkColumn], keys: list[SparkColumn], cleanup: ExitStack
) -> DataFrame:
    """The keys, the engine's arrays, and a hash of each row."""
    spelled = [
        key.field
        for key in keys
        if key.trial is not None and interpret_text(key.trial, strict=True).dtype.kind in "biufM"
    ]
    value_fields = layout.value_fields([column.spec for column in tested])
    kinds = {
        key.field: "double"
        if key.field in spelled
        else source.schema[key.field].dataType.simpleString()
        for key in keys
    }
    kinds |= {f: layout.SQL_TYPES[c.spec.kind] for f, c in zip(value_fields, tested, strict=True)}
    kinds[layout.HASH] = layout.SQL_TYPES[Kind.CATEGORY]

    def convert(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            rows = [column.values(batch[column.field]) for column in tested]
            hashes = row_hashes(rows) if rows else np.zeros(len(batch), np.uint64)
            order = [
                pa.array(key.key(batch[key.field])) if key.field in spelled else batch[key.field]
                for key in keys
            ]
            arrays = [*order, *map(layout.to_arrow, [*rows, hashes])]
            yield pa.RecordBatch.from_arrays(arrays, list(kinds))

    schema = ", ".join(f"{field} {kind}" for field, kind in kinds.items())
    needed = source.select([column.field for column in (*keys, *tested)])
    return layout.cached(needed.mapInArrow(convert, schema), cleanup)


def _count_tied(frame: DataFrame, keys: list[str], order_by: list[Hashable]) -> int:
    size = sql.col("count")
    tied = sql.sum(sql.when(size > 1, size).otherwise(0))
    n_groups, n_tied = frame.groupBy(*keys).count().agg(sql.count("*"), tied).collect()[0]
    if n_groups == 1:
        raise ordering.single_key_error(order_by)
    return int(n_tied)


def _ordered(
    frame: DataFrame,
    tested: list[SparkColumn],
    keys: list[str],
    n_rows: int,
    has_ties: bool,
    seed: int,
    cleanup: ExitStack,
) -> SparkBatch:
    specs = [column.spec for column in tested]
    chunks = Chunks.of(n_rows, specs)
    setting = frame.sparkSession.conf.get("spark.sql.shuffle.partitions") or ""
    usual = int(setting) if setting.isdecimal() else 200
    partitions = max(min(usual, len(chunks)), len(chunks) // CHUNKS_PER_PARTITION)
    if has_ties:
        frame = layout.with_ties_shuffled(frame, keys, partitions, seed, cleanup)
    else:
        frame = layout.numbered(frame, keys, partitions, cleanup)
    return SparkBatch(frame, specs, chunks, partitions)
