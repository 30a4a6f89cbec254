"""The shape of a change along the rows: a drift, a step or a burst, and where it is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array

BURST_CUTS = 100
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

    def shapes(self, hint: int | None = None) -> list[Shape]:
        """The best drift, step and burst, in that order. A burst is also sought from row `hint`."""
        n = float(self.cuts[-1])
        last = len(self.cuts) - 1
        split, split_squares = self._best_partner(last)
        step = self._shape("step", split_squares, split, last)

        middles = (self.cuts[1:] + self.cuts[:-1] - n) / 2
        slopes = np.diff(self.running, axis=1) @ middles
        drift = self._shape(
            "drift", slopes @ slopes / (middles**2 @ np.diff(self.cuts)), split, last
        )

        seeds = [self._rough_burst()] + ([] if hint is None else [np.searchsorted(self.cuts, hint)])
        burst = max(map(self._burst_from, seeds), key=lambda shape: shape.gain)
        return [drift._replace(rises=bool(slopes[0] > 0)), step, burst]

    def _rough_burst(self) -> int:
        """One end of the best burst between any two of a few cuts."""
        some = np.arange(0, len(self.cuts) - 1, -(-len(self.cuts) // BURST_CUTS))
        gram = self.running[:, some].T @ self.running[:, some]
        distances = np.add.outer(gram.diagonal(), gram.diagonal()) - 2 * gram
        lengths = np.abs(np.subtract.outer(self.cuts[some], self.cuts[some]))
        return int(some[(distances / self._scale(lengths)).argmax() // len(some)])

    def _burst_from(self, cut: Any) -> Shape:
        """Move each end in turn to its best place."""
        for _ in range(3):
            other = int(cut)
            cut, squares = self._best_partner(other)
        return self._shape("burst", squares, min(cut, other), max(cut, other))

    def _scale(self, lengths: Array) -> Array:
        # One or two odd rows are outliers, not a change.
        shorter = np.minimum(lengths, self.cuts[-1] - lengths)
        return np.where(shorter < 3, np.inf, lengths * (1 - lengths / self.cuts[-1]))

    def _best_partner(self, cut: int) -> tuple[int, float]:
        """The cut such that the rows between the two differ most from the rest."""
        lengths = np.abs(self.cuts - self.cuts[cut])
        distances = ((self.running - self.running[:, [cut]]) ** 2).sum(axis=0)
        squares = distances / self._scale(lengths)
        return int(squares.argmax()), float(squares.max())

    def _shape(
        self, name: Literal["drift", "step", "burst"], squares: float, start: int, stop: int
    ) -> Shape:
        n, n_features = int(self.cuts[-1]), len(self.running)
        explained = squares / (n * self.variance)
        gain = likelihood_gain(explained, n * n_features) - PENALTIES[name] - (n_features - 1) / 2
        rises = bool(self.running[0, stop] > self.running[0, start])
        return Shape(name, gain, explained, int(self.cuts[start]), int(self.cuts[stop]), rises)
