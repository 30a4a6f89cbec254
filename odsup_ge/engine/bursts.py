"""Step 6: a scan for a short stretch of unusual rows, which the bands would dilute."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.tuning import Rounding, Scanning

BURST_SCAN_ROWS = 16 * Scanning.FIRST_STRIDE  # no stretch is over a quarter of the rows


class Bursts(NamedTuple):
    """The most unusual stretch of each series; p-values are corrected for the search."""

    pvalues: Array
    starts: Array
    lengths: Array
    squares: Array  # the stretch's sum of squares against the rest, in variances

    def least(self, other: Bursts) -> Bursts:
        is_stronger = (other.pvalues < self.pvalues) | (
            (other.pvalues == self.pvalues) & (other.squares > self.squares)
        )
        return Bursts(*np.where(is_stronger, other, self))


def find_bursts(scaled: Array, heaviness: Array, start: int) -> Bursts:
    """Series have mean zero and length one. The last ones, which have a `heaviness`, are pooled.

    A stretch's sum is scaled by a third of its own energy and two thirds of the expected one.
    By Delyon's inequality (2009), that keeps the tail normal on skewed and sparse data too.
    """
    n, n_pooled = scaled.shape[1], len(heaviness)
    n_single = len(scaled) - n_pooled
    n_widths = (n // BURST_SCAN_ROWS).bit_length()
    best = Bursts(np.full(n_single + 1, np.inf), *np.zeros((3, n_single + 1)))
    degrees = np.append(np.ones(n_single), max(n_pooled, 1))
    sums, energies, block = scaled, scaled * scaled, 1
    for level in range(n_widths):
        stride = Scanning.FIRST_STRIDE << level
        while block < stride:
            sums, energies, block = _halved(sums), _halved(energies), 2 * block
        share = 4 * stride / n
        squares = _four_at_a_time(sums) ** 2
        energy = _four_at_a_time(energies)
        if n_pooled:  # light tails can share one scale, so a strong component does not mask itself
            own = energy[n_single:]
            own += (1 - heaviness[:, None]) * (own.mean(axis=0) - own)
        scores = squares / (energy + 2 * share)
        scores = np.vstack([scores[:n_single], scores[n_single:].sum(axis=0)])
        places = scores.argmax(axis=1)
        peaks = 3 / (1 - share) * scores[np.arange(n_single + 1), places].astype(np.float64)
        tails = np.maximum(special.chdtrc(degrees, peaks), Rounding.LEAST_PVALUE)
        pooled = squares[n_single:, places[-1]].sum() / degrees[-1]
        best = best.least(
            Bursts(
                tails * scores.shape[1] * n_widths,
                start + stride * places,
                np.full(n_single + 1, 4 * stride),
                np.append(squares[np.arange(n_single), places[:-1]], pooled)
                / (share * (1 - share)),
            )
        )
    return best


def _halved(series: Array) -> Array:
    return series[:, :-1:2] + series[:, 1::2]


def _four_at_a_time(blocks: Array) -> Array:
    pairs = blocks[:, :-1] + blocks[:, 1:]
    return pairs[:, :-2] + pairs[:, 2:]
