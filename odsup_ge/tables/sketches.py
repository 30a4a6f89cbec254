"""Small samples of a batch's keys, rows and values, which show what it shares with another.

Each is the least few hashes of a set (a bottom-k sketch [1]), so two batches sample the same items
in whatever order they come. The constants here are part of what the stored sketches mean.

[1] Broder, On the Resemblance and Containment of Documents, 1997.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from enum import StrEnum, auto
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
import pandas as pd

from odsup_ge.engine.arrays import NULL_CATEGORY, Array, ColumnArrays, Kind, cell_hashes, mix
from odsup_ge.tables.keys import is_named_like_a_code
from odsup_ge.tables.profile import Backend, ColumnProfile, ColumnType, Values

_MOST_LABELS = 50  # with more, labels that all differ are taken for a key in any case


class Of(StrEnum):
    """What a sketch is of. These are its fields in a baseline's file."""

    KEYS = auto()  # the values of a column in which none repeats
    DISTINCT = auto()  # the values of any other column
    BY_KEY = auto()  # a column's values, each with the key of its row
    ROWS = auto()


SIZES = {Of.KEYS: 256, Of.DISTINCT: 32, Of.BY_KEY: 32, Of.ROWS: 64}


class Sketch(NamedTuple):
    hashes: tuple[int, ...]  # of 32 bits, ascending
    names: tuple[str | None, ...] | None = None  # of keys, with `show_values`

    def comparable(self, other: Sketch, of: Of) -> tuple[int, ...]:
        """The hashes that the other sketch would list too, if its batch had those items."""
        if len(other.hashes) < SIZES[of]:
            return self.hashes
        return self.hashes[: bisect_right(self.hashes, other.hashes[-1])]


Sketches = dict[tuple[Of, str | None], Sketch]  # by the column's name, or None for whole rows


class _Least(NamedTuple):
    """Sketches as they are gathered."""

    parts: dict[tuple[Of, str | None], Array]

    def then(self, later: _Least) -> _Least:
        both = {at: np.append(own, later.parts[at]) for at, own in self.parts.items()}
        return _Least({at: _least(hashes, at[0]) for at, hashes in both.items()})


def sketches_of(
    backend: Backend[Any], data: Sequence[ColumnProfile], keys: Sequence[ColumnProfile]
) -> Sketches:
    """A batch's sketches. `data` are the columns that vary, and `keys` the identifiers. A row is
    its data alone, since a copy may get new identifiers and times."""
    columns, sizes = [*keys, *data], backend.group_sizes
    types = {column.name: column.type for column in columns}
    of_data = [column.name for column in data]
    unique = [column.name for column in (*keys, *filter(_has_unique_labels, data))]
    key = sorted(unique)[:1]
    if not key and sizes and sizes.n_groups == backend.n_rows:
        key = [str(name) for name in backend.options.by if str(name) in types]

    def of_rows(rows: ColumnArrays) -> _Least:
        cells = dict(zip(types, map(value_hashes, rows, types.values()), strict=True))
        items: dict[tuple[Of, str | None], Array] = {
            (Of.KEYS if name in unique else Of.DISTINCT, name): hashes[hashes != NULL_CATEGORY]
            for name, hashes in cells.items()
        }
        if of_data:
            items[Of.ROWS, None] = joint_hashes({name: cells[name] for name in of_data})
        for name in (name for name in of_data if key and name not in key):
            items[Of.BY_KEY, name] = joint_hashes({each: cells[each] for each in (*key, name)})
        return _Least({at: _least(hashes, at[0]) for at, hashes in items.items()})

    least = backend.summarise(columns, of_rows).parts if columns else {}
    return {at: Sketch(tuple(np.unique(shortened(own)).tolist())) for at, own in least.items()}


def value_hashes(array: Array, kind: ColumnType) -> Array:
    """Hashes that are equal for equal cells in any batch, and evenly spread. A null gets
    `NULL_CATEGORY`."""
    if kind.kind is Kind.VECTOR and not kind.is_text:
        is_null, words = np.isnan(array).all(axis=1), cell_hashes(array)
    else:
        numbers = Values(array, kind).as_numbers()
        is_null, words = np.isnan(numbers), cell_hashes(numbers)
        if kind.offset:  # it differs from batch to batch
            whole = np.nan_to_num(numbers).clip(-(2.0**62), 2.0**62).astype(np.int64)
            words = whole.view(np.uint64) + np.uint64(kind.offset % 2**64)
    return np.where(is_null, NULL_CATEGORY, mix(~words))


def joint_hashes(cells: dict[str, Array]) -> Array:
    """A hash of each row, from the `value_hashes` of some columns by name, in any order."""
    salts = {name: np.uint64(crc32(ascii(name).encode())) for name in cells}
    return np.asarray(sum(mix(hashes ^ salts[name]) for name, hashes in cells.items()))


def shortened(hashes: Array) -> Array:
    """The hashes, cut to 32 bits. As floats they keep their order, and the least of billions stay
    apart."""
    return np.asarray(hashes.astype(np.float32).view(np.uint32))


def _has_unique_labels(column: ColumnProfile) -> bool:
    is_label = column.type.kind is Kind.CATEGORY or (
        column.type.kind is Kind.NUMBER and is_named_like_a_code(column.name)
    )
    if not is_label or column.n_nulls or column.n_rows > _MOST_LABELS:
        return False
    return not column.ascending_steps.counts.zeros


def _least(hashes: Array, of: Of) -> Array:
    size = SIZES[of]
    if len(hashes) > 4 * size:
        few = np.unique(np.partition(hashes, 4 * size)[: 4 * size])
        hashes = few if len(few) >= size else pd.unique(hashes)
    return np.unique(hashes)[:size]
