"""The jackknife multiplier bootstrap, at O(n) a draw.

A draw is sqrt(n) max_k |sum_i e_i g_i v_i(k)|. Three facts about the weights v make it cheap:

- Rows i and n + 1 - i have the same weights, so their two normal terms add up to one.
- With the terms centred, the sum over i is a cumulative sum of their cumulative sums.
- That sum is the same at windows k and n - 1 - k, so half of the windows are enough.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from odsup_ge._threads import ordered_map
from odsup_ge.published.kernels import Floats
from odsup_ge.published.sums import pair_count

SECONDS_PER_ROW = 6e-9  # a rough cost of one draw on one core

_VALUES_PER_BATCH = 2**16
_BATCHES_WORTH_THREADS = 16


def bootstrap_draws(jackknife_values: Floats, n_resamples: int, seed: int) -> Floats:
    n = len(jackknife_values)
    scales = folded_scales(jackknife_values)
    batch_size = 2 * max(1, min(_VALUES_PER_BATCH // (2 * len(scales)), -(-n_resamples // 2)))

    def batch(number: int) -> Floats:
        # Each batch has a generator of its own, so threads cannot change the draws.
        rng = np.random.default_rng([seed, number])
        return suprema(_normals(rng, len(scales), batch_size) * scales[:, None], n)

    batches = range(-(-n_resamples // batch_size))
    mapper = ordered_map if len(batches) >= _BATCHES_WORTH_THREADS else map
    return np.concatenate(list(mapper(batch, batches)))[:n_resamples]


def folded_scales(jackknife_values: Floats) -> Floats:
    """The standard deviation of e_i g_i + e_j g_j for j = n + 1 - i; last, any middle row's."""
    n = len(jackknife_values)
    scales = np.hypot(jackknife_values, jackknife_values[::-1])[: (n + 1) // 2]
    if n % 2:
        scales[-1] = abs(jackknife_values[n // 2])
    return scales


def suprema(folded_terms: Floats, n: int) -> Floats:
    """One draw for each of an even number of columns of folded terms, which it overwrites."""
    twice_mean = folded_terms.sum(axis=0) * (2 / n)
    paths = folded_terms[: n // 2]
    paths -= twice_mean
    # A cumulative sum waits on each addition. As complex numbers, two draws share that wait.
    two_at_a_time = paths.view(np.complex128)
    np.cumsum(two_at_a_time, axis=0, out=two_at_a_time)
    np.cumsum(two_at_a_time, axis=0, out=two_at_a_time)
    return np.abs(paths, out=paths).max(axis=0) * (math.sqrt(n) / pair_count(n))


def _normals(rng: np.random.Generator, height: int, width: int) -> NDArray[np.float32]:
    """Box and Muller's transform: in single precision it takes a third of `standard_normal`'s time.

    It stops at 5.8 standard deviations, which a normal passes once in a hundred million.
    """
    normals = rng.random((2, height * width // 2), dtype=np.float32)
    radius = np.sqrt(-2 * np.log(1 - normals[0]))
    angle = normals[1] * np.float32(2 * math.pi)
    np.multiply(radius, np.cos(angle), out=normals[0])
    np.multiply(radius, np.sin(angle), out=normals[1])
    return normals.reshape(height, width)
