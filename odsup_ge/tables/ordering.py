"""The tested order: by the keys, and at random among rows that tie on them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from odsup_ge._options import Options
from odsup_ge._threads import ordered_map
from odsup_ge.engine.arrays import Array, mix
from odsup_ge.engine.ordered_rows import MemoryRows
from odsup_ge.engine.sorting import sorted_with_order
from odsup_ge.errors import DataError
from odsup_ge.tables.arrow import TEXT, to_arrow, to_series
from odsup_ge.tables.profile import Ties
from odsup_ge.tables.text_values import spelled_key

_ROWS_AT_A_TIME = 2**15


def order_keys(frame: pd.DataFrame, order_by: Sequence[Hashable]) -> list[Array]:
    """For each key, numbers that sort as its values do."""
    return [_sortable(frame[name]) for name in order_by]


def null_key_error(name: Hashable, count: int) -> DataError:
    return DataError(
        f"order_by column {name!r} is null in {count:,} of the rows, which therefore have no place "
        "in the order. Fill them, filter them out, or order by another column."
    )


def single_key_error(options: Options) -> DataError:
    rows, keys = "Every row" + " of a group" * bool(options.by), map(repr, options.order_by)
    return DataError(
        f"{rows} has the same value of order_by ({', '.join(keys)}), so there "
        "is no order to test. Order by a finer column, such as a timestamp or a sequence number."
    )


def allow_single_key(options: Options) -> None:
    """A baseline can still judge all that needs no order."""
    if not options.has_baseline:
        raise single_key_error(options)


def as_instants(cells: pd.Series) -> pd.Series:
    """Python compares times in one zone by the clock, which goes back in autumn."""
    if not any(isinstance(cell, datetime) and cell.tzinfo for cell in cells):
        return cells
    moved = [
        _in_utc(cell) if isinstance(cell, datetime) and cell.tzinfo else cell for cell in cells
    ]
    return pd.Series(moved, cells.index, object, cells.name)


def _in_utc(time: datetime) -> datetime:
    try:
        return time.astimezone(UTC)
    except OverflowError:  # a placeholder such as 9999-12-31, which UTC pushes off the calendar
        return (datetime.min if time.year == datetime.min.year else datetime.max).replace(
            tzinfo=UTC
        )


def _sortable(key: pd.Series) -> Array:
    if isinstance(key.dtype, pd.CategoricalDtype) and not key.cat.ordered:
        key = key.astype(object)
    if key.dtype.kind in "OU" and types.infer_dtype(key, skipna=True) == "string":
        spelled = spelled_key(text := to_arrow(key, TEXT), str(key.name))
        key = to_series(pa.chunked_array([text if spelled is None else spelled])).rename(key.name)
    if n_nulls := int(key.isna().sum()):
        raise null_key_error(key.name, n_nulls)
    if isinstance(key.dtype, pd.DatetimeTZDtype):
        key = key.dt.tz_convert(None)
    if isinstance(key.dtype, np.dtype) and key.dtype.kind in "biufmM":
        return key.to_numpy()
    try:
        if types.is_object_dtype(key):
            # Unlike pandas, NumPy refuses to put numbers and text into one order.
            codes, distinct = pd.factorize(as_instants(key))
            return np.argsort(np.argsort(distinct.to_numpy(object)))[codes]
        codes = pd.factorize(key, sort=True)[0]
    except (TypeError, ValueError, NotImplementedError) as error:
        kinds = " and ".join(sorted({type(cell).__name__ for cell in key.iloc[:100_000]}))
        raise DataError(
            f"order_by column {key.name!r} holds {kinds} values that cannot be put in one order. "
            "Convert it to numbers, to text, or to timestamps that all have a time zone."
        ) from error
    # Arrow counts NaN as a value, not as a null.
    if key.dtype.kind == "f" and (n_nans := int(np.isnan(key.to_numpy(float)).sum())):
        raise null_key_error(key.name, n_nans)
    return np.asarray(codes)


class KeyOrder(NamedTuple):
    """The rows in key order, and for each of them the number of its group of equal keys."""

    order: Array
    groups: Array

    @classmethod
    def of(cls, keys: list[Array]) -> KeyOrder:
        if len(keys) > 1:
            order = np.lexsort(keys[::-1])
        else:
            order = sorted_with_order(
                keys[0].view("i8") if keys[0].dtype.kind in "mM" else keys[0]
            )[1]
        is_new = np.zeros(len(order), bool)
        for key in keys:
            ascending = key[order]
            is_new[1:] |= ascending[1:] != ascending[:-1]
        return cls(order, np.cumsum(is_new))

    def ties(self) -> Ties:
        return Ties.of(np.bincount(self.groups))

    def arranged(self, values: Array) -> Array:
        """In key order, and ascending among rows that tie."""
        ordered = values[self.order]
        has_ties = self.groups[-1] < len(values) - 1
        return ordered[_sort_within(self.groups, ordered)] if has_ties else ordered


def shuffle_ties(by_key: KeyOrder, batch: MemoryRows, seed: int) -> Array:
    """Tied rows are first sorted by content, to forget how they arrived, and then shuffled."""
    hashes, positions = batch.hashes(), np.arange(len(by_key.order))
    canonical = by_content(by_key, hashes)
    digest = content_digest(hashes[canonical], positions)
    return by_lottery(by_key, canonical, positions, digest, seed)


def by_content(by_key: KeyOrder, hashes: Array) -> Array:
    return by_key.order[_sort_within(by_key.groups, hashes[by_key.order].view(np.int64))]


def by_lottery(
    by_key: KeyOrder, canonical: Array, positions: Array, digest: int, seed: int
) -> Array:
    return canonical[_sort_within(by_key.groups, lottery(positions, digest, seed))]


def _sort_within(groups: Array, values: Array) -> Array:
    """A few whole groups at a time, which stay in the cache and can be numbered in 16 bits."""

    def sort(span: tuple[int, int]) -> Array:
        own, numbers = values[slice(*span)], groups[slice(*span)] - groups[span[0]]
        has_nulls = own.dtype.kind == "f" and np.isnan(own).any()
        by_value = np.argsort(own) if has_nulls else sorted_with_order(own)[1]
        return span[0] + by_value[np.argsort(numbers.astype(np.uint16)[by_value], kind="stable")]

    starts = np.unique(np.searchsorted(groups, groups[::_ROWS_AT_A_TIME])).tolist()
    return np.concatenate(list(ordered_map(sort, list(pairwise([*starts, len(groups)])))))


def content_digest(hashes: Array, positions: Array) -> int:
    """Digests of parts add up, modulo 2^64, to that of the whole."""
    return int(mix(hashes.view(np.uint64) + mix(positions.astype(np.uint64))).sum(dtype=np.uint64))


def lottery(positions: Array, digest: int, seed: int) -> Array:
    """A distinct random number for each position.

    With the seed alone, every batch of flags of one size would be shuffled into nearly the same
    pattern, and an unlucky seed would raise a false alarm every day. The digest prevents that.
    """
    salt = np.random.SeedSequence([seed, digest % 2**64]).generate_state(1, np.uint64)
    return mix(mix(positions.astype(np.uint64) + salt) ^ salt).view(np.int64)
