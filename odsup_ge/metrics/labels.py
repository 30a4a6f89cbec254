"""A column's commonest labels, and the metrics that hold them against those of other batches."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array, Grouped
from odsup_ge.engine.signals import label_hashes
from odsup_ge.metrics.metric import Computation, Estimate, MetricSource

MOST_LABELS, MOST_WORDS = 32, 512  # part of what the stored counts mean
COMMON_LABELS = 12  # that are each held to their own share


class Labels(NamedTuple):
    """At least one label, the commonest first."""

    hashes: Array  # of 32 bits
    counts: Array
    names: tuple[str | None, ...] | None = None  # with `show_values`

    @classmethod
    def commonest(cls, column: Grouped) -> Labels | None:
        """Ties go to the least hash, so that batches agree on which rare labels they list."""
        hashes, counts = label_hashes(column.distinct), column.counts[: column.n_values]
        top = np.argsort(-counts, kind="stable")[:MOST_LABELS]
        return cls(hashes[top].astype(np.uint32), counts[top].astype(int)) if len(top) else None

    @classmethod
    def of_words(cls, words: Array) -> Labels | None:
        """The labels of prose are its commonest words, each with the number of its texts."""
        hashes, counts = np.unique(words[words > 0], return_counts=True)
        top = np.argsort(-counts, kind="stable")[:MOST_WORDS]
        return cls(hashes[top].astype(np.uint32), counts[top]) if len(top) else None


class LabelShares(NamedTuple):
    """What the functions of this source take: some batches' labels, against those of others."""

    unknown: Array  # of each batch, the share of rows whose label the others lack
    lost: Array  # the share of the batch before it whose labels it lacks
    overlap: Array  # Bhattacharyya's coefficient between its mix and theirs
    common: Array  # (batch, rank): its share of each of their commonest labels
    n_rows: Array
    n_labels: Array
    unlisted: Array  # the largest share that a label can have without being listed


def common_share(rank: int) -> Computation:
    return Computation(
        MetricSource.LABELS, lambda labels: Estimate(labels.common[:, rank], labels.n_rows)
    )


def _unknown_share(labels: LabelShares) -> Estimate:
    """Where only the commonest are listed, a whole label at a time comes into view."""
    return Estimate(labels.unknown, 1 / (1 / labels.n_rows + labels.unlisted))


def _mix_distance(labels: LabelShares) -> Estimate:
    """Transformed, it is the angle between the mixes. Each label adds its own noise."""
    return Estimate(1 - labels.overlap**2, labels.n_rows / np.maximum(labels.n_labels / 4, 1))


unknown_share = Computation(MetricSource.LABELS, _unknown_share)
lost_share = Computation(
    MetricSource.LABELS, lambda labels: Estimate(labels.lost, labels.n_rows / labels.n_labels)
)
mix_distance = Computation(MetricSource.LABELS, _mix_distance)
