"""Kernels (the paper's h) bound to a sample, and evaluated a tile of pairs at a time.

The test does not change when a constant is added to the kernel, so a tile may differ from the
textbook values by one constant.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]

DISTANCE_KERNELS = ("laplace", "inverse_quartic", "gaussian")

_TYPICAL_ROWS = 31


class Kernel(Protocol):
    """A symmetric function on the pairs of `n` observations."""

    threadsafe: ClassVar[bool]

    @property
    def n(self) -> int: ...

    @property
    def seconds_per_pair(self) -> float:
        """A rough cost on one core."""

    def fill(self, tile: Floats, rows: slice, columns: slice) -> None:
        """Write finite values. Only those whose row comes before their column mean anything."""

    def reordered(self, order: Positions) -> Self: ...


def typical_value(kernel: Kernel) -> float:
    """A value that the kernel really takes, from the middle of those among a few rows."""
    n = min(kernel.n, _TYPICAL_ROWS)
    few = kernel.reordered(np.linspace(0, kernel.n - 1, n).astype(np.intp))
    tile = np.empty((n, n))
    few.fill(tile, slice(0, n), slice(0, n))
    values = np.sort(tile[~np.tri(n, dtype=bool)])
    return float(values[len(values) // 2])


def distance_seconds(dimension: int) -> float:
    """A rough cost of one value of a `DistanceKernel` on one core."""
    return (4 + 0.3 * dimension) * 1e-9


@dataclass(frozen=True)
class DistanceKernel:
    """One of `DISTANCE_KERNELS`, of the Euclidean distance divided by the bandwidth."""

    points: Floats
    name: str
    bandwidth: float
    less_one: bool = False
    threadsafe: ClassVar[bool] = True

    @classmethod
    def fitted(cls, points: Floats, name: str, bandwidth: float) -> DistanceKernel:
        # Where the kernel is wide for the data, its values differ from 1 only in their last digits.
        # Computing h - 1 directly keeps those digits.
        plain = cls(points, name, bandwidth)
        return replace(plain, less_one=typical_value(plain) > 0.999)

    @property
    def n(self) -> int:
        return len(self.points)

    @property
    def seconds_per_pair(self) -> float:
        return distance_seconds(self.points.shape[1])

    def fill(self, tile: Floats, rows: slice, columns: slice) -> None:
        # cdist subtracts before it squares. The quicker |x|^2 + |y|^2 - 2xy cancels badly for
        # data far from zero, and leaves repeated rows a little apart.
        metric = "euclidean" if self.name == "laplace" else "sqeuclidean"
        cdist(self.points[rows], self.points[columns], metric, out=tile)
        # A distance that overflows gives a kernel of 0, which is its right value.
        with np.errstate(over="ignore", under="ignore", divide="ignore"):
            if self.name == "inverse_quartic":
                tile *= self.bandwidth**-2
                tile *= tile
                if self.less_one:
                    np.reciprocal(tile, out=tile)  # 1 / (1 + x) - 1 = -1 / (1 + 1 / x)
                tile += 1
                np.divide(-1 if self.less_one else 1, tile, out=tile)
            else:
                tile *= -1 / self.bandwidth if self.name == "laplace" else -0.5 / self.bandwidth**2
                (np.expm1 if self.less_one else np.exp)(tile, out=tile)

    def reordered(self, order: Positions) -> Self:
        return replace(self, points=self.points[order])


@dataclass(frozen=True)
class MatrixKernel:
    """A symmetric matrix, read in the given order without being copied."""

    matrix: NDArray[Any]
    order: Positions
    threadsafe: ClassVar[bool] = True
    seconds_per_pair: ClassVar[float] = 4e-9

    @property
    def n(self) -> int:
        return len(self.order)

    def fill(self, tile: Floats, rows: slice, columns: slice) -> None:
        first, second = self.order[rows], self.order[columns]
        # Copying whole rows first is much quicker, until most of each row goes unused.
        if len(self.matrix) <= 4 * len(second):
            whole_rows = self.matrix[first].astype(np.float64, copy=False)
            whole_rows.take(second, axis=1, out=tile, mode="clip")  # "raise" would copy again
        else:
            tile[:] = self.matrix[np.ix_(first, second)]

    def reordered(self, order: Positions) -> Self:
        return replace(self, order=self.order[order])


@dataclass(frozen=True)
class FunctionKernel:
    """A Python function of the positions of two observations, called once for each pair."""

    function: Callable[[int, int], float]
    order: Sequence[int]
    seconds_per_pair: float
    # The user's code may keep state, and would hold the interpreter lock anyway.
    threadsafe: ClassVar[bool] = False

    @property
    def n(self) -> int:
        return len(self.order)

    def fill(self, tile: Floats, rows: slice, columns: slice) -> None:
        function, others = self.function, self.order[columns]
        tile.fill(0)
        for row, first in enumerate(self.order[rows]):
            start = max(0, rows.start + row + 1 - columns.start)
            tile[row, start:] = [function(first, second) for second in others[start:]]

    def reordered(self, order: Positions) -> Self:
        return replace(self, order=[self.order[position] for position in order])
