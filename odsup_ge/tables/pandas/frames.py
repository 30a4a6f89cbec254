"""Series, arrays, lists and other libraries' tables as a DataFrame."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from odsup_ge.engine.arrays import Array
from odsup_ge.errors import ConfigurationError, DataError
from odsup_ge.tables.arrow import as_stored, is_pandas_own, to_series

MAX_ARRAY_COLUMNS = 2000  # a wider array is one vector a row, such as a flattened network


def as_vectors(data: Any) -> Array | None:
    """One vector a row, if the data is an array of images or the like. It needs no frame."""
    if not isinstance(data, np.ndarray) or data.dtype.kind not in "biuf" or not data.size:
        return None
    if data.ndim < 2 or (data.ndim == 2 and data.shape[1] <= MAX_ARRAY_COLUMNS):
        return None
    vectors = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.asarray(data)
    return vectors.reshape(len(data), -1)


def with_keys_as_columns(frame: pd.DataFrame, keys: Sequence[Hashable]) -> pd.DataFrame:
    in_index = [name for name in frame.index.names if name in keys and name not in frame]
    return frame.reset_index(in_index) if in_index else frame


def _arrow_frame(table: pa.Table) -> pd.DataFrame:
    """The table as a frame, with the index and the dtypes of pandas if pandas wrote it."""
    if table.schema.pandas_metadata:
        columns = [cells if is_pandas_own(cells.type) else as_stored(cells) for cells in table]
        return pa.table(columns, table.column_names, metadata=table.schema.metadata).to_pandas()
    frame = pd.DataFrame(dict(enumerate(map(to_series, table.columns))), copy=False)
    return frame.set_axis(table.column_names, axis="columns")


def as_frame(data: Any) -> tuple[pd.DataFrame, bool]:
    """The data as a frame, and whether it came as one bare column, which counts as named."""
    if isinstance(data, pd.DataFrame):
        return data, False
    if isinstance(data, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(data).to_frame(), True
    if hasattr(type(data), "collect_schema") and not hasattr(type(data), "to_arrow"):
        raise ConfigurationError(
            f"data is a lazy frame ({type(data).__name__}), which holds no rows yet. Call "
            ".collect() on it first."
        )
    if isinstance(data, pa.Table | pa.RecordBatch):
        return _arrow_frame(pa.table(data)), False
    if isinstance(data, pa.Array | pa.ChunkedArray):
        return to_series(
            data if hasattr(data, "chunks") else pa.chunked_array([data])
        ).to_frame(), True
    if hasattr(type(data), "to_arrow"):  # Polars, whose own `to_pandas` rounds large integers
        frame, is_one_column = as_frame(data.to_arrow())
        return frame.set_axis(
            [data.name], axis="columns"
        ) if is_one_column else frame, is_one_column
    if hasattr(data, "to_pandas"):
        return as_frame(data.to_pandas())
    if hasattr(data, "toarray"):  # SciPy's sparse arrays
        return as_frame(data.toarray())
    if not (isinstance(data, list | tuple | range | Mapping) or hasattr(data, "__array__")):
        raise ConfigurationError(
            f"data must be a DataFrame, a Series or an array with one row per observation; got "
            f"{type(data).__name__}. To test a file, read it first or use `odsup check`."
        )
    try:
        if isinstance(data, Mapping):
            return pd.DataFrame(data), False
        if isinstance(data, list | tuple):
            first: Any = data[0] if data else None
            if isinstance(first, Mapping | list | tuple) and np.array(first, object).ndim < 2:
                return pd.DataFrame(list(data)), False
            if np.ndim(first) == 0:
                return pd.Series(data).to_frame(), True
        array = data if isinstance(data, np.ndarray) else np.asarray(data)
        if array.ndim > 2:
            return pd.DataFrame({0: list(array)}), True
        return pd.DataFrame(array, copy=False), array.ndim == 1 and not array.dtype.names
    except (TypeError, ValueError) as error:
        raise DataError(f"data could not be arranged in rows and columns: {error}") from error
