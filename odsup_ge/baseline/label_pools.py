"""The labels of past batches, pooled, and the label metrics of a batch against such a pool."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.series import Series
from odsup_ge.baseline.tuning import Calendar, Labelling
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.batch_metrics import Estimates
from odsup_ge.metrics.catalog import METRICS
from odsup_ge.metrics.labels import COMMON_LABELS, MOST_LABELS, Labels, LabelShares
from odsup_ge.metrics.metric import MetricSource

LABEL_METRICS = [
    i for i, metric in enumerate(METRICS) if metric.compute.source is MetricSource.LABELS
]
_ALLOWED = 1.5  # times its greatest share, for a label that comes now and then


class _Entries(NamedTuple):
    """The labels of some batches, with one entry for each label of each batch."""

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

    def less(self, allowances: Array) -> _Entries:
        """The entries without the rows that each label's allowance covers, up to a share of the
        batch."""
        excused = np.minimum(self.shares, allowances)
        excused /= np.maximum(self.total(excused) / Labelling.MOST_EXCUSED, 1)[self.batches]
        left = 1 - self.total(excused)
        shares = (self.shares - excused) / left[self.batches]
        return self._replace(shares=shares, n_rows=self.n_rows * left)

    @property
    def lost(self) -> Array:
        """For each batch, the share of the one before whose labels it surely lacks."""
        keys = self.batches * 2**32 + self.hashes
        is_gone = ~np.isin(keys + 2**32, keys)
        is_gone &= self.shares > 2 * np.append(self.unlisted, 0)[self.batches + 1]
        return np.append(np.nan, self.total(self.shares * is_gone)[:-1])


class LabelPool(NamedTuple):
    hashes: Array  # ascending
    shares: Array  # the mean over the batches, less the allowances
    # Of each label that only comes now and then, the share that is left out of the mix.
    allowances: Array
    common: Array  # the hashes of the commonest, in that order
    last: Labels
    gets_new_labels: bool  # as a column of app versions does
    has_absences: bool  # now one steady label is absent and now another, as when shops close
    is_complete: bool  # or else some batches had more labels than a record lists

    @classmethod
    def of(cls, batches: Sequence[Labels], calendar: Sequence[Array] = ()) -> LabelPool:
        """Pool the batches. `calendar` has the kind of each batch's period, by each way of telling
        them apart."""
        entries = _Entries.of(batches)
        hashes, firsts, codes = np.unique(entries.hashes, return_index=True, return_inverse=True)
        is_complete = not entries.unlisted.any()
        allowances = _allowances(entries, codes, calendar) if is_complete else 0.0 * hashes
        entries = entries.less(allowances[codes])
        shares = np.bincount(codes, entries.shares) / len(batches)
        has_stayed = np.bincount(codes, entries.shares > Labelling.TAKEOVER) >= Labelling.STAY
        arrivals = set(entries.batches[firsts[has_stayed]].tolist()) - set(range(Labelling.STAY))
        top = np.argsort(-shares, kind="stable")[:COMMON_LABELS]
        common = hashes[top[shares[top] >= Labelling.COMMON]]
        gets_new_labels = len(arrivals) >= Labelling.ARRIVALS
        is_absent = np.outer(entries.n_rows, shares) >= Labelling.SURE_ROWS
        is_absent[entries.batches, codes] = False
        is_absent &= is_complete & (is_absent.mean(axis=0) < 1 - Labelling.MOSTLY)
        has_absences = is_absent.any(axis=0).sum() >= Labelling.STAY
        has_absences &= is_absent.any(axis=1).mean() >= Labelling.ABSENCES
        habits = gets_new_labels, bool(has_absences), is_complete
        return cls(hashes, shares, allowances, common, batches[-1], *habits)

    def metrics_of(self, batches: Sequence[Labels]) -> Estimates:
        """The label metrics of batches that follow those of the pool, as (batch, label metric)."""
        entries = _Entries.of([self.last, *batches])
        return self._after_last(entries, np.isin(entries.hashes, self.hashes))

    def followed_by(self, batches: Sequence[Labels]) -> tuple[LabelPool, Estimates]:
        """The pool after more batches, and their metrics. The mix stays as it is, but a new label
        is known from its first batch on, as one that comes now and then."""
        entries, n_old = _Entries.of([self.last, *batches]), len(self.hashes)
        every = np.append(self.hashes, entries.hashes)
        hashes, firsts, codes = np.unique(every, return_index=True, return_inverse=True)
        shares, most = np.zeros((2, len(hashes)))
        np.maximum.at(most, codes[n_old:], entries.shares)
        allowances = _ALLOWED * most * (self.is_complete & (most <= Labelling.MOST_VISITING))
        shares[codes[:n_old]], allowances[codes[:n_old]] = self.shares, self.allowances
        pool = self._replace(hashes=hashes, shares=shares, allowances=allowances, last=batches[-1])
        is_known = firsts[codes] < np.arange(len(every))
        return pool, pool._after_last(entries, is_known[n_old:])

    def _after_last(self, entries: _Entries, is_known: Array) -> Estimates:
        """The metrics of all the batches but the first, which only tells what the second lost."""
        places = np.searchsorted(self.hashes, entries.hashes).clip(max=len(self.hashes) - 1)
        steady = entries.less(self.allowances[places] * is_known)
        found = self._metrics(entries, steady, is_known, self.shares[places] * is_known)
        return found.at(slice(1, None))

    def is_only_joined_by(self, labels: Labels) -> bool:
        """Whether a batch has some new labels, and beside them about the usual mix."""
        is_known = np.isin(labels.hashes, self.hashes)
        known = labels.counts * is_known
        if is_known.all() or known.sum() < (1 - Labelling.MOST_VISITING) * labels.counts.sum():
            return False
        shares = np.zeros(len(self.hashes))
        shares[self.hashes.searchsorted(labels.hashes[is_known])] = known[is_known] / known.sum()
        is_large = self.shares * known.sum() >= Labelling.SURE_ROWS
        return self.is_complete and bool((shares > self.shares / 2)[is_large].all())

    def with_visitors(self, labels: Labels, old: Labels) -> Labels:
        """The `labels`, with those of an `old` batch that come now and then, in their old share."""
        visits = np.isin(old.hashes, self.hashes[self.allowances > 0])
        visits &= ~np.isin(old.hashes, labels.hashes)
        if len(labels.hashes) + visits.sum() >= MOST_LABELS or visits.all():
            return labels
        counts = np.ceil(old.counts[visits] * labels.counts.sum() / old.counts[~visits].sum())
        both = np.append(labels.hashes, old.hashes[visits]), np.append(labels.counts, counts)
        return Labels(*both, labels.names)

    def metrics_of_own(self, batches: Sequence[Labels]) -> Estimates:
        """The metrics of each of the pool's batches, against those on its longer side.

        With neighbours on both sides, labels that come and go would look steadier than they are.
        """
        entries = _Entries.of(batches)
        steady = entries.less(self.allowances[np.searchsorted(self.hashes, entries.hashes)])
        is_known = _on_longer_side(entries) > 0
        return self._metrics(entries, steady, is_known, _on_longer_side(steady))

    def _metrics(
        self, every: _Entries, entries: _Entries, is_known: Array, expected: Array
    ) -> Estimates:
        """The label metrics of some batches. `entries` are `every` one less its allowance."""
        common = np.full((len(entries.n_rows), COMMON_LABELS), np.nan)
        for rank, label in enumerate(self.common):
            share = entries.total(entries.shares * (entries.hashes == label))
            common[:, rank] = np.maximum(share, entries.unlisted / 2)
        # Where absences are usual, the labels that are there are held to their shares of the rest.
        present = entries.total(expected)
        is_excused = self.has_absences & (present > 1 - Labelling.MOST_ABSENT)
        present = np.where(is_excused, present, 1)
        common = np.where(is_excused[:, None] & (common == 0), np.nan, common * present[:, None])
        # Where new labels keep taking over, only a sudden loss of the old ones says anything.
        if_steady = np.nan if self.gets_new_labels else 1
        shares = LabelShares(
            unknown=every.total(every.shares * ~is_known) * if_steady,
            lost=entries.lost if self.gets_new_labels else np.full(len(entries.n_rows), np.nan),
            overlap=entries.total(np.sqrt(entries.shares * expected))
            / np.sqrt(present)
            * if_steady,
            common=common * if_steady,
            n_rows=entries.n_rows,
            unlisted=entries.unlisted,
            n_labels=np.bincount(entries.batches),
        )
        found = np.full((2, len(entries.n_rows), len(LABEL_METRICS)), np.nan)
        # The shares of the common labels come last, and most columns have only a few.
        for place in range(len(LABEL_METRICS) - COMMON_LABELS + len(self.common)):
            metric = METRICS[LABEL_METRICS[place]]
            found[..., place] = metric.transformed(metric.compute.function(shares))
        return Estimates(*found)


def _allowances(entries: _Entries, codes: Array, calendar: Sequence[Array]) -> Array:
    """Half again their greatest share, for the labels that many batches lack, some of the latest
    among them. A label that keeps to the calendar is forecast instead."""
    shares = np.zeros((len(entries.n_rows), codes.max() + 1))
    shares[entries.batches, codes] = entries.shares
    is_there, most = shares > 0, shares.max(axis=0)
    visits = (is_there.mean(axis=0) < Labelling.MOSTLY) & (most <= Labelling.MOST_VISITING)
    visits &= ~is_there[-Labelling.SETTLED :].all(axis=0)
    for kinds in calendar:
        members = (kinds == np.unique(kinds)[:, None]) * 1.0
        n_there, n_batches = members @ is_there, members.sum(axis=1, keepdims=True)
        n_unforeseen = np.minimum(n_there, n_batches - n_there).sum(axis=0)
        is_regular = n_unforeseen <= (1 - Calendar.MOST) * n_there.sum(axis=0)
        visits &= ~is_regular | (n_there.max(axis=0) < Labelling.STAY)
    return np.where(visits, _ALLOWED * most, 0)


def _on_longer_side(entries: _Entries) -> Array:
    """For each entry, its label's mean share in the batches on the longer side of its own."""
    if (n_batches := len(entries.n_rows)) == 1:
        return entries.shares
    order = np.argsort(entries.hashes, kind="stable")  # by label, and then by batch
    hashes, ranks = entries.hashes[order], entries.batches[order]
    sums, here = np.append(0, entries.shares[order].cumsum()), np.arange(len(order))
    earlier = sums[here] - sums[np.searchsorted(hashes, hashes, "left")]
    later = sums[np.searchsorted(hashes, hashes, "right")] - sums[here + 1]
    looks_back, expected = ranks >= n_batches // 2, np.empty(len(order))
    n_others = np.where(looks_back, ranks, n_batches - 1 - ranks)
    expected[order] = np.where(looks_back, earlier, later) / n_others
    return expected


