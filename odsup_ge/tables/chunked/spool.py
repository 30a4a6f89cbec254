"""Cells that wait in a temporary file, and the stream that reads them back.

The file has no name, so no other user can open it, and it is gone however the process ends.
"""

from __future__ import annotations

import tempfile
import threading
import weakref
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import IO, NamedTuple

import pandas as pd
import pyarrow as pa

from odsup_ge.errors import ReadError
from odsup_ge.tables.arrow import one_array
from odsup_ge.tables.chunked.stream import RowStream

STREAMED_CELLS = 5_000_000  # with fewer, memory is no concern, and one reading is quicker
ROWS_PER_COLUMN = 100  # each column takes a pass of its own
BLOCK_ROWS, BLOCK_CELLS = 2**17, 2**20
_CELL_BYTES = 16  # long text and lists count as several cells


def is_long(n_rows: int, n_columns: int, n_cells: int) -> bool:
    return n_cells >= STREAMED_CELLS and n_rows >= ROWS_PER_COLUMN * n_columns


def cells_in(cells: pa.ChunkedArray | pa.RecordBatch) -> int:
    return max(len(cells), cells.nbytes // _CELL_BYTES)


def block_rows(cells_in_a_row: float) -> int:
    return max(min(BLOCK_ROWS, int(BLOCK_CELLS / max(cells_in_a_row, 1))), 1)


class Stored(NamedTuple):
    """Consecutive cells of one column."""

    n_rows: int
    type: pa.DataType
    load: Callable[[], pa.ChunkedArray]

    @classmethod
    def in_memory(cls, cells: pa.ChunkedArray) -> Stored:
        return cls(len(cells), cells.type, lambda: cells)


class Spool:
    """The file is made when it is first needed, and lasts as long as anything that it stores."""

    def __init__(self) -> None:
        self._lock, self._size = threading.Lock(), 0

    def put(self, cells: pa.ChunkedArray) -> Stored:
        if not has_temporary_folder():
            return Stored.in_memory(cells)
        table, sink = pa.table([cells], ["cells"]), pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        content = sink.getvalue()
        with self._lock, needing_room():
            start, rest = self._file.seek(self._size), memoryview(content)
            while len(rest):
                rest = rest[self._file.write(rest) :]
            self._size += (size := len(content))
        return Stored(len(cells), cells.type, lambda: self._get(start, size))

    def _get(self, start: int, size: int) -> pa.ChunkedArray:
        rest = memoryview(content := pa.allocate_buffer(size))
        with self._lock:
            self._file.seek(start)
            while len(rest) and (count := self._file.readinto(rest)):  # type: ignore[attr-defined]
                rest = rest[count:]
        return pa.ipc.open_stream(content).read_all().column(0)

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(buffering=0, prefix="odsup-")  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file


def has_temporary_folder() -> bool:
    """A container may have nowhere to write. Its batches then stay in memory."""
    with suppress(FileNotFoundError):
        return bool(tempfile.gettempdir())
    return False


class NoRoomError(ReadError):
    def __init__(self, cause: object) -> None:
        super().__init__(
            f"A long batch waits in the temporary folder, which could not take it ({cause}). Free "
            "some disk space there, or set TMPDIR to a folder that has room."
        )


@contextmanager
def needing_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise NoRoomError(error.strerror or error) from error


def in_blocks(pieces: Sequence[Stored], n_rows: int) -> list[slice]:
    """Runs of consecutive pieces, each of which is as long as fits in so many rows."""
    spans, start, count = [], 0, 0
    for place, piece in enumerate(pieces):
        if count and count + piece.n_rows > n_rows:
            spans.append(slice(start, place))
            start, count = place, 0
        count += piece.n_rows
    return [*spans, slice(start, len(pieces))]


def joined(pieces: Sequence[Stored], kind: pa.DataType) -> pa.ChunkedArray:
    loaded = (piece.load() for piece in pieces)
    chunks = (
        c for cells in loaded for c in (cells if cells.type == kind else cells.cast(kind)).chunks
    )
    return pa.chunked_array(list(chunks), kind)


def stream_of(
    columns: Mapping[Hashable, Sequence[Stored]],
    types: Mapping[Hashable, pa.DataType],
    whole: Callable[[], pd.DataFrame],
) -> RowStream:
    """All columns are cut at the same rows. Each piece can be cast to its column's type."""
    first, by_text = next(iter(columns.values())), {str(name): name for name in columns}
    spans = in_blocks(first, block_rows(len(columns)))

    def read(fields: Sequence[str]) -> Iterator[dict[str, pa.Array]]:
        names = {field: by_text[field] for field in fields}
        for span in spans:
            yield {f: one_array(joined(columns[n][span], types[n])) for f, n in names.items()}

    return RowStream(sum(piece.n_rows for piece in first), dict(types), read, whole)
