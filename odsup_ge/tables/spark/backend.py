"""The back end for Spark DataFrames."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from pyspark.errors import PythonException
from pyspark.sql import Column, DataFrame, types
from pyspark.sql import functions as sql

from odsup_ge._options import Options
from odsup_ge.engine.arrays import ColumnSpec, Kind
from odsup_ge.engine.chunks import Chunks
from odsup_ge.errors import ConfigurationError, DataError
from odsup_ge.tables import ordering
from odsup_ge.tables.names import candidates, require_columns
from odsup_ge.tables.profile import spec_of
from odsup_ge.tables.rules import require_rows
from odsup_ge.tables.spark import layout
from odsup_ge.tables.spark.columns import SparkColumn, simplified
from odsup_ge.tables.spark.conversion import converted
from odsup_ge.tables.spark.ordered_rows import SparkRows
from odsup_ge.tables.spark.profile import SparkProfile, aggregates, typed_column

CHUNKS_PER_PARTITION = 64
_DEFAULT_PARTITIONS = 200  # Spark's own, for a setting such as "auto"


@contextmanager
def open_on_spark(data: DataFrame, options: Options) -> Iterator[SparkBackend]:
    """What is cached for the test is released on leaving."""
    if not options.order_by:
        raise ConfigurationError(
            "A Spark DataFrame has no order of its own, and shuffled rows always look IID. Set "
            "order_by to the column or columns that give the order, such as a timestamp."
        )
    if data.isStreaming:
        raise ConfigurationError("A stream has no end. Test each micro-batch in foreachBatch.")
    try:
        with ExitStack() as cleanup:
            yield SparkBackend(data, options, cleanup)
    except PythonException as error:
        if message := re.search(r"errors\.DataError: (.*)", str(error)):
            raise DataError(message[1]) from None
        raise


class SparkBackend:
    def __init__(self, data: DataFrame, options: Options, cleanup: ExitStack) -> None:
        require_columns(data.columns, options.order_by, "order_by")
        self.options, self._cleanup = options, cleanup
        self.candidates = candidates(data.columns, options)

        # Fields are renamed by position, so that no name of the user's is ever parsed as SQL.
        renamed = data.toDF(*(f"column_{index}" for index in range(len(data.columns))))
        stored = dict[Hashable, types.StructField](
            zip(data.columns, renamed.schema.fields, strict=True)
        )
        read = [name for name in self.candidates if options.columns or name not in options.order_by]
        self._fields = {name: stored[name].name for name in read}
        keys = {f"key_{index}": name for index, name in enumerate(options.order_by)}
        selected = [_value(stored[name]).alias(field) for name, field in self._fields.items()]
        selected += [_key(stored[name]).alias(field) for field, name in keys.items()]
        self._source = layout.cached(renamed.select(selected), cleanup)

        wanted = [aggregates(self._source, field) for field in self._source.columns]
        self._measured = self._source.agg(sql.count("*").alias("n_rows"), *wanted).collect()[0]
        self.n_rows: int = self._measured.n_rows
        require_rows(self.n_rows)
        for field, name in keys.items():
            if n_nulls := self.n_rows - self._measured[field].n_present:
                raise ordering.null_key_error(name, n_nulls)
        self._keys = [self._typed(name, field) for field, name in keys.items()]
        self._partitions_for_one_column = self._partitions([ColumnSpec(Kind.NUMBER, False)])

    def profile(self, name: Hashable) -> SparkProfile:
        field = self._fields[name]
        return SparkProfile(
            source=self._source,
            column=self._typed(name, field),
            keys=self._keys,
            n_rows=self.n_rows,
            stored=self._measured[field],
            partitions=self._partitions_for_one_column,
        )

    def in_order(self, profiles: Sequence[SparkProfile]) -> tuple[SparkRows | None, int]:
        frame = converted(self._source, [profile.column for profile in profiles], self._keys)
        frame, keys = layout.cached(frame, self._cleanup), [key.field for key in self._keys]
        tied_rows = self._count_tied(frame, keys)
        if not profiles:
            return None, tied_rows
        specs = [spec_of(profile) for profile in profiles]
        partitions, seed = self._partitions(specs), self.options.seed
        if tied_rows:
            frame = layout.with_ties_shuffled(frame, keys, partitions, seed, self._cleanup)
        else:
            frame = layout.numbered(frame, keys, partitions, self._cleanup)
        return SparkRows(frame, specs, Chunks.of(self.n_rows, specs), partitions), tied_rows

    def _typed(self, name: Hashable, field: str) -> SparkColumn:
        return typed_column(self._source, str(name), field, self._measured[field])

    def _count_tied(self, frame: DataFrame, keys: list[str]) -> int:
        size = sql.col("count")
        tied = sql.sum(sql.when(size > 1, size).otherwise(0))
        n_groups, n_tied = frame.groupBy(*keys).count().agg(sql.count("*"), tied).collect()[0]
        if n_groups == 1:
            raise ordering.single_key_error(self.options.order_by)
        return int(n_tied)

    def _partitions(self, specs: Sequence[ColumnSpec]) -> int:
        n_chunks = len(Chunks.of(self.n_rows, specs))
        setting = self._source.sparkSession.conf.get("spark.sql.shuffle.partitions") or ""
        usual = int(setting) if setting.isdecimal() else _DEFAULT_PARTITIONS
        return max(min(usual, n_chunks), n_chunks // CHUNKS_PER_PARTITION)


def _value(field: types.StructField) -> Column:
    return simplified(sql.col(field.name), field.dataType)


def _key(field: types.StructField) -> Column:
    is_decimal = isinstance(field.dataType, types.DecimalType)  # as doubles, more would tie
    return sql.col(field.name) if is_decimal else _value(field)
