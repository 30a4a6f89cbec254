"""The groups of a batch, on every back end: their sizes, their labels, and work on each."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Collection, Hashable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from odsup_ge.engine.arrays import Array, ColumnArrays
from odsup_ge.errors import DataError

Output = TypeVar("Output")

NULL_LABEL = "(null)"


class Group(NamedTuple):
    label: Any  # plain JSON: one value, or a list with one for each column of `by`
    positions: Array  # of its rows in the batch, ascending
    rows: ColumnArrays

    @property
    def key(self) -> str:
        return json.dumps(self.label)


class GroupSizes(NamedTuple):
    n_tested: int
    n_small: int
    rows_in_small: int

    @property
    def n_groups(self) -> int:
        return self.n_tested + self.n_small


class Groups(Protocol):
    @property
    def sizes(self) -> GroupSizes: ...

    def map(
        self, function: Callable[[Group], Output], keys: Collection[str] | None = None
    ) -> list[Output]:
        """For each group that is large enough, or those with these keys, by their first rows."""


def label_of(cells: Sequence[Any]) -> Any:
    """The same for equal cells, however they are stored."""
    plain = [_plain(cell) for cell in cells]
    return plain[0] if len(plain) == 1 else plain


def _plain(cell: Any) -> Any:
    if isinstance(cell, str):
        return str(cell)
    if pd.isna(cell) is True:
        return NULL_LABEL
    if isinstance(cell, bool | np.bool_):
        return bool(cell)
    if isinstance(cell, Real | Decimal) and np.isfinite(float(cell)):
        return math.floor(cell) if cell == math.floor(cell) else float(cell)
    return bytes(cell).hex() if isinstance(cell, bytes | bytearray) else str(cell)


def unfit_label_error(name: Hashable) -> DataError:
    return DataError(
        f"by column {name!r} holds lists or records, which cannot name a group. Group by a column "
        "of plain values."
    )
