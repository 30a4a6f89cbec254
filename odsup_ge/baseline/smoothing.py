"""The recent level of many series at once, by robust exponential smoothing [1].

Arrays are (batch, series). Each series gets the smoothing constant that forecast it best. A value
that is far from the level is skipped, unless so many come in a row that they are the new level.

[1] Hyndman and Athanasopoulos, Forecasting: Principles and Practice, 3rd edition, chapter 8.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.nan_statistics import median
from odsup_ge.baseline.tuning import Smoothing
from odsup_ge.engine.arrays import Array


class Smoothed(NamedTuple):
    levels: Array  # before each batch, and then after the last
    counts: Array  # of the values that each of those levels rests on
    constants: Array  # by series: the weight of the newest value
    is_start: Array  # the values with which a level began, which could not be forecast
    n_far: Array  # by series: the latest values in a row that were far from the level

    def then(self, later: Smoothed) -> Smoothed:
        return later._replace(
            levels=np.vstack([self.levels[:-1], later.levels]),
            counts=np.vstack([self.counts[:-1], later.counts]),
            is_start=np.vstack([self.is_start, later.is_start]),
        )


class _Steps(NamedTuple):
    """What the smoothing takes for each value."""

    values: Array
    limits: Array  # beyond which it is far from the level
    weights: Array  # less than 1 if it is noisier than usual


class _State(NamedTuple):
    """The state of each series, between two values."""

    level: Array
    weight: Array  # of the values behind the level
    n_far: Array


def smoothed(
    values: Array, noise: Array, noisiness: Array, unseen: Array, after: Smoothed | None = None
) -> Smoothed:
    """The smoothed levels. `noise` is each series' ordinary error, and `noisiness` the factor on it
    for each value. `unseen` is how far the level may have moved in the missing periods before each
    value. If the values come `after` others, the smoothing goes on from there with the same
    constants."""
    errors = np.hypot(noise * noisiness, unseen)
    steps = _Steps(values, limits := Smoothing.FAR * errors, noisiness**-2)
    if after is None:
        recent = _Steps(*(part[-Smoothing.CHOOSING_BATCHES :] for part in steps))
        constants = _best_constants(recent)
        first = _first_state(steps, constants)
    else:
        constants, first = after.constants, _State(after.levels[-1], after.counts[-1], after.n_far)
    levels, counts = np.empty((2, len(values) + 1, values.shape[1]))
    for place, state in enumerate(_states(steps, constants, first)):
        levels[place], counts[place], n_far = state
    is_far, is_step = np.abs(values - levels[:-1]) > limits, np.zeros(values.shape, bool)
    goes_on = np.zeros(values.shape[1], bool)
    for place in reversed(range(len(values))):
        is_step[place] = is_far[place] & (goes_on | (levels[place + 1] == values[place]))
        goes_on = is_step[place] | (goes_on & np.isnan(values[place]))
    return Smoothed(levels, counts, constants, is_step | (~is_far & (counts[:-1] == 0)), n_far)


def _best_constants(steps: _Steps) -> Array:
    choices, is_known = np.array(Smoothing.CONSTANTS)[:, None], ~np.isnan(steps.values)
    losses = np.zeros((len(choices), is_known.shape[1]))
    states = _states(steps, choices, _first_state(steps, choices))
    rows = zip(states, steps.values, steps.limits, is_known, strict=False)
    for (level, *_), row, limit, counts in rows:
        losses += np.fmin(((row - level) / limit) ** 2, 1) * counts
    # A quicker constant is one more parameter, so it must do clearly better.
    losses[1:] *= np.exp(Smoothing.PENALTY / np.maximum(is_known.sum(axis=0), 1))
    return np.asarray(choices[losses.argmin(axis=0), 0])


def _first_state(steps: _Steps, constants: Array) -> _State:
    level = median(steps.values[: 2 * Smoothing.NEW_LEVEL_AFTER - 1]) + 0 * constants
    return _State(level, *np.zeros((2, *level.shape)))


def _states(steps: _Steps, constants: Array, first: _State) -> Iterator[_State]:
    """The state before each value, and after the last."""
    level, count, n_far = first
    for is_known, row, limit, weight in zip(~np.isnan(steps.values), *steps, strict=True):
        yield _State(level, count, n_far)
        error = row - level
        is_near = np.abs(error) <= limit
        n_far = (n_far + is_known) * ~is_near
        restarts = is_known & ((n_far >= Smoothing.NEW_LEVEL_AFTER) | np.isnan(level))
        count = np.where(restarts, 1, count + is_near * weight)
        gain = weight * np.maximum(constants, 1 / np.maximum(count, 1))
        level = np.where(restarts, row, np.where(is_near, level + gain * error, level))
        n_far = n_far * ~restarts
    yield _State(level, count, n_far)
