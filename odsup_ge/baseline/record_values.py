"""A column's greatest and least value, judged by the tail of its own past records.

Each is a distance from the usual median. If Hill's index from the largest `k` of `n` past ones is
`xi`, a new record of `r` times the old one has the chance (1 + log(r) / (k xi))^-k / (n + 1).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.missing import median
from odsup_ge.baseline.series import Series
from odsup_ge.baseline.tails import DIRECTIONS, Prediction, hill
from odsup_ge.baseline.tuning import Tails
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.catalog import INDEX, OF_RECORDS

_SIGNS = DIRECTIONS[OF_RECORDS]


class RecordValues(NamedTuple):
    """Arrays are (subject, metric of records), and end with a subject that the past lacks."""

    medians: Array
    distances: Array
    tail_indices: Array
    tail_counts: Array
    chances: Array  # of a new record, in a batch of the usual length
    usual_rows: float

    @classmethod
    def of(cls, series: Series) -> RecordValues:
        values = np.pad(series.estimates.values, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
        medians = median(values[..., [INDEX["median"]]])
        distances = _SIGNS * (values[..., OF_RECORDS] - medians)
        counts = np.minimum(np.isfinite(distances).sum(axis=0), Tails.MOST_RECORDS)
        tail = hill(distances, Tails.LIGHTEST)
        return cls(medians, *tail, 1 / (counts + 1), float(series.n_rows.mean()))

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
