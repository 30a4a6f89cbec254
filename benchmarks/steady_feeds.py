"""Simulated feeds whose rules never change, on which every rejection is a false alarm.

Each draws a batch of n rows and some columns. Those that run on from batch to batch use its number,
which counts periods from Monday 6 January 2025.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import signal

SteadyFeed = Callable[[Generator, int, int, int], Any]
RUN_IN = 200


def _with_memory(rng: Generator, n: int, width: int, memory: Any) -> Any:
    noise, memories = rng.normal(size=(width, n + RUN_IN)), np.broadcast_to(memory, width)
    series = [signal.lfilter([1], [1, -a], row) for a, row in zip(memories, noise, strict=True)]
    return np.transpose(series)[RUN_IN:]


def _groups(rng: Generator, n: int, mean_size: float) -> Any:
    return np.cumsum(rng.random(n) < 1 / mean_size)


def iid(rng: Generator, n: int, width: int, number: int) -> Any:
    return rng.normal(size=(n, width))


def heavy_tails(rng: Generator, n: int, width: int, number: int) -> Any:
    return rng.standard_t(np.linspace(1, 4, width), (n, width))


def autoregressive(rng: Generator, n: int, width: int, number: int) -> Any:
    return _with_memory(rng, n, width, np.linspace(0.3, 0.97, width))


def barely_dependent(rng: Generator, n: int, width: int, number: int) -> Any:
    """Too faint to see in one batch, and enough to spoil the plain test's false-alarm rate."""
    return _with_memory(rng, n, width, np.linspace(0.02, 0.1, width))


def seasonal(rng: Generator, n: int, width: int, number: int) -> Any:
    """A cycle of 24 rows, from faint to strong, on a level that swings over 50 batches."""
    phases = 2 * np.pi * (np.arange(n)[:, None] / 24 + rng.random(width))
    level = np.sin(2 * np.pi * number / 50)
    return level + np.geomspace(0.15, 3, width) * np.sin(phases) + rng.normal(size=(n, width))


def clustered(rng: Generator, n: int, width: int, number: int) -> Any:
    groups = _groups(rng, n, 8)
    return np.exp(
        rng.normal(size=(n + 1, width))[groups] + 0.5 * rng.normal(size=(n, width))
    ).round(2)


def counts(rng: Generator, n: int, width: int, number: int) -> Any:
    """Every other column has a rate that wanders."""
    swings = 0.2 * _with_memory(rng, n, width, 0.9) * (np.arange(width) % 2)
    return rng.poisson(np.geomspace(0.1, 30, width) * np.exp(swings))


def rare_flags(rng: Generator, n: int, width: int, number: int) -> Any:
    return rng.random((n, width)) < np.geomspace(0.001, 0.05, width)


def bursty_flags(rng: Generator, n: int, width: int, number: int) -> Any:
    return (rng.random((n + 1, width)) < np.geomspace(0.01, 0.1, width))[_groups(rng, n, 3)]


def labels_and_nulls(rng: Generator, n: int, width: int, number: int) -> Any:
    """Labels of a few to thousands of kinds; every other column in runs; one in 50 null."""
    kinds = np.geomspace(3, 5000, width).astype(int)
    codes = rng.zipf(1.3, (n + 1, width)) % kinds
    codes = np.where(np.arange(width) % 2, codes[_groups(rng, n, 4)], codes[:n])
    return pd.DataFrame(np.char.add("label ", codes.astype(str))).mask(
        rng.random((n, width)) < 0.02
    )


def _amounts(rng: Generator, n: int, width: int, log_level: float) -> Any:
    """The columns follow the level more or less closely, and the number of rows follows it too."""
    levels = log_level * np.linspace(0.2, 1, width)
    return rng.lognormal(levels, 0.5, (rng.poisson(400 * np.exp(log_level / 2)), width)).round(3)


def weekly(rng: Generator, n: int, width: int, number: int) -> Any:
    return _amounts(
        rng, n, width, [0.1, 0, 0, 0.05, 0.2, 0.6, -0.7][number % 7] + rng.normal(0, 0.03)
    )


def hourly(rng: Generator, n: int, width: int, number: int) -> Any:
    by_day, is_weekend = -np.cos(2 * np.pi * number / 24), number // 24 % 7 >= 5
    return _amounts(rng, n, width, by_day * (0.4 if is_weekend else 0.8) - 0.3 * is_weekend)


def growing(rng: Generator, n: int, width: int, number: int) -> Any:
    return _amounts(rng, n, width, 0.004 * number - 1 + rng.normal(0, 0.02))


def wandering(rng: Generator, n: int, width: int, number: int) -> Any:
    steps = np.random.default_rng(0).normal(0, 0.05, number + 1)  # one walk, for every batch
    return _amounts(rng, n, width, float(steps.sum()))


def missing_days(rng: Generator, n: int, width: int, number: int) -> Any:
    """A weekly feed that grows, and that skips one day in five and a whole week in every ten."""
    if rng.random() < 0.2 or number // 7 % 10 == 9:
        return None
    return _amounts(rng, n, width, 0.002 * number - 0.5 * (number % 7 >= 5) - 0.5)


def few_rows(rng: Generator, n: int, width: int, number: int) -> Any:
    """Six rows on average, and now and then one. One cell in 20 is null."""
    amounts = rng.lognormal(3, np.linspace(0.3, 1, width), (max(rng.poisson(6), 1), width))
    return pd.DataFrame(amounts.round(2)).mask(rng.random(amounts.shape) < 0.05)


def _summary(rng: Generator, sizes: Any, width: int, number: int) -> Any:
    """A count and some amounts for each key that has any rows. All keys share a part of the day."""
    level = [0.1, 0, 0, 0.05, 0.2, 0.4, -0.5][number % 7] + rng.normal(0, 0.08)
    counts = rng.poisson(sizes * np.exp(level + 0.05 * rng.standard_t(5, len(sizes))))
    noise = rng.normal(size=(width - 1, len(sizes))) / np.sqrt(np.maximum(counts, 1))
    rows = pd.DataFrame(np.transpose([counts, *(20 * counts * np.exp(noise / 2)).round(2)]))
    keys = [f"area {chr(97 + key // 26)}{chr(97 + key % 26)}" for key in range(len(sizes))]
    return rows.assign(key=keys)[counts > 0]


def summary_of_8_keys(rng: Generator, n: int, width: int, number: int) -> Any:
    return _summary(rng, np.geomspace(50, 2000, 8), width, number)


def summary_with_turnover(rng: Generator, n: int, width: int, number: int) -> Any:
    """Of its 60 keys, the small ones come and go."""
    return _summary(rng, np.geomspace(0.5, 500, 60), width, number)


SUMMARIES: list[SteadyFeed] = [summary_of_8_keys, summary_with_turnover]  # with by="key"
# Those whose batches come with a `batch_time`, and the length of their periods.
TIMED_FEEDS: dict[SteadyFeed, str] = {
    weekly: "1D",
    hourly: "1h",
    growing: "1D",
    wandering: "1D",
    missing_days: "1D",
    **dict.fromkeys([few_rows, *SUMMARIES], "1D"),
}
STEADY_FEEDS: list[SteadyFeed] = [
    *(iid, heavy_tails, autoregressive, barely_dependent, seasonal, clustered),
    *(counts, rare_flags, bursty_flags, labels_and_nulls),
    *TIMED_FEEDS,
]
