"""What the loader of each format is asked for, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import pyarrow as pa

from odsup_ge.readers.files.options import ReadOptions
from odsup_ge.tables.spelling.conventions import Conventions


@dataclass(frozen=True)
class Request:
    options: ReadOptions
    named: list[str]  # the columns that the user named, to test or to order by
    only_named: bool  # whether a loader may leave out the others


@dataclass
class Part:
    """The rows of one file. Text is not yet turned into numbers or dates."""

    table: pa.Table
    # True for formats that people type into, where text is trimmed and "NA" means null.
    hand_written: bool = False
    conventions: Conventions = field(default_factory=Conventions)
    warnings: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # columns that the table omits
