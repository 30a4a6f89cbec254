"""Step 3: the windows, and which pairs of rows each one weighs.

A *band* of block size b takes the pairs in the same or neighbouring blocks, which is the paper's
window |i - j| <= k rounded to block edges; b = 1 is exactly lag 1. A *contrast* c weighs a pair by
c_i c_j. The straight line gives the trend, and the steps give a scan for a change point.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.moments import (
    MatrixSums,
    central_sums,
    centre,
    centring_offsets,
    scalar_kernel_sums,
)
from odsup_ge.engine.tuning import Rounding, Sparsity, Windowing

_DISTINCT_BLOCKS = 9  # a band's sums differ only within four blocks of either end


@dataclass(frozen=True)
class Windows:
    """The windows for n rows. Windows are numbered: the bands, then the trend, then the splits."""

    n: int
    blocks: Array  # block size of each band
    splits: Array  # first row after each step
    cuts: Array  # every weight is constant between two cuts
    contrasts: Array  # (contrast, cell), with mean zero over the rows
    offsets: Array  # (window, cell), the centring offsets u
    sums: MatrixSums
    cliques: Array  # the most rows that are all paired with one another; 0 for the trend
    places: Array  # how many such cliques the window has

    @property
    def trend(self) -> int:
        return len(self.blocks)

    def statistics(self, band_totals: Array, sums: Array, squares: Array) -> Array:
        """G, as (feature, window), from `band_totals` and each cell's sums of f and f^2."""
        bands = band_totals - squares.sum(axis=1, keepdims=True)
        contrasts = (sums @ self.contrasts.T) ** 2 - squares @ (self.contrasts**2).T
        kernel_row_sums = sums * sums.sum(axis=1, keepdims=True) - squares
        return np.hstack([bands, contrasts]) - 2 * kernel_row_sums @ self.offsets.T

    def damped(self, statistics: Array, sums: Array, squares: Array, heaviness: Array) -> Array:
        """Step 5: G, shrunk where a split's short side holds more than its share of the energy.

        A sum over a few rows has tails as heavy as the feature's, which three moments cannot
        follow. Scaling it partly by its own energy, as a t statistic does, makes them light.
        """
        sizes = np.diff(self.cuts)
        means = sums.sum(axis=1, keepdims=True) / self.n
        energies = squares - means * (2 * sums - means * sizes)
        expected = self.expected_energies(energies.sum(axis=1))
        excess = np.maximum(energies @ (self.contrasts[1:] ** 2).T / expected - 1, 0)
        damped = statistics.copy()
        splits = damped[:, self.trend + 1 :]
        np.minimum(splits, splits / (1 + heaviness[:, None] * self.damping * excess), out=splits)
        return damped

    def expected_energies(self, totals: Array) -> Array:
        """The energies expected, as (feature, split), from each feature's centred sum of
        squares."""
        shares = self.contrasts[1:] ** 2 @ np.diff(self.cuts) / self.n
        return np.maximum(totals[:, None] * shares, Rounding.LEAST_DIVISOR)

    @property
    def damping(self) -> Array:
        """The damping of each split. It is stronger the shorter its short side is."""
        short_sides = self.cliques[self.trend + 1 :]
        return np.minimum(Sparsity.DAMPING_ROWS / short_sides, Sparsity.MOST_DAMPING)


