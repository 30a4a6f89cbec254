"""`Rows`: a selection of a batch's rows, by conditions on values and by intervals of the order.

It knows a value only by its hash, so that a result can store it and still hold no cell values.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from enum import StrEnum, auto
from typing import Any, NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array, row_hashes
from odsup_ge.engine.signals import Cells, label_hashes

CellsOf = Callable[[str], Cells]  # one column of the rows at hand, by its name
NO_BOUND = -1  # in place of a hash


class Test(StrEnum):
    NULL = auto()
    PRESENT = auto()
    INFINITE = auto()
    NEGATIVE = auto()
    ONE_OF = auto()
    NONE_OF = auto()
    BEYOND = auto()  # at most the first of two values, or at least the second
    COPY = auto()  # equal in all the columns to an earlier row


def hashes_of(cells: Cells) -> Array:
    """The hashes of one column."""
    return np.where(cells.is_present[0], label_hashes(cells.identities[0]).astype(int), NO_BOUND)


class Condition(NamedTuple):
    """A test of a row's cells. Of several columns, it is enough that one meets it."""

    test: Test
    columns: tuple[str, ...]
    values: tuple[int, ...] = ()  # hashes
    lag: int | None = None  # the most rows between a copy and the last row like it

    @classmethod
    def like(cls, name: str, cells: Cells, rows: Array | int) -> Condition:
        """The condition that a column has one of the values that it has in some rows."""
        return cls(Test.ONE_OF, (name,), tuple(np.unique(hashes_of(cells)[rows]).tolist()))

    def mask(self, cells_of: CellsOf, positions: Array, among: Array | bool = True) -> Array:
        columns = [cells_of(name) for name in self.columns]
        if self.test is not Test.COPY:
            return np.asarray(np.any([self._holds(cells) for cells in columns], axis=0) & among)
        hashes = row_hashes([cells.identities[0] for cells in columns])
        mask = np.zeros(len(positions), bool)
        order = np.argsort(hashes, kind="stable")
        order = order[(mask | among)[order]]
        is_near = np.diff(positions[order]) <= (self.lag or np.inf)
        mask[order[1:]] = (np.diff(hashes[order]) == 0) & is_near
        return np.asarray(mask & np.any([cells.is_present[0] for cells in columns], axis=0))

    def is_known_in(self, cells_of: CellsOf) -> bool:
        """A sample may lack the rows that hold its bounds."""
        bounds = {*self.values} - {NO_BOUND} if self.test is Test.BEYOND else None
        return not bounds or bounds <= {*hashes_of(cells_of(self.columns[0])).tolist()}

    def bounding_rows(self, cells: Cells) -> list[int | None]:
        """For `BEYOND`, a row that holds each of its two values."""
        hashes = np.where(cells.is_present[0], hashes_of(cells), NO_BOUND - 1)
        return [next(iter(np.flatnonzero(hashes == each).tolist()), None) for each in self.values]

    def _holds(self, cells: Cells) -> Array:
        numbers, is_present = cells.numbers[0], cells.is_present[0]
        match self.test:
            case Test.NULL | Test.PRESENT:
                return np.asarray(is_present == (self.test is Test.PRESENT))
            case Test.INFINITE:
                return np.asarray(cells.is_infinite[0])
            case Test.NEGATIVE:
                return np.asarray(numbers < 0)
            case Test.BEYOND:
                low, high = (np.nan if r is None else numbers[r] for r in self.bounding_rows(cells))
                return np.asarray((numbers <= low) | (numbers >= high))
        is_listed = np.isin(hashes_of(cells), self.values)
        return np.asarray(is_present & (is_listed == (self.test is Test.ONE_OF)))


class Rows(NamedTuple):
    """The rows that meet both conditions and lie in any of the intervals. With none, it is all."""

    symptom: Condition | None = None  # what is wrong with their own cells
    segment: Condition | None = None  # the label that they have in another column
    intervals: tuple[tuple[int, int], ...] = ()  # in the tested order; each ends before its stop

    @property
    def conditions(self) -> list[Condition]:
        return [each for each in (self.symptom, self.segment) if each is not None]

    def mask(self, cells_of: CellsOf, positions: Array, among: Array | bool = True) -> Array:
        """A mask of the rows at some ascending positions. Only those `among` a group count."""
        mask = np.full(len(positions), not self.intervals)
        for ends in self.intervals:
            mask[slice(*np.searchsorted(positions, ends))] = True
        for condition in self.conditions:
            mask &= condition.mask(cells_of, positions, among)
        return mask & among

    def to_dict(self) -> dict[str, Any]:
        conditions = [each._asdict() for each in self.conditions]
        return dict(json.loads(json.dumps({"conditions": conditions, "intervals": self.intervals})))

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Rows:
        conditions = [Condition(**c | {"test": Test(c["test"])}) for c in stored["conditions"]]
        symptom, segment = [*conditions, None, None][:2]
        return cls(symptom, segment, tuple((start, stop) for start, stop in stored["intervals"]))
