"""The labels of past batches, pooled, and the label metrics of a batch against such a pool."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.series import Series
from odsup_ge.baseline.tuning import Labelling
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.batch_metrics import Estimates
from odsup_ge.metrics.catalog import METRICS
from odsup_ge.metrics.labels import COMMON_LABELS, MOST_LABELS, Labels, LabelShares
from odsup_ge.metrics.metric import Source

LABEL_METRICS = [i for i, metric in enumerate(METRICS) if metric.compute.source is Source.LABELS]


class _Entries(NamedTuple):
    """One for each label of each of some batches."""

    batches: Array  # numbered from 0
    hashes: Array
    shares: Array  # in its own batch
    n_rows: Array  # of each batch
    unlisted: Array  # of each batch: the largest share that a label can have and not be listed

    @classmethod
    def of(cls, batches: Sequence[Labels]) -> _Entries:
        lengths = np.array([len(labels.counts) for labels in batches])
        numbers = np.repeat(np.arange(len(batches)), lengths)
        counts = np.concatenate([labels.counts for labels in batches])
        hashes = np.concatenate([labels.hashes for labels in batches], dtype=np.int64)
        totals = np.bincount(numbers, counts)
        unlisted = np.where(lengths < MOST_LABELS, 0, counts[lengths.cumsum() - 1] / totals)
        return cls(numbers, hashes, counts / totals[numbers], totals, unlisted)

    def total(self, weights: Array) -> Array:
        return np.bincount(self.batches, weights, len(self.n_rows))

    @property
    def lost(self) -> Array:
        """For each batch, the share of the one before whose labels it surely lacks."""
        keys = self.batches * 2**32 + self.hashes
        is_gone = ~np.isin(keys + 2**32, keys)
        is_gone &= self.shares > 2 * np.append(self.unlisted, 0)[self.batches + 1]
        return np.append(np.nan, self.total(self.shares * is_gone)[:-1])


class LabelPool(NamedTuple):
    hashes: Array  # ascending
    shares: Array  # the mean over the batches
    common: Array  # the hashes of the commonest, in that order
    last: Labels
    gets_new_labels: bool  # as a column of app versions does
    is_complete: bool  # or else some batches had more labels than a record lists

    @classmethod
    def of(cls, batches: Sequence[Labels]) -> LabelPool:
        entries = _Entries.of(batches)
        hashes, firsts, codes = np.unique(entries.hashes, return_index=True, return_inverse=True)
        shares = np.bincount(codes, entries.shares) / len(batches)
        has_stayed = np.bincount(codes, entries.shares > Labelling.TAKEOVER) >= Labelling.STAY
        arrivals = set(entries.batches[firsts[has_stayed]].tolist()) - set(range(Labelling.STAY))
        top = np.argsort(-shares, kind="stable")[:COMMON_LABELS]
        common = hashes[top[shares[top] >= Labelling.COMMON]]
        gets_new_labels = len(arrivals) >= Labelling.ARRIVALS
        is_complete = not entries.unlisted.any()
        return cls(hashes, shares, common, batches[-1], gets_new_labels, is_complete)

    def metrics_of(self, batches: Sequence[Labels]) -> Estimates:
        """As (batch, label metric), for batches that follow those of the pool."""
        entries = _Entries.of([self.last, *batches])
        places = np.searchsorted(self.hashes, entries.hashes).clip(max=len(self.hashes) - 1)
        expected = np.where(self.hashes[places] == entries.hashes, self.shares[places], 0)
        return Estimates(*(part[1:] for part in self._metrics(entries, expected)))

    def metrics_of_own(self, batches: Sequence[Labels]) -> Estimates:
        """Each of the pool's batches against those on its longer side, as a new one has one side.

        With neighbours on both sides, labels that come and go would look steadier than they are.
        """
        entries = _Entries.of(batches)
        order = np.argsort(entries.hashes, kind="stable")  # by label, and then by batch
        hashes, ranks = entries.hashes[order], entries.batches[order]
        sums, here = np.append(0, entries.shares[order].cumsum()), np.arange(len(order))
        earlier = sums[here] - sums[np.searchsorted(hashes, hashes, "left")]
        later = sums[np.searchsorted(hashes, hashes, "right")] - sums[here + 1]
        looks_back, expected = ranks >= len(batches) // 2, np.empty(len(order))
        n_others = np.where(looks_back, ranks, len(batches) - 1 - ranks)
        expected[order] = np.where(looks_back, earlier, later) / n_others
        expected = entries.shares if len(batches) == 1 else expected
        return self._metrics(entries, expected)

    def _metrics(self, entries: _Entries, expected: Array) -> Estimates:
        common = np.full((len(entries.n_rows), COMMON_LABELS), np.nan)
        for rank, label in enumerate(self.common):
            share = entries.total(entries.shares * (entries.hashes == label))
            common[:, rank] = np.maximum(share, entries.unlisted / 2)
        # Where new labels keep taking over, only a sudden loss of the old ones says anything.
        if_steady = np.nan if self.gets_new_labels else 1
        shares = LabelShares(
            unknown=entries.total(entries.shares * (expected == 0)) * if_steady,
            lost=entries.lost * (1 if self.gets_new_labels else np.nan),
            overlap=entries.total(np.sqrt(entries.shares * expected)) * if_steady,
            common=common * if_steady,
            n_rows=entries.n_rows,
            unlisted=entries.unlisted,
            n_labels=np.bincount(entries.batches),
        )
        found = [METRICS[i].transformed(METRICS[i].compute.function(shares)) for i in LABEL_METRICS]
        return Estimates(*np.array(found).transpose(1, 2, 0))


def fill_label_metrics(series: Series) -> dict[str, LabelPool]:
    """Write each batch's label metrics into the series. Returns the pool of each column."""
    pools = {}
    for name, every in series.labels.items():
        if listed := [*filter(None, every)]:
            pools[name] = LabelPool.of(listed)
            where = np.flatnonzero([*map(bool, every)])[:, None], series.places[name], LABEL_METRICS
            values, errors = series.estimates
            values[where], errors[where] = pools[name].metrics_of_own(listed)
    return pools
