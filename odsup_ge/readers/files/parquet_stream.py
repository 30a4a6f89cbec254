"""Long Parquet files and folders as a stream, which gives what `read_batch` would, in blocks."""

from __future__ import annotations

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from odsup_ge._options import Options
from odsup_ge.errors import ReadError
from odsup_ge.readers.files.batch import WARNINGS, Reading, blaming, read_whole
from odsup_ge.readers.files.columnar import parquet_outline, parquet_parts
from odsup_ge.readers.files.options import ReadOptions
from odsup_ge.readers.files.part import Request
from odsup_ge.readers.files.values import plain
from odsup_ge.readers.locations import Source
from odsup_ge.tables.chunked.stream import RowStream
from odsup_ge.tables.pandas.cells import ORIGINS, Origins
from odsup_ge.tables.text_values import is_text

STREAMED_CELLS = 5_000_000  # with fewer, memory is no concern, and one reading is quicker
ROWS_PER_COLUMN = 100  # each column takes a pass, and each pass reads the footer of them all
BLOCK_ROWS, BLOCK_CELLS = 2**17, 2**20


def open_batch(
    sources: Sequence[Any],
    options: Options,
    reading: ReadOptions | None = None,
    on_rows: Callable[[int, int], None] = lambda n_read, n_rows: None,
) -> pd.DataFrame | RowStream:
    """`on_rows` is told how far each pass over a stream has come."""
    plan = Reading.of(sources, options, reading or ReadOptions())
    whole = partial(read_whole, plan, options)
    if plan.request.options != ReadOptions() or not all(file.is_parquet for file in plan.files):
        return whole()
    outlines = [_outline(plan, file) for file in plan.files]
    types, width = outlines[0][1:]
    stops = tuple(accumulate(n_rows for n_rows, _, _ in outlines))
    is_long = stops[-1] * width >= STREAMED_CELLS and stops[-1] >= ROWS_PER_COLUMN * len(types)
    if not is_long or any(outline[1] != types for outline in outlines):
        return whole()
    copies = _LocalCopies()

    def read(names: Sequence[Hashable]) -> Iterator[dict[str, pa.Array]]:
        wanted = [str(name) for name in names]
        some, n_read = replace(plan, request=Request(ReadOptions(), wanted, True), asked={}), 0
        n_cells = max(width - len(types), 0) + len(wanted)  # any of them may be the lists
        size = max(min(BLOCK_ROWS, BLOCK_CELLS // n_cells), 1)
        for file, stop in zip(plan.files, stops, strict=True):
            with blaming(file), copies.of(file).open() as stream:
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


class _LocalCopies:
    """A file in object storage is fetched once, and kept for as long as the stream is."""

    def __init__(self) -> None:
        self._copies: dict[str, Source] = {}

    def of(self, file: Source) -> Source:
        if file.is_local:
            return file
        if str(file) not in self._copies:
            with tempfile.NamedTemporaryFile(prefix="odsup-", delete=False) as copy:
                weakref.finalize(self, os.unlink, copy.name)
                with file.open() as stream:
                    shutil.copyfileobj(stream, copy)
            self._copies[str(file)] = Source(Path(copy.name))
        return self._copies[str(file)]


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
