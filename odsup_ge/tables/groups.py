"""The groups of a batch, on every back end: their sizes, their labels, and work on each."""

from __future__ import annotations

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Sequence
from decimal import Decimal
from itertools import chain
from numbers import Real
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from odsup_ge.engine.arrays import Array, ColumnArrays
from odsup_ge.errors import DataError

Output = TypeVar("Output")

MIN_ROWS = 20  # that a test of the order needs, in a batch or in a group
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


class GroupBlock(NamedTuple):
    """Some whole groups, one after the other, so that many small ones can be measured at once."""

    labels: list[Any]
    edges: Array  # each group's first row in the block, and then the block's length
    positions: Array
    rows: ColumnArrays

    def group(self, index: int) -> Group:
        own = slice(*self.edges[index : index + 2])
        return Group(self.labels[index], self.positions[own], [each[own] for each in self.rows])


class Groups(ABC):
    sizes: GroupSizes

    @abstractmethod
    def map_blocks(
        self, function: Callable[[GroupBlock], Output], keys: Collection[str] | None = None
    ) -> list[Output]:
        """Call a function on blocks over all the groups. With `keys`, others may be left out."""

    def map(
        self, function: Callable[[Group], Output], keys: Collection[str] | None = None
    ) -> list[Output]:
        """Call a function on each group that has an order, or on those with `keys`, by first
        rows."""

        def of_block(block: GroupBlock) -> list[tuple[int, Output]]:
            is_wanted = np.diff(block.edges) >= MIN_ROWS
            if keys is not None:
                is_wanted = np.array([json.dumps(label) in keys for label in block.labels])
            groups = map(block.group, np.flatnonzero(is_wanted).tolist())
            return [(int(group.positions[0]), function(group)) for group in groups]

        found = chain.from_iterable(self.map_blocks(of_block, keys))
        return [output for _, output in sorted(found, key=itemgetter(0))]


def label_of(cells: Sequence[Any]) -> Any:
    """A group's label, which is the same for equal cells however they are stored."""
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
