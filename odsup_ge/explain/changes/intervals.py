"""`Intervals`: a series summed between cuts along the rows, so that no row need be kept."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.tuning import Rounding
from odsup_ge.explain.tuning import Searching


@dataclass(frozen=True)
class Intervals:
    cuts: Array  # from 0 to the number of rows
    powers: Array  # between each two cuts: the count of the values, their sum, and that of squares

    @property
    def n_rows(self) -> int:
        return int(self.cuts[-1])

    @property
    def counts(self) -> Array:
        return np.asarray(self.powers[0])

    @property
    def sums(self) -> Array:
        return np.asarray(self.powers[1])

    @cached_property
    def mean(self) -> float:
        return float(self.sums.sum() / max(self.counts.sum(), 1))

    @cached_property
    def means(self) -> Array:
        """An interval that has no values gets the overall mean."""
        return np.where(self.counts > 0, self.sums / np.maximum(self.counts, 1), self.mean)

    @cached_property
    def variance(self) -> float:
        """Where rounding has wiped out the part within the intervals, it is left out."""
        within = (self.powers[2].sum() - self.sums @ self.means) / max(self.counts.sum(), 1)
        is_sound = within > Rounding.NOISE * self.mean**2
        return max(float(self._variance_between + within * is_sound), Rounding.LEAST_LOGGED)

    @property
    def _variance_between(self) -> float:
        return float(self.counts @ (self.means - self.mean) ** 2 / max(self.counts.sum(), 1))

    @cached_property
    def two_values(self) -> tuple[float, float] | None:
        """The low and the high value, if the series is a flag that takes no others."""
        for low, high in [(0.0, 1.0), (self.means.min(), self.means.max())]:
            greatest = (self.mean - low) * (high - self.mean)  # only a flag has so much variance
            if abs(greatest - self.variance) <= Searching.FLAG_TOLERANCE * greatest:
                return low, high
        return None

    def between(self, rows: Array | Sequence[int]) -> Intervals:
        """Merged into the intervals between some rows, each of which is moved up to a cut."""
        places = np.union1d(np.searchsorted(self.cuts, rows), [0, len(self.cuts) - 1])
        return Intervals(self.cuts[places], np.add.reduceat(self.powers, places[:-1], axis=1))

    def explains(self, finer: Intervals) -> float:
        """The share of the variance that lies between these intervals."""
        return min(self._variance_between / finer.variance, 1.0)

    def with_rows(self, start: int, values: Array) -> Intervals:
        """The same sums, with an interval for each single row, from one cut to another."""
        first, last = np.searchsorted(self.cuts, [start, start + len(values)])
        cuts = [self.cuts[:first], start + np.arange(len(values)), self.cuts[last:]]
        powers = [self.powers[:, :first], _powers(values), self.powers[:, last:]]
        return Intervals(np.concatenate(cuts), np.hstack(powers))


class ChunkSums(NamedTuple):
    """The sums of several series in some chunks, each with the first interval that it meets."""

    pieces: list[tuple[int, Array]]

    @classmethod
    def of(cls, series: Iterable[Array], start: int, cuts: Array) -> ChunkSums:
        first, parts = int(np.searchsorted(cuts, start, "right")) - 1, []
        for values in series:
            edges = np.maximum(cuts[first : np.searchsorted(cuts, start + len(values))] - start, 0)
            parts.append(np.add.reduceat(_powers(values), edges, axis=1))
        return cls([(first, np.array(parts))])

    def then(self, later: ChunkSums) -> ChunkSums:
        return ChunkSums(self.pieces + later.pieces)

    def intervals(self, cuts: Array) -> list[Intervals]:
        totals = np.zeros((len(self.pieces[0][1]), 3, len(cuts) - 1))
        for first, part in self.pieces if len(totals) else ():
            totals[..., first : first + part.shape[-1]] += part
        return [Intervals(cuts, powers) for powers in totals]


def _powers(values: Array) -> Array:
    is_known = ~np.isnan(values)
    values = np.where(is_known, values, 0)
    return np.array([is_known, values, values * values])
