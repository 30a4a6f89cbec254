"""The engine's view of a table: columns of three kinds, as plain arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from odsup_ge.engine.sorting import sorted_with_order

Array = NDArray[Any]
ColumnArrays = Sequence[Array]  # the same rows of every column

NULL_CATEGORY = np.uint64(2**64 - 1)  # sorts last, as NaN does
FLOAT_BITS = 53
EXACT_INTEGERS = 2**FLOAT_BITS  # up to which every whole number has a float of its own
_VALUES_AT_A_TIME = 2**17


class Kind(Enum):
    NUMBER = "number"  # float64, NaN for null
    CATEGORY = "category"  # uint64 hashes, NULL_CATEGORY for null
    VECTOR = "vector"  # float64 of shape (n, width), NaN for null


class Content(Enum):
    """What a vector was made from, if not from numbers. It then starts with `TRAITS` numbers."""

    PROSE = "prose"
    IMAGES = "images"


TRAITS = 5


@dataclass(frozen=True)
class ColumnSpec:
    kind: Kind
    has_nulls: bool
    width: int = 1
    is_text: bool = False  # a vector of the traits of free text
    is_key: bool = False  # flags of a key or a clock: null, 1 where it is stuck, and otherwise 0
    content: Content | None = None


def few_at_a_time(features: Array) -> list[slice]:
    """Slices of the features, so that what is worked out from each stays in the cache."""
    step = max(1, _VALUES_AT_A_TIME // features.shape[1])
    return [slice(i, min(i + step, len(features))) for i in range(0, len(features), step)]


def mix(words: Array) -> Array:
    """Scramble 64-bit words, one to one (the SplitMix64 finaliser of Steele, Lea and Flood)."""
    words = words ^ (words >> np.uint64(30))
    words *= np.uint64(0xBF58476D1CE4E5B9)
    words ^= words >> np.uint64(27)
    words *= np.uint64(0x94D049BB133111EB)
    words ^= words >> np.uint64(31)
    return words


def cell_hashes(values: Array) -> Array:
    """One word per row of a column; equal cells give equal words."""
    if values.dtype == np.uint64:
        return values
    # Adding zero turns -0.0 into 0.0, and NaN has many bit patterns.
    bits = np.where(np.isnan(values), np.nan, values + 0.0).view(np.uint64)
    if bits.ndim == 1:
        return bits
    salts = mix(np.arange(1, bits.shape[1] + 1, dtype=np.uint64))
    return mix(bits ^ salts).sum(axis=1, dtype=np.uint64)


def row_hashes(rows: ColumnArrays) -> Array:
    hashes: Array = np.zeros(len(rows[0]), np.uint64)
    for values in rows:
        hashes = mix(hashes + np.uint64(1)) ^ cell_hashes(values)
    return mix(hashes)


@dataclass(frozen=True)
class Grouped:
    """A one-dimensional column as its distinct values, in ascending order with null last."""

    distinct: Array
    counts: Array
    codes: Array  # for each row, its index into `distinct`
    has_null: bool

    @classmethod
    def of(cls, values: Array) -> Grouped:
        is_null = values == NULL_CATEGORY if values.dtype == np.uint64 else np.isnan(values)
        has_null = bool(is_null.any())
        if has_null:
            # NumPy's vectorised sort falls back to a slow one on meeting a NaN.
            present = np.flatnonzero(~is_null)
            order = present[sorted_with_order(values[present])[1]]
            order, n_present = np.append(order, np.flatnonzero(is_null)), len(present)
            ascending = values[order]
        else:
            (ascending, order), n_present = sorted_with_order(values), len(values)
        is_first = np.ones(len(values), bool)
        is_first[1:] = ascending[1:] != ascending[:-1]
        is_first[n_present + 1 :] = False
        codes = np.empty(len(values), np.intp)
        if is_first.all():
            codes[order] = np.arange(len(values))
            return cls(ascending, np.ones(len(values), np.intp), codes, has_null)
        starts = np.flatnonzero(is_first)
        counts = np.diff(np.append(starts, len(values)))
        codes[order] = np.repeat(np.arange(len(starts)), counts)
        return cls(ascending[starts], counts, codes, has_null)

    @property
    def n_values(self) -> int:
        """Distinct values other than null."""
        return len(self.distinct) - self.has_null


def fitting_a_float(hashes: Array) -> Array:
    """The high bits of each hash, as many as a float holds exactly."""
    return np.asarray(hashes >> np.uint64(64 - FLOAT_BITS))
