"""Cells that hold lists or arrays, such as embeddings and images."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array

_N_SEQUENCE_TRAITS = 5


class Lengths(NamedTuple):
    """The lengths of the cells of a column. Those of one length are vectors; others give a few
    traits."""

    shortest: int
    longest: int

    @property
    def are_equal(self) -> bool:
        return self.shortest == self.longest > 0

    @property
    def width(self) -> int:
        return self.longest if self.are_equal else _N_SEQUENCE_TRAITS

    def stacked(self, flat: list[Array]) -> Array:
        return np.array(flat if self.are_equal else [_traits(vector) for vector in flat])


def is_sequence(cell: Any) -> bool:
    return isinstance(cell, list | tuple) or (isinstance(cell, np.ndarray) and cell.ndim > 0)


def stack_vectors(cells: Iterable[Any]) -> Array | None:
    """Cells as rows of one array; None if they are not numeric."""
    try:
        flat = [flatten(cell) for cell in cells]
    except (TypeError, ValueError):
        return None
    lengths = [len(vector) for vector in flat]
    return Lengths(min(lengths), max(lengths)).stacked(flat)


def flatten(cell: Any) -> Array:
    array = np.asarray(cell)
    if array.dtype.kind in "US":
        raise TypeError("text")
    if array.dtype == object and array.size and is_sequence(array.flat[0]):
        return np.concatenate([flatten(part) for part in array.flat])
    return array.astype(np.float64).ravel()


def _traits(vector: Array) -> list[float]:
    finite = vector[np.isfinite(vector)]
    if not len(finite):
        return [len(vector), np.nan, np.nan, np.nan, np.nan]
    return [len(vector), finite.mean(), finite.std(), finite[0], finite[-1]]
