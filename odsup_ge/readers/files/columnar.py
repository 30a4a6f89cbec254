"""Load Parquet and Feather files."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa

from odsup_ge.engine.arrays import Array
from odsup_ge.errors import ReadError
from odsup_ge.readers.files.blocks import IrregularError
from odsup_ge.readers.files.compression import first_bytes
from odsup_ge.readers.files.limits import check_shape
from odsup_ge.readers.files.part import Part, Request
from odsup_ge.tables.arrow import as_stored, stored_type
from odsup_ge.tables.chunked.spool import block_rows, is_long
from odsup_ge.tables.names import folded

_BUFFER_BYTES = 2**20


def load_parquet(stream: BinaryIO, request: Request) -> Part:
    file = _parquet_file(stream)
    needed, left_out = _split(file.schema_arrow, request)
    check_shape(file.metadata.num_rows, len(needed))
    table = file.read(list(dict.fromkeys(needed)) if left_out else None)
    return _part(table, left_out)


def parquet_blocks(stream: BinaryIO, request: Request) -> Iterator[Part]:
    outline = parquet_outline(stream, request)
    n_rows, width, part = outline or (0, 0, None)
    if part is None or not is_long(n_rows, part.table.num_columns, n_rows * width):
        raise IrregularError
    return parquet_parts(stream, request, block_rows(width))


def parquet_outline(stream: BinaryIO, request: Request) -> tuple[int, int, Part] | None:
    """Its rows, its needed cells in each, and a part with no rows. None if it is no plain file."""
    if not stream.seekable() or not first_bytes(stream).startswith(b"PAR1"):
        return None
    file = _parquet_file(stream)
    needed, left_out = _split(file.schema_arrow, request)
    check_shape(0, len(needed))
    every = map(file.metadata.row_group, range(file.num_row_groups))
    groups = islice((group for group in every if group.num_rows), 1)
    leaves = [(g.column(i), g.num_rows) for g in groups for i in range(g.num_columns)]
    width = sum(
        leaf.num_values // max(n_rows, 1)  # a list has several
        for leaf, n_rows in leaves
        if leaf.path_in_schema.partition(".")[0] not in left_out
    )
    schema = file.schema_arrow
    fields = [f.with_type(stored_type(f.type)) for f in schema if f.name not in left_out]
    kept = pa.schema(fields, schema.metadata).empty_table()
    return file.metadata.num_rows, max(width, 1), _part(kept, left_out)


def parquet_parts(stream: BinaryIO, request: Request, n_rows: int) -> Iterator[Part]:
    file = _parquet_file(stream, buffer_size=_BUFFER_BYTES)
    needed, left_out = _split(file.schema_arrow, request)
    # Given all row groups at once, Arrow holds on to each until the last is read.
    for group in range(file.num_row_groups):
        for batch in file.iter_batches(n_rows, [group], needed or left_out[:1]):
            if len(batch):
                yield _part(pa.Table.from_batches([batch]), left_out)


def _parquet_file(stream: BinaryIO, **settings: Any) -> Any:
    """Arrow reads Spark's INT96 times as nanoseconds, in which 9999 wraps round to 1816.

    So they are read as microseconds, unless they use the finer digits and all of them fit.
    """
    import pyarrow.parquet as pq

    opened = partial(pq.ParquetFile, stream, pre_buffer=False, **settings)
    coarse = opened(coerce_int96_timestamp_unit="us")
    leaves = map(coarse.schema.column, range(len(coarse.schema)))
    if not (names := [leaf.path for leaf in leaves if leaf.physical_type == "INT96"]):
        return coarse
    fine, has_finer_digits = opened(metadata=coarse.metadata), False
    for both in zip(*(file.iter_batches(columns=names) for file in (coarse, fine)), strict=True):
        micros, nanos = (np.concatenate([*map(_ticks, batch.columns)]) for batch in both)
        has_finer_digits |= bool((nanos % 1000).any())
        if (nanos // 1000 != micros).any() or (len(nanos) and not has_finer_digits):
            return coarse
    return fine if has_finer_digits else coarse


def _ticks(cells: pa.Array) -> Array:
    """Of all the times in it, at any depth."""
    if pa.types.is_timestamp(cells.type):
        return np.asarray(cells.drop_null().cast(pa.int64()))
    if pa.types.is_struct(cells.type):
        inner = cells.flatten()
    else:
        inner = [cells.values] if pa.types.is_nested(cells.type) else []
    return np.concatenate([np.empty(0, np.int64), *map(_ticks, inner)])


def load_feather(stream: BinaryIO, request: Request) -> Part:
    if first_bytes(stream).startswith(b"FEA1"):
        raise ReadError(
            "It is in Feather version 1, which Arrow has given up. Save it as version 2 or Parquet."
        )
    is_file = first_bytes(stream).startswith(b"ARROW1")
    open_reader = pa.ipc.open_file if is_file else pa.ipc.open_stream
    schema = open_reader(stream).schema
    needed, left_out = _split(schema, request)
    check_shape(0, len(needed))
    stream.seek(0)
    fields = [position for position, name in enumerate(schema.names) if name not in left_out]
    table = open_reader(stream, options=pa.ipc.IpcReadOptions(included_fields=fields)).read_all()
    return _part(table, left_out)


def _part(table: pa.Table, left_out: list[str]) -> Part:
    table.validate(full=True)  # Arrow trusts the offsets in a file, and crashes on damaged ones
    for place, cells in enumerate(table.columns):
        if stored_type(cells.type) != cells.type:
            table = table.set_column(place, table.field(place).name, as_stored(cells))
    return Part(flattened(_periods_as_timestamps(table)), left_out=left_out)


def flattened(table: pa.Table) -> pa.Table:
    """The table with each field of a nested record as a column, named like `user.age`."""
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table


def _periods_as_timestamps(table: pa.Table) -> pa.Table:
    """pandas stores its periods as integers, which would be tested as a measurement."""
    for column in (table.schema.pandas_metadata or {}).get("columns", []):
        position = table.schema.get_field_index(column.get("field_name") or "")
        if position >= 0 and str(column.get("numpy_type")).startswith("period["):
            ordinals = table.column(position).combine_chunks().fill_null(pd.NaT.value)
            dtype = pd.PeriodDtype(column["numpy_type"])
            starts = pd.arrays.PeriodArray(ordinals.to_numpy(), dtype=dtype).to_timestamp()
            table = table.set_column(position, column["field_name"], pa.array(pd.Series(starts)))
    return table


def _split(schema: pa.Schema, request: Request) -> tuple[list[str], list[str]]:
    """The names of the columns to read, and of the rest."""
    if not request.only_named:
        # pandas stores the row labels of a filtered frame under this name. They are not data.
        needed = [name for name in schema.names if not name.startswith("__index_level_")]
    else:
        paths = [folded(name).split(".") for name in request.named]
        roots = {".".join(path[: i + 1]) for path in paths for i in range(len(path))}
        needed = [name for name in schema.names if folded(name) in roots]
    kept = set(needed)
    return needed, [name for name in schema.names if name not in kept]
