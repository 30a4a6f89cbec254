"""Long Parquet files and folders as a stream, which gives what `read_batch` would, in blocks."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any

import pandas as pd
import pyarrow as pa

from odsup_ge._options import Options
from odsup_ge.errors import ReadError
from odsup_ge.readers.files.batch import WARNINGS, Reading, blaming, read_batch
from odsup_ge.readers.files.columnar import parquet_outline, parquet_parts
from odsup_ge.readers.files.options import ReadOptions
from odsup_ge.readers.files.part import Request
from odsup_ge.readers.files.values import plain
from odsup_ge.readers.locations import Source
from odsup_ge.tables.chunked.stream import RowStream
from odsup_ge.tables.pandas.cells import ORIGINS, Origins
from odsup_ge.tables.text_values import is_text

STREAMED_CELLS = 5_000_000  # with fewer, memory is no concern, and one reading is quicker
BLOCK_ROWS, BLOCK_CELLS = 2**17, 2**20


def open_batch(
    sources: Sequence[Any],
    options: Options,
    reading: ReadOptions | None = None,
    on_rows: Callable[[int, int], None] = lambda n_read, n_rows: None,
) -> pd.DataFrame | RowStream:
    """`on_rows` is told how far each pass over a stream has come."""
    whole = partial(read_batch, sources, options, reading)
    if (reading or ReadOptions()) != ReadOptions():
        return whole()
    plan = Reading.of(sources, options, ReadOptions())
    if not all(file.is_parquet for file in plan.files):
        return whole()
    outlines = [_outline(plan, file) for file in plan.files]
    types, width = outlines[0][1:]
    stops = tuple(accumulate(n_rows for n_rows, _, _ in outlines))
    if stops[-1] * width < STREAMED_CELLS or any(outline[1] != types for outline in outlines):
        return whole()

    def read(names: Sequence[Hashable]) -> Iterator[dict[str, pa.Array]]:
        wanted = [str(name) for name in names]
        some, n_read = replace(plan, request=Request(ReadOptions(), wanted, True), asked={}), 0
        size = max(min(BLOCK_ROWS, BLOCK_CELLS // width), 1)
        for file, stop in zip(plan.files, stops, strict=True):
            with blaming(file), file.open() as stream:
                for part in parquet_parts(stream, some.request, size):
                    if (n_read := n_read + len(part.table)) > stop:
                        break
                    on_rows(n_read, stops[-1])
                    found = some.columns_of(part, file)
                    yield {name: _one_array(found[name]) for name in wanted}
                if n_read != stop:
                    raise ReadError("It changed while it was being read.")

    attrs = {WARNINGS: plan.warnings, ORIGINS: Origins(tuple(map(str, plan.files)), stops, ())}
    given = {plan.as_given.get(name, name): kind for name, kind in types.items()}
    return RowStream(stops[-1], given, read, whole, attrs)


def _outline(plan: Reading, file: Source) -> tuple[int, dict[str, pa.DataType], int]:
    """Its rows, the types of the needed columns, and its cells in a row. All nothing if it is
    packed, or no Parquet after all."""
    with blaming(file), file.open() as stream:
        if (outline := parquet_outline(stream, plan.request)) is None:
            return 0, {}, 0
        n_rows, width, part = outline
        columns = plan.columns_of(part, file)
    types = {
        name: cells.type if getattr(cells.type, "ordered", False) else _one_array(cells).type
        for name, cells in columns.items()
    }
    return n_rows, types, width


def _one_array(cells: pa.ChunkedArray) -> pa.Array:
    cells = plain(cells)
    return (cells.cast(pa.large_string()) if is_text(cells.type) else cells).combine_chunks()
