"""The sums of steps 3 and 6 over consecutive rows. They merge, and do not grow with the rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from odsup_ge.engine.arrays import Array, few_at_a_time
from odsup_ge.engine.chunks import Chunks
from odsup_ge.engine.encoding import Encoded
from odsup_ge.engine.fitting import FeatureTraits
from odsup_ge.engine.repeats import ColumnRepeats, gap_windows
from odsup_ge.engine.spectrum import Spectra
from odsup_ge.engine.tuning import Chunking
from odsup_ge.engine.windows import band_totals, cuts_around, windows_for

_LONG_CELL = 512  # rows


@lru_cache(maxsize=32)
def fixed_cuts(n_rows: int) -> Array:
    """The windows' cuts, and a grid on which a change can be placed."""
    grid = np.arange(Chunking.GRID_CELLS + 1) * n_rows // Chunking.GRID_CELLS
    return np.union1d(grid, windows_for(n_rows).cuts)


def _cuts_of(start: int, stop: int, n_rows: int) -> Array:
    blocks = windows_for(n_rows).blocks
    cuts = [fixed_cuts(n_rows), cuts_around(start, blocks), cuts_around(stop, blocks)]
    return np.unique(np.concatenate(cuts).clip(start, stop))


def _cell_sums(features: Array, cuts: Array) -> Array:
    """Each cell's sums of f and of f^2. `reduceat` keeps other threads waiting, so long cells go
    one by one."""
    sums, is_long = np.empty((2, len(features), len(cuts) - 1)), np.diff(cuts) > _LONG_CELL
    edges = np.flatnonzero(np.append(True, is_long) | np.append(is_long, True))
    for first, last in pairwise(edges.tolist()):
        part = features[:, cuts[first] : cuts[last]]
        if is_long[first]:
            sums[..., first] = np.einsum("dn->d", part), np.einsum("dn,dn->d", part, part)
        else:
            starts = cuts[first:last] - cuts[first]
            sums[..., first:last] = [np.add.reduceat(a, starts, 1) for a in (part, part * part)]
    return sums


def _high_powers(features: Array) -> Array:
    squares = features * features
    cubes = squares * features
    factors = [(features, squares), (squares, squares), (squares, cubes), (cubes, cubes)]
    return np.array([np.einsum("dn,dn->d", a, b) for a, b in factors], np.float64)


@dataclass(frozen=True)
class WindowSums:
    """What the windows need from rows `cuts[0]` to `cuts[-1]` of a batch of `n_rows`."""

    n_rows: int
    cuts: Array
    sums: Array  # (feature, cell): f summed between neighbouring cuts
    squares: Array  # the same for f^2
    bands: Array  # (feature, band): see `band_totals`
    high_powers: Array  # (4, feature): sums of f^3 to f^6

    @classmethod
    def of(cls, features: Array, start: int, n_rows: int, n_single: int) -> WindowSums:
        cuts = _cuts_of(start, start + features.shape[1], n_rows)
        sums, squares = _cell_sums(features, cuts - start)
        n_bands = len(windows_for(n_rows).blocks)
        return cls(
            n_rows,
            cuts,
            sums,
            squares,
            np.vstack([band_totals(features[s], start, n_bands) for s in few_at_a_time(features)]),
            np.hstack([_high_powers(features[s]) for s in few_at_a_time(features[:n_single])]),
        )

    def then(self, later: WindowSums) -> WindowSums:
        """The sums of these rows followed at once by those of `later`."""
        seam = int(self.cuts[-1])
        if seam != later.cuts[0]:
            raise AssertionError(f"Rows up to {seam} are followed by rows from {later.cuts[0]}.")
        blocks = windows_for(self.n_rows).blocks
        edge = seam // blocks * blocks
        before, left = self._between(edge - blocks, edge, edge + blocks)
        right, after = later._between(edge, edge + blocks, edge + 2 * blocks)
        across = 2 * (left * (right + after) + before * right)

        starts = np.concatenate([self.cuts[:-1], later.cuts[:-1]])
        cuts = _cuts_of(int(self.cuts[0]), int(later.cuts[-1]), self.n_rows)
        kept = np.searchsorted(starts, cuts[:-1])
        return WindowSums(
            self.n_rows,
            cuts,
            np.add.reduceat(np.hstack([self.sums, later.sums]), kept, axis=1),
            np.add.reduceat(np.hstack([self.squares, later.squares]), kept, axis=1),
            self.bands + later.bands + across,
            self.high_powers + later.high_powers,
        )

    def _between(self, *edges: Array) -> Array:
        running = np.hstack([np.zeros((len(self.sums), 1)), self.sums.cumsum(axis=1)])
        places = np.searchsorted(self.cuts, np.clip(edges, self.cuts[0], self.cuts[-1]))
        return np.diff(running[:, places], axis=1).swapaxes(0, 1)

    def statistics(self, heaviness: Array) -> tuple[Array, Array]:
        """G for every feature and window, plain and damped, once the whole batch is merged."""
        windows = windows_for(self.n_rows)
        cells = np.searchsorted(self.cuts, windows.cuts[:-1])
        sums, squares = (np.add.reduceat(a, cells, axis=1) for a in (self.sums, self.squares))
        plain = windows.statistics(self.bands, sums, squares)
        return plain, windows.damped(plain, sums, squares, heaviness)

    def power_sums(self, features: Array | None = None) -> Array:
        """Sums of f to f^6 for some single features, or for all of them."""
        single = slice(self.high_powers.shape[1]) if features is None else features
        low_powers = [self.sums[single].sum(axis=1), self.squares[single].sum(axis=1)]
        return np.vstack([*low_powers, self.high_powers[:, single]])

    def variances(self, features: Array | slice) -> Array:
        means = self.sums[features].sum(axis=1) / self.n_rows
        return self.squares[features].sum(axis=1) / self.n_rows - means**2


@dataclass(frozen=True)
class Summary:
    windows: WindowSums
    spectra: Spectra
    repeats: list[ColumnRepeats]

    @classmethod
    def of(cls, chunk: Encoded, start: int, traits: FeatureTraits, chunks: Chunks) -> Summary:
        gaps = gap_windows(chunks.longest)
        features = chunk.features
        repeats = [ColumnRepeats.of(column, gaps, start) for column in chunk.groups]
        del chunk  # its groups take as much memory as its features
        return cls(
            WindowSums.of(features, start, chunks.n_rows, traits.n_single),
            Spectra.of(features, traits, start, chunks.longest),
            repeats,
        )

    def then(self, later: Summary) -> Summary:
        return Summary(
            self.windows.then(later.windows),
            self.spectra.plus(later.spectra),
            [mine.plus(theirs) for mine, theirs in zip(self.repeats, later.repeats, strict=True)],
        )
