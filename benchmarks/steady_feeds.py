"""Simulated feeds that never change, on which every rejection is a false alarm.

Each draws a batch of n rows and some columns. Those that run on from batch to batch use its number.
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


STEADY_FEEDS: list[SteadyFeed] = [
    *(iid, heavy_tails, autoregressive, barely_dependent, seasonal, clustered),
    *(counts, rare_flags, bursty_flags, labels_and_nulls),
]
