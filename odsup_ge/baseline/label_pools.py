"""The labels of past batches, pooled, and the label metrics of a batch against such a pool."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.batch_metrics import Estimates
from odsup_ge.metrics.catalog import METRICS
from odsup_ge.metrics.labels import Labels, LabelShares
from odsup_ge.metrics.metric import Source

LABEL_METRICS = [i for i, metric in enumerate(METRICS) if metric.compute.source is Source.LABELS]


class LabelPool(NamedTuple):
    hashes: Array  # ascending
    shares: Array  # the mean over the batches

    @classmethod
    def of(cls, batches: Sequence[Labels]) -> LabelPool:
        hashes, codes = np.unique(_hashes(batches), return_inverse=True)
        return cls(hashes, np.bincount(codes, LabelShares.of(batches).shares) / len(batches))

    def metrics_of(self, batches: Sequence[Labels]) -> Estimates:
        """As (batch, label metric)."""
        hashes = _hashes(batches)
        places = np.searchsorted(self.hashes, hashes).clip(max=len(self.hashes) - 1)
        expected = np.where(self.hashes[places] == hashes, self.shares[places], 0)
        return _metrics(LabelShares.of(batches, expected))


def past_label_metrics(batches: Sequence[Labels]) -> Array:
    """Of two or more, each against those on its longer side, as a new one has only earlier ones.

    With neighbours on both sides, labels that come and go would look steadier than they are.
    """
    labels, hashes = LabelShares.of(batches), _hashes(batches)
    order = np.argsort(hashes, kind="stable")  # by label, and then by batch
    hashes, ranks = hashes[order], labels.batches[order]
    sums, here = np.append(0, labels.shares[order].cumsum()), np.arange(len(order))
    earlier = sums[here] - sums[np.searchsorted(hashes, hashes, "left")]
    later = sums[np.searchsorted(hashes, hashes, "right")] - sums[here + 1]
    looks_back, expected = ranks >= len(batches) // 2, np.empty(len(order))
    n_others = np.where(looks_back, ranks, len(batches) - 1 - ranks)
    expected[order] = np.where(looks_back, earlier, later) / n_others
    return _metrics(labels._replace(expected=expected)).values


def _hashes(batches: Sequence[Labels]) -> Array:
    return np.concatenate([labels.hashes for labels in batches], dtype=np.uint32)


def _metrics(labels: LabelShares) -> Estimates:
    found = [METRICS[i].transformed(METRICS[i].compute.function(labels)) for i in LABEL_METRICS]
    return Estimates(*np.array(found).transpose(1, 2, 0))
