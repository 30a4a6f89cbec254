"""A column's greatest and least value, judged by the tail of its own past records.

Each is a distance from the usual median. If Hill's index from the largest `k` of `n` past ones is
`xi`, a new record of `r` times the old one has the chance (1 + log(r) / (k xi))^-k / (n + 1).

[1] Hill, A Simple General Approach to Inference About the Tail of a Distribution, 1975.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.nan_statistics import median
from odsup_ge.baseline.series import Series
from odsup_ge.baseline.tails import DIRECTIONS, Prediction
from odsup_ge.baseline.tuning import Tails
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.catalog import INDEX, OF_RECORDS

_SIGNS = DIRECTIONS[OF_RECORDS]


class RecordValues(NamedTuple):
    """The tails of past records. Arrays are (subject, metric of records), and end with a subject
    that the past lacks."""

    medians: Array
    distances: Array
    tail_indices: Array
    tail_counts: Array
    chances: Array  # of a new record, in a batch of the usual length
    usual_rows: float

    @classmethod
    def of(cls, series: Series) -> RecordValues:
        values = series.estimates.values[..., [INDEX["median"], *np.flatnonzero(OF_RECORDS)]]
        values = np.pad(values, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
        medians = median(values[..., :1])
        distances = _SIGNS * (values[..., 1:] - medians)
        counts = np.minimum(np.isfinite(distances).sum(axis=0), Tails.MOST_RECORDS)
        tail = _hill(distances)
        return cls(medians, *tail, 1 / (counts + 1), max(float(series.n_rows.mean()), 1))

    def apply(self, prediction: Prediction, places: Array, n_rows: int) -> None:
        """A level that grows or wanders sets records by itself, so the forecast may be the bar."""
        own = np.s_[:, OF_RECORDS]
        origins = np.maximum(_SIGNS * (prediction.centres[own] - self.medians[places]), 0)
        prediction.centres[own] += 0 * self.distances[places]  # without a tail it is not judged
        prediction.origins[own] = origins
        prediction.largest[own] = np.maximum(self.distances[places] - origins, 0)
        prediction.tail_indices[own] = self.tail_indices[places]
        prediction.tail_counts[own] = self.tail_counts[places]
        # More rows have more chances.
        prediction.record_chances[own] = self.chances[places] * max(n_rows / self.usual_rows, 1)


def _hill(values: Array) -> tuple[Array, Array, Array]:
    """Along the batches: the record, the tail index, and the number of values that it rests on.

    That is Hill's estimate [1] from the largest quarter. NaN where too few values are positive.
    """
    descending = -np.sort(-np.log(np.where(values > 0, values, np.nan)), axis=0)
    n_largest = np.maximum(np.isfinite(values).sum(axis=0) // Tails.LARGEST_ONE_IN, 2)
    n_largest = np.minimum(n_largest, np.isfinite(descending).sum(axis=0) - 1)
    ranks = np.arange(len(values)).reshape(-1, 1, 1)
    threshold = np.where(ranks == n_largest, descending, 0).sum(axis=0)
    indices = np.where(ranks < n_largest, descending - threshold, 0).sum(axis=0) / n_largest
    records = np.where(n_largest >= 2, np.exp(descending[0]), np.nan)
    return records, np.fmax(indices, Tails.LIGHTEST), np.maximum(n_largest, 1)
