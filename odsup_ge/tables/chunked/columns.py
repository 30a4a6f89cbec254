"""How a column's cells become the engine's values, a few rows at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from odsup_ge.engine.arrays import EXACT_INTEGERS, NULL_CATEGORY, Array, Kind
from odsup_ge.errors import DataError, ReadError
from odsup_ge.tables.arrow import TEXT
from odsup_ge.tables.column_types import CellFacts, column_type, to_floats
from odsup_ge.tables.known import KnownColumn
from odsup_ge.tables.profile import ColumnType, Values
from odsup_ge.tables.prose import prose_vectors
from odsup_ge.tables.text import quick_hashes, text_hashes, text_traits
from odsup_ge.tables.text_values import spelled_key
from odsup_ge.tables.values import text_values
from odsup_ge.tables.vectors import Lengths, flatten

TRIAL_VALUES = 500


class MixedTextError(DataError):
    """Some of a column's text is not read as its trial values are."""


@dataclass(frozen=True)
class LabelTable:
    """The hashes of all of a column's labels, which are quicker to look up than to make again."""

    quick: pd.Index
    hashes: Array

    @classmethod
    def of_labels(cls, distinct: pa.Array) -> LabelTable:
        table = cls(pd.Index(quick_hashes(distinct)), text_hashes(distinct))
        table.of(distinct[:1])  # pandas builds its table on first use, which threads must not share
        return table

    def of(self, cells: pa.Array) -> Array:
        places = self.quick.get_indexer(quick_hashes(cells.drop_null()))
        if (places < 0).any():
            raise ReadError("The rows changed while they were being read.")
        values = np.full(len(cells), NULL_CATEGORY)
        values[cells.is_valid().to_numpy(zero_copy_only=False)] = self.hashes[places]
        return values


@dataclass(frozen=True)
class TextTrial:
    """Some distinct values of a column of text, and its counts."""

    values: pa.Array
    n_distinct: int
    n_present: int
    known: KnownColumn
    labels: LabelTable | None = None

    @classmethod
    def of(
        cls, values: Iterable[str | None], n_distinct: int, n_present: int, known: KnownColumn
    ) -> TextTrial:
        """The trial of a column. `values` are up to `TRIAL_VALUES` at random, then a padded one and
        the longest, which change how the others are read."""
        distinct = [value for value in dict.fromkeys(values) if value is not None]
        return cls(pa.array(distinct, TEXT), n_distinct, n_present, known)

    @cached_property
    def type(self) -> ColumnType:
        return text_values(self.values, self.n_distinct, self.n_present, self.known).type

    def factorized(self, cells: pa.Array) -> tuple[Array, pa.Array]:
        """The trial values come along, so that every part reads its text the same way."""
        encoded = pa.concat_arrays([self.values, cells.cast(TEXT)]).dictionary_encode()
        return encoded.indices[len(self.values) :].fill_null(-1).to_numpy(), encoded.dictionary


@dataclass(frozen=True)
class ChunkedColumn:
    """All that it takes to read any of a column's rows. `field` is its name where it is held."""

    name: str
    field: str
    type: ColumnType
    trial: TextTrial | None = None  # for text
    lengths: Lengths | None = None  # for arrays
    origin: tuple[ChunkedColumn, Callable[[Values], Array]] | None = None  # if it is derived

    @property
    def is_as_stored(self) -> bool:
        """Whether what is measured of its cells holds for its values."""
        return self.origin is None and (self.trial is None or self.type.kind is not Kind.NUMBER)

    def values(self, cells: pa.Array) -> Values:
        if self.origin is not None:
            source, derive = self.origin
            return Values(derive(source.values(cells)), self.type)
        if self.trial is not None:
            return self._text(cells, self.trial)
        if self.lengths is not None:
            return Values(self._vectors(cells, self.lengths), self.type)
        return Values(to_floats(cells, self.type.offset), self.type)

    @cached_property
    def is_spelled_key(self) -> bool:
        """Whether, as an order key, it is text that spells numbers or times."""
        return self.trial is not None and spelled_key(self.trial.values, self.name) is not None

    def spelled_keys(self, cells: pa.Array) -> list[Array]:
        """Two floats that sort as each key does, since one cannot hold nanoseconds."""
        assert self.trial is not None
        codes, distinct = self.trial.factorized(cells)
        parsed = spelled_key(distinct, self.name)
        if parsed is None or parsed.null_count:
            raise self._mixed_error()
        return [part[codes] for part in _coarse_and_fine(parsed)]

    def _text(self, cells: pa.Array, trial: TextTrial) -> Values:
        if self.type.kind is Kind.CATEGORY and trial.labels is not None:
            return Values(trial.labels.of(cells), self.type)
        if self.type.kind is not Kind.NUMBER:
            encoded = cells.dictionary_encode()
            read = text_traits if self.type.is_text else text_hashes
            read = prose_vectors if self.type.content else read
            codes = encoded.indices.fill_null(-1).to_numpy()
            return Values(read(encoded.dictionary.cast(pa.large_string())), self.type).at(codes)
        codes, distinct = trial.factorized(cells)
        values = text_values(
            distinct, trial.n_distinct, trial.n_present, trial.known, self.type.offset
        )
        if (values.type.kind, values.type.is_time) != (self.type.kind, self.type.is_time):
            raise self._mixed_error()
        return replace(values, type=self.type).at(codes)

    def _mixed_error(self) -> DataError:
        return MixedTextError(
            f"Column {self.name!r} mixes numbers or dates with other text. Cast it to one type."
        )

    def _vectors(self, cells: pa.Array, lengths: Lengths) -> Array:
        is_present = cells.is_valid().to_numpy(zero_copy_only=False)
        vectors = np.full((len(cells), lengths.width), np.nan)
        if lengths.are_equal:
            vectors[is_present] = to_floats(cells.flatten(), 0).reshape(-1, lengths.width)
            return vectors
        flat = [flatten(cell) for cell in cells.drop_null().to_numpy(zero_copy_only=False)]
        if flat:
            vectors[is_present] = lengths.stacked(flat)
        return vectors


def typed_column(
    name: str, field: str, cells: CellFacts, trial: TextTrial | None, known: KnownColumn
) -> ChunkedColumn:
    """Text has a `trial`, unless it is all null."""
    if trial is not None:
        return ChunkedColumn(name, field, trial.type, trial=trial)
    kind = column_type(cells, known.offset)
    lengths = Lengths(*cells.extent) if kind.kind is Kind.VECTOR else None
    return ChunkedColumn(name, field, kind, lengths=lengths)


def _coarse_and_fine(keys: pa.Array) -> tuple[Array, Array]:
    """Two parts of each key that sort it, whatever unit or type one block's keys get."""
    if pa.types.is_temporal(keys.type):
        per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[keys.type.unit]
        seconds, rest = np.divmod(keys.cast(pa.int64()).to_numpy(), per_second)
        return seconds.astype(float), rest * (10**9 / per_second)
    nearest = to_floats(keys, 0)
    if pa.types.is_floating(keys.type) or np.abs(nearest).max() < EXACT_INTEGERS:
        return nearest, np.zeros(len(keys))
    pairs = zip(keys.to_pylist(), nearest.tolist(), strict=True)
    return nearest, np.array([int(key) - int(near) for key, near in pairs], float)
