"""One pass over all pairs, in tiles, that keeps O(n) sums; and the process built from them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from odsup_ge._threads import ordered_map
from odsup_ge.published.kernels import Floats, Kernel

# A tile and its padded copy fit a core's cache.
TILE_ROWS = 64
TILE_COLUMNS = 1024

_ON_OR_BELOW_DIAGONAL = np.tri(TILE_ROWS, dtype=bool)
_SECONDS_WORTH_THREADS = 0.01


@dataclass(frozen=True)
class PairSums:
    """Sums of the kernel less an offset. Taking off a typical value keeps rounding small."""

    by_lag: Floats  # lags 1 to n - 1
    by_row: Floats
    norm: float  # the root of the sum of squares over the pairs i < j

    @property
    def n(self) -> int:
        return len(self.by_row)

    @property
    def mean(self) -> float:
        return float(self.by_lag.sum()) / pair_count(self.n)

    def jackknife_values(self) -> Floats:
        """How much more alike each row is to the others than the average row (g_i)."""
        return self.by_row / (self.n - 1) - self.mean


def pair_count(n: int) -> int:
    return n * (n - 1) // 2


def process(by_lag: Floats) -> Floats:
    """The centred off-diagonal process U(k), for the windows k = 1 to n - 1."""
    n = len(by_lag) + 1
    mean = by_lag.sum() / pair_count(n)
    return np.cumsum(by_lag - mean * np.arange(n - 1, 0, -1)) / pair_count(n)


def statistic(by_lag: Floats) -> float:
    """The paper's T."""
    return math.sqrt(len(by_lag) + 1) * float(np.abs(process(by_lag)).max())


def pair_sums(kernel: Kernel, offset: float) -> PairSums:
    n = kernel.n
    by_lag, by_row, norm = np.zeros(n), np.zeros(n), 0.0
    starts = range(0, n - 1, TILE_ROWS)
    is_long = pair_count(n) * kernel.seconds_per_pair > _SECONDS_WORTH_THREADS
    mapper = ordered_map if kernel.threadsafe and is_long else map
    # Strips are added in a fixed order, so the rounding is the same for any number of threads.
    for start, (strip_lags, strip_rows, strip_norm) in zip(
        starts, mapper(partial(_strip_sums, kernel, offset), starts), strict=True
    ):
        by_lag[: n - start] += strip_lags
        by_row[start:] += strip_rows
        norm = math.hypot(norm, strip_norm)
    return PairSums(by_lag[1:], by_row, norm)


def lag_sums(kernel: Kernel, offset: float) -> Floats:
    """The sums of `pair_sums(...).by_lag` alone, on the calling thread."""
    by_lag = np.zeros(kernel.n)
    for start in range(0, kernel.n - 1, TILE_ROWS):
        for first_column, tile, scratch in _strip(kernel, offset, start):
            _add_diagonals(by_lag, tile, first_column, scratch)
    return by_lag[1:]


def kernel_matrix(kernel: Kernel) -> Floats:
    """The whole symmetric matrix, with zeros on its diagonal."""
    matrix = np.zeros((kernel.n, kernel.n))
    for start in range(0, kernel.n - 1, TILE_ROWS):
        for first_column, tile, _ in _strip(kernel, 0.0, start):
            rows = slice(start, start + tile.shape[0])
            columns = slice(start + first_column, start + first_column + tile.shape[1])
            matrix[rows, columns] += tile
            matrix[columns, rows] += tile.T
    return matrix


def _strip(kernel: Kernel, offset: float, start: int) -> Iterator[tuple[int, Floats, Floats]]:
    """The tiles that pair a few rows with every later row.

    Each comes with its distance from `start` and some scratch space, and overwrites the last.
    """
    rows = slice(start, min(start + TILE_ROWS, kernel.n))
    height = rows.stop - start
    # One block for the whole strip: fresh arrays spend as long on page faults as on arithmetic.
    space = np.empty(height * (2 * min(TILE_COLUMNS, kernel.n - start) + height))
    for column in range(start, kernel.n, TILE_COLUMNS):
        width = min(TILE_COLUMNS, kernel.n - column)
        tile = space[: height * width].reshape(height, width)
        kernel.fill(tile, rows, slice(column, column + width))
        tile -= offset
        if column == start:
            tile[:, :height][_ON_OR_BELOW_DIAGONAL[:height, :height]] = 0
        yield column - start, tile, space[tile.size :]


def _strip_sums(kernel: Kernel, offset: float, start: int) -> tuple[Floats, Floats, float]:
    by_lag, by_row, norm = np.zeros(kernel.n - start), np.zeros(kernel.n - start), 0.0
    for first_column, tile, scratch in _strip(kernel, offset, start):
        height, width = tile.shape
        _add_diagonals(by_lag, tile, first_column, scratch)
        by_row[:height] += tile @ np.ones(width)
        by_row[first_column : first_column + width] += np.ones(height) @ tile
        norm = math.hypot(norm, _norm(tile))
    return by_lag, by_row, norm


def _add_diagonals(by_lag: Floats, tile: Floats, first_column: int, scratch: Floats) -> None:
    height, width = tile.shape
    # Written in rows of one length and read in rows one longer, each row moves one place to the
    # left of the row above, which turns diagonals into columns.
    length = width + height - 1
    padded = scratch[: height * length].reshape(height, length)
    padded[:, : height - 1], padded[:, height - 1 :] = 0, tile
    scratch[padded.size : padded.size + height] = 0
    diagonals = np.ones(height) @ scratch[: padded.size + height].reshape(height, length + 1)
    first_lag = first_column - (height - 1)
    by_lag[max(first_lag, 0) : first_column + width] += diagonals[max(-first_lag, 0) : length]


def _norm(tile: Floats) -> float:
    with np.errstate(over="ignore", under="ignore"):
        squares = float(np.vdot(tile, tile))
        if 1e-280 < squares < math.inf:
            return math.sqrt(squares)
        # A narrow kernel takes values whose squares underflow.
        largest = float(np.abs(tile).max())
        return largest * float(np.linalg.norm(tile / largest)) if largest else 0.0