def fill_label_metrics(series: Series) -> dict[str, LabelPool]:
    """Write each batch's label metrics into the series. Returns the pool of each column."""
    pools, calendar = {}, series.timeline.calendar(series.timeline.periods)
    for name, rows, listed in _labelled(series):
        pools[name] = LabelPool.of(listed, [kinds[rows] for kinds in calendar])
        _write(series, name, rows, pools[name].metrics_of_own(listed))
    return pools


def follow_labels(pools: dict[str, LabelPool], later: Series) -> dict[str, LabelPool]:
    """Write the label metrics of later batches, and return the pools after them."""
    pools = dict(pools)
    for name, rows, listed in _labelled(later):
        if name in pools:
            pools[name], metrics = pools[name].followed_by(listed)
            _write(later, name, rows, metrics)
    return pools


def _labelled(series: Series) -> Iterator[tuple[str, Array, list[Labels]]]:
    """Each column that has labels, the places of the batches that list them, and those lists."""
    for name, every in series.labels.items():
        if listed := [*filter(None, every)]:
            yield name, np.flatnonzero([*map(bool, every)]), listed


def _write(series: Series, name: str, rows: Array, metrics: Estimates) -> None:
    where, (values, errors) = (rows[:, None], series.places[name], LABEL_METRICS), series.estimates
    values[where], errors[where] = metrics
