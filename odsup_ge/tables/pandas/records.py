"""Columns of dicts, of JSON, or of Arrow's structs and maps, as one column for each field."""

from __future__ import annotations

import ast
import json
import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd
import pyarrow as pa

from odsup_ge._options import Options
from odsup_ge.tables.arrow import stored_type, to_series
from odsup_ge.tables.nesting import MOST_KEYS, field_name, is_within

_DEEPEST = 32  # a dict can hold itself
_FIRST_ROWS = 64


def flattened(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """The frame itself if it has no records that the options could need."""
    named = [name for names in options.named_columns().values() for name in names]
    nested = {}
    for position, (name, dtype) in enumerate(frame.dtypes.items()):
        if dtype.kind in "OV" and (not options.columns or is_within(name, named)):
            column = frame.iloc[:, position]
            fields = dict(_leaves(name, column, _DEEPEST))
            is_clash = any(field != name and field in frame.columns for field in fields)
            if fields.get(name) is not column and not is_clash:
                nested[position] = fields
    if not nested:
        return frame
    pairs = [
        pair
        for position, (name, column) in enumerate(frame.items())
        for pair in nested.get(position, {name: column}).items()
    ]
    flat = pd.concat([column.reset_index(drop=True) for _, column in pairs], axis="columns")
    flat.columns, flat.index = pd.Index([n for n, _ in pairs], tupleize_cols=False), frame.index
    flat.attrs = frame.attrs
    return flat


def _leaves(name: Hashable, column: pd.Series, depth: int) -> Iterator[tuple[Hashable, pd.Series]]:
    kind = getattr(column.dtype, "pyarrow_dtype", pa.null())
    if pa.types.is_struct(kind) or pa.types.is_map(kind) or stored_type(kind) != kind:
        column = to_series(pa.table({"cells": column})[0]).rename(column.name)
    column = parsed_json(column)
    if not (fields := _fields(column) if depth else {}):
        yield name, column
    for key, field in fields.items():
        yield from _leaves(field_name(name, key), field, depth - 1)


def parsed_json(column: pd.Series) -> pd.Series:
    """Records and lists that were saved as text, if all cells are."""
    first = _first_present(column)
    if not isinstance(first, str) or first[:1] + first[-1:] not in ("{}", "[]"):
        return column
    for parse in (json.loads, ast.literal_eval):  # pandas writes them as Python does
        with suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            with warnings.catch_warnings(action="ignore"):
                cells = [None if pd.isna(cell) is True else parse(cell) for cell in column]
            if all(isinstance(cell, dict | list | None) for cell in cells):
                return pd.Series(cells, dtype=object)
    return column


def _fields(column: pd.Series) -> dict[Any, pd.Series]:
    if column.dtype != object or not isinstance(_first_present(column), Mapping):
        return {}
    records: list[Any] = [{} if pd.isna(cell) is True else cell for cell in column]
    if not all(isinstance(record, Mapping) for record in records):
        return {}
    # By their earliest place in any record, which does not depend on the order of the rows.
    layouts = set(map(tuple, records))
    places = sorted({pair for keys in layouts for pair in enumerate(keys)}, key=_place_and_name)
    keys = dict.fromkeys(key for _, key in places)
    if len(keys) > MOST_KEYS and len(layouts) > 1:
        return {}
    return {key: pd.Series([record.get(key) for record in records], dtype=object) for key in keys}


def _place_and_name(pair: tuple[int, Any]) -> tuple[int, str]:
    return pair[0], str(pair[1])


def _first_present(column: pd.Series) -> Any:
    present = (rows.dropna() for rows in (column.iloc[:_FIRST_ROWS], column))
    return next((rows.iloc[0] for rows in present if len(rows)), None)
