"""What Parquet and Feather share: which columns to read, and their tables as parts."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from odsup_ge.readers.files.limits import check_shape
from odsup_ge.readers.files.part import Part, Request
from odsup_ge.tables.arrow import as_stored, stored_type
from odsup_ge.tables.names import folded


class Layout(NamedTuple):
    left_out: dict[str, None]  # the names of the columns that are not read
    periods: dict[str, str]  # the dtype of each column of pandas' periods

    @classmethod
    def of(cls, schema: pa.Schema, request: Request) -> Layout:
        if request.only_named:
            paths = [folded(name).split(".") for name in request.named]
            roots = {".".join(path[: i + 1]) for path in paths for i in range(len(path))}
            left_out = [name for name in schema.names if folded(name) not in roots]
        else:
            # pandas stores the row labels of a filtered frame under this name. They are not data.
            left_out = [name for name in schema.names if name.startswith("__index_level_")]
        check_shape(0, len(schema) - len(left_out))
        described = (schema.pandas_metadata or {}).get("columns", [])
        dtypes = {column.get("field_name"): str(column.get("numpy_type")) for column in described}
        periods = {name: dtype for name, dtype in dtypes.items() if dtype.startswith("period[")}
        return cls(dict.fromkeys(left_out), periods)

    def part(self, table: pa.Table) -> Part:
        table.validate(full=True)  # Arrow trusts the offsets in a file, and crashes on damaged ones
        for place, (name, cells) in enumerate(zip(table.column_names, table.columns, strict=True)):
            if name in self.periods:
                table = table.set_column(place, name, _starts(as_stored(cells), self.periods[name]))
            elif stored_type(cells.type) != cells.type:
                table = table.set_column(place, name, as_stored(cells))
        return Part(flattened(table), left_out=[*self.left_out])


def flattened(table: pa.Table) -> pa.Table:
    """The table with each field of a nested record as a column, named like `user.age`."""
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table


def _starts(periods: pa.ChunkedArray, dtype: str) -> pa.Array:
    """pandas stores its periods as integers, which would be tested as a measurement."""
    ordinals = periods.combine_chunks().fill_null(pd.NaT.value).to_numpy()
    starts = pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype(dtype)).to_timestamp()
    return pa.array(pd.Series(starts))
