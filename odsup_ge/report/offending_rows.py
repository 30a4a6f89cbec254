"""The offending rows as a CSV or Parquet file. Each is there once, with its first finding."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from odsup_ge._results import IidResult
from odsup_ge.explain.offending import offending_masks, rows_at
from odsup_ge.tables.arrow import TEXT, common_type, to_series
from odsup_ge.tables.pandas.cells import ORIGINS

_ROW = "odsup_row"
_NO_ROWS = pa.table({_ROW: pa.array([], pa.int64())})
# A spreadsheet would run such text. A signed number is harmless.
_FORMULA = re.compile(r"[\t\r]|\s*(?![+-][\d.,]+\Z)[=+\-@\uff1d\uff0b\uff0d\uff20]")


def offending_tables(result: IidResult, batch: Any, source: str = "") -> Iterator[pa.Table]:
    """A block at a time, in the order of `batch`. The first is there even if it is empty."""
    masks = offending_masks(result.to_dict(), batch)
    kinds = pa.array([each.kind for each in result.findings], TEXT)
    messages = pa.array([each.message for each in result.findings], TEXT)
    bare = getattr(batch.attrs.get(ORIGINS), "without_zone", ())  # the reader took them for UTC
    for rows, table in rows_at(batch, np.flatnonzero(masks.any(axis=0))):
        first = masks[:, rows].argmax(axis=0) if len(rows) else rows
        own = {_ROW: rows, "odsup_finding": first + 1, "odsup_kind": kinds.take(first)}
        own["odsup_message"] = messages.take(first)
        own |= {"odsup_source": pa.repeat(source, len(rows))} if source else {}
        given = zip(table.column_names, table, strict=True)
        columns = [c.cast(pa.timestamp(c.type.unit)) if n in bare else c for n, c in given]
        names = [f"{name}_" if name in own else name for name in table.column_names]
        yield pa.table([*own.values(), *columns], [*own, *names])


def write_rows(batches: Sequence[Iterator[pa.Table]], suffix: str, file: IO[bytes]) -> int:
    """Returns their number. The batches may differ in their columns."""
    firsts, count = [*map(next, batches)] or [_NO_ROWS], 0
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


def holds_offending_rows(path: Path) -> bool:
    """Whether an earlier check wrote it."""
    with suppress(OSError, pa.ArrowException), path.open("rb") as file:
        return bool(file.read(len(_ROW)) == _ROW.encode() or pq.read_schema(file).names[0] == _ROW)
    return False
