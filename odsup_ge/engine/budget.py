"""How the false-alarm rate is shared among everything that is looked at.

Shares depend on the shape of the batch and on which values occur, never on their order. What does
not apply to a batch is shared among the rest.
"""

from __future__ import annotations

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.scores import Role
from odsup_ge.engine.windows import Windows

# Among the views, each of which is taken over every window.
POOLED = {"level": 0.38, "spread": 0.025, "joint": 0.03}
TOTAL_SPREAD = 0.15
COLUMNS = 0.27
PAIRS = 0.03
# Among the scans that are not windows.
CYCLES = 0.02
LAGS = 0.035
BURSTS = 0.05
FOLLOWERS = 0.01
REPEATED_ROWS = 0.025
REPEATED_VALUES = 0.03

# Within one column.
ROLES = {
    Role.LEVEL: 0.75,
    Role.CATEGORY: 0.9,
    Role.SPREAD: 0.25,
    Role.NULL: 0.4,
    Role.VALUE: 0.12,
    Role.TIES: 0.12,
    Role.SHAPE: 0.1,
}
# Within one view.
LAG_ONE = 0.19
ALTERNATION = 0.03
WIDER_BANDS = 0.12
TREND = 0.18
MIDDLE_SPLITS = 0.23
LATE_SPLITS = 0.21
EARLY_SPLITS = 0.04

# Neighbouring windows and views often fire together, so their combined p-value is too large: by a
# factor of 1.3 or more near 0.05, and by less in the far tail. This is log10 p against the factor
# taken back. The false-alarm study in benchmarks/ holds it to account.
OVERLAP = ([-3.0, -1.3], [1.0, 1.15])


def window_weights(windows: Windows) -> Array:
    """One weight for each window's upper tail, then one for the lower tail of lag 1."""
    position = windows.splits / windows.n
    splits = np.zeros(len(position))
    late, early = position > 0.8, position < 0.2
    middle = ~late & ~early
    # A change is easiest to see at the centre, so weight buys the most power there.
    splits[middle] = MIDDLE_SPLITS * _shares(1 / (0.04 + np.abs(position[middle] - 0.5)))
    splits[late] = LATE_SPLITS * _shares(np.ones(late.sum()))
    splits[early] = EARLY_SPLITS * _shares(np.ones(early.sum()))
    bands = WIDER_BANDS * _shares(np.ones(len(windows.blocks) - 1))
    return _shares(np.concatenate([[LAG_ONE], bands, [TREND], splits, [ALTERNATION]]))


def column_feature_weights(roles: Array, owners: Array) -> Array:
    """Equal shares for the columns, divided by role within each. They sum to one."""
    kinds = owners * len(Role) + roles
    weights = np.array([ROLES[role] for role in roles]) / np.bincount(kinds)[kinds]
    return _shares(weights / np.bincount(owners, weights)[owners])


def _shares(weights: Array) -> Array:
    return weights / weights.sum() if len(weights) else weights
