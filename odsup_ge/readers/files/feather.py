"""Load Feather files, which are Arrow's own format."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, BinaryIO

import pyarrow as pa

from odsup_ge.errors import ReadError
from odsup_ge.readers.files.columnar import Layout
from odsup_ge.readers.files.compression import first_bytes
from odsup_ge.readers.files.part import Part, Request
from odsup_ge.tables.chunked.sizes import runs


def load_feather(stream: BinaryIO, request: Request) -> Part:
    reader, layout = _opened(stream, request)
    return layout.part(reader.read_all())


def feather_blocks(stream: BinaryIO, request: Request) -> Iterator[Part]:
    reader, layout = _opened(stream, request)
    is_file = hasattr(reader, "get_batch")
    batches = map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader
    for some in runs(batches, lambda batch: batch.nbytes, len):
        yield layout.part(pa.Table.from_batches(some))


def _opened(stream: BinaryIO, request: Request) -> tuple[Any, Layout]:
    if first_bytes(stream).startswith(b"FEA1"):
        raise ReadError(
            "It is in Feather version 1, which Arrow has given up. Save it as version 2 or Parquet."
        )
    is_file = first_bytes(stream).startswith(b"ARROW1")
    open_reader = pa.ipc.open_file if is_file else pa.ipc.open_stream
    layout = Layout.of(schema := open_reader(stream).schema, request)
    stream.seek(0)
    fields = [place for place, name in enumerate(schema.names) if name not in layout.left_out]
    return open_reader(stream, options=pa.ipc.IpcReadOptions(included_fields=fields)), layout
