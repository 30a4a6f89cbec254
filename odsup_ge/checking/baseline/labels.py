"""How unlike a column's labels are those of other batches."""

from __future__ import annotations

from collections.abc import Sequence
from math import acos, sqrt

import numpy as np

from odsup_ge.checking.baseline.measures import INDEX, steadied
from odsup_ge.checking.baseline.profile import Labels
from odsup_ge.checking.baseline.tuning import Errors
from odsup_ge.engine.arrays import Array

LABEL_KEYS = [INDEX["labels.new"], INDEX["labels.mix"]]


class LabelPool:
    """The labels of some batches, each batch with the same weight."""

    def __init__(self, batches: Sequence[Labels] = ()) -> None:
        self.weights: dict[str, float] = {}
        self.n_batches = 0
        for labels in batches:
            self.add(labels)

    def add(self, labels: Labels) -> None:
        total = sum(labels.values())
        for label, count in labels.items():
            self.weights[label] = self.weights.get(label, 0) + count / total
        self.n_batches += bool(labels)

    def distances(self, labels: Labels) -> tuple[float, float]:
        """The share of rows with an unknown label, and the angle between the two mixes."""
        total = sum(labels.values())
        if not total or not self.n_batches:
            return np.nan, np.nan
        unknown = sum(count for label, count in labels.items() if label not in self.weights)
        overlap = sum(sqrt(count * self.weights.get(label, 0)) for label, count in labels.items())
        return float(steadied(unknown / total)), acos(
            min(overlap / sqrt(total * self.n_batches), 1)
        )


def label_error(labels: Labels) -> float:
    """Each label adds its own noise to the mix."""
    return Errors.SHARE * sqrt(max(len(labels) / 4, 1) / max(sum(labels.values()), 1))


def past_distances(batches: Sequence[Labels]) -> Array:
    """Each batch against those on its longer side, as a new one has only earlier ones.

    With neighbours on both sides, labels that come and go would look steadier than they are.
    """
    distances = np.full((len(batches), 2), np.nan)
    listed = [index for index, labels in enumerate(batches) if labels]
    for order in (listed[::-1], listed):
        pool = LabelPool()
        for rank, index in enumerate(order):
            if rank >= len(order) // 2:
                distances[index] = pool.distances(batches[index])
            pool.add(batches[index])
    return distances
