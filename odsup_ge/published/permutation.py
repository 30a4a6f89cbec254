"""The statistic under random orders of the rows: exact for any kernel, at O(n^2) a draw."""

from __future__ import annotations

import numpy as np

from odsup_ge._threads import ordered_map
from odsup_ge.published.kernels import Floats, Kernel, MatrixKernel
from odsup_ge.published.sums import kernel_matrix, lag_sums, pair_count, statistic

_DRAWS_PER_BATCH = 4
_SECONDS_PER_DRAW = 5e-5  # the interpreter's share, however few the rows
_ROWS_WORTH_THREADS = 300
_MAX_STORED_ROWS = 2000  # 32 MB
_MAX_STORED_ROWS_IF_COSTLY = 5000  # 200 MB


def stored_if_worthwhile(kernel: Kernel) -> Kernel:
    """The kernel as a matrix, where reading it again and again beats computing it."""
    if isinstance(kernel, MatrixKernel) or not _is_stored(kernel.n, kernel.seconds_per_pair):
        return kernel
    return MatrixKernel(kernel_matrix(kernel), np.arange(kernel.n))


def permutation_seconds(n: int, seconds_per_pair: float, n_resamples: int) -> float:
    """A rough cost of all the draws on one core."""
    if _is_stored(n, seconds_per_pair):
        seconds_per_pair = MatrixKernel.seconds_per_pair
    return n_resamples * (pair_count(n) * seconds_per_pair + _SECONDS_PER_DRAW)


def permutation_draws(kernel: Kernel, offset: float, n_resamples: int, seed: int) -> Floats:
    def batch(start: int) -> list[float]:
        # Each batch has a generator of its own, so threads cannot change the draws.
        rng = np.random.default_rng([seed, start])
        return [
            statistic(lag_sums(kernel.reordered(rng.permutation(kernel.n)), offset))
            for _ in range(min(_DRAWS_PER_BATCH, n_resamples - start))
        ]

    mapper = ordered_map if kernel.threadsafe and kernel.n >= _ROWS_WORTH_THREADS else map
    batches = mapper(batch, range(0, n_resamples, _DRAWS_PER_BATCH))
    return np.fromiter((draw for draws in batches for draw in draws), np.float64, n_resamples)


def _is_stored(n: int, seconds_per_pair: float) -> bool:
    is_costly = seconds_per_pair > 5 * MatrixKernel.seconds_per_pair
    return n <= (_MAX_STORED_ROWS_IF_COSTLY if is_costly else _MAX_STORED_ROWS)
