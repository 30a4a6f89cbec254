"""Scores how rare the values of a row in two columns are together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from odsup_ge.engine.arrays import Array, Grouped
from odsup_ge.engine.sorting import Ascending
from odsup_ge.engine.tuning import Splitting


@dataclass(frozen=True)
class Codes:
    """A column as a few small whole numbers, for its pairs and segments. The last is null."""

    edges: Ascending
    are_bins: bool

    @classmethod
    def fit(cls, column: Grouped) -> Codes:
        distinct, counts = column.distinct[: column.n_values], column.counts[: column.n_values]
        if distinct.dtype == np.uint64 or len(distinct) <= Splitting.EXACT_CODES:
            common = np.argsort(-counts, kind="stable")[: Splitting.MOST_CODES]
            return cls(Ascending(distinct[np.sort(common)]), False)
        n_bins = int(np.clip(np.sqrt(counts.sum()) / 2, 3, Splitting.EXACT_CODES))
        ranks = np.arange(1, n_bins) * counts.sum() / n_bins
        return cls(Ascending(distinct[np.unique(counts.cumsum().searchsorted(ranks))]), True)

    def __len__(self) -> int:
        return len(self.edges.values) + 2

    def of(self, column: Grouped) -> Array:
        edges, distinct = self.edges.values, column.distinct[: column.n_values]
        codes = self.edges.places_of(distinct)
        if not self.are_bins and len(edges):
            codes = np.where(edges.take(codes, mode="clip") == distinct, codes, len(edges))
        return np.asarray(np.append(codes, len(self) - 1)[column.codes])


def rarities_of(first: Array, second: Array, shape: tuple[int, int]) -> tuple[float, Array]:
    """How strongly two columns are related, and a score for each pair of their codes: the log
    likelihood ratio that a row with those was joined at random. The row itself is not counted."""
    counts = np.bincount(first * shape[1] + second, minlength=shape[0] * shape[1]).reshape(shape)
    known = counts[:-1, :-1]
    unrelated = np.outer(known.sum(axis=1), known.sum(axis=0)) / max(known.sum(), 1)
    odds = Splitting.MISJOINED * unrelated / (np.maximum(known - 1, 0) + Splitting.PRIOR_ROWS)
    scores = np.zeros(shape, np.float32)  # a row with a null has the mean score
    scores[:-1, :-1] = np.log1p(odds) - np.sum(known * np.log1p(odds)) / max(known.sum(), 1)
    # Pearson's statistic, in standard deviations from what unrelated columns give.
    freedom = max((known.any(axis=1).sum() - 1) * (known.any(axis=0).sum() - 1), 1)
    pearson = np.sum((known - unrelated) ** 2 / np.maximum(unrelated, 1))
    return float((pearson - freedom) / np.sqrt(freedom)), scores
