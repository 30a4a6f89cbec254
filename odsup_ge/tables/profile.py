"""What a back end says of a table and of each column. Back ends measure; the rules decide."""

from __future__ import annotations

from collections.abc import Callable, Container, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum, auto
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from odsup_ge._options import Options
from odsup_ge.engine.arrays import (
    NULL_CATEGORY,
    Array,
    ColumnArrays,
    ColumnSpec,
    Content,
    Kind,
    fitting_a_float,
)
from odsup_ge.engine.ordered_rows import OrderedRows, Part
from odsup_ge.engine.runs import KEPT_RUNS
from odsup_ge.tables.groups import Groups, GroupSizes
from odsup_ge.tables.steps import Steps

WORDS_SUFFIX = " (text)"  # after the name of a column, for the words among its numbers
LONGEST_ELAPSED = 1000 * 3600e6  # microseconds; a time this near to 1970 has no date


class Role(StrEnum):
    """What a column is to the test. See `derived_columns`. A baseline's file stores these words."""

    DATA = auto()
    KEY = auto()  # an identifier or a counter, of which only nulls and repeats are measured
    WORDS = auto()  # the units and stray words among another column's numbers
    # Only a batch's metrics have these two.
    CLOCK = auto()  # measured as a key is
    EMPTY = auto()  # all null


@dataclass(frozen=True)
class ColumnType:
    """How a column's cells become the engine's values."""

    kind: Kind
    width: int = 1  # of a vector
    offset: int = 0  # taken off integers that are too large for floats
    is_time: bool = False
    is_duration: bool = False
    is_padded: bool = False  # codes such as 01234
    has_words: bool = False  # such as units, beside its numbers
    is_text: bool = False  # free text, as a vector of its traits
    is_unique_text: bool = False
    role: Role = Role.DATA
    content: Content | None = None
    unread: str = ""  # what its cells hold or name, if that is content which is not tested

    def spec(self, has_nulls: bool) -> ColumnSpec:
        is_key = self.role is Role.KEY
        return ColumnSpec(self.kind, has_nulls, self.width, self.is_text, is_key, self.content)


@dataclass(frozen=True)
class Values:
    array: Array
    type: ColumnType
    has_strays: bool = False  # words among numbers or dates, which count as nulls
    words: Array | None = None  # hashes of what the text had beside its numbers; 0 for nothing

    @classmethod
    def of(cls, array: Array, kind: Kind, **traits: Any) -> Values:
        return cls(array, ColumnType(kind, array.shape[1] if kind is Kind.VECTOR else 1, **traits))

    def at(self, codes: Array) -> Values:
        """From one entry per distinct value to one per row; code -1 is null."""
        is_category = self.type.kind is Kind.CATEGORY
        array = self.array if is_category else self.array.astype(np.float64)
        null = np.full((1, *array.shape[1:]), NULL_CATEGORY if is_category else np.nan, array.dtype)
        words = self.words
        if words is not None:
            words = np.append(words, NULL_CATEGORY)[codes]
        return replace(self, array=np.concatenate([array, null])[codes], words=words)

    def as_numbers(self) -> Array:
        """A number for each cell of numbers, labels or text: equal for equal cells, NaN for
        null."""
        if self.type.kind is Kind.CATEGORY:
            return np.where(self.array == NULL_CATEGORY, np.nan, fitting_a_float(self.array))
        return self.array[:, -1] if self.type.is_text else self.array.astype(np.float64, copy=False)

    def word_hashes(self) -> Array:
        """Null where the cell is, but not where it is a stray word."""
        words = np.zeros(len(self.array), np.uint64) if self.words is None else self.words
        return np.where(np.isnan(self.array) & (words == 0), NULL_CATEGORY, words)

    def word_numbers(self) -> Array:
        return Values.of(self.word_hashes(), Kind.CATEGORY).as_numbers()


