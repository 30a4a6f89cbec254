"""The back end for Spark DataFrames."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import cache, partial

import pandas as pd
from pyspark.sql import Column, DataFrame, types
from pyspark.sql import functions as sql

from odsup_ge._options import Options
from odsup_ge.engine.arrays import Array, ColumnArrays, Kind
from odsup_ge.engine.chunks import Chunks
from odsup_ge.engine.ordered_rows import Part
from odsup_ge.engine.runs import KEPT_RUNS
from odsup_ge.tables import ordering
from odsup_ge.tables.chunked.columns import ChunkedColumn
from odsup_ge.tables.groups import unfit_label_error
from odsup_ge.tables.known import KnownColumn, known_column
from odsup_ge.tables.names import candidates
from odsup_ge.tables.profile import ColumnType, GivenCells, Ordered, Ties, source_of, spec_of
from odsup_ge.tables.rules import require_groups
from odsup_ge.tables.spark import layout
from odsup_ge.tables.spark.conversion import converted, summarised
from odsup_ge.tables.spark.ordered_rows import SparkRows
from odsup_ge.tables.spark.per_group import GROUP, SparkGroups, group_sizes, group_text
from odsup_ge.tables.spark.profile import SparkProfile, aggregates, spark_column
from odsup_ge.tables.spark.simplifying import simplified


def require_labels(stored: Mapping[Hashable, types.StructField], options: Options) -> None:
    for name in options.by:
        if not isinstance(stored[name].dataType, types.AtomicType | types.NullType):
            raise unfit_label_error(name)


class SparkBackend:
    """The back end for Spark. `stored` has the frame's field for each of the user's columns."""

    warnings = ()

    def __init__(
        self,
        frame: DataFrame,
        stored: Mapping[Hashable, types.StructField],
        partitions: int,
        options: Options,
        cleanup: ExitStack,
    ) -> None:
        self.options, self._partitions, self._cleanup = options, partitions, cleanup
        self.candidates = candidates(list(stored), options)
        self._given = {name: field.dataType for name, field in stored.items()}
        read = [name for name in self.candidates if options.columns or name not in options.order_by]
        read = [name for name in read if options.has_baseline or name not in options.by]
        self._fields = {name: stored[name].name for name in read}
        keys = {f"key_{index}": name for index, name in enumerate(options.order_by)}
        selected = [
            _with_nulls(stored[name], known_column(name, options)).alias(field)
            for name, field in self._fields.items()
        ]
        selected += [_key(stored[name]).alias(field) for field, name in keys.items()]
        self._by = {f"by_{index}": _as_given(stored[name]) for index, name in enumerate(options.by)}
        selected += [label.alias(field) for field, label in self._by.items()]
        selected += [group_text(list(self._by.values()))] if options.by else []
        shown = dict.fromkeys([*options.order_by, *options.by, *self._fields])
        self._shown = {str(name): f"shown_{stored[name].name}" for name in shown}
        selected += [_as_given(stored[name]).alias(self._shown[str(name)]) for name in shown]
        self._source = source = frame.select(selected)

        wanted = [aggregates(source, field) for field in (*self._fields.values(), *keys)]
        self._measured = source.agg(sql.count("*").alias("n_rows"), *wanted).collect()[0]
        self.n_rows: int = self._measured.n_rows
        for field, name in keys.items():
            if n_nulls := self.n_rows - self._measured[field].n_present:
                raise ordering.null_key_error(name, n_nulls)
        self._keys = [self._typed(name, field) for field, name in keys.items()]
        self.group_sizes = group_sizes(self._source) if options.by else None
        if self.group_sizes:
            require_groups(self.group_sizes, self.n_rows, options)

    def profiles(self, names: Sequence[Hashable]) -> Iterator[SparkProfile]:
        return map(self._profile, names)

    def _profile(self, name: Hashable) -> SparkProfile:
        field = self._fields.get(name) or self._keys[self.options.order_by.index(name)].field
        return SparkProfile(
            source=self._source,
            column=self._typed(name, field),
            keys=[
                *[ChunkedColumn(GROUP, GROUP, ColumnType(Kind.CATEGORY))] * bool(self._by),
                *self._keys,
            ],
            n_rows=self.n_rows,
            stored=self._measured[field],
            partitions=self._partitions,
        )

    def in_order(self, profiles: Sequence[SparkProfile]) -> Ordered:
        order_by = [str(name) for name in self.options.order_by]
        tested = [source_of(profile.name, self._shown) for profile in profiles]
        shown = [*order_by, *tested] if self.options.show_values else []
        rows, ties = self._numbered(profiles, shown)
        if rows is None:
            return Ordered(None, ties, None, None)

        @cache
        def with_all_cells() -> SparkRows | None:
            """The rows with the cells to quote. Those cost time, so they are ordered only on
            demand."""
            return self._numbered(profiles, [*self._shown], ties)[0]

        def cells(names: Sequence[str], positions: Array) -> GivenCells:
            sources = {name: source_of(name, self._shown) for name in (*order_by, *names)}
            holder = rows if {*sources.values()} <= {*shown} else with_all_cells()
            assert holder is not None
            found = holder.cells([*{self._shown[each] for each in sources.values()}], positions)
            given = {name: found[self._shown[source]] for name, source in sources.items()}
            return GivenCells(given, pd.DataFrame({name: given[name] for name in order_by}))

        groups = SparkGroups(rows, list(self._by), self.group_sizes) if self.group_sizes else None
        return Ordered(rows, ties, cells, groups)

    def summarise(
        self, profiles: Sequence[SparkProfile], function: Callable[[ColumnArrays], Part]
    ) -> Part:
        return summarised(self._source, [profile.column for profile in profiles], function)

    def _numbered(
        self, profiles: Sequence[SparkProfile], shown: Sequence[str], ties: Ties | None = None
    ) -> tuple[SparkRows | None, Ties]:
        """The `shown` columns are carried along as they were given."""
        carried = [
            *self._by,
            *[GROUP] * bool(self._by),
            *dict.fromkeys(map(self._shown.__getitem__, shown)),
        ]
        columns, keys = [p.column for p in profiles], [*(k.field for k in self._keys), *self._by]
        convert = partial(converted, columns=columns, keys=self._keys, carried=carried)
        frame, partitions, cleanup = self._source, self._partitions, self._cleanup
        is_spelled = any(key.is_spelled_key for key in self._keys)
        if is_spelled:  # so it sorts only once read
            frame = layout.cached(convert(frame), cleanup)
        ties = ties or self._ties(frame, keys)
        if not profiles:
            return None, ties
        if ties.n_rows:
            frame = frame if is_spelled else layout.cached(convert(frame), cleanup)
            numbered = layout.with_ties_shuffled(
                frame, keys, partitions, self.options.seed, cleanup
            )
        elif is_spelled:
            numbered = layout.numbered(frame, keys, partitions, cleanup)
        else:
            needed = dict.fromkeys([*keys, *(column.field for column in columns), *carried])
            numbered = layout.numbered(frame.select(*needed), keys, partitions, cleanup, convert)
        specs = [spec_of(profile) for profile in profiles]
        return SparkRows(*numbered, specs, Chunks.of(self.n_rows, specs), partitions), ties

    def _typed(self, name: Hashable, field: str) -> ChunkedColumn:
        stored, known = self._measured[field], known_column(name, self.options)
        return spark_column(self._source, str(name), field, stored, self._given[name], known)

    def _ties(self, frame: DataFrame, keys: list[str]) -> Ties:
        together = frame.select(keys).repartition(self._partitions, *keys)
        size, sizes = sql.col("count"), together.groupBy(*keys).count().select("count")
        tied = sql.sum(sql.when(size > 1, size).otherwise(0))
        n_keys, n_tied = sizes.agg(sql.count("*"), tied).collect()[0]
        if n_keys == (self.group_sizes.n_groups if self.group_sizes else 1):
            ordering.allow_single_key(self.options)
        largest = sizes.orderBy(size.desc()).limit(KEPT_RUNS).collect() if n_tied else []
        return Ties(int(n_tied), tuple(row[0] for row in largest))


def _value(field: types.StructField) -> Column:
    return simplified(sql.col(field.name), field.dataType)


def _with_nulls(field: types.StructField, known: KnownColumn) -> Column:
    is_text = isinstance(field.dataType, types.StringType)
    is_blank_null = is_text and known.empty_is_null
    return sql.nullif(_value(field), sql.lit("")) if is_blank_null else _value(field)


def _as_given(field: types.StructField) -> Column:
    """A column for quoting. No list is quoted, so none is carried along."""
    if isinstance(field.dataType, types.BooleanType | types.DayTimeIntervalType):
        return sql.col(field.name)
    is_list = isinstance(field.dataType, types.ArrayType | types.UserDefinedType)
    return sql.lit("a list") if is_list else _key(field)


def _key(field: types.StructField) -> Column:
    is_decimal = isinstance(field.dataType, types.DecimalType)  # as doubles, more would tie
    return sql.col(field.name) if is_decimal else _value(field)
