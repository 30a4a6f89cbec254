"""From the sums of two samples to a p-value for each probe, and one for them all."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from odsup_ge.engine.arrays import Array, ColumnSpec, Kind
from odsup_ge.engine.combination import combine
from odsup_ge.engine.tuning import Reordering, Rounding, Splitting, Streams
from odsup_ge.engine.two_sample.features import Features, SplitEncoding
from odsup_ge.engine.two_sample.probes import OF_KEYS, Look
from odsup_ge.engine.two_sample.tails import count_pvalues, score_pvalues, view_pvalues
from odsup_ge.engine.two_sample.totals import Margins, SplitSums, UnitTable

# Shares of the false-alarm rate. What does not apply is shared among the rest.
_OF_TABLE = {Look.SEGMENT: 0.12, Look.RARITY: 0.09, Look.CORRELATION: 0.04, Look.POOLED: 0.05}
_COLUMNS = 0.7  # in equal parts, and then within a column by its kind:
_OF_ANY = {
    Look.NULL: 0.03,
    Look.TIES: 0.04,
    Look.SHARE: 0.3,
    Look.NULL_SHARE: 0.05,
    Look.RARE_LABELS: 0.04,
}
_OF_COLUMN = {
    Kind.NUMBER: {
        Look.LEVEL: 0.35,
        Look.SPREAD: 0.25,
        Look.SHAPE: 0.1,
        Look.TAIL: 0.15,
        Look.VALUE: 0.1,
    },
    Kind.CATEGORY: {Look.VALUE: 0.7, Look.COLUMN: 0.2, Look.RARE_LABELS: 0.1},
    Kind.VECTOR: {Look.LEVEL: 0.4, Look.SPREAD: 0.1, Look.COLUMN: 0.45, Look.VALUE: 0.02},
}


@dataclass(frozen=True)
class Differences:
    """The arrays have an entry for each probe."""

    encoding: SplitEncoding
    pvalue: float
    pvalues: Array  # each allows for all the others. The least is `pvalue`
    raw: Array  # each taken alone
    batch: Array  # its mean there. A view has the squared distance between the means, and zero
    reference: Array
    effects: Array
    direction: Array  # of every score: the batch's mean less the reference's
    has_keys: bool  # the means are then over keys, and not over rows

    def values(self, probe: int, features: Features) -> Array:
        return self.encoding.values(probe, features, self.direction)


@dataclass(frozen=True)
class SplitJudge:
    encoding: SplitEncoding
    specs: Sequence[ColumnSpec]
    margins: Margins
    has_keys: bool

    def by_moments(self, sums: SplitSums) -> Differences:
        raw = self._pvalues(sums)[:, 0]
        adjusted = raw / np.maximum(self._weights, Rounding.LEAST_DIVISOR)
        pvalue = min(combine(adjusted[self._weights > 0]), 1.0)
        pvalues = np.where(adjusted == adjusted.min(), pvalue, adjusted.clip(pvalue, 1))
        return Differences(self.encoding, pvalue, pvalues, raw, *self._sizes(sums), self.has_keys)

    def by_splits(self, table: UnitTable, seed: int, alpha: float) -> Differences:
        """Real random splits turn the moments' p-values into exact ones (Westfall and Young), and
        they stop early if the batch is ordinary (Besag and Clifford)."""
        found = self.by_moments(table.sums(table.in_batch[:, None]))
        shares = (self._weights / np.maximum(found.raw, Reordering.LEAST_PVALUE)) ** 2
        doubtful = (shares > 1) & (found.pvalues > Splitting.CLEAR)
        if found.pvalue < Splitting.CLEAR and not doubtful.any():
            return found
        observed = shares.sum() * (1 - Reordering.TIE_TOLERANCE)
        rng, null = np.random.default_rng([seed, Streams.REORDERING]), np.empty(0)
        most = np.clip(Reordering.BEYOND_ALPHA / alpha, Splitting.DRAWS, Reordering.MOST_DRAWS)
        most = Splitting.DRAWS // 3 if found.pvalue < Splitting.CLEAR else int(most)
        while len(null) < most and np.sum(null >= observed) < Reordering.ENOUGH_EXCEEDANCES:
            size = min(
                Reordering.FIRST_ROUND + len(null), Reordering.LARGEST_ROUND, most - len(null)
            )
            splits = np.zeros((size, self.margins.n_units), bool)
            for split in splits:
                split[rng.choice(len(split), self.margins.n_batch, False, shuffle=False)] = True
            drawn = np.maximum(self._pvalues(table.sums(splits.T)), Reordering.LEAST_PVALUE)
            null = np.append(null, np.sum((self._weights[:, None] / drawn) ** 2, axis=0))
        levels = np.where(shares == shares.max(), observed, shares * (1 - Reordering.TIE_TOLERANCE))
        exceeding = len(null) - np.sort(null).searchsorted(levels)
        beyond = np.where(exceeding, 1, Reordering.SAFETY * found.pvalues)
        pvalues = np.minimum((1 + exceeding) / (1 + len(null)), beyond)
        return replace(found, pvalue=float(pvalues.min()), pvalues=pvalues)

    def _pvalues(self, sums: SplitSums) -> Array:
        """The p-values, as (probe, split)."""
        m, n, squares, cubes, steps, kernels, flags, _ = self.margins
        some = slice(len(self.encoding.score_probes))
        views = [
            view_pvalues(sums.scores[span], norms, squares[span].sum(), kernel, m, n)
            for span, norms, kernel in zip(self.encoding.spans, sums.norms, kernels, strict=True)
        ]
        singles = score_pvalues(sums.scores[some], squares[some], cubes[some], steps[some], m, n)
        counts = count_pvalues(sums.flags, flags[:, None], *self._among(sums.present))
        return np.vstack([singles, counts, *views])

    def _among(self, present: Array) -> tuple[Array, Array]:
        """The units that could have each flag, in the batch and in all. Nulls have no value."""
        columns = [probe.columns[0] for probe in self.encoding.flag_probes]
        of_all = np.array([[probe.look is Look.NULL] for probe in self.encoding.flag_probes])
        m, n, *_, every = self.margins
        return np.where(of_all, m, present[columns]), np.where(of_all, n, every[columns, None])

    @cached_property
    def _weights(self) -> Array:
        """A count that cannot be significant takes no share (Tarone)."""
        m, n, squares, *_, flags, present = self.margins
        probes, n_scores = self.encoding.probes, len(self.encoding.score_probes)
        drawn, among = self._among(np.rint(present * m / n)[:, None])
        ends = np.hstack(
            [np.minimum(flags[:, None], drawn), np.maximum(flags[:, None] + drawn - among, 0)]
        )
        can_tell = (
            count_pvalues(ends, flags[:, None], drawn, among).min(axis=1) < Splitting.REACHABLE
        )
        is_live = np.ones(len(probes), bool)
        is_live[:n_scores] = squares[:n_scores] > Rounding.LEAST_SUM_OF_SQUARES
        is_live[n_scores:][: len(flags)] = can_tell
        is_live &= [self.has_keys or probe.look not in OF_KEYS for probe in probes]
        families = [(p.look, None if p.look in _OF_TABLE else p.columns[0]) for p in probes]
        sizes = Counter(family for family, lives in zip(families, is_live, strict=True) if lives)
        shares, totals = {}, Counter[int | None]()
        for look, column in sizes:
            own = _OF_TABLE if column is None else _OF_ANY | _OF_COLUMN[self.specs[column].kind]
            shares[look, column] = own[look]
            totals[column] += own[look]  # type: ignore[assignment]
        n_columns = len(totals.keys() - {None})
        for look, column in (family for family in sizes if family[1] is not None):
            shares[look, column] *= _COLUMNS / n_columns / totals[column]
        weights = np.array([shares.get(f, 0) / (sizes[f] or 1) for f in families]) * is_live
        return np.asarray(weights / (weights.sum() or 1))

    def _sizes(self, sums: SplitSums) -> tuple[Array, Array, Array, Array]:
        """The effect of a flag is the change in its share. That of a score is the share of its
        variation that lies between the sides, were they of one length."""
        m, n, squares, *_, flags, _ = self.margins
        gaps = sums.scores[:, 0] * n / (m * (n - m))
        spans, n_scores = self.encoding.spans, len(self.encoding.score_probes)
        lengths = np.array([gaps[span] @ gaps[span] for span in spans])
        # A view is whitened, so it varies alike in each direction. Chance alone gives it a length.
        by_chance = np.array([squares[span].sum() for span in spans]) / (m * (n - m))
        between = np.append(gaps[:n_scores] ** 2, np.maximum(lengths - by_chance, 0))
        variances = np.append(squares[:n_scores], [squares[span].max() for span in spans]) / n
        within = np.maximum(variances - between * m * (n - m) / n**2, 0)
        of_scores = between / np.maximum(between + 4 * within, Rounding.NOISE)
        drawn, among = (each[:, 0] for each in self._among(sums.present))
        own = sums.flags[:, 0] / np.maximum(drawn, 1)
        other = (flags - sums.flags[:, 0]) / np.maximum(among - drawn, 1)
        return (
            np.concatenate([gaps[:n_scores], own, lengths]),
            np.concatenate([np.zeros(n_scores), other, np.zeros(len(spans))]),
            np.concatenate([of_scores[:n_scores], np.abs(own - other), of_scores[n_scores:]]),
            gaps,
        )
