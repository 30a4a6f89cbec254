"""Series along the rows in which a change of one column would show, and their sums by stretch."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from odsup_ge.engine.arrays import Array, ColumnSpec, Rows
from odsup_ge.engine.encoding import Encoding
from odsup_ge.engine.signals import Cells, Signal, label_hashes
from odsup_ge.engine.tuning import Rounding, Signalling
from odsup_ge.explain.tuning import Breaking, Drawing, Stepping

_SIZES = (Signal.SIZE, Signal.MOVE, Signal.LENGTH)


@dataclass(frozen=True, eq=False)
class LabelScores:
    """A number for each of some labels, which are ascending hashes, and one for any other."""

    labels: Array
    scores: Array
    otherwise: float

    def of(self, identities: Array) -> Array:
        hashes = label_hashes(identities)
        places = np.searchsorted(self.labels, hashes)
        is_known = np.append(self.labels, np.uint64(2**63))[places] == hashes
        return np.where(is_known, np.append(self.scores, 0)[places], self.otherwise)


@dataclass(frozen=True)
class Lead:
    """A signal, a feature or the scores of labels. With none of them, the values themselves."""

    column: int
    signal: Signal | None = None
    feature: int | None = None
    labels: LabelScores | None = None
    once_per_run: bool = False  # the rows of a group say no more than its first

    @property
    def is_logged(self) -> bool:
        return self.signal in (*_SIZES, Signal.COMMON)


@dataclass(frozen=True)
class LeadReader:
    specs: Sequence[ColumnSpec]
    encoding: Encoding

    def series(self, leads: Sequence[Lead], rows: Rows) -> Iterator[Array]:
        """NaN where a lead does not apply. Leads of one column share work if they are adjacent."""
        column, encoding = None, self.encoding
        for lead in leads:
            if lead.column != column:
                column, features = lead.column, None
                cells = Cells.of([rows[column]], [self.specs[column]])
            applies = cells.is_present
            if lead.feature is not None and lead.feature >= len(encoding.owners):
                values = encoding.encode_some(rows, np.array([lead.feature]))
            elif lead.feature is not None:
                if features is None:
                    features = encoding.columns.encode_column(column, rows[column])
                applies = applies & ~cells.is_infinite  # which have a lead of their own
                values = features[lead.feature - np.searchsorted(encoding.owners, column)]
            elif lead.labels is not None:
                values = lead.labels.of(cells.identities)
            elif lead.signal is None:
                values = _without_outliers(cells.numbers[0])
            elif lead.signal is Signal.COMMON:
                values = np.log(cells.copies)
            else:
                values, applies = cells.signal(lead.signal)
                if lead.signal in _SIZES:
                    values = np.log(np.where(applies, values, 1)) / Signalling.SIZE_POWER
            if lead.once_per_run:
                applies = applies & ~cells.signal(Signal.SAME)[0]
            yield np.where(applies, values, np.nan)[0].astype(float)


class LeadSums(NamedTuple):
    """Of some series between the cuts of a batch: each chunk's, with the first stretch it meets."""

    pieces: list[tuple[int, Array]]

    @classmethod
    def of(cls, series: Iterable[Array], start: int, cuts: Array) -> LeadSums:
        first, parts = int(np.searchsorted(cuts, start, "right")) - 1, []
        for values in series:
            edges = np.maximum(cuts[first : np.searchsorted(cuts, start + len(values))] - start, 0)
            parts.append(np.add.reduceat(_powers(values), edges, axis=1))
        return cls([(first, np.array(parts))])

    def then(self, later: LeadSums) -> LeadSums:
        return LeadSums(self.pieces + later.pieces)

    def stretches(self, cuts: Array) -> list[Stretches]:
        totals = np.zeros((len(self.pieces[0][1]), 3, len(cuts) - 1))
        for first, part in self.pieces if len(totals) else ():
            totals[..., first : first + part.shape[-1]] += part
        return [Stretches(cuts, powers) for powers in totals]


def _powers(values: Array) -> Array:
    applies = ~np.isnan(values)
    values = np.where(applies, values, 0)
    return np.array([applies, values, values * values])


