"""DataFrames, Series and arrays as a batch in memory."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.engine.batch import MemoryBatch
from odsup_ge.errors import ConfigurationError, DataError
from odsup_ge.tables import ordering
from odsup_ge.tables.selection import ALL_NULL, CONSTANT, read_columns, require_columns
from odsup_ge.tables.table import Table, require_rows, require_values, stray_warning
from odsup_ge.tables.values import Values, null_rows

MAX_ARRAY_COLUMNS = 2000  # a wider array is one vector a row, such as a flattened network


def prepare_frame(
    data: Any, columns: list[Hashable] | None, order_by: list[Hashable], seed: int
) -> Table:
    if _is_array_of_vectors(data) and columns is None and not order_by:
        require_rows(len(data))
        vectors = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.asarray(data)
        return _table({"0": Values(vectors.reshape(len(data), -1), Kind.VECTOR)}, {}, [], [], seed)

    frame, is_one_column = _as_frame(data)
    require_rows(len(frame))
    if columns is None and is_one_column:
        columns = list(frame.columns)
    in_index = [name for name in order_by if name in frame.index.names and name not in frame]
    require_columns([*frame.columns, *in_index], order_by, "order_by")
    keys = ordering.order_keys(frame.reset_index(in_index) if in_index else frame, order_by)
    tested, skipped = read_columns(frame, columns, order_by, keys)
    by_name = {str(name): values for name, values in tested.items()}
    if len(by_name) < len(tested):
        require_columns(map(str, tested), by_name, "columns")
    return _table(by_name, skipped, order_by, keys, seed)


def _is_array_of_vectors(data: Any) -> bool:
    if not isinstance(data, np.ndarray) or data.dtype.kind not in "biuf" or not data.size:
        return False
    return data.ndim > 2 or (data.ndim == 2 and data.shape[1] > MAX_ARRAY_COLUMNS)


def _as_frame(data: Any) -> tuple[pd.DataFrame, bool]:
    """The data as a frame, and whether it came as one bare column, which counts as named."""
    if isinstance(data, pd.DataFrame):
        return data, False
    if isinstance(data, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(data).to_frame(), True
    if hasattr(data, "to_pandas"):  # Arrow and Polars
        return _as_frame(data.to_pandas())
    if hasattr(data, "toarray"):  # SciPy's sparse arrays
        return _as_frame(data.toarray())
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


def _table(
    tested: dict[str, Values],
    skipped: dict[str, str],
    order_by: list[Hashable],
    keys: list[Array],
    seed: int,
) -> Table:
    n_rows = len(next(iter(tested.values())).array)
    skipped = skipped | {
        name: reason for name, values in tested.items() if (reason := _uninformative(values))
    }
    kept = {name: values for name, values in tested.items() if name not in skipped}
    require_values(len(kept), skipped)
    batch = MemoryBatch([v.array for v in kept.values()], [v.spec() for v in kept.values()])

    tied_rows = 0
    if keys:
        order, groups = ordering.sort_rows(keys)
        if groups[-1] == 0:
            raise ordering.single_key_error(order_by)
        tied_rows = ordering.count_tied(groups)
        if tied_rows and kept:
            order = ordering.shuffle_ties(order, groups, batch, seed)
        batch = replace(batch, order=order)
    warnings = [stray_warning(name) for name, values in kept.items() if values.has_strays]
    return Table(batch if kept else None, n_rows, list(kept), skipped, tied_rows, warnings)


def _uninformative(values: Values) -> str | None:
    for rows in (values.array[:32], values.array):  # the first rows nearly always settle it
        if not ((rows == rows[0]) | ((rows != rows) & (rows[0] != rows[0]))).all():
            return None
    return ALL_NULL if null_rows(values.array[:1], values.kind)[0] else CONSTANT
