"""NumPy's `argsort` and `searchsorted`, by ways that take fewer unpredictable branches."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SHORT = 2048  # values, below which the extra steps cost more than they save
_SIGN = np.uint64(2**63)
_BUCKETS_PER_VALUE, _STEPS_IN_BUCKET, _OUTLYING_ONE_IN = 4, 3, 200


def sorted_with_order(values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """Values without NaN in ascending order, and their places. Equal ones come in any order.

    NumPy has a radix sort for 16 bits alone, so the leading 32 take two.
    """
    if len(values) < _SHORT or values.dtype.itemsize != 8 or values.dtype.kind not in "fiu":
        order = np.argsort(values)
        return values[order], order
    if (values[1:] >= values[:-1]).all():
        return values, np.arange(len(values))
    words = values.view(np.uint64)
    if values.dtype.kind == "f":
        words = words ^ ((values.view(np.int64) >> 63).view(np.uint64) | _SIGN)
    elif values.dtype.kind == "i":
        words = words ^ _SIGN
    words = words - words.min()
    words >>= np.uint64(max(int(words.max()).bit_length() - 32, 0))
    order = np.argsort(words.astype(np.uint16), kind="stable")
    words >>= np.uint64(16)
    order = order.take(np.argsort(words.astype(np.uint16).take(order), kind="stable"))
    ascending = values.take(order)
    if (ascending[1:] < ascending[:-1]).any():  # some differ only in their later bits
        mended = np.argsort(ascending, kind="stable")  # which is quick on nearly sorted values
        return ascending.take(mended), order.take(mended)
    return ascending, order


def all_differ(hashes: NDArray[np.uint64]) -> bool:
    ascending = np.sort(hashes)
    return not (ascending[1:] == ascending[:-1]).any()


@dataclass(frozen=True)
class Ascending:
    """Distinct values, among which others are placed by way of evenly spaced buckets."""

    values: NDArray[Any]

    def places_of(self, others: NDArray[Any]) -> NDArray[np.intp]:
        """The places of other numbers, as `searchsorted` gives them."""
        known = self.values
        if min(len(known), len(others)) < _SHORT:
            return np.searchsorted(known, others)
        places = self._bucket_starts.take(self._buckets(others))
        for _ in range(_STEPS_IN_BUCKET):
            places += known.take(places, mode="clip") < others
        behind = np.flatnonzero(known.take(places, mode="clip") < others)
        places[behind] = np.searchsorted(known, others[behind])
        return places

    @cached_property
    def _bucket_starts(self) -> NDArray[np.intp]:
        size = _BUCKETS_PER_VALUE * len(self.values) + 1
        counts = np.bincount(self._buckets(self.values), minlength=size)
        return counts.cumsum() - counts

    def _buckets(self, values: NDArray[Any]) -> NDArray[np.intp]:
        margin, last = len(self.values) // _OUTLYING_ONE_IN, _BUCKETS_PER_VALUE * len(self.values)
        low, high = self.values[[margin, -margin - 1]].astype(float)
        with np.errstate(all="ignore"):
            scaled = (values - low) * (last / (high - low))
        return np.fmin(np.fmax(scaled, 0, out=scaled), last, out=scaled).astype(np.intp)
