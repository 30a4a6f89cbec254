"""From a user's Spark frame to the needed columns, and the choice of where to test them."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, TypeVar

import pyarrow as pa
from pyspark.errors import PythonException
from pyspark.sql import Column, DataFrame, types
from pyspark.sql import functions as sql

from odsup_ge._options import Options
from odsup_ge._threads import single_threaded_blas
from odsup_ge.errors import ConfigurationError, DataError, OdsupError
from odsup_ge.tables.names import candidates, require_columns
from odsup_ge.tables.nesting import with_fields
from odsup_ge.tables.pandas.backend import open_flat
from odsup_ge.tables.pandas.frames import as_frame
from odsup_ge.tables.profile import Backend
from odsup_ge.tables.rules import require_rows
from odsup_ge.tables.spark import layout
from odsup_ge.tables.spark.backend import SparkBackend, require_labels
from odsup_ge.tables.spark.records import flattened
from odsup_ge.tables.spark.simplifying import simplified

Output = TypeVar("Output")

SMALL_BYTES = 10**8  # up to which one task is quicker than the dozen jobs of a spread test
_CELL_BYTES = 8
_PLACE = "odsup_place"


def on_spark(
    data: DataFrame, options: Options, work: Callable[[Backend[Any]], Output], *, is_ordered: bool
) -> Output:
    """Call `work` on a Spark frame, and on an executor if the batch is small and ordered. What was
    cached is released after it."""
    if not is_ordered:  # any order will do, so long as each row keeps its place
        data = data.withColumn(_PLACE, sql.monotonically_increasing_id())
        options = replace(options, order_by=(_PLACE,))
    if not options.order_by:
        raise ConfigurationError(
            "A Spark DataFrame has no order of its own, and shuffled rows always look IID. Set "
            "order_by to the column or columns that give the order, such as a timestamp."
        )
    if data.isStreaming:
        raise ConfigurationError("A stream has no end. Test each micro-batch in foreachBatch.")
    every, frame = flattened(data, options)
    options = with_fields(options, every)
    require_columns(every, options.order_by, "order_by")
    require_columns(every, options.by, "by")
    names = list(dict.fromkeys([*candidates(every, options), *options.order_by, *options.by]))
    places = {name: place for place, name in enumerate[Hashable](every)}
    frame = frame.select([f"column_{places[name]}" for name in names])
    fields = dict(zip(names, frame.schema.fields, strict=True))
    require_labels(fields, options)
    try:
        with ExitStack() as cleanup:
            plain = layout.cached(frame, cleanup).select([*map(_plain, fields.values())])
            n_rows, n_bytes = plain.agg(sql.count("*"), sql.sum(_row_bytes(plain))).collect()[0]
            require_rows(n_rows, every, options)
            by_lists = any(
                isinstance(fields[n].dataType, types.ArrayType) for n in options.order_by
            )
            if n_bytes <= SMALL_BYTES and is_ordered and not by_lists:
                return _on_one_executor(plain, names, options, work)
            partitions = layout.partitions_for(frame, n_rows, n_bytes // n_rows // _CELL_BYTES)
            return work(
                SparkBackend(frame.coalesce(partitions), fields, partitions, options, cleanup)
            )
    except PythonException as error:
        if message := re.search(r"\.(?:Data|MixedText)Error: (.*)", str(error)):
            raise DataError(message[1]) from None
        raise


def _plain(field: types.StructField) -> Column:
    """A column in a type that Arrow carries, and that pandas reads as executors do."""
    column, kind = sql.col(field.name), field.dataType
    is_kept = isinstance(kind, types.BooleanType | types.DayTimeIntervalType | types.DecimalType)
    return column if is_kept else simplified(column, kind).alias(field.name)


def _row_bytes(frame: DataFrame) -> Column:
    sizes = [f"{_CELL_BYTES * len(frame.columns)}L"]
    for field in frame.schema.fields:
        if isinstance(field.dataType, types.StringType):
            sizes.append(f"coalesce(octet_length({field.name}), 0)")
        elif isinstance(field.dataType, types.ArrayType):
            sizes.append(f"{_CELL_BYTES}L * coalesce(array_size({field.name}), 0)")
    return sql.expr(
        f"aggregate(array({', '.join(sizes)}), 0L, (a, b) -> a + b)" if sizes[1:] else sizes[0]
    )


def _on_one_executor(
    frame: DataFrame,
    names: list[Hashable],
    options: Options,
    work: Callable[[Backend[Any]], Output],
) -> Output:
    def call(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        rows = as_frame(pa.Table.from_batches(list(batches)))[0].set_axis(names, axis="columns")
        try:
            with single_threaded_blas():
                yield layout.pack(work(open_flat(rows, options)))
        except OdsupError as error:
            yield layout.pack(error)

    output: Output = layout.unpack(
        frame.repartition(1).mapInArrow(call, layout.PACKED).collect()[0]
    )
    if isinstance(output, OdsupError):
        raise output
    return output
