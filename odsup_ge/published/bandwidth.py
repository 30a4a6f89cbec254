"""The median distance between rows, as a bandwidth that is blind to their order."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist, pdist

from odsup_ge.published.kernels import Floats

MAX_ROWS = 2000


def median_distance(points: Floats) -> float:
    """The median over all pairs, or over the pairs of `MAX_ROWS` rows when there are more.

    Where most pairs are equal it is the median over those that differ; where all are, it is 1.
    """
    sample = points if len(points) <= MAX_ROWS else _order_blind_sample(points)
    distances = pdist(sample)
    median = float(np.median(distances, overwrite_input=True))
    if median > 0:
        return median
    if not distances.any():
        # The sample can miss the few rows that differ from the rest.
        distances = cdist(sample[:1], points)
    positive = distances[distances > 0]
    return float(np.median(positive)) if positive.size else 1.0


def _order_blind_sample(points: Floats) -> Floats:
    as_bytes = np.ascontiguousarray(points).view(f"V{points[0].nbytes}").ravel()
    ranks = np.random.default_rng(0).choice(len(points), MAX_ROWS, replace=False)
    return points[np.argsort(as_bytes)[ranks]]
