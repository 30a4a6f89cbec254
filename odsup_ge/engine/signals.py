"""What ranks cannot see, row by row: the size of values, their signs, gaps and repeats.

Ranks make the IID test exact, but a hundredfold jump hardly moves those of a smooth series. A
baseline can use raw values, because past batches say how they behave.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from odsup_ge.engine.arrays import (
    FLOAT_BITS,
    NULL_CATEGORY,
    Array,
    ColumnArrays,
    ColumnSpec,
    Content,
    Grouped,
    Kind,
    cell_hashes,
    fitting_a_float,
    mix,
)
from odsup_ge.engine.tuning import Signalling


class Signal(IntEnum):
    """A number for each row, which applies to only some of the rows."""

    NULL = 0
    ZERO = 1
    NEGATIVE = 2
    SIZE = 3  # of a value that is not zero
    MOVE = 4  # the size of a step from the row before, if there is one
    RISE = 5  # whether that step is upward
    SAME = 6  # whether the value is that of the row before
    COMMON = 7  # the share of the other rows that have this value
    LENGTH = 8  # of free text
    INFINITE = 9


@dataclass(frozen=True)
class Cells:
    """Consecutive rows as (column, row), in a form that all kinds of column share."""

    numbers: Array  # NaN for a null, an infinity, and what is not a number
    is_infinite: Array
    identities: Array  # equal for equal cells; `NULL_CATEGORY` for a null
    lengths: Array  # NaN but for free text
    specs: Sequence[ColumnSpec]

    @classmethod
    def of(cls, rows: ColumnArrays, specs: Sequence[ColumnSpec]) -> Cells:
        numbers, lengths = np.full((2, len(rows), len(rows[0])), np.nan)
        identities = np.empty(numbers.shape, np.uint64)
        for column, (values, spec) in enumerate(zip(rows, specs, strict=True)):
            # A column can be categories one day and free text the next, so both get the bits of
            # the hash that free text keeps.
            if spec.kind is Kind.CATEGORY:
                is_null, words = values == NULL_CATEGORY, fitting_a_float(values)
            elif spec.is_text:
                lengths[column] = values[:, 0]
                is_null, words = np.isnan(values[:, 0]), np.nan_to_num(values[:, -1]).astype("u8")
            else:
                numbers[column] = _as_numbers(values, spec)
                is_null, words = np.isnan(numbers[column]), cell_hashes(values)
            identities[column] = np.where(is_null, NULL_CATEGORY, words)
        is_infinite = np.isinf(numbers)
        numbers[is_infinite] = np.nan
        numbers = numbers.clip(-Signalling.LARGEST, Signalling.LARGEST)
        return cls(numbers, is_infinite, identities, lengths, specs)

    @cached_property
    def is_present(self) -> Array:
        return np.asarray(self.identities != NULL_CATEGORY)

    @cached_property
    def steps(self) -> Array:
        return np.diff(self.numbers, axis=1, prepend=np.nan)

    @cached_property
    def groups(self) -> list[Grouped]:
        return [Grouped.of(column) for column in self.identities]

    @cached_property
    def copies(self) -> Array:
        """How many of these rows have each cell's value."""
        return np.array([column.counts[column.codes] for column in self.groups])

    def signal(self, signal: Signal) -> tuple[Array, Array]:
        """A signal's values, and the cells to which it applies."""
        numbers, is_present = self.numbers, self.is_present
        match signal:
            case Signal.NULL:
                return ~is_present, np.ones_like(is_present)
            case Signal.ZERO:
                return numbers == 0, ~np.isnan(numbers)
            case Signal.NEGATIVE:
                return numbers < 0, ~np.isnan(numbers)
            case Signal.SIZE:
                return _sizes(numbers)
            case Signal.MOVE:
                return _sizes(self.steps)
            case Signal.RISE:
                return self.steps > 0, np.abs(self.steps) > 0
            case Signal.SAME:
                is_same, follows = np.zeros((2, *numbers.shape), bool)
                is_same[:, 1:] = self.identities[:, 1:] == self.identities[:, :-1]
                follows[:, 1:] = is_present[:, 1:] & is_present[:, :-1]
                return is_same, follows
            case Signal.COMMON:
                others = is_present.sum(axis=1, keepdims=True) - 1
                return (self.copies - 1) / np.maximum(others, 1), is_present & (others > 0)
            case Signal.LENGTH:
                return _sizes(self.lengths)
            case Signal.INFINITE:
                return self.is_infinite, self.is_infinite | ~np.isnan(numbers)


def log_size(mean: Array) -> Array:
    """From the mean of a signal of sizes to the log of a typical size."""
    return np.asarray(np.log(mean) / Signalling.SIZE_POWER)


def label_hashes(identities: Array) -> Array:
    """Hashes of 32 bits. Text has hashes already, but a whole number's low bits are all zero."""
    hashes = np.where(identities >> np.uint64(FLOAT_BITS), mix(identities), identities)
    return np.asarray(hashes & np.uint64(2**32 - 1))


def _sizes(numbers: Array) -> tuple[Array, Array]:
    sizes = np.abs(numbers)
    return sizes**Signalling.SIZE_POWER, sizes > 0


def _as_numbers(values: Array, spec: ColumnSpec) -> Array:
    if spec.content is Content.IMAGES:
        return values[:, 0]  # their brightness
    return values if spec.kind is Kind.NUMBER else _projected(values)


def _projected(vectors: Array) -> Array:
    """The vectors along one fixed direction, which is the same for every batch."""
    signs = (mix(np.arange(1, vectors.shape[1] + 1, dtype=np.uint64)) & np.uint64(1)) * 2.0 - 1
    sums = np.nansum(vectors.clip(-Signalling.LARGEST, Signalling.LARGEST) * signs, axis=1)
    sums[np.isinf(vectors).any(axis=1)] = np.inf
    return np.where(np.isnan(vectors).all(axis=1), np.nan, sums)
