"""Load NumPy's .npy files."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from odsup_ge.errors import ReadError
from odsup_ge.readers.files.blocks import IrregularError
from odsup_ge.readers.files.compression import whole
from odsup_ge.readers.files.limits import check_shape
from odsup_ge.readers.files.part import Part, Request
from odsup_ge.tables.chunked.sizes import even_spans
from odsup_ge.tables.pandas.frames import MAX_ARRAY_COLUMNS


def load_npy(stream: BinaryIO, request: Request) -> Part:
    try:
        array = np.lib.format.read_array(io.BytesIO(whole(stream)), allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        raise ReadError(
            "It holds Python objects as a pickle, which can run code and is never loaded. "
            "Save an array of numbers, or a Parquet file."
        ) from None
    return _part(array, request)


def npy_blocks(stream: BinaryIO, request: Request) -> Iterator[Part]:
    formats = np.lib.format
    is_old = formats.read_magic(stream) == (1, 0)
    read_header = formats.read_array_header_1_0 if is_old else formats.read_array_header_2_0
    shape, is_by_column, dtype = read_header(stream)
    if is_by_column or dtype.hasobject or dtype.names or not shape or not all(shape):
        raise IrregularError("it is not a plain array that is stored row by row")
    row_bytes = dtype.itemsize * math.prod(shape[1:])
    for span in even_spans(shape[0], row_bytes):
        n_rows = span.stop - span.start
        rows = np.frombuffer(stream.read(n_rows * row_bytes), dtype)
        yield _part(rows.reshape(n_rows, *shape[1:]), request)


def _part(array: np.ndarray, request: Request) -> Part:
    if array.ndim == 0:
        raise ReadError("It holds one value, and no rows.")
    if array.dtype.names:
        columns = {name: array[name] for name in array.dtype.names}
    elif array.ndim == 2 and (request.named or array.shape[1] <= MAX_ARRAY_COLUMNS):
        check_shape(*array.shape)
        columns = {str(position): column for position, column in enumerate(array.T)}
    else:
        columns = {"0": array}
    return Part(pa.table({name: _column(values) for name, values in columns.items()}))


def _column(values: np.ndarray) -> pa.Array:
    """One cell for each row; an image or a network becomes a vector."""
    if values.dtype.kind == "c":
        values = np.stack([values.real, values.imag], axis=-1)
    if values.dtype.kind == "f" and values.dtype.itemsize not in (4, 8):
        values = values.astype(np.float64)
    flat = pa.array(values.astype(values.dtype.newbyteorder("="), copy=False).ravel())
    if values.ndim == 1:
        return flat
    return pa.FixedSizeListArray.from_arrays(flat, int(np.prod(values.shape[1:])))
