"""Step 7: how the false-alarm rate is shared among everything that is looked at.

Shares depend on the shape of the batch and on which values occur, never on their order, so any
choice of them is valid. They decide only the power, and were tuned for it on the scenarios in
benchmarks/. What does not apply to a batch is shared among the rest.
"""

from __future__ import annotations

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.windows import Windows

# Among the views, each of which is taken over every window. They get most, because a faint change
# needs it. A fault in one of many columns is seldom faint, so the pooled views get most of that.
POOLED = {Aspect.LEVEL: 0.38, Aspect.SPREAD: 0.025, Aspect.JOINT: 0.03}
TOTAL_SPREAD = 0.15
COLUMNS = 0.27
PAIRS = 0.03

# Among the scans. What they look for gives a tiny p-value when it is there, so they need little.
CYCLES = 0.02
LAGS = 0.035
BURSTS = 0.05
FOLLOWERS = 0.01
REPEATED_ROWS = 0.025
REPEATED_VALUES = 0.03

# Within one column. Most faults move its level, its categories or its nulls.
ASPECTS = {
    Aspect.LEVEL: 0.75,
    Aspect.CATEGORY: 0.9,
    Aspect.SPREAD: 0.25,
    Aspect.NULL: 0.4,
    Aspect.VALUE: 0.12,
    Aspect.TIES: 0.12,
    Aspect.SHAPE: 0.1,
}

# Within one view. Dependence shows first at lag 1, and pipelines break in the newest rows.
LAG_ONE = 0.19
ALTERNATION = 0.03
WIDER_BANDS = 0.12
TREND = 0.18
MIDDLE_SPLITS = 0.23
LATE_SPLITS = 0.21
EARLY_SPLITS = 0.04
EARLY_BEFORE, LATE_AFTER = 0.2, 0.8
# A change is easiest to see at the centre, so weight buys the most power there. It halves at this
# distance from it.
CENTRE_WIDTH = 0.04

# Within a scan, to the pooled level rather than to single columns. A cycle is usually one
# column's, and an echo the whole row's.
POOLED_CYCLES, POOLED_LAGS, POOLED_BURSTS = 0.3, 0.7, 0.5
# Within a scan, short distances are the likelier.
LAG_DECAY = 1.25  # the power by which a lag's share falls
DELAYS = {1: 0.6, 2: 0.25, 3: 0.15}  # by which one column may follow another, in rows
ADJACENT_GAPS = 0.5
# Among the scans for equal things. A replay repeats whole rows; a stuck sensor, one column.
NEAR_ROWS, ECHOED_ROWS = 0.7, 0.3
NEAR_VALUES, ECHOED_VALUES, RUNS_OF_VALUES = 0.45, 0.1, 0.45


def window_shares(windows: Windows) -> Array:
    """The shares of alpha: one for each window's upper tail, then one for the lower of lag 1."""
    position = windows.splits / windows.n
    splits = np.zeros(len(position))
    late, early = position > LATE_AFTER, position < EARLY_BEFORE
    middle = ~late & ~early
    splits[middle] = MIDDLE_SPLITS * _shares(1 / (CENTRE_WIDTH + np.abs(position[middle] - 0.5)))
    splits[late] = LATE_SPLITS * _shares(np.ones(late.sum()))
    splits[early] = EARLY_SPLITS * _shares(np.ones(early.sum()))
    bands = WIDER_BANDS * _shares(np.ones(len(windows.blocks) - 1))
    return _shares(np.concatenate([[LAG_ONE], bands, [TREND], splits, [ALTERNATION]]))


def column_feature_shares(aspects: Array, owners: Array) -> Array:
    """Equal shares for the columns, divided by aspect within each. They sum to one."""
    kinds = owners * len(Aspect) + aspects
    weights = np.array([ASPECTS[aspect] for aspect in aspects]) / np.bincount(kinds)[kinds]
    return _shares(weights / np.bincount(owners, weights)[owners])


def view_shares(aspects: Array, owners: Array, pooled: list[Aspect]) -> Array:
    """The shares of alpha of single features, the first with `owners`, and of the pooled views."""
    shares = np.zeros(len(aspects))
    if len(owners):
        shares[: len(owners)] = COLUMNS * column_feature_shares(aspects[: len(owners)], owners)
        if Aspect.LEVEL not in pooled:
            shares *= 1 + POOLED[Aspect.LEVEL] / COLUMNS
    is_pair = aspects == Aspect.PAIR
    shares[is_pair] = PAIRS / max(is_pair.sum(), 1)
    shares[aspects == Aspect.TOTAL_SPREAD] = TOTAL_SPREAD
    return np.concatenate([shares, [POOLED[aspect] for aspect in pooled]])


def _shares(weights: Array) -> Array:
    return weights / weights.sum() if len(weights) else weights
