"""What a back end says of a table and of each column. Back ends measure; the rules decide."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from odsup_ge._options import Options
from odsup_ge.engine.arrays import Array, ColumnSpec, Kind
from odsup_ge.engine.ordered_rows import OrderedRows
from odsup_ge.tables.groups import Groups, GroupSizes


@dataclass(frozen=True)
class ColumnType:
    """How a column's cells become the engine's values."""

    kind: Kind
    width: int = 1  # of a vector
    offset: int = 0  # taken off integers that are too large for floats
    is_time: bool = False
    is_text: bool = False  # free text, as a vector of its traits
    is_unique_text: bool = False


@dataclass(frozen=True)
class Steps:
    """The differences between consecutive numbers. Those of consecutive stretches merge."""

    first: float
    last: float
    count: int
    zeros: int
    ones: int
    least: float
    most: float

    @classmethod
    def of(cls, numbers: Array) -> Steps:
        with np.errstate(over="ignore"):
            steps = np.diff(numbers)
        return cls(
            first=float(numbers[0]),
            last=float(numbers[-1]),
            count=len(steps),
            zeros=int(np.count_nonzero(steps == 0)),
            ones=int(np.count_nonzero(steps == 1)),
            least=float(steps.min(initial=np.inf)),
            most=float(steps.max(initial=-np.inf)),
        )

    def then(self, later: Steps) -> Steps:
        across = later.first - self.last
        return Steps(
            first=self.first,
            last=later.last,
            count=self.count + 1 + later.count,
            zeros=self.zeros + (across == 0) + later.zeros,
            ones=self.ones + (across == 1) + later.ones,
            least=min(self.least, across, later.least),
            most=max(self.most, across, later.most),
        )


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
    def varies(self) -> bool:
        """Whether two values differ. Asked only of a column without nulls."""

    @property
    def first_value(self) -> Array:
        """One row, as the engine would get it. Asked only of a constant column."""

    # The rest are asked only of numbers.

    @property
    def extent(self) -> tuple[float, float]:
        """The least and the greatest. Asked only if some are not null."""

    @property
    def is_whole(self) -> bool:
        """Whether all are whole numbers. Asked only of a column without nulls, as are steps."""

    @property
    def ascending_steps(self) -> Steps: ...

    @property
    def ordered_steps(self) -> Steps:
        """In the tested order, group after group, with rows that tie on `order_by` ascending."""


def spec_of(column: ColumnProfile) -> ColumnSpec:
    return ColumnSpec(column.type.kind, column.n_nulls > 0, column.type.width, column.type.is_text)


class GivenCells(NamedTuple):
    """Some rows as the user has them."""

    columns: dict[str, pd.Series]
    keys: pd.DataFrame  # that say when each row is from, if any do
    files: Array | None = None


CellReader = Callable[[Sequence[str], Array], GivenCells]  # some columns, at ascending positions


class Ordered(NamedTuple):
    """Some columns in the tested order. With `by`, rows tie only within a group."""

    batch: OrderedRows | None  # None if there are no columns
    tied_rows: int
    cells: CellReader | None  # with `show_values`
    groups: Groups | None


Profile = TypeVar("Profile", bound=ColumnProfile)


class Backend(Protocol[Profile]):
    """A table that is held somewhere. Opening one checks its length and its order keys."""

    @property
    def n_rows(self) -> int: ...

    @property
    def options(self) -> Options:
        """Those that it was opened with, except that a bare column counts as named."""

    @property
    def group_sizes(self) -> GroupSizes | None: ...

    @property
    def candidates(self) -> Sequence[Hashable]: ...

    def profile(self, name: Hashable) -> Profile: ...

    def in_order(self, columns: Sequence[Profile]) -> Ordered: ...
