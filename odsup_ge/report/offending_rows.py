"""The offending rows as a CSV or Parquet file. Each is there once, with its first finding."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa

from odsup_ge._results import IidResult
from odsup_ge.explain.offending import offending_masks, rows_at
from odsup_ge.report.table_files import write_tables
from odsup_ge.tables.arrow import TEXT
from odsup_ge.tables.pandas.cells import ORIGINS

_ROW = "odsup_row"
_NO_ROWS = pa.table({_ROW: pa.array([], pa.int64())})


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
    """Returns their number."""
    return write_tables(batches or [iter([_NO_ROWS])], suffix, file)
