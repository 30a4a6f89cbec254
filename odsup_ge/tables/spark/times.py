"""The time of each row of a Spark frame, however its key holds it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql

from odsup_ge._options import Options
from odsup_ge.tables.clocks import not_times_error, seconds_since_1970
from odsup_ge.tables.known import UNKNOWN
from odsup_ge.tables.names import require_columns
from odsup_ge.tables.ordering import null_key_error
from odsup_ge.tables.spark.profile import aggregates, spark_column
from odsup_ge.tables.spark.records import leaves
from odsup_ge.tables.spark.simplifying import TIMES, simplified

TIME = "time"


def with_times(data: DataFrame, key: Hashable) -> DataFrame:
    """The user's columns by number, and then `TIME`, which has no zone unless the key has one."""
    numbered, pairs = leaves(data, Options(columns=(key,)))
    require_columns([name for name, _ in pairs], [key], "order_by")
    keyed = numbered.withColumn(TIME, dict[Hashable, Column](pairs)[key])
    if isinstance(kind := keyed.schema[TIME].dataType, TIMES):
        return keyed
    keyed = keyed.withColumn(TIME, simplified(sql.col(TIME), kind))
    n_rows, stored = keyed.agg(sql.count("*"), aggregates(keyed, TIME)).collect()[0]
    if n_nulls := n_rows - stored.n_present:
        raise null_key_error(key, n_nulls)
    column = spark_column(keyed, str(key), TIME, stored, kind, UNKNOWN)

    def read(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            seconds = seconds_since_1970(column.values(batch[0]))
            seconds = pa.nulls(len(batch), pa.int64()) if seconds is None else pa.array(seconds)
            yield pa.RecordBatch.from_arrays([batch[0], seconds], [TIME, "seconds"])

    # Only the keys go through Arrow, which cannot carry every type that Spark has.
    schema = f"{TIME} {keyed.schema[TIME].dataType.simpleString()}, seconds bigint"
    lookup = keyed.select(TIME).distinct().mapInArrow(read, schema)
    if not lookup.where(sql.col("seconds").isNull()).isEmpty():
        raise not_times_error(key)
    time = sql.timestamp_add(
        "second", sql.col("seconds"), sql.lit("1970-01-01").cast("timestamp_ntz")
    )
    return keyed.join(lookup, TIME).select(*numbered.columns, time.alias(TIME))