def band_totals(features: Array, start: int, n_bands: int) -> Array:
    """Sum f_i f_j over each band, diagonal included, for consecutive rows from row `start`."""
    totals = np.empty((len(features), n_bands))
    sums = features
    for band in range(n_bands):
        totals[:, band] = np.einsum("dn,dn->d", sums, sums)
        totals[:, band] += 2 * np.einsum("dn,dn->d", sums[:, 1:], sums[:, :-1])
        odd = (start >> band) & 1  # the first block is the second half of its parent
        parents = np.empty_like(sums, shape=(len(sums), (sums.shape[1] + odd + 1) // 2))
        parents[:, 0], parents[:, -1] = sums[:, 0], sums[:, -1]  # if they have no other half
        firsts, seconds = sums[:, odd:-1:2], sums[:, odd + 1 :: 2]
        np.add(firsts, seconds, out=parents[:, odd : odd + seconds.shape[1]])
        sums = parents
    return totals


def cuts_around(row: int, blocks: Array) -> Array:
    """The edges of the blocks, of every size, that a pair spanning `row` can lie in."""
    return ((row // blocks + np.arange(-2, 3)[:, None]) * blocks).ravel()


@lru_cache(maxsize=32)
def windows_for(n: int) -> Windows:
    blocks = 2 ** np.arange(max(1, (n // Windowing.FEWEST_BLOCKS).bit_length()))
    splits = _splits(n)
    steps = np.unique(np.arange(Windowing.TREND_STEPS + 1) * n // Windowing.TREND_STEPS)
    cuts = np.concatenate([steps, splits, cuts_around(0, blocks), cuts_around(n, blocks)])
    cuts = np.unique(cuts.clip(0, n))
    starts, sizes = cuts[:-1], np.diff(cuts).astype(float)

    step = np.searchsorted(steps, starts, side="right")
    contrasts = np.vstack([(steps[step - 1] + steps[step]) / n, starts >= splits[:, None]])
    contrasts -= (contrasts @ sizes)[:, None] / n
    central = central_sums(np.array([contrasts**k @ sizes for k in range(1, 7)]), n)
    contrast_offsets = centring_offsets(-(contrasts**2), -central[2][:, None], n)

    block, size = starts // blocks[:, None], blocks[:, None]
    band_row_sums = np.minimum((block + 2) * size, n) - np.maximum((block - 1) * size, 0) - 1.0
    band_offsets = centring_offsets(band_row_sums, (band_row_sums @ sizes)[:, None], n)
    band_sums = np.array([_band_sums(n, int(size)) for size in blocks]).T

    return Windows(
        n=n,
        blocks=blocks,
        splits=splits,
        cuts=cuts,
        contrasts=contrasts,
        offsets=np.vstack([band_offsets, contrast_offsets]),
        sums=MatrixSums(*np.hstack([band_sums, np.array(scalar_kernel_sums(central, n))])),
        cliques=np.concatenate([2 * blocks, [0], np.minimum(splits, n - splits)]),
        places=np.concatenate([n / blocks, np.ones(1 + len(splits))]),
    )


def _splits(n: int) -> Array:
    """Evenly spaced in the middle, then ever closer to each end, where pipelines break."""
    middle = n * np.array(Windowing.MIDDLE_SPLITS)
    halvings = np.arange(Windowing.ENDS_PER_HALVING * n.bit_length()) / Windowing.ENDS_PER_HALVING
    ends = n * Windowing.LONGEST_END * 2**-halvings
    lengths = np.round(np.concatenate([middle, ends])).astype(np.int64)
    lengths = lengths[lengths >= Windowing.SHORTEST_END]
    return np.unique(np.concatenate([lengths[1:], n - lengths]))


def _band_sums(n: int, size: int) -> MatrixSums:
    # Blocks far from both ends are all alike, so one of them stands for every block left out.
    n_blocks = -(-n // size)
    kept = min(n_blocks, _DISTINCT_BLOCKS)
    sizes = np.full(kept, float(size))
    sizes[-1] = n - (n_blocks - 1) * size
    rows = sizes.copy()
    rows[kept // 2] *= n_blocks - kept + 1

    near = np.abs(np.subtract.outer(np.arange(kept), np.arange(kept))) <= 1
    reach = near * sizes
    row_sums = reach.sum(axis=1) - 1
    pairs = rows @ row_sums
    triangles = rows @ (np.diag(reach @ reach @ near) - 3 * row_sums - 1)
    offsets = centring_offsets(row_sums, pairs, n)
    return centre(
        MatrixSums(pairs, pairs, triangles),
        n,
        offset_powers=(rows @ offsets, rows @ offsets**2, rows @ offsets**3),
        offset_squares=rows @ (offsets * row_sums),
        offset_form=rows @ (offsets * (reach @ offsets - offsets)),
    )
