"""`odsup_test` beside a dense NumPy version, and on 50,000 rows."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform

from benchmarks.speed_study import peak_megabytes
from odsup_ge import odsup_test

_DRAWS_PER_BATCH = 1000


def dense_odsup(rows: NDArray[np.float64], n_resamples: int, seed: int) -> tuple[float, float]:
    """The statistic and p-value from a whole kernel matrix, and a product per batch of draws."""
    n = len(rows)
    pairs = np.exp(-pdist(rows))
    kernel, mean = squareform(pairs), pairs.mean()
    windows = np.arange(1, n)
    lag_sums = np.array([kernel.trace(lag) for lag in range(1, n)]) - mean * (n - windows)
    statistic = math.sqrt(n) * np.abs(np.cumsum(lag_sums)).max() / len(pairs)

    before = np.minimum(windows, np.arange(n, dtype=np.float64)[:, None])
    weights = before + before[::-1]
    weights -= windows * (2 * n - windows - 1) / n
    weights *= (kernel.sum(axis=1) / (n - 1) - mean)[:, None] * (math.sqrt(n) / len(pairs))
    rng = np.random.default_rng(seed)
    at_least = 0
    for start in range(0, n_resamples, _DRAWS_PER_BATCH):
        paths = rng.standard_normal((min(_DRAWS_PER_BATCH, n_resamples - start), n)) @ weights
        at_least += int(np.count_nonzero(np.abs(paths, out=paths).max(axis=1) >= statistic))
    return float(statistic), (1 + at_least) / (1 + n_resamples)


def run(*, repeats: int = 30, large_rows: int = 50_000) -> str:
    """Measure both, and return a Markdown table."""
    rng = np.random.default_rng(0)
    small, large = rng.standard_normal((800, 5)), rng.standard_normal((large_rows, 5))
    works: dict[str, tuple[Callable[[], object], int]] = {
        "dense NumPy, 800 x 5": (lambda: dense_odsup(small, 1000, 0), repeats),
        "`odsup_test`, 800 x 5": (lambda: odsup_test(small), repeats),
        f"`odsup_test`, {large_rows:,} x 5": (lambda: odsup_test(large), 1),
    }
    lines = [
        "| Work, with 1,000 draws | Wall time (s) | CPU time (s) | Peak memory (MB) |",
        "|---|---|---|---|",
    ]
    walls = []
    for name, (work, count) in works.items():
        # Tracing slows the work, so memory is measured in a run of its own.
        peak = peak_megabytes(work)
        wall, cpu = np.median([_seconds(work) for _ in range(count)], axis=0)
        walls.append(wall)
        lines.append(f"| {name} | {wall:.3g} | {cpu:.3g} | {peak:.0f} |")
    ratio = f"At 800 x 5, `odsup_test` is {walls[0] / walls[1]:.1f} times as fast as dense NumPy."
    return "\n".join([*lines, "", ratio])


def _seconds(work: Callable[[], object]) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu
