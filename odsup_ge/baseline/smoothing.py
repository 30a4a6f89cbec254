"""The recent level of many series at once, by robust exponential smoothing [1].

Arrays are (batch, series). Each series gets the smoothing constant that forecast it best. A value
that is far from the level is skipped, unless so many come in a row that they are the new level.

[1] Hyndman and Athanasopoulos, Forecasting: Principles and Practice, 3rd edition, chapter 8.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.missing import median
from odsup_ge.baseline.tuning import Smoothing
from odsup_ge.engine.arrays import Array


class Smoothed(NamedTuple):
    levels: Array  # before each batch, and then after the last
    counts: Array  # of the values that each of those levels rests on
    constants: Array  # by series: the weight of the newest value
    is_start: Array  # the values with which a level began, which could not be forecast


class _Steps(NamedTuple):
    """What the smoothing takes for each value."""

    values: Array
    limits: Array  # beyond which it is far from the level
    weights: Array  # less than 1 if it is noisier than usual
    least_gains: Array  # above 0 after missing periods, in which the level may have moved


def smoothed(values: Array, noise: Array, noisiness: Array, unseen: Array) -> Smoothed:
    """`noise` is each series' ordinary error, and `noisiness` the factor on it for each value.
    `unseen` is how far the level may have moved in the missing periods before each value."""
    errors = np.hypot(noise * noisiness, unseen)
    steps = _Steps(values, limits := Smoothing.FAR * errors, noisiness**-2, (unseen / errors) ** 2)
    constants = _best_constants(_Steps(*(part[-Smoothing.CHOOSING_BATCHES :] for part in steps)))
    levels, counts = map(np.array, zip(*_levels(steps, constants), strict=True))
    is_far, is_step = np.abs(values - levels[:-1]) > limits, np.zeros(values.shape, bool)
    goes_on = np.zeros(values.shape[1], bool)
    for place in reversed(range(len(values))):
        is_step[place] = is_far[place] & (goes_on | (levels[place + 1] == values[place]))
        goes_on = is_step[place] | (goes_on & np.isnan(values[place]))
    return Smoothed(levels, counts, constants, is_step | (~is_far & (counts[:-1] == 0)))


def _best_constants(steps: _Steps) -> Array:
    choices, is_known = np.array(Smoothing.CONSTANTS)[:, None], ~np.isnan(steps.values)
    losses = np.zeros((len(choices), is_known.shape[1]))
    rows = zip(_levels(steps, choices), steps.values, steps.limits, is_known, strict=False)
    for (level, _), row, limit, counts in rows:
        losses += np.fmin(((row - level) / limit) ** 2, 1) * counts
    # A quicker constant is one more parameter, so it must do clearly better.
    losses[1:] *= np.exp(Smoothing.PENALTY / np.maximum(is_known.sum(axis=0), 1))
    return np.asarray(choices[losses.argmin(axis=0), 0])


def _levels(steps: _Steps, constants: Array) -> Iterator[tuple[Array, Array]]:
    """The level before each value and after the last, with the weight of the values behind it."""
    level = median(steps.values[: 2 * Smoothing.NEW_LEVEL_AFTER - 1]) + 0 * constants
    count, n_far = np.zeros((2, *level.shape))
    for is_known, row, limit, weight, least_gain in zip(
        ~np.isnan(steps.values), *steps, strict=True
    ):
        yield level, count
        error = row - level
        is_near = np.abs(error) <= limit
        n_far = (n_far + is_known) * ~is_near
        restarts = is_known & ((n_far >= Smoothing.NEW_LEVEL_AFTER) | np.isnan(level))
        count = np.where(restarts, 1, count + is_near * weight)
        gain = np.maximum(weight * np.maximum(constants, 1 / np.maximum(count, 1)), least_gain)
        level = np.where(restarts, row, np.where(is_near, level + gain * error, level))
        n_far = n_far * ~restarts
    yield level, count
