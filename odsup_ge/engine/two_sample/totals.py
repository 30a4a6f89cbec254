"""The sums from which two samples are judged. A *unit* is what a random split moves as a whole: a
row, or all the rows of a key."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.moments import MatrixSums, extrapolate, vector_kernel_sums
from odsup_ge.engine.two_sample.features import Features, SplitEncoding


class SplitSums(NamedTuple):
    """Sums over the batch's side of some splits. The last axis is the split."""

    scores: Array  # centred
    norms: Array  # of each view
    flags: Array
    present: Array  # of each column


class Margins(NamedTuple):
    """What is the same for every split."""

    n_batch: int
    n_units: int
    squares: Array  # of each centred score
    cubes: Array
    steps: Array
    kernels: Sequence[MatrixSums]  # of each view
    flags: Array
    present: Array


@dataclass(frozen=True)
class Units:
    """Few enough to keep, so that real splits can be drawn. It merges."""

    ids: Array  # ascending, with the lowest bit set for those of the batch
    sizes: Array
    sums: Array  # (score, unit)
    slots: Any  # sparse, as (slot, unit)

    @classmethod
    def of(cls, ids: Array, features: Features, encoding: SplitEncoding) -> Units:
        every = np.arange(len(ids))
        slots = encoding.slot_matrix(features, every, len(ids))
        return cls._joined(ids, np.ones(len(ids)), features.scores, slots)

    def then(self, later: Units) -> Units:
        ids, sizes, sums = (
            np.concatenate(both, -1) for both in zip(self._dense, later._dense, strict=True)
        )
        return self._joined(ids, sizes, sums, sparse.hstack([self.slots, later.slots]))

    @property
    def _dense(self) -> tuple[Array, Array, Array]:
        return self.ids, self.sizes, self.sums

    @classmethod
    def _joined(cls, ids: Array, sizes: Array, sums: Array, slots: Any) -> Units:
        distinct, codes = np.unique(ids, return_inverse=True)
        places = np.arange(len(ids)), codes
        joining = sparse.csr_array((np.ones(len(ids)), places), (len(ids), len(distinct)))
        return cls(distinct, sizes @ joining, sums @ joining, slots @ joining)


@dataclass(frozen=True)
class UnitTable:
    """A unit has the mean of its rows' scores, and a flag if any of its rows has."""

    units: Units
    encoding: SplitEncoding

    @cached_property
    def in_batch(self) -> Array:
        return np.asarray(self.units.ids & np.uint64(1), bool)

    @cached_property
    def _scores(self) -> Array:
        means = self.units.sums / self.units.sizes
        return np.ascontiguousarray(means - means.mean(axis=1, keepdims=True), np.float32)

    @cached_property
    def _norms(self) -> Array:
        norms = [np.sum(self._scores[span] ** 2, axis=0) for span in self.encoding.spans]
        return np.reshape(norms, (len(norms), len(self.in_batch)))

    @cached_property
    def _flags(self) -> tuple[Any, Any]:
        slots = self.units.slots
        return tuple(
            (m @ slots > 0).astype("f4") for m in (self.encoding.flags, self.encoding.present)
        )

    def margins(self) -> Margins:
        scores = self._scores.astype(float)
        squares = scores * scores
        return Margins(
            int(self.in_batch.sum()),
            len(self.in_batch),
            squares.sum(axis=1),
            np.einsum("dn,dn->d", squares, scores),
            np.diff(np.sort(scores), axis=1).max(axis=1, initial=0),
            [vector_kernel_sums(self._scores[span]) for span in self.encoding.spans],
            *(each.sum(axis=1) for each in self._flags),
        )

    def sums(self, splits: Array) -> SplitSums:
        """The sums of some `splits`, which are (unit, split) and true for the batch's side."""
        splits = np.ascontiguousarray(splits, np.float32)
        parts = (self._scores, self._norms, *self._flags)
        return SplitSums(*(np.asarray(each @ splits, float) for each in parts))


class RowTotals(NamedTuple):
    """The totals of rows that are too many to keep. The first axis is the side, with the batch
    first."""

    n_rows: Array
    powers: Array  # (side, power, score), of the first three powers
    slots: Array

    @classmethod
    def of(cls, features: Features, side: int, encoding: SplitEncoding) -> RowTotals:
        scores, n_slots = features.scores, encoding.flags.shape[1]
        totals = cls(np.zeros(2, int), np.zeros((2, 3, len(scores))), np.zeros((2, n_slots)))
        totals.n_rows[side] = scores.shape[1]
        totals.slots[side] = np.bincount(features.slots.ravel(), minlength=n_slots)
        totals.powers[side, 0] = scores @ np.ones(scores.shape[1], np.float32)
        for index, row in enumerate(scores):  # one at a time, which stays in the cache
            totals.powers[side, 1:, index] = row @ row, (row * row) @ row
        return totals

    def then(self, later: RowTotals) -> RowTotals:
        return RowTotals(*map(np.add, self, later))

    def judged(self, encoding: SplitEncoding, sample: Features) -> tuple[SplitSums, Margins]:
        """The kernels of the views, and the steps of the scores, are those of the sample."""
        m, n, size = int(self.n_rows[0]), int(self.n_rows.sum()), sample.scores.shape[1]
        own, (sums, squares, cubes) = self.powers[0], self.powers.sum(axis=0)
        mean = sums / n
        cubes, squares = cubes - 3 * mean * squares + 2 * n * mean**3, squares - n * mean**2
        norms, kernels = own[1] - 2 * mean * own[0] + m * mean**2, []
        for span in encoding.spans:
            scale = squares[span].sum() / n / sample.scores[span].var(axis=1, dtype=float).sum()
            kernels.append(extrapolate(vector_kernel_sums(sample.scores[span]), size, n, scale))
        steps = np.diff(np.sort(sample.scores), axis=1).max(axis=1, initial=0)
        flags, present = (each @ self.slots.T for each in (encoding.flags, encoding.present))
        of_views = np.array([norms[span].sum() for span in encoding.spans])
        found = SplitSums(
            (own[0] - m * mean)[:, None], of_views[:, None], flags[:, :1], present[:, :1]
        )
        return found, Margins(m, n, squares, cubes, steps, kernels, flags.sum(1), present.sum(1))
