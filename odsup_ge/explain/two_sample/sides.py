"""`Sides`: the two-sample test's deviations, which can be looked at again without some rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from odsup_ge.engine.arrays import Array, ColumnArrays
from odsup_ge.engine.two_sample.features import Features
from odsup_ge.engine.two_sample.judging import Differences
from odsup_ge.engine.two_sample.probes import FLAGS, OF_NULLS, OF_PAIRS, Look, Probe
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.tuning import Comparing
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Topic


def deviations_of(differences: Differences, names: Sequence[str], limit: float) -> list[Deviation]:
    """The deviations up to the limit, the surest first. Even a pass has the surest in a single
    column."""
    probes = differences.encoding.probes
    order = np.lexsort((differences.raw, differences.pvalues)).tolist()
    surest = next((index for index in order if len(probes[index].columns) == 1), None)

    def deviation(index: int) -> Deviation:
        look, columns, _ = probes[index]
        return Deviation(
            topic=Topic.NULLS if look in OF_NULLS else Topic.DISTRIBUTION,
            columns=tuple(names[column] for column in columns[: 1 + (look in OF_PAIRS)]),
            pvalue=float(differences.pvalues[index]),
            effect=float(differences.effects[index]),
            observed=float(differences.batch[index]),
            expected=float(differences.reference[index]),
            score=float(-special.ndtri(differences.raw[index] / 2)),
            probe=index,
        )

    return [deviation(i) for i in order if differences.pvalues[i] <= limit or i == surest]


@dataclass(frozen=True)
class Sides:
    differences: Differences
    sample: Sample
    sought: Sequence[Deviation] = ()  # flags of which it has more rows than chance would give it
    _values: dict[int | None, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, found: Differences, deviations: Sequence[Deviation], sample: Sample) -> Sides:
        """A few faulty rows in a million are sure to be counted, but a sample would lack them."""
        batch, split, probes = sample.table.batch, sample.table.split, found.encoding.probes
        few = Comparing.FLAGGED_ROWS / sample.within(0, split).sum()
        flags = (each for each in deviations if probes[each.probe or 0].look in FLAGS)
        sought = [d for d in flags if d.expected < d.observed < few][: Comparing.MOST_SOUGHT]
        rare = [each.probe or 0 for each in sought]
        if batch is None or not rare or sample.within(0, split).sum() == split:
            return cls(found, sample)

        def flagged(rows: ColumnArrays, start: int) -> _Flagged:
            if start >= split or not len(rows[0]):
                return _Flagged([np.empty(0, int)] * len(rare))
            features = found.encoding.encode(rows)
            return _Flagged(start + np.flatnonzero(found.values(p, features) == 1) for p in rare)

        return cls(found, sample.with_rows(batch.summarise(flagged)), sought)

    @cached_property
    def both(self) -> tuple[Array, Array]:
        """Masks of the batch's rows, and of the other table's."""
        return (in_batch := self.sample.within(0, self.sample.table.split)), ~in_batch

    @cached_property
    def _features(self) -> Features:
        return self.differences.encoding.encode(self.sample.rows)

    @cached_property
    def weights(self) -> Array:
        """For each row, one over its chance of being in the sample (Horvitz and Thompson)."""
        table, chances = self.sample.table, np.zeros(len(self.sample.positions))
        for each in self.sought:
            has_it = self.both[0] & (self.values(each) == 1)
            chance = min(Comparing.MOST_ROWS / (each.observed * table.split), 1)
            chances[has_it] = np.maximum(chances[has_it], chance)
        for side, size in zip(self.both, (table.split, table.n_rows - table.split), strict=True):
            at_random = np.isin(self.sample.positions[side], table.random_rows).sum() / size
            chances[side] += at_random * (1 - chances[side])
        return 1 / chances

    def probe(self, deviation: Deviation) -> Probe:
        return self.differences.encoding.probes[deviation.probe or 0]

    def look(self, deviation: Deviation) -> Look:
        return self.probe(deviation).look

    def values(self, deviation: Deviation) -> Array:
        """What its probe sees in each row, or NaN."""
        if (probe := deviation.probe) not in self._values:
            self._values[probe] = self.differences.values(probe or 0, self._features)
        return self._values[probe]

    def split(self, values: Array, kept: Array | bool = True) -> list[Array]:
        """Each side's values that are not NaN, or nothing unless both have some."""
        parts = [values[side & kept & ~np.isnan(values)] for side in self.both]
        return parts * all(map(len, parts))

    def means(self, values: Array, kept: Array | bool = True) -> list[float]:
        """The mean of each side, or NaN."""
        rows = (side & kept & ~np.isnan(values) for side in self.both)
        return [float(values[r] @ self.weights[r] / self.weights[r].sum()) for r in rows]

    def gap(self, values: Array, kept: Array | bool = True) -> float:
        own, other = self.means(values, kept)
        return own - other

    def is_gone(self, deviation: Deviation, kept: Array) -> bool:
        """A sample shows how much of a gap goes far better than it shows the gap itself."""
        values = self.values(deviation)
        gap = whole = self.gap(values)
        if not (self.sample.is_whole or self.differences.has_keys):  # or its gap is one of keys
            is_of_segment = self.look(deviation) is Look.SEGMENT
            whole = deviation.gap / (np.mean(~np.isnan(values)) if is_of_segment else 1)
        left = abs(1 - np.divide(gap - self.gap(values, kept), whole))
        left -= Comparing.ORDINARY * np.divide(self._error_of_removing(values, kept), abs(whole))
        known = self.both[0] & ~np.isnan(values)
        score = left * deviation.score * np.sqrt(kept[known].mean())  # fewer rows are noisier
        return bool(left < Comparing.LEFT or score < Comparing.ORDINARY)

    def comes_from_mix(self, deviation: Deviation, changed: Sequence[str]) -> bool:
        """Whether a segment's gap may be only that of its label's share, in a `changed` column.

        A segment's numbers are measured from their mean in a sample. That mean is a little off,
        and the side with more of the label collects more of the error.
        """
        look, columns, _ = self.probe(deviation)
        if look is not Look.SEGMENT or self.sample.is_whole:
            return False
        if self.sample.table.columns[columns[1]] not in changed:
            return False
        is_own = ~np.isnan(values := self.values(deviation))
        error = self.gap(1.0 * is_own) * values[is_own].std() / np.sqrt(is_own.sum())
        score = 1 / np.hypot(1 / deviation.score, error / deviation.gap)
        return bool(score < Comparing.ORDINARY)

    def _error_of_removing(self, values: Array, kept: Array) -> float:
        """The standard error of the part of a gap that goes. It is zero if no row was left out of
        the sample."""
        variance, every, rest = 0.0, self.means(values), self.means(values, kept)
        for side, mean, mean_kept in zip(self.both, every, rest, strict=True):
            rows = side & ~np.isnan(values)
            own, weights, is_kept = values[rows], self.weights[rows], kept[rows]
            parts = (own - mean) / weights.sum() - is_kept * (own - mean_kept) / (weights @ is_kept)
            variance += (weights * (weights - 1)) @ parts**2
        return float(np.sqrt(variance))


class _Flagged(list[Array]):
    """For each of some flags, the first rows that have it."""

    def then(self, later: _Flagged) -> _Flagged:
        joined = (np.append(*both) for both in zip(self, later, strict=True))
        return _Flagged(rows[: Comparing.MOST_ROWS] for rows in joined)
