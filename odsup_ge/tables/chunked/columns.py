"""How a column's cells become the engine's values, a few rows at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.errors import DataError
from odsup_ge.tables.profile import ColumnType, Values
from odsup_ge.tables.spelling.timestamps import names_a_zone
from odsup_ge.tables.text import text_hashes, text_traits
from odsup_ge.tables.text_values import interpret_text, to_series
from odsup_ge.tables.values import EXACT_INTEGERS, exact_numbers, microseconds, text_values
from odsup_ge.tables.vectors import Lengths, flatten

TRIAL_VALUES = 500
PADDED = r"^\s*0\d+\s*$"


class MixedTextError(DataError):
    """Some of a column's text is not read as its trial values are."""


@dataclass(frozen=True)
class TextTrial:
    """Some distinct values of a column of text, and its counts."""

    values: pd.Series
    n_distinct: int
    n_present: int

    @classmethod
    def of(
        cls, name: str, values: Iterable[str | None], n_distinct: int, n_present: int
    ) -> TextTrial:
        """`values` are up to `TRIAL_VALUES` at random, then a padded one and the longest, which
        change how the others are read."""
        distinct = [value for value in dict.fromkeys(values) if value is not None]
        return cls(pd.Series(distinct, name=name, dtype=object), n_distinct, n_present)

    @property
    def type(self) -> ColumnType:
        return text_values(self.values, self.n_distinct, self.n_present).type

    def factorized(self, cells: pa.Array) -> tuple[Array, pd.Series]:
        """The trial values come along, so that every part reads its text the same way."""
        codes, distinct = pd.factorize(pd.concat([self.values, cells.to_pandas()]))
        return codes[len(self.values) :], pd.Series(distinct, name=self.values.name)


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
        if pa.types.is_temporal(cells.type):
            return Values(microseconds(cells), self.type)
        return Values(exact_numbers(cells, self.type.offset).array, self.type)

    def as_given(self, cells: pa.Array) -> pd.Series:
        """For quoting. Text that spells times becomes times, as in a file that is read whole."""
        stored = pa.chunked_array([cells])
        if self.trial is None or not self.type.is_time:
            return to_series(stored)
        times = pd.Series(self.values(cells).array.astype("M8[us]"))
        return times.dt.tz_localize("UTC") if names_a_zone(stored) else times

    @cached_property
    def is_spelled_key(self) -> bool:
        """Whether, as an order key, it is text that spells numbers or times."""
        if self.trial is None:
            return False
        return _are_numbers(interpret_text(self.trial.values, strict=True))

    def spelled_keys(self, cells: pa.Array) -> Array:
        assert self.trial is not None
        codes, distinct = self.trial.factorized(cells)
        parsed = interpret_text(distinct, strict=True)
        if not _are_numbers(parsed) or parsed.isna().any():
            raise self._mixed_error()
        keys = microseconds(parsed) if parsed.dtype.kind in "mM" else parsed.to_numpy(float)
        if parsed.dtype.kind in "iu" and np.abs(keys).max() > EXACT_INTEGERS:
            raise DataError(f"order_by column {self.name!r} holds long numbers as text. Cast it.")
        return keys[codes]

    def _text(self, cells: pa.Array, trial: TextTrial) -> Values:
        if self.type.kind is not Kind.NUMBER:
            encoded = cells.dictionary_encode()
            read = text_traits if self.type.is_text else text_hashes
            codes = encoded.indices.fill_null(-1).to_numpy()
            return Values(read(encoded.dictionary.cast(pa.large_string())), self.type).at(codes)
        codes, distinct = trial.factorized(cells)
        values = text_values(distinct, trial.n_distinct, trial.n_present, self.type.offset)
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
        flat = [flatten(cell) for cell in cells.drop_null().to_numpy(zero_copy_only=False)]
        if flat:
            vectors[is_present] = lengths.stacked(flat)
        return vectors


@dataclass(frozen=True, kw_only=True)
class ChunkedProfile:
    """What the profiles of Spark and of streams share."""

    column: ChunkedColumn
    keys: Sequence[ChunkedColumn]

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def type(self) -> ColumnType:
        return self.column.type

    def derived(self, kind: ColumnType, cells: Callable[[Values], Array], name: str = "") -> Self:
        source = self.column
        column = ChunkedColumn(name or source.name, source.field, kind, origin=(source, cells))
        return replace(self, column=column)


def _are_numbers(parsed: pd.Series) -> bool:
    return parsed.dtype.kind in "biufmM"
