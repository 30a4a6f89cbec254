"""Spark's many types as the few that executors read."""

from __future__ import annotations

from pyspark.sql import Column, types
from pyspark.sql import functions as sql

TIMES = (types.TimestampType, types.TimestampNTZType, types.DateType)
_NUMBERS = (types.NumericType, types.BooleanType)
_FLOAT_DIGITS = 15


def simplified(column: Column, kind: types.DataType) -> Column:
    """The column as a number, a time, text, or a flat array of numbers. NaN becomes null."""
    if isinstance(kind, types.UserDefinedType) and type(kind).__name__ == "VectorUDT":
        from pyspark.ml.functions import vector_to_array

        return sql.when(column.isNotNull(), vector_to_array(column))
    is_long = isinstance(kind, types.DecimalType) and kind.precision - kind.scale > _FLOAT_DIGITS
    if is_long or isinstance(kind, (types.IntegralType, *TIMES)):
        return column
    if isinstance(kind, (*_NUMBERS, types.NullType)):
        return sql.nanvl(column.cast("double"), sql.lit(None).cast("double"))
    if isinstance(kind, types.DayTimeIntervalType):
        return column.cast(types.DayTimeIntervalType()).cast("decimal(24,6)").cast("double") * 1e6
    if isinstance(kind, types.ArrayType):
        flat, element = column, kind.elementType
        while isinstance(element, types.ArrayType):
            flat, element = sql.flatten(flat), element.elementType
        if isinstance(element, _NUMBERS):
            return flat.cast("array<double>")
    if isinstance(kind, types.BinaryType):
        return sql.lower(sql.hex(column))
    is_collated = not isinstance(kind, types.AtomicType) or "collate" in kind.simpleString()
    text = column.cast("string")
    return sql.collate(text, "UTF8_BINARY") if is_collated else text
