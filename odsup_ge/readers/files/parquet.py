"""Load Parquet files, a few columns at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa

from odsup_ge.engine.arrays import Array
from odsup_ge.errors import ReadError
from odsup_ge.readers.files.columnar import Layout
from odsup_ge.readers.files.part import Part, Request, Unread
from odsup_ge.tables.arrow import stored_type
from odsup_ge.tables.chunked import sizes

_BUFFER_BYTES = 2**20
_OPEN_COLUMN_BYTES = 2**22  # Arrow holds a buffer, a page and a dictionary for each
_TEXT_ROWS = 2**12  # text that repeats is stored once, so its size shows only when it is read


class _Field(NamedTuple):
    """A column in some row groups."""

    name: str
    n_bytes: int
    may_swell: bool


def load_parquet(stream: BinaryIO, request: Request) -> Part:
    file = _parquet_file(stream)
    layout = Layout.of(file.schema_arrow, request)
    kept = (field for field in file.schema_arrow if field.name not in layout.left_out)
    part = layout.part(pa.schema(f.with_type(stored_type(f.type)) for f in kept).empty_table())
    if n_rows := file.metadata.num_rows:
        part.unread = Unread(n_rows, partial(_cells, file, layout))
    return part


def _cells(file: Any, layout: Layout) -> Iterator[tuple[str, pa.ChunkedArray]]:
    every = [*map(file.metadata.row_group, range(file.num_row_groups))]
    if sum(group.num_rows for group in every) != file.metadata.num_rows:
        raise ReadError("It is damaged: its row groups do not add up to its number of rows.")
    # Given all row groups at once, Arrow holds on to each until the last is read.
    for groups in sizes.runs(range(len(every)), lambda group: every[group].total_byte_size):
        n_rows = sum(every[group].num_rows for group in groups)
        fields = _fields(file.schema_arrow, [every[group] for group in groups])
        needed = (field for field in fields if n_rows and field.name not in layout.left_out)
        for some in sizes.runs(needed, lambda field: min(field.n_bytes, _OPEN_COLUMN_BYTES)):
            for table in _tables(file, groups, some, n_rows):
                table = layout.part(table).table
                yield from zip(table.column_names, table.columns, strict=True)


def _tables(
    file: Any, groups: Sequence[int], fields: Sequence[_Field], n_rows: int
) -> Iterator[pa.Table]:
    step = sizes.block_rows(sum(field.n_bytes for field in fields) / n_rows)
    step = min(step, _TEXT_ROWS) if any(field.may_swell for field in fields) else step
    names = [*dict.fromkeys(field.name for field in fields)]
    # Arrow crashes the process if one of its threads starts and the next cannot.
    batches = file.iter_batches(step, groups, names, use_threads=False)
    for some in sizes.runs(batches, lambda batch: batch.nbytes, len):
        n_rows -= len(table := pa.Table.from_batches(some))
        yield table
    if n_rows:
        raise ReadError("It is damaged: a column has another number of rows than the file.")


def _fields(schema: pa.Schema, groups: Sequence[Any]) -> Iterable[_Field]:
    """Parquet stores each leaf of a nested column by itself, in the order of the schema."""
    places = iter(range(groups[0].num_columns))
    for field in schema:
        own = [*islice(places, _n_leaves(stored_type(field.type)))]
        leaves = [group.column(place) for group in groups for place in own]
        n_bytes = (max(c.total_uncompressed_size, sizes.CELL_BYTES * c.num_values) for c in leaves)
        has_text = any(leaf.physical_type == "BYTE_ARRAY" for leaf in leaves)
        yield _Field(field.name, sum(n_bytes), has_text and not pa.types.is_dictionary(field.type))


def _n_leaves(kind: pa.DataType) -> int:
    return sum(_n_leaves(kind.field(place).type) for place in range(kind.num_fields)) or 1


def _parquet_file(stream: BinaryIO) -> Any:
    """Arrow reads Spark's INT96 times as nanoseconds, in which 9999 wraps round to 1816.

    So they are read as microseconds, unless they use the finer digits and all of them fit.
    """
    import pyarrow.parquet as pq

    opened = partial(pq.ParquetFile, stream, pre_buffer=False, buffer_size=_BUFFER_BYTES)
    coarse = opened(coerce_int96_timestamp_unit="us")
    leaves = map(coarse.schema.column, range(len(coarse.schema)))
    if not (names := [leaf.path for leaf in leaves if leaf.physical_type == "INT96"]):
        return coarse
    fine, has_finer_digits = opened(metadata=coarse.metadata), False
    for both in zip(
        *(file.iter_batches(columns=names, use_threads=False) for file in (coarse, fine)),
        strict=True,
    ):
        micros, nanos = (np.concatenate([*map(_ticks, batch.columns)]) for batch in both)
        has_finer_digits |= bool((nanos % 1000).any())
        if (nanos // 1000 != micros).any() or (len(nanos) and not has_finer_digits):
            return coarse
    return fine if has_finer_digits else coarse


def _ticks(cells: pa.Array) -> Array:
    """The ticks of all the times in some cells, at any depth."""
    if pa.types.is_timestamp(cells.type):
        return np.asarray(cells.drop_null().cast(pa.int64()))
    if pa.types.is_struct(cells.type):
        inner = cells.flatten()
    else:
        inner = [cells.values] if pa.types.is_nested(cells.type) else []
    return np.concatenate([np.empty(0, np.int64), *map(_ticks, inner)])
