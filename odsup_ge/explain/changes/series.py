"""`ColumnSeries`: one number for each row, in which a certain change of a column would show."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from odsup_ge.engine.arrays import Array, ColumnArrays, ColumnSpec
from odsup_ge.engine.encoding import Encoding
from odsup_ge.engine.signals import Cells, Signal, label_hashes
from odsup_ge.engine.tuning import Signalling
from odsup_ge.explain.tuning import Stepping

LOGGED = (Signal.SIZE, Signal.MOVE, Signal.LENGTH)  # the other signals are flags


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
class ColumnSeries:
    """A series from at most one of the four sources. With none, it is the column's own numbers."""

    column: int
    signal: Signal | None = None
    feature: int | None = None  # of the engine, in the rows that have a value
    labels: LabelScores | None = None
    weights: tuple[tuple[int, float], ...] = ()  # for a weighted sum of features, in every row
    once_per_run: bool = False  # for grouped rows, where the rest of a run says nothing new


@dataclass(frozen=True)
class SeriesReader:
    specs: Sequence[ColumnSpec]
    encoding: Encoding

    def read(self, wanted: Sequence[ColumnSeries], rows: ColumnArrays) -> Iterator[Array]:
        """The values of each series, or NaN. Adjacent series of one column share their work."""
        column, encoding = None, self.encoding
        for series in wanted:
            if series.weights:
                summed, weights = map(np.array, zip(*series.weights, strict=True))
                yield weights / (np.linalg.norm(weights) or 1) @ encoding.encode_some(rows, summed)
                continue
            if series.column != column:
                column, features = series.column, None
                cells = Cells.of([rows[column]], [self.specs[column]])
            applies = cells.is_present
            if series.feature is not None:
                if features is None:
                    features = encoding.columns.encode_column(column, rows[column])
                applies = applies & ~cells.is_infinite  # which have a series of their own
                values = features[series.feature - np.searchsorted(encoding.owners, column)]
            elif series.labels is not None:
                values = series.labels.of(cells.identities)
            elif series.signal is None:
                values = _without_outliers(cells.numbers[0])
            else:
                values, applies = cells.signal(series.signal)
                if series.signal in LOGGED:
                    values = np.log(np.where(applies, values, 1)) / Signalling.SIZE_POWER
            if series.once_per_run:
                applies = applies & ~cells.signal(Signal.SAME)[0]
            yield np.where(applies, values, np.nan)[0].astype(float)


def _without_outliers(values: Array) -> Array:
    """One or two odd values are no change. They are clipped round a running median, which keeps
    steps sharp (a Hampel filter)."""
    present, side = np.flatnonzero(~np.isnan(values)), Stepping.SHORTEST - 1
    if len(present) < Stepping.FEWEST_VALUES:
        return values
    numbers, values = values[present], values.copy()
    medians = np.sort(sliding_window_view(np.pad(numbers, side, "reflect"), 2 * side + 1))[:, side]
    moves = np.abs(np.diff(numbers))
    reach = Stepping.OUTLIER_MOVES * np.median(moves[moves > 0]) if moves.any() else 0
    values[present] = numbers.clip(medians - reach, medians + reach)
    return values
