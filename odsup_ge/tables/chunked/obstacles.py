"""Whether a long batch can be streamed. The options and the types of its columns settle that."""

from __future__ import annotations

import pyarrow as pa

from odsup_ge._options import Options
from odsup_ge.tables.arrow import is_list, is_text
from odsup_ge.tables.chunked.json_text import first_json, is_vector
from odsup_ge.tables.chunked.stored import StoredColumn
from odsup_ge.tables.chunked.stream import RowStream
from odsup_ge.tables.known import known_names
from odsup_ge.tables.nesting import is_within


def held_whole(reason: str) -> str:
    return f"This long batch was held in memory whole, since {reason}."


def why_read_whole(stream: RowStream, options: Options) -> str | None:
    """A warning for the result, or None if it can be streamed."""
    if options.by or options.method != Options.method:
        option = "by" if options.by else f"method={options.method!r}"
        return held_whole(f"{option} needs all of its rows at once")
    named = [name for names in options.named_columns().values() for name in names]
    names = known_names([*stream.stored], options)
    for name, column in zip(names, stream.stored.values(), strict=True):
        if (not options.columns or is_within(name, named)) and (content := _unfit(column)):
            warning = held_whole(f"column {name!r} holds {content}")
            return f"{warning} If memory is short, name the other columns in `columns`."
    return None


def _unfit(column: StoredColumn) -> str | None:
    """What a column holds, if only all of its cells together can tell how to read it."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if is_text(kind):
        return None if (cell := first_json(column)) is None or is_vector(cell) else "JSON"
    is_dated = pa.types.is_timestamp(kind) or pa.types.is_date(kind) or pa.types.is_duration(kind)
    if is_dated or pa.types.is_null(kind) or pa.types.is_decimal(kind):
        return None
    if _is_number(kind.value_type if is_list(kind) else kind):
        return None
    if pa.types.is_nested(kind):
        return "records, or lists of other things than numbers"
    return "times of day" if pa.types.is_time(kind) else f"values of type {kind}"


def _is_number(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind)
