"""A stream in the order of its keys. DuckDB sorts it, on disk where memory runs short."""

from __future__ import annotations

import os
import shutil
import signal
import tempfile
import threading
from collections import defaultdict
from collections.abc import Generator, Hashable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa

from odsup_ge._threads import thread_count
from odsup_ge.tables.chunked.columns import ChunkedColumn
from odsup_ge.tables.chunked.spool import (
    NoRoomError,
    Spool,
    Stored,
    block_rows,
    cells_in,
    has_temporary_folder,
    needing_room,
    stream_of,
)
from odsup_ge.tables.chunked.stream import PLACE, NeedsMemoryError, RowStream

_MOST_THREADS, _MEGABYTES = 2, 128  # each thread needs memory of its own
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def sorted_stream(stream: RowStream, keys: Sequence[ChunkedColumn]) -> RowStream:
    """With one more column, `PLACE`, which says where each row was."""
    if not has_temporary_folder():
        raise NeedsMemoryError
    types: dict[Hashable, pa.DataType] = {
        name: kind.value_type if pa.types.is_dictionary(kind) else kind
        for name, kind in [*stream.types.items(), (PLACE, pa.int64())]
    }
    columns: dict[Hashable, list[Stored]] = defaultdict(list)
    spool = Spool()
    with closing(_sorted(_with_keys(stream, keys), len(types))) as batches:
        for batch in batches:
            for (name, kind), cells in zip(types.items(), batch.columns, strict=True):
                columns[name].append(spool.put(pa.chunked_array([_restored(cells, kind)])))
    ordered = stream_of(columns, types, stream.whole)
    return replace(stream, types=types, source=ordered.source)


def _with_keys(stream: RowStream, keys: Sequence[ChunkedColumn]) -> Iterator[pa.RecordBatch]:
    """The columns, then each row's place, then the parts of the keys."""
    start, fields = 0, [*map(str, stream.types)]
    for cells in stream.read(fields):
        places = pa.array(np.arange(start, start := start + len(cells[fields[0]])))
        parts = [
            part
            for key in keys
            for part in (
                map(pa.array, key.spelled_keys(cells[key.field]))
                if key.is_spelled_key
                else [_as_ticks(cells[key.field])]
            )
        ]
        arrays = [*(_portable(cells[field]) for field in fields), places, *parts]
        yield pa.RecordBatch.from_arrays(arrays, [f"c{index}" for index in range(len(arrays))])


def _portable(cells: pa.Array) -> pa.Array:
    """In a type that comes back from DuckDB as it went in."""
    return cells.cast(pa.string()) if pa.types.is_decimal256(cells.type) else _as_ticks(cells)


def _restored(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    if pa.types.is_null(kind):  # older releases of DuckDB return integers
        return pa.nulls(len(cells))
    return cells.view(kind) if pa.types.is_temporal(kind) else cells


def _as_ticks(cells: pa.Array) -> pa.Array:
    if not pa.types.is_temporal(cells.type):
        return cells
    return cells.view(pa.int32() if cells.type.bit_width == 32 else pa.int64())


def _sorted(
    batches: Iterator[pa.RecordBatch], n_kept: int
) -> Generator[pa.RecordBatch, None, None]:
    """The first `n_kept` columns, by the others and then by the last of those."""
    import duckdb

    first, failures = next(batches), []
    names = first.schema.names

    def watched() -> Iterator[pa.RecordBatch]:
        """DuckDB would report an error of ours as its own."""
        try:
            yield from chain([first], batches)
        except BaseException as error:
            failures.append(error)

    settings: dict[str, str | bool | int | float | list[str]] = {
        "memory_limit": f"{_MEGABYTES}MB",
        "threads": min(thread_count(), _MOST_THREADS),
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
    }
    rows = pa.RecordBatchReader.from_batches(first.schema, watched())
    query = f"SELECT {', '.join(names[:n_kept])} FROM given ORDER BY "
    query += ", ".join([*names[n_kept:], names[n_kept - 1]])
    try:
        with (
            _private_folder() as folder,
            duckdb.connect(config={**settings, "temp_directory": folder}) as database,
        ):
            database.execute("SET enable_progress_bar = false")
            # As a capsule, it is read only as quickly as it is sorted.
            database.register("given", rows.__arrow_c_stream__())
            result = database.sql(query)
            read = "to_arrow_reader" if hasattr(type(result), "to_arrow_reader") else "record_batch"
            ordered = getattr(result, read)(block_rows(cells_in(first) / len(first)))
            for batch in ordered:
                if failures:
                    break
                yield batch
    except (duckdb.Error, OSError) as error:
        if any(words in str(error) for words in ("IO Error", "temp_directory")):
            raise NoRoomError("the sort ran out of space") from error
        if any(words in str(error) for words in ("Out of Memory", "Not implemented")):
            raise NeedsMemoryError from error
        raise
    except RuntimeError as error:
        if "interrupted" in str(error):  # how DuckDB passes on what a signal's handler raised
            raise error.__cause__ or KeyboardInterrupt from None
        raise
    if failures:
        raise failures[0]


@contextmanager
def _private_folder() -> Iterator[str]:
    """It is also removed on a signal that would end the process without any cleaning up."""
    with needing_room():
        folder = tempfile.mkdtemp(prefix="odsup-")

    def remove_and_end(number: int, _: object) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        signal.signal(number, signal.SIG_DFL)
        os.kill(os.getpid(), number)

    is_main = threading.current_thread() is threading.main_thread()
    unhandled = [n for n in _ENDING_SIGNALS if is_main and signal.getsignal(n) == signal.SIG_DFL]
    try:
        for number in unhandled:
            signal.signal(number, remove_and_end)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        for number in unhandled:
            signal.signal(number, signal.SIG_DFL)
