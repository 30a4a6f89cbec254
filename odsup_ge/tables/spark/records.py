"""The columns of a Spark frame, with the fields of its structs and maps as columns."""

from __future__ import annotations

from collections.abc import Iterator

from pyspark.sql import Column, DataFrame, types
from pyspark.sql import functions as sql

from odsup_ge._options import Options
from odsup_ge.tables.known import known_names
from odsup_ge.tables.nesting import MOST_KEYS, field_name, is_within


def flattened(data: DataFrame, options: Options) -> tuple[list[str], DataFrame]:
    """The user's names, and a frame with others, so that none of theirs is parsed as SQL."""
    renamed, pairs = leaves(data, options)
    columns = [column.alias(f"column_{index}") for index, (_, column) in enumerate(pairs)]
    return [*map(str, known_names([name for name, _ in pairs], options))], renamed.select(columns)


def leaves(data: DataFrame, options: Options) -> tuple[DataFrame, list[tuple[str, Column]]]:
    """The frame with its columns numbered, and the user's name for each column or field of it."""
    named = [name for names in options.named_columns().values() for name in names]
    renamed = data.toDF(*(f"given_{index}" for index in range(len(data.columns))))
    pairs: list[tuple[str, Column]] = []
    given = [*map(str, known_names(data.columns, options))]
    for name, field in zip(given, renamed.schema.fields, strict=True):
        whole, fields = sql.col(field.name), {}
        if not options.columns or is_within(name, named):
            fields = dict(_leaves(renamed, name, whole, field.dataType))
        is_flat = not fields or any(other in given for other in fields)
        pairs += [(name, whole)] if is_flat else fields.items()
    return renamed, pairs


def _leaves(
    frame: DataFrame, name: str, column: Column, kind: types.DataType
) -> Iterator[tuple[str, Column]]:
    fields = []
    if isinstance(kind, types.StructType):
        # By position, as Spark takes names that differ in case for one.
        numbered = [types.StructField(f"f{i}", field.dataType) for i, field in enumerate(kind)]
        column = column.cast(types.StructType(numbered))
        fields = [(f.name, column[f"f{i}"], f.dataType) for i, f in enumerate(kind)]
    elif isinstance(kind, types.MapType) and isinstance(kind.keyType, types.AtomicType):
        found = frame.select(sql.explode(sql.map_keys(column))).distinct().limit(MOST_KEYS + 1)
        if len(keys := sorted(row[0] for row in found.collect())) <= MOST_KEYS:
            fields = [(k, sql.try_element_at(column, sql.lit(k)), kind.valueType) for k in keys]
    if not fields:
        yield name, column
    for key, field, inner in fields:
        yield from _leaves(frame, field_name(name, key), field, inner)
