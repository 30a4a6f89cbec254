"""Text that holds JSON. Lists of numbers, as embeddings are in CSV, can be read in blocks."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from odsup_ge.tables.arrow import is_text, to_series
from odsup_ge.tables.chunked.columns import MixedTextError
from odsup_ge.tables.chunked.stored import Store, Stored, StoredColumn
from odsup_ge.tables.pandas.records import parsed_json
from odsup_ge.tables.vectors import flatten, stack_vectors

_VECTORS = pa.large_list(pa.float64())


def first_json(column: StoredColumn) -> Any:
    """The record or list that its first value spells, if it does."""
    blocks = column.blocks() if is_text(column.type) else ()
    first = next((b.drop_null()[0].as_py() for b in blocks if b.null_count < len(b)), None)
    parsed = parsed_json(pd.Series([first], dtype=object))[0]
    return parsed if isinstance(parsed, dict | list) else None


def is_vector(cell: Any) -> bool:
    return isinstance(cell, list) and stack_vectors([cell]) is not None


def as_vectors(column: StoredColumn) -> StoredColumn:
    """Raises `MixedTextError` unless all of its text spells lists of numbers."""
    store, pieces = Store(is_long=True), list[Stored]()
    for block in column.blocks():
        cells = parsed_json(to_series(pa.chunked_array([block])))
        try:
            flat = [None if pd.isna(cell) is True else _numbers(cell) for cell in cells]
        except (TypeError, ValueError):
            raise MixedTextError from None
        pieces += store.keep(pa.chunked_array([pa.array(flat, _VECTORS)]), n_columns=1)
    return StoredColumn(pieces, _VECTORS)


def _numbers(cell: Any) -> np.ndarray:
    if not isinstance(cell, list):
        raise TypeError
    return flatten(cell)
