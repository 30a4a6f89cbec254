"""What the loader of each format is asked for, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa

from odsup_ge.readers.files.options import ReadOptions
from odsup_ge.tables.spelling.conventions import Conventions


@dataclass(frozen=True)
class Request:
    options: ReadOptions
    named: list[str]  # the columns that the user named, to test or to order by
    only_named: bool  # whether a loader may leave out the others


class Unread(NamedTuple):
    """The cells of a table that may be too large to hold. Those of each column come in order."""

    n_rows: int
    cells: Callable[[], Iterator[tuple[str, pa.ChunkedArray]]]


@dataclass
class Part:
    """The rows of one file. Text is not yet turned into numbers or dates."""

    table: pa.Table
    # True for formats that people type into, where text is trimmed and "NA" means null.
    hand_written: bool = False
    conventions: Conventions = field(default_factory=Conventions)
    warnings: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # columns that the table omits
    unread: Unread | None = None  # the table then has only the names of the columns

    def __len__(self) -> int:
        return self.unread.n_rows if self.unread else len(self.table)

    def cells(self) -> Iterator[tuple[str, pa.ChunkedArray]]:
        if self.unread:
            return self.unread.cells()
        return zip(self.table.column_names, self.table.columns, strict=True)