class ColumnProfile(Protocol):
    """Facts about a column's values as the engine would get them, whatever their stored type.

    Some cost a pass or a sort, so a back end measures them when they are first asked for.
    """

    @property
    def name(self) -> str: ...

    @property
    def type(self) -> ColumnType: ...

    @property
    def n_rows(self) -> int: ...

    @property
    def n_nulls(self) -> int: ...

    @property
    def has_strays(self) -> bool:
        """Whether words among its numbers or dates were read as nulls."""

    @property
    def words_vary(self) -> bool:
        """Whether its numbers are spelt with several units, widths or stray words."""

    def derived(self, kind: ColumnType, cells: Callable[[Values], Array], name: str = "") -> Self:
        """Another column, with each cell made from this one's alone."""

    @property
    def varies(self) -> bool:
        """Whether two values differ. Asked only of a column without nulls."""

    @property
    def first_value(self) -> Array:
        """One row, as the engine would get it. Asked only of a constant column."""

    # The rest are asked only of numbers that are not all null, and leave out the nulls.

    @property
    def extent(self) -> tuple[float, float]:
        """The least and the greatest."""

    @property
    def is_whole(self) -> bool: ...

    def quantiles(self, shares: Array) -> Array:
        """The quantiles, each of which is one of the numbers. Those of a long Spark frame are
        approximate."""

    @property
    def ascending_steps(self) -> Steps: ...

    @property
    def ordered_steps(self) -> Steps:
        """The steps in the tested order, group after group, with ties on `order_by` ascending."""


def nudged(shares: Array) -> Array:
    """A little less, so that rounding cannot decide between two neighbouring quantiles."""
    return np.maximum(shares - 1e-12, 0)


def quantiles_of(ascending: Array, shares: Array) -> Array:
    """The least number that at least each share of them do not exceed, as Spark defines it."""
    ranks = np.ceil(nudged(shares) * len(ascending)).astype(int)
    return np.asarray(ascending[np.maximum(ranks - 1, 0)], float)


def spec_of(column: ColumnProfile) -> ColumnSpec:
    return column.type.spec(column.n_nulls > 0)


def source_of(name: str, given: Container[str]) -> str:
    """The user's column behind one that is tested."""
    return name if name in given else name.removesuffix(WORDS_SUFFIX)


class GivenCells(NamedTuple):
    """Some rows as the user has them."""

    columns: dict[str, pd.Series]
    keys: pd.DataFrame  # that say when each row is from, if any do
    files: Array | None = None


CellReader = Callable[[Sequence[str], Array], GivenCells]  # some columns, at ascending positions


class Ties(NamedTuple):
    """Rows that share a value of the order."""

    n_rows: int = 0
    largest: tuple[int, ...] = ()  # the rows of the commonest values, descending

    @classmethod
    def of(cls, sizes: Array) -> Ties:
        """The ties, from the rows that have each value."""
        return cls(int(sizes[sizes > 1].sum()), tuple(np.sort(sizes)[::-1][:KEPT_RUNS].tolist()))

    def then(self, later: Ties) -> Ties:
        largest = sorted(self.largest + later.largest, reverse=True)[:KEPT_RUNS]
        return Ties(self.n_rows + later.n_rows, tuple(largest))


class Ordered(NamedTuple):
    """Some columns in the tested order. With `by`, rows tie only within a group."""

    batch: OrderedRows | None  # None if there are no columns
    ties: Ties
    cells: CellReader | None  # None if there are no rows to read, or no frame
    groups: Groups | None


Profile = TypeVar("Profile", bound=ColumnProfile)


class Backend(Protocol[Profile]):
    """A table that is held somewhere. Opening one checks its length and its order keys."""

    @property
    def n_rows(self) -> int: ...

    @property
    def options(self) -> Options:
        """The options as given, but a bare column counts as named, and a record as its fields."""

    @property
    def group_sizes(self) -> GroupSizes | None: ...

    @property
    def candidates(self) -> Sequence[Hashable]: ...

    @property
    def warnings(self) -> Sequence[str]:
        """Warnings of what it had to hold in memory."""

    def profiles(self, names: Sequence[Hashable]) -> Iterator[Profile]: ...

    def in_order(self, columns: Sequence[Profile]) -> Ordered: ...

    def summarise(
        self, columns: Sequence[Profile], of_rows: Callable[[ColumnArrays], Part], /
    ) -> Part:
        """Merge the summaries of blocks of the rows, which come in any order and are cut
        anywhere."""
