"""Cells that hold lists or arrays, such as embeddings and images."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from odsup_ge.engine.arrays import Array

N_SEQUENCE_TRAITS = 5


def is_sequence(cell: Any) -> bool:
    return isinstance(cell, list | tuple) or (isinstance(cell, np.ndarray) and cell.ndim > 0)


def stack_vectors(cells: Iterable[Any]) -> Array | None:
    """Cells as rows of one array; a few traits of each if lengths differ; None if not numeric."""
    try:
        flat = [flatten(cell) for cell in cells]
    except (TypeError, ValueError):
        return None
    if len({len(vector) for vector in flat}) == 1 and len(flat[0]):
        return np.array(flat)
    return np.array([sequence_traits(vector) for vector in flat])


def flatten(cell: Any) -> Array:
    array = np.asarray(cell)
    if array.dtype.kind in "US":
        raise TypeError("text")
    if array.dtype == object and array.size and is_sequence(array.flat[0]):
        return np.concatenate([flatten(part) for part in array.flat])
    return array.astype(np.float64).ravel()


def sequence_traits(vector: Array) -> list[float]:
    finite = vector[np.isfinite(vector)]
    if not len(finite):
        return [len(vector), np.nan, np.nan, np.nan, np.nan]
    return [len(vector), finite.mean(), finite.std(), finite[0], finite[-1]]
