"""Tables as a CSV or Parquet file, in which no text runs as a spreadsheet's formula."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from odsup_ge.tables.arrow import TEXT, common_type, to_series

# A spreadsheet would run such text. A signed number is harmless.
_FORMULA = re.compile(r"[\t\r]|\s*(?![+-][\d.,]+\Z)[=+\-@\uff1d\uff0b\uff0d\uff20]")


def write_tables(batches: Sequence[Iterator[pa.Table]], suffix: str, file: IO[bytes]) -> int:
    """Returns the number of rows. Each batch has a table at least, and may have its own columns."""
    firsts, count = [*map(next, batches)], 0
    schema = pa.schema(
        (name, common_type(t[name].type for t in firsts if name in t.column_names) or TEXT)
        for name in dict.fromkeys(name for table in firsts for name in table.column_names)
    )
    parquet = pq.ParquetWriter(file, schema) if suffix.lower() == ".parquet" else None
    for place, table in enumerate(chain(firsts, *batches)):
        given, count = dict(zip(table.column_names, table, strict=True)), count + len(table)
        columns = [given.get(f.name, pa.nulls(len(table))).cast(f.type) for f in schema]
        table = pa.table(columns, schema)
        if parquet:
            parquet.write_table(table)
        else:
            cells = pd.DataFrame({i: _for_csv(column) for i, column in enumerate(table)})
            header = [*map(_as_text, schema.names)] if place == 0 else False
            cells.to_csv(file, header=header, index=False, lineterminator="\r\n")
    if parquet:
        parquet.close()
    return count


def _for_csv(column: pa.ChunkedArray) -> pd.Series:
    if pa.types.is_nested(column.type) or pa.types.is_integer(column.type):
        return pd.Series(column.to_pylist(), dtype=object)
    cells = to_series(column)
    return cells.map(_as_text) if cells.dtype.kind == "O" else cells


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def starts_with_columns(path: Path, names: Sequence[str]) -> bool:
    """Whether a file starts with some columns, which tells an earlier run's from user data."""
    header = ",".join(names).encode()
    with suppress(OSError, pa.ArrowException), path.open("rb") as file:
        is_csv = file.read(len(header)) == header
        return is_csv or bool(pq.read_schema(file).names[: len(names)] == [*names])
    return False
