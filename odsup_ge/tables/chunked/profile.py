"""Column profiles of a stream. Each fact takes a pass over one column, when it is asked for."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge._threads import ordered_map
from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.engine.sorting import sorted_with_order
from odsup_ge.tables.arrow import is_text
from odsup_ge.tables.chunked.columns import (
    TRIAL_VALUES,
    ChunkedColumn,
    ChunkedProfile,
    LabelTable,
    TextTrial,
)
from odsup_ge.tables.chunked.stream import NeedsMemoryError, RowStream, blocks
from odsup_ge.tables.known import KnownColumn
from odsup_ge.tables.pandas.backend import MemoryProfile
from odsup_ge.tables.pandas.records import may_be_json
from odsup_ge.tables.profile import ColumnType, Values, quantiles_of
from odsup_ge.tables.spelling.units import padded
from odsup_ge.tables.steps import Steps
from odsup_ge.tables.text import quick_hashes
from odsup_ge.tables.values import integer_offset
from odsup_ge.tables.vectors import Lengths

_STEPS_AT_A_TIME = 2**18
_MOST_LISTED = 2**18  # labels of one column


def typed_column(stream: RowStream, name: Hashable, known: KnownColumn) -> ChunkedColumn:
    """Raises `NeedsMemoryError` for a type that is not read in parts."""
    field, kind = str(name), stream.types[name]
    parts = (cells[field] for cells in stream.read([field]))
    if is_text(kind) and (trial := _text_trial(parts, stream.n_rows, known)):
        return ChunkedColumn(field, field, trial.type, trial=trial)
    if is_text(kind) or pa.types.is_null(kind):  # all null
        return ChunkedColumn(field, field, ColumnType(Kind.NUMBER))
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind) or pa.types.is_duration(kind):
        is_duration = pa.types.is_duration(kind)
        read = ColumnType(Kind.NUMBER, is_time=not is_duration, is_duration=is_duration)
        return ChunkedColumn(field, field, read)
    if _is_number(getattr(kind, "value_type", pa.null())):
        lengths = Lengths(*_extent(map(pc.list_value_length, parts)))
        return ChunkedColumn(field, field, ColumnType(Kind.VECTOR, lengths.width), lengths=lengths)
    if not (_is_number(kind) or pa.types.is_decimal(kind)):
        raise NeedsMemoryError
    is_exact = pa.types.is_integer(kind) or pa.types.is_decimal(kind)
    offset = integer_offset(*_extent(parts), _whole_column) if is_exact else 0
    offset = offset if known.offset is None else known.offset
    return ChunkedColumn(field, field, ColumnType(Kind.NUMBER, offset=offset))


def _is_number(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or kind in (pa.bool_(), pa.float32(), pa.float64())


def _whole_column() -> None:
    raise NeedsMemoryError


def _extent(parts: Iterator[pa.Array]) -> tuple[int, int]:
    ends = [
        int(end) for part in parts for end in pc.min_max(part).as_py().values() if end is not None
    ]
    return min(ends, default=0), max(ends, default=0)


def _text_trial(parts: Iterator[pa.Array], n_rows: int, known: KnownColumn) -> TextTrial | None:
    """Distinct values are counted by their hashes, and those with the least are the trial."""
    hashes, n_hashes, n_present = np.empty(n_rows, np.uint64), 0, 0
    seen, labels = np.empty(0, np.uint64), list[pa.Array]()  # until there are too many
    least: dict[int, str] = {}
    code, longest = None, ""
    for n_filled, distinct, own in ordered_map(_distinct, parts):
        n_present += n_filled
        if len(seen) <= _MOST_LISTED:
            is_new = ~pd.Index(own).isin(seen)
            distinct, own = distinct.filter(is_new), own[is_new]
            seen, labels = np.append(seen, own), [*labels, distinct]
        if not len(own):
            continue
        hashes[n_hashes : n_hashes + len(own)] = own
        n_hashes += len(own)
        least |= zip(own[:TRIAL_VALUES].tolist(), distinct[:TRIAL_VALUES].to_pylist(), strict=True)
        least = dict(sorted(least.items())[:TRIAL_VALUES])
        code = code or pc.min(padded(distinct)).as_py()
        lengths = pc.binary_length(distinct).to_numpy()
        longest = max(longest, distinct[lengths.argmax()].as_py(), key=len)
    if may_be_json(longest):
        raise NeedsMemoryError
    if not n_present:
        return None
    hashes[:n_hashes].sort()
    n_distinct = 1 + np.count_nonzero(hashes[1:n_hashes] != hashes[: n_hashes - 1])
    trial = TextTrial.of([*least.values(), code, longest], int(n_distinct), n_present, known)
    if len(seen) > _MOST_LISTED or trial.type.kind is not Kind.CATEGORY:
        return trial
    return replace(trial, labels=LabelTable.of_labels(pa.concat_arrays(labels)))


def _distinct(text: pa.Array) -> tuple[int, pa.Array, Array]:
    """The cells that are not null, and the distinct values with their hashes, which ascend."""
    text = text.drop_null()
    hashes, order = sorted_with_order(quick_hashes(text))
    is_first = np.diff(hashes, prepend=~hashes[:1]) != 0
    return len(text), text.take(order[is_first]), hashes[is_first]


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
class StreamProfile(ChunkedProfile):
    stream: RowStream

    @property
    def n_rows(self) -> int:
        return self.stream.n_rows

    @property
    def n_nulls(self) -> int:
        return self.n_rows - self._trial.n_present if self._trial else self._facts.n_nulls

    @property
    def has_strays(self) -> bool:
        return not self._trial and self._facts.has_strays

    @property
    def words_vary(self) -> bool:
        return not self._trial and bool(np.less(*self._facts.extent[1]))

    @property
    def varies(self) -> bool:
        return self._trial.n_distinct > 1 if self._trial else self._facts.varies

    @property
    def first_value(self) -> Array:
        return self._facts.first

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
        numbers = self._ascending()
        parts = np.split(numbers, range(_STEPS_AT_A_TIME, len(numbers), _STEPS_AT_A_TIME))
        return reduce(Steps.then, map(Steps.of, parts))

    @cached_property
    def ordered_steps(self) -> Steps:
        return reduce(Steps.then, map(Steps.of, filter(len, self._present(self.keys))))

    @property
    def _trial(self) -> TextTrial | None:
        """For labels and free text, of which it tells all that is asked."""
        return self.column.trial if self.column.is_as_stored else None

    @cached_property
    def _facts(self) -> _Facts:
        field = self.column.field
        parts = (self.column.values(cells[field]) for cells in self.stream.read([field]))
        return reduce(_Facts.then, map(_Facts.of, parts))

    def _ascending(self) -> Array:
        numbers, count = np.empty(self.n_rows), 0
        for part in self._present([]):
            numbers[count : (count := count + len(part))] = part
        numbers[:count].sort()
        return numbers[:count]

    def _present(self, keys: Sequence[ChunkedColumn]) -> Iterator[Array]:
        for block in blocks(self.stream, [self.column.field], keys):
            numbers = self.column.values(block.cells[self.column.field]).as_numbers()
            numbers = numbers if block.by_key is None else block.by_key.arranged(numbers)
            yield numbers[~np.isnan(numbers)]
