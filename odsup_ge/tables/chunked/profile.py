"""Column profiles of a stream. Each fact takes a pass over one column, when it is asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.tables.chunked.columns import TextTrial
from odsup_ge.tables.chunked.sizes import CELL_BYTES, even_spans
from odsup_ge.tables.chunked.stored import Where
from odsup_ge.tables.pandas.backend import MemoryProfile
from odsup_ge.tables.profile import ColumnType, Values, quantiles_of
from odsup_ge.tables.steps import Steps


class _Facts(NamedTuple):
    n_nulls: int
    varies: bool
    first: Array
    has_strays: bool
    extent: Array  # of its numbers, then of its words; NaN if it has none
    is_whole: bool

    @classmethod
    def of(cls, values: Values) -> _Facts:
        part = MemoryProfile("", values, np.asarray)
        extent, is_whole = np.full((2, 2), np.nan), True
        if values.type.kind is Kind.NUMBER:
            words = MemoryProfile("", Values.of(values.word_numbers(), Kind.NUMBER), np.asarray)
            extent, is_whole = np.array([part.extent, words.extent]), part.is_whole
        return cls(part.n_nulls, part.varies, part.first_value, values.has_strays, extent, is_whole)

    def then(self, later: _Facts) -> _Facts:
        both = np.hstack([self.extent, later.extent])
        return _Facts(
            self.n_nulls + later.n_nulls,
            self.varies or later.varies or not np.array_equal(self.first, later.first, True),
            self.first,
            self.has_strays or later.has_strays,
            np.column_stack([np.fmin.reduce(both, axis=1), np.fmax.reduce(both, axis=1)]),
            self.is_whole and later.is_whole,
        )


@dataclass(frozen=True)
class StreamProfile:
    """A streamed column, which can be indexed as the array of its values would be."""

    name: str
    type: ColumnType
    n_rows: int
    read: Callable[[Where], Values]
    spans: list[slice]  # its blocks
    arranged: Callable[[Array], Iterable[Array]]
    trial: TextTrial | None = None  # for labels and free text, of which it tells all that is asked

    def __len__(self) -> int:
        return self.n_rows

    def __getitem__(self, where: Where) -> Array:
        return self.read(where).array

    def blocks(self) -> Iterator[Array]:
        return map(self.__getitem__, self.spans)

    def derived(
        self, kind: ColumnType, cells: Callable[[Values], Array], name: str = ""
    ) -> StreamProfile:
        def read(where: Where) -> Values:
            return Values(cells(self.read(where)), kind)

        spans = max(self.spans, even_spans(self.n_rows, CELL_BYTES * kind.width), key=len)
        return replace(self, name=name or self.name, type=kind, read=read, spans=spans, trial=None)

    @property
    def n_nulls(self) -> int:
        return self.n_rows - self.trial.n_present if self.trial else self._facts.n_nulls

    @property
    def has_strays(self) -> bool:
        return not self.trial and self._facts.has_strays

    @property
    def words_vary(self) -> bool:
        return not self.trial and bool(np.less(*self._facts.extent[1]))

    @property
    def varies(self) -> bool:
        return self.trial.n_distinct > 1 if self.trial else self._facts.varies

    @property
    def first_value(self) -> Array:
        return self[:1].copy()

    @property
    def extent(self) -> tuple[float, float]:
        least, most = self._facts.extent[0].tolist()
        return least, most

    @property
    def is_whole(self) -> bool:
        return self._facts.is_whole

    def quantiles(self, shares: Array) -> Array:
        return quantiles_of(self._ascending(), shares)

    @cached_property
    def ascending_steps(self) -> Steps:
        return _steps(in_blocks(self._ascending()))

    @cached_property
    def ordered_steps(self) -> Steps:
        return _steps(part[~np.isnan(part)] for part in self.arranged(self._numbers()))

    @cached_property
    def _facts(self) -> _Facts:
        return reduce(_Facts.then, (_Facts.of(self.read(span)) for span in self.spans))

    def _numbers(self) -> Array:
        numbers = np.empty(self.n_rows)
        for span in self.spans:
            numbers[span] = self.read(span).as_numbers()
        return numbers

    def _ascending(self) -> Array:
        (numbers := self._numbers()).sort()
        return numbers[: numbers.searchsorted(np.nan)]


def in_blocks(numbers: Array) -> Iterator[Array]:
    return (numbers[span] for span in even_spans(len(numbers), CELL_BYTES))


def _steps(parts: Iterable[Array]) -> Steps:
    return reduce(Steps.then, map(Steps.of, filter(len, parts)))
