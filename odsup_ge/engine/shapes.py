"""The shape of a change along the rows: a drift, a step or a burst, and where it is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array

BURST_CUTS = 160
# Log-likelihood that each shape must gain to pay for the places that it could have chosen.
PENALTIES = {"drift": 0.0, "step": 1.5, "burst": 8.0}
MOST_EXPLAINED = 0.95  # beyond this every shape fits, and the simplest should win


class Shape(NamedTuple):
    name: Literal["drift", "step", "burst"]
    gain: float  # log-likelihood over "no change", less the penalty
    explained: float  # share of the variance
    start: int  # first changed row; for a drift, the best single split
    stop: int
    rises: bool  # for the first feature


def likelihood_gain(explained: float, n_values: float) -> float:
    return float(-n_values / 2 * np.log1p(-min(max(explained, 0), MOST_EXPLAINED)))


@dataclass(frozen=True)
class Path:
    """Running sums of some features, less their means, known at `cuts` from 0 to n."""

    cuts: Array
    running: Array  # (feature, cut)
    means: Array
    variance: float  # over all the features

    @classmethod
    def of(cls, cuts: Array, sums: Array, variance: float) -> Path:
        means = sums.sum(axis=1, keepdims=True) / cuts[-1]
        running = np.hstack([np.zeros_like(means), sums.cumsum(axis=1)]) - means * cuts
        return cls(cuts, running, means, variance)

    def zoomed(self, around: list[int], most_rows: int, fetch: Callable[[Array], Array]) -> Path:
        """The same path, known at every row of the cells on either side of some cuts."""
        places = np.searchsorted(self.cuts, around)
        cells = np.unique(np.concatenate([places - 1, places]).clip(0, len(self.cuts) - 2))
        starts, stops = self.cuts[cells], self.cuts[cells + 1]
        if not len(cells) < (stops - starts).sum() <= most_rows:
            return self
        rows = np.concatenate([np.arange(*span) for span in zip(starts, stops, strict=True)])
        pieces = np.split(fetch(rows) - self.means, np.cumsum(stops - starts)[:-1], axis=1)
        fine = [
            self.running[:, [cell]] + piece.cumsum(axis=1)
            for cell, piece in zip(cells, pieces, strict=True)
        ]
        cuts, first = np.unique(np.concatenate([self.cuts, rows + 1]), return_index=True)
        return Path(cuts, np.hstack([self.running, *fine])[:, first], self.means, self.variance)

    def shapes(self) -> list[Shape]:
        """The best drift, step and burst, in that order."""
        n = float(self.cuts[-1])
        last = len(self.cuts) - 1
        split, split_squares = self._best_partner(last)
        step = self._shape("step", split_squares, split, last)

        middles = (self.cuts[1:] + self.cuts[:-1] - n) / 2
        slopes = np.diff(self.running, axis=1) @ middles
        drift = self._shape(
            "drift", slopes @ slopes / (middles**2 @ np.diff(self.cuts)), split, last
        )

        # Search every pair of a few cuts, then move each end in turn to its best place.
        some = np.arange(0, last, -(-last // BURST_CUTS))
        gram = self.running[:, some].T @ self.running[:, some]
        distances = np.add.outer(gram.diagonal(), gram.diagonal()) - 2 * gram
        lengths = np.abs(np.subtract.outer(self.cuts[some], self.cuts[some]))
        one = some[(distances / np.maximum(lengths * (1 - lengths / n), 0.5)).argmax() // len(some)]
        for _ in range(3):
            other = one
            one, squares = self._best_partner(other)
        start, stop = sorted([one, other])
        return [
            drift._replace(rises=bool(slopes[0] > 0)),
            step,
            self._shape("burst", squares, start, stop),
        ]

    def _best_partner(self, cut: int) -> tuple[int, float]:
        """The cut such that the rows between the two differ most from the rest."""
        lengths = np.abs(self.cuts - self.cuts[cut])
        distances = ((self.running - self.running[:, [cut]]) ** 2).sum(axis=0)
        squares = distances / np.maximum(lengths * (1 - lengths / self.cuts[-1]), 0.5)
        return int(squares.argmax()), float(squares.max())

    def _shape(
        self, name: Literal["drift", "step", "burst"], squares: float, start: int, stop: int
    ) -> Shape:
        n, n_features = int(self.cuts[-1]), len(self.running)
        explained = squares / (n * self.variance)
        gain = likelihood_gain(explained, n * n_features) - PENALTIES[name] - (n_features - 1) / 2
        rises = bool(self.running[0, stop] > self.running[0, start])
        return Shape(name, gain, explained, int(self.cuts[start]), int(self.cuts[stop]), rises)
