"""Some rows of a batch as the user knows them, and their figures as text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from odsup_ge.engine.arrays import NULL_CATEGORY, Array, Grouped, Kind, cell_hashes
from odsup_ge.explain.messages.numbers import figures
from odsup_ge.explain.tuning import Showing
from odsup_ge.metrics.metric import Topic
from odsup_ge.tables.preparation import Table
from odsup_ge.tables.profile import LONGEST_ELAPSED, ColumnType

_TIME_UNITS = {"days": 86_400, "h": 3600, "min": 60, "s": 1, "ms": 1e-3}


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    values: Array  # as the engine has them
    cells: pd.Series  # as they were given

    @cached_property
    def numbers(self) -> Array | None:
        """None for labels, for vectors, and for flags, whose share says more than a median.

        They lack the column's offset, with which floats could not tell them apart.
        """
        if self.type.kind is not Kind.NUMBER or self.cells.dtype.kind == "b":
            return None
        return self.values

    @cached_property
    def is_null(self) -> Array:
        if self.type.kind is Kind.CATEGORY:
            return np.asarray(self.values == NULL_CATEGORY)
        return np.asarray(np.isnan(self.values.reshape(len(self.values), -1)).all(axis=1))

    @cached_property
    def codes(self) -> Array:
        return Grouped.of(cell_hashes(self.values)).codes

    @property
    def is_vector(self) -> bool:
        return self.type.kind is Kind.VECTOR and not self.type.is_text

    @property
    def is_measurement(self) -> bool:
        """Whether it holds numbers, and more than a flag's two."""
        return self.numbers is not None and len(np.unique(self.codes[~self.is_null])) > 2

    def flags(self, topic: Topic) -> Array:
        if topic is Topic.NULLS or self.numbers is None:
            return self.is_null
        if topic is Topic.INFINITIES:
            return np.asarray(np.isinf(self.numbers))
        return np.asarray(self.numbers == 0 if topic is Topic.ZEROS else self.numbers < 0)

    def finite(self, part: slice) -> Array:
        assert self.numbers is not None
        return np.asarray(self.numbers[part][np.isfinite(self.numbers[part])])

    def centres(self, parts: Sequence[slice]) -> tuple[str, list[str]]:
        """Medians, unless two in a row are equal, as those of small counts often are."""
        some = [self.finite(part) for part in parts]
        medians = [np.median(values) if len(values) else np.nan for values in some]
        if (np.diff(medians) != 0).all():
            return "median", self._figures(medians)
        return "mean", self._figures([np.sum(values / len(values)) for values in some])

    def spreads(self, parts: Sequence[slice]) -> tuple[str, list[str]]:
        some = [values if len(values) else [np.nan] for values in map(self.finite, parts)]
        ranges = [np.ptp(np.quantile(values, [0.25, 0.75])) for values in some]
        if (np.diff(ranges) != 0).all():
            return "interquartile range", self._figures(ranges, is_length=True)
        return "range", self._figures([np.ptp(values) for values in some], is_length=True)

    def varieties(self, parts: Sequence[slice]) -> tuple[int, list[int]]:
        """Distinct values in equally many rows of each part."""
        some = [self.codes[part] for part in parts]
        length = min(*map(len, some), Showing.VARIETY_ROWS)
        picked = (codes[np.arange(length) * len(codes) // length] for codes in some)
        return length, [len(np.unique(codes)) for codes in picked]

    def most_changed_label(self, parts: Sequence[slice]) -> tuple[str | None, Array]:
        """With the rows that have it. None if no label is common enough to tell the change."""
        counts = [np.bincount(self.codes[part], minlength=self.codes.max() + 1) for part in parts]
        shares = np.array([count / max(count.sum(), 1) for count in counts])
        shares[:, self.codes[self.is_null]] = 0
        moves = np.diff(shares, axis=0)
        # Of two labels that trade places, the one that grows.
        best = int((np.abs(moves).max(axis=0) + Showing.GROWTH_FAVOUR * moves[0]).argmax())
        flags, is_replaced = self.codes == best, np.minimum(*shares[:2]).sum() < Showing.OVERLAP
        if is_replaced and min(shares[:2].max(axis=1)) > 0:
            return None, flags
        return quoted(self.cells.iloc[int(flags.argmax())]), flags

    def example(self, part: slice) -> str:
        """The commonest value there."""
        rows = np.arange(len(self.codes))[part][~self.is_null[part]]
        if not len(rows):
            return "null"
        codes = self.codes[rows]
        return quoted(self.cells.iloc[rows[np.argmax(codes == np.bincount(codes).argmax())]])

    def correlation(self, other: Column, part: slice) -> float:
        if self.numbers is None or other.numbers is None:
            return np.nan
        ranks = pd.DataFrame({0: self.numbers[part], 1: other.numbers[part]})
        return float(ranks.corr("spearman").to_numpy()[0, 1])

    def _figures(self, numbers: Sequence[Any], *, is_length: bool = False) -> list[str]:
        is_elapsed = is_length or not np.nanmax(np.abs([*numbers, 0])) > LONGEST_ELAPSED
        if self.type.is_duration or (self.type.is_time and is_elapsed):
            return _durations(np.array(numbers, float) / 1e6)
        if self.type.is_time and self.cells.dtype.kind not in "iuf":
            return [as_text(pd.Timestamp(np.float64(x).astype("M8[us]"))) for x in numbers]
        if self.type.offset and not is_length:
            return [
                f"{self.type.offset + round(x):,}" if np.isfinite(x) else "null" for x in numbers
            ]
        return figures(numbers)


@dataclass(frozen=True)
class Excerpt:
    positions: Array  # ascending
    columns: dict[str, Column]
    keys: pd.DataFrame  # what orders the rows, if anything does
    files: Array | None

    @classmethod
    def of(cls, table: Table, names: list[str], positions: Array) -> Excerpt:
        assert table.batch is not None
        assert table.cells is not None
        places = [table.columns.index(name) for name in names]
        values = table.batch.apply(lambda rows: [rows[place] for place in places], positions)
        given = table.cells(names, positions)
        columns = {
            name: Column(name, table.types[place], array, _on_the_calendar(given.columns[name]))
            for name, place, array in zip(names, places, values, strict=True)
        }
        keys = {name: _on_the_calendar(cells) for name, cells in given.keys.items()}
        return cls(positions, columns, pd.DataFrame(keys, given.keys.index), given.files)

    def at(self, positions: Array) -> Excerpt:
        rows = np.searchsorted(self.positions, positions)
        columns = {
            name: replace(column, values=column.values[rows], cells=column.cells.iloc[rows])
            for name, column in self.columns.items()
        }
        files = None if self.files is None else self.files[rows]
        return Excerpt(positions, columns, self.keys.iloc[rows], files)

    def key(self, row: int) -> str:
        """Of that row, or of the nearest that is at hand."""
        at = min(int(np.searchsorted(self.positions, row)), len(self.positions) - 1)
        return ", ".join(as_text(cells.iloc[at]) for _, cells in self.keys.items())

    def place(self, row: int) -> str:
        words = []
        if len(self.keys.columns):
            is_time = all(dtype.kind == "M" for dtype in self.keys.dtypes)
            names = "" if is_time else ", ".join(map(str, self.keys.columns)) + " "
            words.append(f"at {names}{self.key(row)}")
        if self.files is not None:
            words.append(f"in {self.files[np.searchsorted(self.positions, row)]}")
        return " ".join(words)

    def when(self, row: int) -> str:
        if len(self.keys.columns):
            return f"{self.place(row)} (row {row:,})"
        return f"at row {row:,} {self.place(row)}".rstrip()


def _on_the_calendar(cells: pd.Series) -> pd.Series:
    """A zone's rules cannot place a time beyond the years 1 to 9999, but UTC needs no rules."""
    if not isinstance(cells.dtype, pd.DatetimeTZDtype):
        return cells
    days = cells.dt.tz_convert(None).to_numpy().astype("M8[D]")
    is_at_an_end = (days <= np.datetime64("0001-01-01")) | (days >= np.datetime64("9999-12-31"))
    return cells.dt.tz_convert(UTC) if is_at_an_end.any() else cells


def _durations(seconds: Array) -> list[str]:
    unit = next((u for u, size in _TIME_UNITS.items() if (np.abs(seconds) >= size).any()), "ms")
    return [f"{figure} {unit}" for figure in figures(list(seconds / _TIME_UNITS[unit]))]


def as_text(cell: Any) -> str:
    if isinstance(cell, pd.Timestamp):
        text = cell.isoformat(" ", "auto" if cell.second or cell.microsecond else "minutes")
        return text.replace("+00:00", " UTC").removesuffix(" 00:00")
    if isinstance(cell, float | np.floating):
        return str(cell).removesuffix(".0")
    return _cut(str(cell))


def quoted(cell: Any) -> str:
    return repr(_cut(str(cell))) if isinstance(cell, str) else as_text(cell)


def _cut(text: str) -> str:
    return text if len(text) <= Showing.LONGEST_TEXT else text[: Showing.LONGEST_TEXT - 3] + "..."
