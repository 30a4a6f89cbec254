"""`Census`: how often equal things occur in the batch and in the other table."""

from __future__ import annotations

import operator
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from odsup_ge.engine.arrays import Array, mix
from odsup_ge.engine.sorting import sorted_with_order
from odsup_ge.engine.tails import pearson_tail
from odsup_ge.engine.tuning import Rounding
from odsup_ge.snapshots.pooled_rows import NO_HASH

EXAMPLES = 5


class SamplingPlan(NamedTuple):
    """How a sample is drawn by the rows' hashes, so that their order cannot matter."""

    shares: tuple[float, float]  # of each table's rows. If they are equal, it is blind to the side
    seed: int


class Census(NamedTuple):
    """Counts of the things that two tables share, which can be merged. A *thing* is one distinct
    hash."""

    sizes: Counter[int]  # how many things have each number of rows
    n_shared: int  # things that both tables have
    n_rows: Array  # that have a hash, in each table
    n_distinct: Array
    n_repeated: int  # rows that their own table has more than once
    n_leaked: int  # rows of the batch whose thing the other table has
    leaked: list[Array]  # their positions, unless the rows are on a cluster
    drawn: list[Array]  # as (hash, position, side), with a position once for each of its copies
    examples: Array  # a position in each table, for a few shared things

    def then(self, later: Census) -> Census:
        examples = np.vstack([self.examples, later.examples])
        sums = map(operator.add, self[:-1], later[:-1])
        return Census._make([*sums, examples[examples[:, 0].argsort()[:EXAMPLES]]])

    def pvalue(self, n_batch: int, n_rows: int) -> float:
        """The chance that a random split puts at least as many things on both sides.

        The things are nearly independent, but for the number of rows that they give the batch.
        """
        sizes, counts = np.array([*self.sizes.items()], float).reshape(-1, 2).T
        share, rest = n_batch / n_rows, 1 - n_batch / n_rows
        own, other = (_all_among(sizes, side, n_rows) for side in (n_batch, n_rows - n_batch))
        both = np.where(sizes > 1, 1 - own - other, 0)
        with_rows = counts @ (sizes * (share * rest**sizes - rest * share**sizes))
        variances = both * (1 - both)
        variance = counts @ variances - with_rows**2 / (n_rows * share * rest)
        if not (self.n_shared and variance > Rounding.NOISE):
            return 1.0
        skewness = counts @ (variances * (1 - 2 * both)) / (counts @ variances) ** 1.5
        return float(pearson_tail((self.n_shared - 0.5 - counts @ both) / variance**0.5, skewness))


def _all_among(sizes: Array, n_side: int, n_rows: int) -> Array:
    """The chance that all the rows of a thing fall on one side."""
    ways = special.gammaln(n_side + 1) - special.gammaln(np.maximum(n_side - sizes, 0) + 1)
    every = special.gammaln(n_rows + 1) - special.gammaln(n_rows - sizes + 1)
    return np.asarray(np.exp(ways - every) * (sizes <= n_side))


@dataclass(frozen=True)
class CensusTaker:
    """What `PooledRows.by_hash` calls."""

    n_batch: int
    keeps_rows: bool
    drawing: SamplingPlan | None = None

    def __call__(self, hashes: Array, positions: Array) -> Census:
        hashes, order = sorted_with_order(hashes)
        first = hashes.searchsorted(NO_HASH, "right")
        hashes, positions = hashes[first:], positions[order[first:]]
        starts = np.flatnonzero(np.diff(hashes, prepend=NO_HASH))
        sizes, in_batch = np.diff(starts, append=len(hashes)), positions < self.n_batch
        own = np.diff(np.append(0, in_batch.cumsum())[np.append(starts, len(hashes))])
        other = sizes - own
        is_shared = (own > 0) & (other > 0)
        # The least position of a thing is in the batch if any is, and the greatest in the other.
        ends = np.array([f.reduceat(positions, starts) for f in (np.minimum, np.maximum)]).T
        examples, counts = ends[is_shared], np.bincount(sizes)
        return Census(
            Counter({size: int(counts[size]) for size in np.flatnonzero(counts).tolist()}),
            int(is_shared.sum()),
            np.array([own.sum(), other.sum()]),
            np.array([np.count_nonzero(own), np.count_nonzero(other)]),
            int(own[own > 1].sum() + other[other > 1].sum()),
            int(own[is_shared].sum()),
            [positions[np.repeat(is_shared, sizes) & in_batch]] * self.keeps_rows,
            _drawn(self.drawing, hashes[starts], ends, own, other) if self.drawing else [],
            examples[examples[:, 0].argsort()[:EXAMPLES]],
        )


def _drawn(
    drawing: SamplingPlan, hashes: Array, ends: Array, own: Array, other: Array
) -> list[Array]:
    """Each row is drawn with its share as its chance, which its thing's hash decides."""
    chances = evenly_spread(hashes, drawing.seed)
    shares, parts = drawing.shares, []
    is_blind = shares[0] == shares[1] < 1
    for side, rows in enumerate([own + other] if is_blind else [own, other]):
        copies = rows[some := np.flatnonzero(chances > (1 - shares[side]) ** rows)]
        if shares[side] < 1:
            from scipy import stats  # which is slow to load

            copies = stats.binom.ppf(chances[some], copies, shares[side]).astype(int)
        at = np.repeat(some, copies)
        parts.append(np.array([hashes[at].view(np.int64), ends[at, side], np.full(len(at), side)]))
    return parts


def evenly_spread(hashes: Array, seed: int) -> Array:
    """A number between 0 and 1 for each."""
    return np.asarray(
        ((mix(hashes + np.uint64(1 + seed % 2**63)) >> np.uint64(32)) + 0.5) / 2.0**32
    )
