"""A column's commonest labels, and the metrics that hold them against those of other batches."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array, Grouped
from odsup_ge.engine.signals import label_hashes
from odsup_ge.metrics.metric import Computation, Estimate, Source

MOST_LABELS = 32  # part of what the stored counts mean


class Labels(NamedTuple):
    """At least one label, the commonest first."""

    hashes: Array  # of 32 bits
    counts: Array
    names: tuple[str | None, ...] | None = None  # with `show_values`

    @classmethod
    def commonest(cls, column: Grouped) -> Labels | None:
        """Ties go to the least hash, so that batches agree on which rare labels they list."""
        return cls._top(label_hashes(column.distinct), column.counts[: column.n_values])

    @classmethod
    def merged(cls, parts: Sequence[Labels]) -> Labels | None:
        hashes, codes = np.unique(np.concatenate([p.hashes for p in parts]), return_inverse=True)
        return cls._top(hashes, np.bincount(codes, np.concatenate([p.counts for p in parts])))

    @classmethod
    def _top(cls, hashes: Array, counts: Array) -> Labels | None:
        top = np.argsort(-counts, kind="stable")[:MOST_LABELS]
        return cls(hashes[top].astype(np.uint32), counts[top].astype(int)) if len(top) else None


class LabelShares(NamedTuple):
    """What the functions of this source take: an entry for each label of each of some batches."""

    batches: Array  # numbered from 0
    shares: Array  # in its own batch
    expected: Array  # its mean share in the batches that it is held against
    n_rows: Array  # of each batch, less for many labels, since each adds its own noise

    @classmethod
    def of(cls, batches: Sequence[Labels], expected: Array | None = None) -> LabelShares:
        lengths = np.array([len(labels.counts) for labels in batches])
        numbers = np.repeat(np.arange(len(batches)), lengths)
        counts = np.concatenate([labels.counts for labels in batches])
        totals = np.bincount(numbers, counts)
        expected = np.zeros(len(counts)) if expected is None else expected
        return cls(numbers, counts / totals[numbers], expected, totals / np.maximum(lengths / 4, 1))


def _unknown_share(labels: LabelShares) -> Estimate:
    unknown = np.bincount(labels.batches, labels.shares * (labels.expected == 0))
    return Estimate(unknown, labels.n_rows)


def _mix_distance(labels: LabelShares) -> Estimate:
    """One less the squared Bhattacharyya coefficient. Transformed, it is the mixes' angle."""
    overlap = np.bincount(labels.batches, np.sqrt(labels.shares * labels.expected))
    return Estimate(1 - overlap**2, labels.n_rows)


unknown_share = Computation(Source.LABELS, _unknown_share)
mix_distance = Computation(Source.LABELS, _mix_distance)
