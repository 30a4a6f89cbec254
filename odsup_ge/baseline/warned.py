"""What only warned in a batch is not learned, just as a rejected batch is not.

Otherwise the warnings would stop while the fault went on, a tolerance would apply again from the
faulty level, and the feed would be rejected once it recovered.
"""

from __future__ import annotations

import numpy as np

from odsup_ge.baseline.label_pools import LABEL_METRICS
from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.series import Series
from odsup_ge.baseline.tuning import Tails
from odsup_ge.engine.arrays import Array
from odsup_ge.history.history import FEWEST_BATCHES
from odsup_ge.metrics.batch_metrics import WHOLE_ROWS
from odsup_ge.metrics.catalog import INDEX, IS_LEVEL, METRICS

_UNJUDGED = [INDEX["median"], INDEX["deviation"]]  # they go with the levels


def moved_metrics(scores: Scores, subject: int) -> tuple[str, ...]:
    """The keys of those that a fault in this subject has moved, out of range or not."""
    _, sizes, adjusted = (part[subject] for part in scores.departures)
    is_moved = (sizes > Tails.NOTABLE) | (adjusted < 1)
    is_moved[_UNJUDGED] = (is_moved & IS_LEVEL).any()
    return tuple(METRICS[metric].key for metric in np.flatnonzero(is_moved))


def unlearned(series: Series) -> Array:
    """A mask of what only warned, as (batch, subject, metric).

    It also takes their labels out of the series. A change that has warned in nearly all of the
    window is the normal, as no other is known.
    """
    is_left_out = np.zeros(series.estimates.values.shape, bool)
    for row, warned in enumerate(series.warned):
        for name, keys in warned.items():
            if (subject := WHOLE_ROWS if name is None else series.places.get(name)) is not None:
                is_left_out[row, subject, [INDEX[key] for key in keys if key in INDEX]] = True
    is_left_out &= (~is_left_out).sum(axis=0) >= FEWEST_BATCHES
    for row, subject in np.argwhere(is_left_out[:, :-1, LABEL_METRICS].any(axis=2)).tolist():
        if labels := series.labels.get(series.names[subject]):
            labels[row] = None
    return is_left_out


def idle_periods(series: Series, is_left_out: Array) -> Array:
    """For each subject and metric, how long before the latest batch it was last learned."""
    positions = series.timeline.positions
    return np.asarray(positions[-1] - positions[::-1][is_left_out[::-1].argmin(axis=0)])
