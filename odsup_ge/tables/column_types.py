"""The type that a column gets from how it is stored, on every back end, and its cells as numbers.

Text is the exception: it gets its type from what it spells, in `values.text_values`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.engine.arrays import EXACT_INTEGERS, Array, Kind
from odsup_ge.tables.arrow import is_list
from odsup_ge.tables.profile import ColumnType, Values
from odsup_ge.tables.vectors import Lengths


class CellFacts(Protocol):
    """What a back end knows of a column's cells. Most types need nothing but the first."""

    @property
    def type(self) -> pa.DataType: ...

    @property
    def extent(self) -> tuple[int, int]:
        """The least and the greatest of its integers, or of the lengths of its lists."""

    @property
    def median(self) -> float: ...


def column_type(cells: CellFacts, offset: int | None) -> ColumnType:
    """A column's type. `offset` is that of an earlier reading of it, if it must be kept."""
    if pa.types.is_temporal(cells.type):
        is_duration = pa.types.is_duration(cells.type)
        return ColumnType(Kind.NUMBER, is_time=not is_duration, is_duration=is_duration)
    if is_list(cells.type):
        return ColumnType(Kind.VECTOR, Lengths(*cells.extent).width)
    if offset is None and (pa.types.is_integer(cells.type) or pa.types.is_decimal(cells.type)):
        offset = _integer_offset(cells)
    return ColumnType(Kind.NUMBER, offset=offset or 0)


def _integer_offset(cells: CellFacts) -> int:
    """What to take off its integers, for them to stay apart as floats.

    If a far placeholder such as 0 leaves no way to keep all apart, those near the median are kept.
    """
    least, most = cells.extent
    if max(-least, most) <= EXACT_INTEGERS:
        return 0
    if most - least < EXACT_INTEGERS:
        return least
    middle = int(cells.median)
    return middle if abs(middle) > EXACT_INTEGERS else 0


@dataclass(frozen=True)
class ArrowBlocks:
    """The facts of cells that are at hand, a block at a time."""

    type: pa.DataType
    blocks: Callable[[], Iterable[pa.Array]]

    @cached_property
    def extent(self) -> tuple[int, int]:
        parts = map(pc.list_value_length, self.blocks()) if is_list(self.type) else self.blocks()
        both = (end for part in parts for end in pc.min_max(part).as_py().values())
        ends = [int(end) for end in both if end is not None]
        return min(ends, default=0), max(ends, default=0)

    @property
    def median(self) -> float:
        numbers = np.concatenate([_rounded(block.drop_null()) for block in self.blocks()])
        return float(np.median(numbers, overwrite_input=True))


def arrow_values(cells: pa.Array, offset: int | None = None) -> Values:
    """The values of a whole column of numbers or times."""
    kind = column_type(ArrowBlocks(cells.type, lambda: [cells]), offset)
    return Values(to_floats(cells, kind.offset), kind)


def to_floats(cells: pa.Array, offset: int) -> Array:
    """Integers and decimals lose no digit before the offset is taken off them."""
    if pa.types.is_temporal(cells.type):
        return _microseconds(cells)
    if not offset:
        return _rounded(cells)
    if pa.types.is_decimal(cells.type):
        exact = cells.to_pylist()
        return np.array([None if c is None else Fraction(c) - offset for c in exact], float)
    if not pa.types.is_integer(cells.type):
        return _floats(cells) - offset
    whole = cells.fill_null(0).to_numpy()
    whole = whole if whole.itemsize == 8 else whole.astype(np.int64)
    high, low = (whole >> 32).astype(float), (whole & (2**32 - 1)).astype(float)
    shifted: Array = (high - (offset >> 32)) * 2**32 + (low - offset % 2**32)
    shifted[cells.is_null().to_numpy(zero_copy_only=False)] = np.nan
    return shifted


def _microseconds(times: pa.Array) -> Array:
    """Timestamps or durations as floats, which hold microseconds exactly."""
    if pa.types.is_date(times.type):
        times = times.cast(pa.timestamp("ms"))
    per_unit = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}[times.type.unit]
    ticks = times.cast(pa.int64())
    if per_unit < 1:
        whole = pc.divide(ticks, 1000)
        return _floats(whole) + _floats(pc.subtract(ticks, pc.multiply(whole, 1000))) * per_unit
    return _floats(ticks) * per_unit


def _rounded(numbers: pa.Array) -> Array:
    """Arrow's own cast of a decimal can miss the nearest float."""
    return _floats(numbers.cast(pa.string()) if pa.types.is_decimal(numbers.type) else numbers)


def _floats(array: Any) -> Array:
    return np.asarray(array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
