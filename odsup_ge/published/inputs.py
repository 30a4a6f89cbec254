"""What the caller passed, checked and turned into what the kernels take."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Set
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from odsup_ge.errors import ConfigurationError, DataError
from odsup_ge.published.kernels import Floats, FunctionKernel, MatrixKernel

MIN_ROWS = 3
# Sums over all pairs must not overflow.
MAX_KERNEL_VALUE = 1e280

_SYMMETRY_TOLERANCE = 1e-5  # of the range of the values; leaves room for single precision
_PROBED_PAIRS = 200
_PROBE_SECONDS = 0.5
_NUMBERS = (Real, Decimal, np.bool_)
_OTHER_DATA = "Use iid_test, which takes nulls, categories and text, or pass a kernel function."


def row_count(data: Any) -> int:
    if hasattr(data, "toarray"):
        raise DataError("data is a sparse matrix. Pass data.toarray().")
    try:
        n = None if isinstance(data, str | bytes | Mapping | Set) else len(data)
    except TypeError:
        n = None
    if n is None:
        raise DataError(
            "data must be an array, list, Series or DataFrame with one observation a row; "
            f"got {type(data).__name__}."
        )
    if n < MIN_ROWS:
        raise DataError(f"odsup_test needs at least {MIN_ROWS} rows; data has {n}.")
    return n


def as_points(data: Any) -> Floats:
    """Finite numbers, each observation flattened to a row. Only their differences are kept."""
    if hasattr(data, "iloc") and data.ndim == 2:
        # Column by column, so that an error can name one and whole numbers stay exact.
        parts = [_finite_rows(column, f"Column {name!r}") for name, column in data.items()]
        points = np.hstack(parts) if parts else np.empty((len(data), 0))
    else:
        points = _finite_rows(data, "data")
    if points.shape[1] == 0:
        raise DataError("data has no columns. Pass at least one.")
    return np.ascontiguousarray(points)


def matrix_kernel(data: Any) -> MatrixKernel:
    """A precomputed matrix, checked a few rows at a time so that it is never copied."""
    matrix = _numbers(data, "The kernel matrix")
    n = len(matrix)
    if matrix.shape != (n, n):
        raise DataError(
            f"With kernel='precomputed', data must be a square matrix; its shape is {matrix.shape}."
        )
    low, high, gap, worst = math.inf, -math.inf, 0.0, (0, 0)
    for start in range(0, n, 64):
        strip = matrix[start : start + 64].astype(np.float64)
        if not (np.abs(strip) < MAX_KERNEL_VALUE).all():
            raise DataError(
                "The kernel matrix holds NaN, infinite or enormous values. Make every entry "
                f"finite, and below {MAX_KERNEL_VALUE:g} in size."
            )
        with np.errstate(invalid="ignore", over="ignore"):
            gaps = np.abs(strip - matrix[:, start : start + 64].T)
        row, column = np.unravel_index(gaps.argmax(), gaps.shape)
        if gaps[row, column] > gap:
            gap, worst = float(gaps[row, column]), (start + int(row), int(column))
        np.fill_diagonal(strip[:, start:], np.nan)
        low, high = min(low, float(np.nanmin(strip))), max(high, float(np.nanmax(strip)))
    if _is_asymmetric(gap, low, high):
        raise DataError(
            f"The kernel matrix is not symmetric: entry {worst} differs from {worst[::-1]}. "
            "Pass (K + K.T) / 2 if that is what you mean."
        )
    return MatrixKernel(matrix, np.arange(n))


def function_kernel(data: Any, function: Callable[[Any, Any], Any]) -> FunctionKernel:
    """A function of two observations, tried on some pairs for its symmetry and its cost."""
    observations = list(data.to_numpy() if hasattr(data, "iloc") else data)

    def value(first: int, second: int) -> float:
        try:
            result = function(observations[first], observations[second])
        except Exception as error:
            raise ConfigurationError(
                f"kernel raised {type(error).__name__} on rows {first} and {second}. "
                "It must take two observations and return a number."
            ) from error
        number = result if type(result) is float else _one_number(result)
        if not abs(number) < MAX_KERNEL_VALUE:
            raise DataError(
                f"kernel returned {number} on rows {first} and {second}. It must be finite, and "
                f"below {MAX_KERNEL_VALUE:g} in size: look for missing values in those rows."
            )
        return number

    n = len(observations)
    return FunctionKernel(value, range(n), _probe(value, n))


def _probe(value: Callable[[int, int], float], n: int) -> float:
    """The seconds that one call takes. Raises if the calls show the kernel to be asymmetric."""
    rng = np.random.default_rng(0)
    firsts = rng.integers(n, size=_PROBED_PAIRS)
    seconds = (firsts + rng.integers(1, n, size=_PROBED_PAIRS)) % n
    value(0, 1)  # a first call may compile or load something
    both_ways, durations = [], []
    deadline = time.perf_counter() + _PROBE_SECONDS
    for first, second in zip(firsts.tolist(), seconds.tolist(), strict=True):
        started = time.perf_counter()
        both_ways.append((value(first, second), value(second, first)))
        durations.append(time.perf_counter() - started)
        if time.perf_counter() > deadline:
            break
    values = np.array(both_ways)
    gaps = np.abs(values[:, 0] - values[:, 1])
    if _is_asymmetric(gaps.max(), values.min(), values.max()):
        raise ConfigurationError(
            f"kernel is not symmetric: it changes when rows {firsts[gaps.argmax()]} and "
            f"{seconds[gaps.argmax()]} swap places. Pass lambda x, y: f(x, y) + f(y, x)."
        )
    # The median ignores the pauses of a busy machine.
    return float(np.median(durations)) / 2


def _is_asymmetric(gap: float, low: float, high: float) -> bool:
    return gap > _SYMMETRY_TOLERANCE * (high - low) + 1e-12 * max(abs(low), abs(high))


def _one_number(result: Any) -> float:
    if isinstance(result, _NUMBERS):
        return float(result)
    # Arithmetic on the rows of a single column gives an array of one number.
    if hasattr(result, "__array__") and np.size(np.asarray(result)) == 1:
        number = np.asarray(result).item()
        if isinstance(number, _NUMBERS):
            return float(number)
    raise ConfigurationError(f"kernel must return one real number; got {type(result).__name__}.")


def _finite_rows(data: Any, label: str) -> Floats:
    values = _numbers(data, label)
    values = values.reshape(len(values), -1)
    if values.dtype.kind in "iu" and values.itemsize == 8:
        # Floats cannot tell large whole numbers apart, but can their distances from the least.
        values = (values - values.min(axis=0)).astype(np.uint64)
    with np.errstate(over="ignore"):
        rows = values.astype(np.float64, copy=False)
    bad_rows = np.flatnonzero(~np.isfinite(rows).all(axis=1))
    if bad_rows.size:
        raise DataError(
            f"{label} holds NaN or infinite values, first in row {bad_rows[0]}. "
            "Fill them, or use iid_test, which takes them as they are."
        )
    return rows


def _numbers(data: Any, label: str) -> NDArray[Any]:
    has_nulls = np.asarray(data.isna()).any() if hasattr(data, "isna") else False
    if has_nulls or (isinstance(data, np.ma.MaskedArray) and np.ma.is_masked(data)):
        raise DataError(
            f"{label} holds nulls or NaN. Fill them, or use iid_test, which takes them as they are."
        )
    try:
        values = np.asarray(data)
        if values.dtype == object:
            # Cells may be vectors, or numbers of mixed types.
            values = np.asarray(values.tolist())
    except ValueError as error:
        raise DataError(
            f"{label} holds observations of different shapes. Give them one shape, or pass a "
            "kernel function."
        ) from error
    if values.dtype == object and all(isinstance(cell, _NUMBERS) for cell in values.flat):
        try:
            values = values.astype(np.float64)
        except (OverflowError, ValueError) as error:
            raise DataError(
                f"{label} holds a number that no float can hold. Rescale it."
            ) from error
    if values.dtype.kind not in "biuf" or values.ndim == 0:
        raise DataError(f"{label} holds values that are not real numbers. {_OTHER_DATA}")
    return values
