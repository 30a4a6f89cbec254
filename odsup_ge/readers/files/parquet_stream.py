"""Long Parquet files on this machine, which can be read again and again with no copy on disk."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from odsup_ge.errors import ReadError
from odsup_ge.readers.files.columnar import parquet_outline, parquet_parts
from odsup_ge.readers.files.options import ReadOptions
from odsup_ge.readers.files.part import Request
from odsup_ge.readers.files.plan import Reading, blaming
from odsup_ge.readers.locations import Source
from odsup_ge.tables.arrow import one_array
from odsup_ge.tables.chunked.spool import block_rows, is_long
from odsup_ge.tables.chunked.stream import RowStream
from odsup_ge.tables.pandas.cells import ORIGINS, Origins


class _Outline(NamedTuple):
    n_rows: int
    types: dict[str, pa.DataType]  # of the needed columns
    width: int  # their cells in a row


def parquet_stream(plan: Reading, whole: Callable[[], pd.DataFrame]) -> RowStream | None:
    """None unless the files are long, have the same types, and are to be read as they are."""
    are_plain = all(file.is_parquet and file.is_local for file in plan.files)
    if not are_plain or plan.request.options != ReadOptions():
        return None
    outlines = [*filter(None, (_outline(plan, file) for file in plan.files))]
    filled = [outline for outline in outlines if outline.n_rows]  # an empty file has any types
    if len(outlines) < len(plan.files) or not filled:
        return None
    types, width = filled[0].types, max(outline.width for outline in filled)
    stops = tuple(accumulate(outline.n_rows for outline in outlines))
    are_alike = all(outline.types == types for outline in filled)
    if not (are_alike and is_long(stops[-1], len(types), stops[-1] * width)):
        return None

    def read(fields: Sequence[str]) -> Iterator[dict[str, pa.Array]]:
        some, n_read = replace(plan, request=Request(ReadOptions(), [*fields], True), asked={}), 0
        size = block_rows(max(width - len(types), 0) + len(fields))  # any may be the lists
        for file, stop in zip(plan.files, stops, strict=True):
            with blaming(file), file.open() as stream:
                for part in parquet_parts(stream, some.request, size):
                    if (n_read := n_read + len(part.table)) > stop:
                        break
                    found = some.columns_of(part, file)
                    yield {field: one_array(found[field]) for field in fields}
                if n_read != stop:
                    raise ReadError("It changed while it was being read.")

    given = {plan.as_given.get(name, name): kind for name, kind in types.items()}
    origins = Origins(tuple(map(str, plan.files)), stops, ())
    return RowStream(stops[-1], given, read, whole, {ORIGINS: origins})


def _outline(plan: Reading, file: Source) -> _Outline | None:
    """None if it is packed, or no Parquet after all."""
    with blaming(file), file.open() as stream:
        if (outline := parquet_outline(stream, plan.request)) is None:
            return None
        n_rows, width, part = outline
        columns = plan.columns_of(part, file)
    types = {
        name: cells.type if getattr(cells.type, "ordered", False) else one_array(cells).type
        for name, cells in columns.items()
    }
    return _Outline(n_rows, types, width)