def _without_outliers(values: Array) -> Array:
    """One or two odd values are no change. A running median keeps steps sharp."""
    present, side = np.flatnonzero(~np.isnan(values)), Stepping.SHORTEST - 1
    if len(present) < Stepping.FEWEST_VALUES:
        return values
    numbers, values = values[present], values.copy()
    medians = np.sort(sliding_window_view(np.pad(numbers, side, "reflect"), 2 * side + 1))[:, side]
    moves = np.abs(np.diff(numbers))
    reach = Stepping.OUTLIER_MOVES * np.median(moves[moves > 0]) if moves.any() else 0
    values[present] = numbers.clip(medians - reach, medians + reach)
    return values


@dataclass(frozen=True)
class Stretches:
    """A series between each two neighbouring cuts: its count, its sum and that of its squares."""

    cuts: Array
    powers: Array

    @property
    def counts(self) -> Array:
        return np.asarray(self.powers[0])

    @property
    def sums(self) -> Array:
        return np.asarray(self.powers[1])

    @cached_property
    def mean(self) -> float:
        return float(self.sums.sum() / max(self.counts.sum(), 1))

    @cached_property
    def means(self) -> Array:
        """The overall mean, where the series does not apply."""
        return np.where(self.counts > 0, self.sums / np.maximum(self.counts, 1), self.mean)

    @cached_property
    def variance(self) -> float:
        """Where rounding has left none, that between the stretches stands in."""
        count = max(self.counts.sum(), 1)
        between = self.counts @ (self.means - self.mean) ** 2 / count
        within = (self.powers[2].sum() - self.sums @ self.means) / count
        is_sound = within > Rounding.NOISE * self.mean**2
        return max(float(between + within * is_sound), Rounding.LEAST_LOGGED)

    def between(self, rows: Array | Sequence[int]) -> Stretches:
        """Merged into the stretches between some rows, each moved up to a cut."""
        places = np.union1d(np.searchsorted(self.cuts, rows), [0, len(self.cuts) - 1])
        return Stretches(self.cuts[places], np.add.reduceat(self.powers, places[:-1], axis=1))

    def explains(self, finer: Stretches) -> float:
        """The share of the variance that lies between these stretches."""
        between = self.counts @ (self.means - self.mean) ** 2 / max(self.counts.sum(), 1)
        return min(float(between) / finer.variance, 1.0)

    def best_stretch(self, one_in: int | None, ends: int = 2) -> list[int]:
        """Roughly, the rows that differ most from the rest, and are at least one in so many."""
        some = self.between(np.linspace(0, self.cuts[-1], Breaking.ROUGH_CUTS))
        counts, sums = (np.append(0, x.cumsum()) for x in (some.counts, some.sums))
        total, sums = counts[-1], sums - self.mean * counts
        stops = slice(None if ends == 2 else -1, None)
        lengths = counts[stops] - counts[:, None]
        fits = (sums[stops] - sums[:, None]) ** 2 / np.maximum(lengths * (total - lengths), 1)
        fits[np.minimum(lengths, total - lengths) < max(total / (one_in or np.inf), 1)] = 0
        start, stop = np.unravel_index(fits.argmax(), fits.shape)
        return [int(some.cuts[start]), int(some.cuts[stops][stop])]

    def with_rows(self, start: int, values: Array) -> Stretches:
        """Known row by row from one cut to another."""
        first, last = np.searchsorted(self.cuts, [start, start + len(values)])
        cuts = [self.cuts[:first], start + np.arange(len(values)), self.cuts[last:]]
        powers = [self.powers[:, :first], _powers(values), self.powers[:, last:]]
        return Stretches(np.concatenate(cuts), np.hstack(powers))

    def to_draw(self, marks: Sequence[int]) -> Stretches:
        n_rows = int(self.cuts[-1])
        n_points = min(Drawing.TRACE_POINTS, n_rows // Drawing.ROWS_PER_POINT)
        return self.between(np.append(np.linspace(0, n_rows, n_points + 1), marks))
