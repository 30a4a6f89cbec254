"""`Pool`: the rows of two tables as one `Table`, with the batch's rows first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from odsup_ge.engine.arrays import NULL_CATEGORY, Array, ColumnArrays, row_hashes
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.snapshots.pooled_rows import NO_HASH, PooledRows
from odsup_ge.tables.preparation import Table
from odsup_ge.tables.profile import (
    CellReader,
    GivenCells,
)


class Identity(NamedTuple):
    """Some columns of the pooled rows that together tell one thing from another."""

    columns: list[int]
    names: tuple[str, ...]

    @staticmethod
    def hashes(rows: ColumnArrays) -> Array:
        """A row in which they are all null has none."""
        is_null = np.all([*map(null_rows, rows)], axis=0)
        return np.where(is_null, NO_HASH, row_hashes(rows))


def null_rows(values: Array) -> Array:
    is_null = values == NULL_CATEGORY if values.dtype == np.uint64 else np.isnan(values)
    return np.asarray(is_null if is_null.ndim == 1 else is_null.all(axis=1))


@dataclass(frozen=True)
class Pool:
    table: Table  # of the columns that are tested
    rows: PooledRows  # it shows the same, and has the others too
    schema: list[Deviation]
    of_rows: Identity  # for leaks, the columns of data that vary. For versions, all of them
    key: Identity | None
    readers: Sequence[CellReader | None]

    def keeping(self, kept: Array) -> Pool:
        rows = replace(self.rows, kept=kept)
        return replace(self, table=with_rows(self.table, rows, self.readers), rows=rows)


def with_rows(table: Table, rows: PooledRows, readers: Sequence[CellReader | None]) -> Table:
    def cells(names: Sequence[str], positions: Array) -> GivenCells:
        asked = zip(readers, rows.in_sides(positions), strict=True)
        parts = [read(names, at).columns for read, at in asked if read and len(at)]
        columns = {name: _joined([part[name] for part in parts]) for name in names}
        return GivenCells(columns, pd.DataFrame(index=range(len(positions))))

    return replace(
        table,
        batch=rows if rows.columns else None,
        n_rows=sum(rows.sizes),
        split=rows.sizes[0],
        cells=cells if all(readers) else None,
    )


def _joined(parts: Sequence[pd.Series]) -> pd.Series:
    if len({str(part.dtype) for part in parts}) > 1 and any(
        p.dtype.kind not in "iuf" for p in parts
    ):
        parts = [part.astype(object) for part in parts]
    return pd.concat(parts, ignore_index=True)
