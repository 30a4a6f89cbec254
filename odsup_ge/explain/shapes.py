"""The shape of a change along the rows: a drift, a step or a burst, and where it is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.tuning import Rounding, Windowing
from odsup_ge.explain.tuning import Penalty, Shaping

_PENALTIES = {"drift": Penalty.DRIFT, "step": Penalty.STEP, "burst": Penalty.BURST}


class Shape(NamedTuple):
    name: Literal["drift", "step", "burst"]
    gain: float  # log-likelihood over "no change", less the penalty
    explained: float  # share of the variance
    start: int  # first changed row; for a drift, the best single split
    stop: int
    rises: bool  # for the first feature


def flag_gain(shares: Array, counts: Array) -> float:
    """The log-likelihood that stretches of flags gain by a share each, over one for all."""
    observed = np.array([shares, 1 - shares]) * counts
    expected = np.outer(observed.sum(axis=1) / counts.sum(), counts)
    return float(special.kl_div(observed, expected).sum())


def likelihood_gain(explained: Any, n_values: float) -> Any:
    return -n_values / 2 * np.log1p(-np.clip(explained, 0, Shaping.MOST_EXPLAINED))


@dataclass(frozen=True)
class Path:
    """Running sums of some features, less their means, known at `cuts` from 0 to n."""

    cuts: Array
    running: Array  # (feature, cut)
    means: Array
    variance: float  # over all the features
    flag_share: float | None  # for one feature with two values, the share of the higher

    @classmethod
    def of(cls, cuts: Array, sums: Array, variance: float, flag_share: float | None) -> Path:
        means = sums.sum(axis=1, keepdims=True) / cuts[-1]
        running = np.hstack([np.zeros_like(means), sums.cumsum(axis=1)]) - means * cuts
        return cls(cuts, running, means, variance, flag_share)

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
        return replace(self, cuts=cuts, running=np.hstack([self.running, *fine])[:, first])

    def shapes(self, hint: int | None = None) -> list[Shape]:
        """The best drift, step and burst, in that order. A burst is also sought from row `hint`."""
        n, last = float(self.cuts[-1]), len(self.cuts) - 1
        step = self._stretch("step", self._best_partner(last), last)

        middles = (self.cuts[1:] + self.cuts[:-1] - n) / 2
        slopes = np.diff(self.running, axis=1) @ middles
        explained = float(slopes @ slopes / (middles**2 @ np.diff(self.cuts))) / (n * self.variance)
        gain = n * explained / 2 if self.flag_share else likelihood_gain(explained, n * len(slopes))
        gain -= self._penalty("drift")
        drift = Shape("drift", float(gain), explained, step.start, step.stop, bool(slopes[0] > 0))

        seeds = [self._rough_burst(), step.start, step.start if hint is None else hint]
        bursts = [self._burst_from(int(np.searchsorted(self.cuts, row))) for row in set(seeds)]
        return [drift, step, max(bursts, key=lambda shape: shape.gain)]

    def _rough_burst(self) -> int:
        """One end of the best burst between any two of a few cuts."""
        some = np.arange(0, len(self.cuts) - 1, -(-len(self.cuts) // Shaping.BURST_CUTS))
        gram = self.running[:, some].T @ self.running[:, some]
        distances = np.add.outer(gram.diagonal(), gram.diagonal()) - 2 * gram
        lengths = np.abs(np.subtract.outer(self.cuts[some], self.cuts[some]))
        return int(self.cuts[some[(distances / self._scale(lengths)).argmax() // len(some)]])

    def _burst_from(self, cut: int) -> Shape:
        """Move each end in turn to its best place."""
        other = -1
        for _ in range(Shaping.BURST_ROUNDS):
            before, other, cut = other, cut, self._best_partner(cut)
            if cut == before:
                break
        return self._stretch("burst", min(cut, other), max(cut, other))

    def _scale(self, lengths: Array) -> Array:
        shorter = np.minimum(lengths, self.cuts[-1] - lengths)
        scales = lengths * (1 - lengths / self.cuts[-1])
        return np.where(shorter < Windowing.SHORTEST_END, np.inf, scales)

    def _best_partner(self, cut: int) -> int:
        """The cut such that the rows between the two differ most from the rest."""
        explained, gains = self._fits(cut, slice(None))
        return int((explained if self.flag_share is None else gains).argmax())

    def _fits(self, cut: int, others: slice) -> tuple[Array, Array]:
        """The share explained and the gain, for the stretches between one cut and others."""
        n, offsets = float(self.cuts[-1]), self.cuts[others] - self.cuts[cut]
        sums = (self.running[:, others] - self.running[:, [cut]]) * np.sign(offsets)
        lengths = np.abs(offsets)
        explained = (sums**2).sum(axis=0) / self._scale(lengths) / (n * self.variance)
        if (share := self.flag_share) is None:
            return explained, likelihood_gain(explained, n * len(sums))
        # A normal likelihood would take any two or three rare flags together for a burst.
        excess = sums[0] * np.sqrt(share * (1 - share) / self.variance)
        inside, outside = share * lengths, share * (n - lengths)
        expected = np.array([inside, lengths - inside, outside, n - lengths - outside])
        observed = np.maximum(expected + np.outer([1, -1, -1, 1], excess), 0)
        deviances = special.kl_div(observed, np.maximum(expected, Rounding.LEAST_COUNT)).sum(axis=0)
        return explained, np.where(explained > 0, deviances, 0)

    def _penalty(self, name: str) -> float:
        return _PENALTIES[name] + Penalty.PER_FEATURE * (len(self.running) - 1)

    def _stretch(self, name: Literal["step", "burst"], start: int, stop: int) -> Shape:
        explained, gain = (float(fit[0]) for fit in self._fits(start, slice(stop, stop + 1)))
        rises = bool(self.running[0, stop] > self.running[0, start])
        rows = int(self.cuts[start]), int(self.cuts[stop])
        return Shape(name, gain - self._penalty(name), explained, *rows, rises)
