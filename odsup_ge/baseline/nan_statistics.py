"""Statistics along the batches of arrays in which NaN stands for what is unknown."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from odsup_ge.engine.arrays import Array

Arguments = ParamSpec("Arguments")
Output = TypeVar("Output")
NORMAL_SCALE = 1.4826  # a normal standard deviation, in median absolute deviations


def with_nans(function: Callable[Arguments, Output]) -> Callable[Arguments, Output]:
    """Run a function without NumPy's warnings. Its own decorator is not safe on threads before
    NumPy 2."""

    @wraps(function)
    def quietly(*arguments: Arguments.args, **options: Arguments.kwargs) -> Output:
        with np.errstate(all="ignore"):
            return function(*arguments, **options)

    return quietly


def median(values: Array) -> Array:
    """The upper of the middle two. It is many times faster than `np.nanmedian`."""
    return middles(values)[1]


def middles(values: Array) -> tuple[Array, Array]:
    """The lower and the upper of the middle two, which are one if the count is odd."""
    ascending = values.reshape(len(values), -1).T.copy()  # rows sort quicker than columns
    ascending.sort()
    counts, every = np.full(len(ascending), len(values)), np.arange(len(ascending))
    has_unknown = np.isnan(ascending[:, -1])  # they sort last
    counts[has_unknown] -= np.isnan(ascending[has_unknown]).sum(axis=1)
    lower, upper = ascending[every, (counts - 1) // 2], ascending[every, counts // 2]
    return lower.reshape(values.shape[1:]), upper.reshape(values.shape[1:])


def moments(values: Array) -> tuple[Array, Array, Array]:
    """The mean, the standard deviation and the count."""
    is_known = ~np.isnan(values)
    counts = is_known.sum(axis=0)
    means = values.sum(axis=0, where=is_known) / np.maximum(counts, 1)
    squares = ((values - means) ** 2).sum(axis=0, where=is_known)
    return means, np.sqrt(squares / np.maximum(counts - 1, 1)), counts


def robust_deviation(offsets: Array) -> Array:
    """A standard deviation from the median absolute offset, which outliers do not inflate. For
    normal offsets, it is their standard deviation."""
    return NORMAL_SCALE * median(np.abs(offsets))
