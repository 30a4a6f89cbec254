"""Load JSON Lines, or one JSON array of records."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.engine.arrays import EXACT_INTEGERS
from odsup_ge.errors import ReadError
from odsup_ge.readers.files.blocks import IrregularError, text_blocks
from odsup_ge.readers.files.cells import cell_text
from odsup_ge.readers.files.columnar import flattened
from odsup_ge.readers.files.compression import whole
from odsup_ge.readers.files.encoding import arrow_input, as_utf8
from odsup_ge.readers.files.json_depth import depth_of
from odsup_ge.readers.files.limits import check_depth, check_sparsity
from odsup_ge.readers.files.part import Part, Request
from odsup_ge.tables.arrow import common_type
from odsup_ge.tables.names import folded
from odsup_ge.tables.nesting import fields_of, is_within

_MOST_FAST_KEYS = 1000  # Arrow's time grows with their square
_ENDS = (rb"\}", b"\n", b"\r")  # of a record or a line. One pattern for all is far slower
_ARRAY = rb"\s*\[\s*\{"


def load_json_lines(stream: BinaryIO, request: Request) -> Part:
    warnings: list[str] = []
    data = as_utf8(whole(stream), request.options.encoding, warnings)
    return Part(_table(data), hand_written=True, warnings=warnings)


def json_blocks(stream: BinaryIO, request: Request) -> Iterator[Part]:
    """Each block has the keys of all those before it. A key must keep its kind of value."""
    types: dict[str, pa.DataType] = {}
    with closing(text_blocks(stream, request.options.encoding, quoted=False)) as blocks:
        n_lines = 0
        for data in blocks:
            if not n_lines and re.match(_ARRAY, data):
                raise IrregularError("it is one JSON array, and not a record on each line")
            table = _table(data, n_lines)
            n_lines += data.count(b"\n")
            cells = {
                n: table[n] for n in table.column_names if not _is_null_record(n, table, types)
            }
            for name, column in cells.items():
                if (kind := common_type([types.get(name, pa.null()), column.type])) is None:
                    raise IrregularError(f"its key {name!r} changes its type")
                types[name] = kind
            names = [*map(folded, types)]
            has_named = all(is_within(folded(name), names) for name in request.named)
            if not has_named or len(types) > _MOST_FAST_KEYS or _holders(types) & set(types):
                raise IrregularError("its keys differ too much from one part to another")
            nulls = pa.nulls(len(table))
            yield Part(
                pa.table({name: cells.get(name, nulls) for name in types}), hand_written=True
            )


def _is_null_record(name: str, table: pa.Table, known: Iterable[str]) -> bool:
    return table[name].null_count == len(table) and bool(fields_of(name, known))


def _table(data: bytes, n_lines_before: int = 0) -> pa.Table:
    check_depth(depth_of(data))
    table = _read_uniform(data)
    return _tabulate(_records(data, n_lines_before)) if table is None else table


def _read_uniform(data: bytes) -> pa.Table | None:
    """The fast path: every key keeps one type, and the first records show all of the keys."""
    import pyarrow.json

    first_records = data[: data.find(b"\n", 2**16) + 1 or len(data)]
    if not re.match(rb"\s*\{", data) or _may_have_null_record(data):
        return None
    if len(set(re.findall(rb'"([^"]*)"\s*:', first_records))) > _MOST_FAST_KEYS:
        return None
    try:
        schema = pyarrow.json.read_json(arrow_input(first_records)).schema
        schema = pa.schema(map(_with_times_as_text, schema))
        # Keys that differ in every record would make Arrow build a vast table, hence "error".
        options = pyarrow.json.ParseOptions(schema, unexpected_field_behavior="error")
        table = flattened(pyarrow.json.read_json(arrow_input(data), parse_options=options))
    except pa.ArrowException:
        return None
    floats = (column for column in table.columns if column.type == pa.float64())
    rounded = any((pc.max(pc.abs(column)).as_py() or 0) >= EXACT_INTEGERS for column in floats)
    return None if rounded else table


def _may_have_null_record(data: bytes) -> bool:
    """Arrow takes one for a row, and crashes the process if one starts a block of its own."""
    return b"null" in data and any(re.search(end + rb"\s*null", data) for end in _ENDS)


def _with_times_as_text(field: pa.Field) -> pa.Field:
    """The field with times as text at any depth, so that one set of rules reads them. Arrow drops
    their zones."""
    kind = field.type
    if pa.types.is_struct(kind):
        return field.with_type(pa.struct(map(_with_times_as_text, kind)))
    if pa.types.is_list(kind):
        return field.with_type(pa.list_(_with_times_as_text(kind.value_field)))
    return field.with_type(pa.string()) if pa.types.is_timestamp(kind) else field


def _records(data: bytes, n_lines_before: int) -> list[dict[str, Any]]:
    decode = json.JSONDecoder(object_pairs_hook=_flat_record, strict=False).decode
    is_array = not n_lines_before and re.match(_ARRAY, data)
    records: list[dict[str, Any]] = []
    for number, line in enumerate([data] if is_array else data.splitlines(), n_lines_before + 1):
        if not line.strip():
            continue
        try:
            value = decode(line.decode())
        except json.JSONDecodeError as error:
            raise ReadError(
                f"Line {number + error.lineno - 1:,} is not valid JSON, or is cut short "
                f"({error.msg}, at character {error.colno}). Write one record on each line."
            ) from None
        values = value if is_array else [value]
        if not all(isinstance(record, dict) for record in values):
            raise ReadError(
                f'Line {number:,} holds a value that is not a record, such as {{"x": 1}}.'
            )
        records.extend(values)
    return records


def _flat_record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    flat: list[tuple[str, Any]] = []
    for key, value in pairs:
        if isinstance(value, dict):
            flat.extend((f"{key}.{inner}", cell) for inner, cell in value.items())
        else:
            flat.append((key, value))
    record = dict(flat)
    if len(record) < len(flat):
        [(repeated, _)] = Counter(key for key, _ in flat).most_common(1)
        raise ReadError(f"The key {repeated!r} is a duplicate within one record. Rename one.")
    return record


def _tabulate(records: list[dict[str, Any]]) -> pa.Table:
    names = dict.fromkeys(name for record in records for name in record)
    check_sparsity(len(records), len(names), sum(map(len, records)))
    # A record that is null has no column beside those of its fields.
    for name in _holders(names).intersection(names):
        if all(record.get(name) is None for record in records):
            del names[name]
    return pa.table({name: _column([record.get(name) for record in records]) for name in names})


def _holders(names: Iterable[str]) -> set[str]:
    """The records of which they are fields."""
    return {name[: dot.start()] for name in names for dot in re.finditer(r"\.", name)}


def _column(values: list[Any]) -> pa.Array:
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) <= 1 or kinds == {int, float}:
        try:
            return pa.array(values)
        except (pa.ArrowException, OverflowError, UnicodeError):
            pass
    return pa.array([None if v is None else cell_text(v) for v in values], pa.large_string())
