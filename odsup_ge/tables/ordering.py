"""The tested order: by the keys, and at random among rows that tie on them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from odsup_ge._options import Options
from odsup_ge._threads import ordered_map
from odsup_ge.engine.arrays import Array, mix
from odsup_ge.engine.ordered_rows import MemoryRows, merged
from odsup_ge.engine.sorting import sorted_with_order
from odsup_ge.errors import DataError
from odsup_ge.tables.arrow import TEXT, to_arrow, to_series
from odsup_ge.tables.profile import Ties
from odsup_ge.tables.text_values import spelled_key

_ROWS_AT_A_TIME = 2**15
_MOST_RADIX_ROWS = 2**22  # that sort is the quicker, but takes three times the memory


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
        n_rows, first = len(keys[0]), keys[0].view("i8") if keys[0].dtype.kind in "mM" else keys[0]
        if keys[1:]:
            order = np.lexsort([*keys[:0:-1], first])
        else:
            order = sorted_with_order(first)[1] if n_rows <= _MOST_RADIX_ROWS else first.argsort()
        order = order.astype(np.int32 if n_rows < 2**31 else np.int64)
        groups = np.zeros_like(order)
        for key, start in product(keys, range(0, n_rows, _ROWS_AT_A_TIME)):
            ascending = key[order[start : start + _ROWS_AT_A_TIME + 1]]
            groups[start + 1 : start + len(ascending)] |= ascending[1:] != ascending[:-1]
        return cls(order, np.cumsum(groups, dtype=groups.dtype, out=groups))

    @property
    def has_ties(self) -> bool:
        return bool(self.groups[-1] < len(self.groups) - 1)

    def ties(self) -> Ties:
        return merged(Ties.of(np.bincount(self._numbers(span))) for span in self.spans())

    def spans(self) -> list[slice]:
        """A few whole groups at a time, which stay in the cache and can be numbered in 16 bits."""
        starts = np.unique(np.searchsorted(self.groups, self.groups[::_ROWS_AT_A_TIME])).tolist()
        return [slice(*ends) for ends in pairwise([*starts, len(self.groups)])]

    def arranged(self, values: Array) -> Iterator[Array]:
        """Stretches of the values in key order, and ascending among rows that tie."""

        def of_span(span: slice) -> Array:
            own = values[self.order[span]]
            return own[self.sorting(span, own)] if self.has_ties else own

        return ordered_map(of_span, self.spans())

    def sorting(self, span: slice, values: Array) -> Array:
        """The order of the values of a span in which those of each group ascend."""
        has_nulls = values.dtype.kind == "f" and np.isnan(values).any()
        by_value = np.argsort(values) if has_nulls else sorted_with_order(values)[1]
        return by_value[np.argsort(self._numbers(span)[by_value], kind="stable")]

    def _numbers(self, span: slice) -> Array:
        return np.asarray(self.groups[span] - self.groups[span.start], np.uint16)


def final_order(
    by_key: KeyOrder, batch: MemoryRows, options: Options, n_groups: int = 1
) -> tuple[Array, Ties]:
    if by_key.groups[-1] + 1 == n_groups:
        allow_single_key(options)
    must_shuffle = by_key.has_ties and len(batch.columns)
    order = shuffle_ties(by_key, batch.hashes(), options.seed) if must_shuffle else by_key.order
    return order, by_key.ties()


def shuffle_ties(by_key: KeyOrder, hashes: Array, seed: int) -> Array:
    """Tied rows are first sorted by content, to forget how they arrived, and then shuffled."""
    order, spans = np.empty_like(by_key.order), by_key.spans()

    def sort_by_content(span: slice) -> int:
        rows = by_key.order[span]
        order[span] = rows[by_key.sorting(span, hashes[rows].view(np.int64))]
        return content_digest(hashes[order[span]], np.arange(span.start, span.stop))

    def drawn(span: slice) -> Array:
        tickets = lottery(np.arange(span.start, span.stop), digest, seed)
        return np.asarray(order[span][by_key.sorting(span, tickets)])

    digest = sum(ordered_map(sort_by_content, spans))
    for span, rows in zip(spans, ordered_map(drawn, spans), strict=True):
        order[span] = rows
    return order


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
