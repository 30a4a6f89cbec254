"""`Sample`: some rows of a table at random. In a batch of ordinary length, it is all of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from odsup_ge._options import Options
from odsup_ge.engine.arrays import Array, ColumnArrays, Content, Kind
from odsup_ge.engine.signals import Cells
from odsup_ge.explain.rows import Condition, Rows
from odsup_ge.tables.keys import is_named_like_a_code
from odsup_ge.tables.known import known_column
from odsup_ge.tables.pandas.dtypes import column_values
from odsup_ge.tables.preparation import Table
from odsup_ge.tables.profile import ColumnType, GivenCells, Role, Values


@dataclass(frozen=True)
class Sample:
    table: Table
    positions: Array = field(default_factory=lambda: np.empty(0, int))  # ascending
    rows: ColumnArrays = ()  # of the tested columns
    _cells: dict[str | int, Cells] = field(default_factory=dict)
    _given: list[GivenCells] = field(default_factory=list)

    @classmethod
    def of(cls, table: Table, positions: Array | None = None) -> Sample:
        if table.batch is None:
            return cls(table)
        positions = table.random_rows if positions is None else positions
        return cls(table, positions, table.batch.apply(list, positions))

    def with_rows(self, more: Iterable[Array]) -> Sample:
        """The sample with more rows. It reads the batch again only if it lacks some of them."""
        if self.is_whole or self.table.batch is None:
            return self
        positions = np.unique(np.concatenate([self.positions, *more]).clip(0, self.n_rows - 1))
        return self if len(positions) == len(self.positions) else Sample.of(self.table, positions)

    @property
    def n_rows(self) -> int:
        return self.table.n_rows

    @property
    def is_whole(self) -> bool:
        return len(self.positions) == self.n_rows

    def cells(self, name: str) -> Cells:
        """The cells of any column. The test has only flags of a key or a clock, so those are read
        again."""
        if name in self.table.columns and not (self.is_key(name) and self.table.cells):
            return self.cells_at(self.table.columns.index(name))
        if name not in self._cells:
            known = known_column(name, Options(known=self.table.known))
            self._cells[name] = cells_of(column_values(self.given([name]).columns[name], known))
        return self._cells[name]

    def cells_at(self, column: int) -> Cells:
        """The cells of a tested column, as the test has it."""
        if column not in self._cells:
            self._cells[column] = Cells.of([self.rows[column]], [self.table.specs[column]])
        return self._cells[column]

    def given(self, names: Sequence[str]) -> GivenCells:
        """The cells of at least these columns, as the user has them. Each new request is a pass."""
        if not (self.table.cells and self.has_cells):
            blank = pd.DataFrame(None, self.positions, [*names], object)
            return GivenCells({name: blank[name] for name in names}, blank[[]])
        held = [*self._given[-1].columns] if self._given else []
        if not self._given or not {*names} <= {*held}:
            found = self.table.cells([*dict.fromkeys([*held, *names])], self.positions)
            columns = {name: _in_calendar(cells) for name, cells in found.columns.items()}
            keys = found.keys.apply(_in_calendar)
            self._given[:] = [GivenCells(columns, keys, found.files)]
        return self._given[-1]

    def has(self, name: str) -> bool:
        can_read = self.has_cells and name in (*self.table.skipped, *self.table.order_by)
        return bool(len(self.positions)) and (name in self.table.columns or can_read)

    @property
    def has_cells(self) -> bool:
        """An array of vectors has none but the engine's, and nor has a group by itself."""
        return bool(self.table.cells and len(self.positions))

    def type_of(self, name: str) -> ColumnType | None:
        """A column's type, or None if it was not tested."""
        return dict(zip(self.table.columns, self.table.types, strict=True)).get(name)

    def content_of(self, name: str) -> Content | None:
        return kind.content if (kind := self.type_of(name)) else None

    def is_key(self, name: str) -> bool:
        return (kind := self.type_of(name)) is not None and kind.role is Role.KEY

    def has_labels(self, name: str) -> bool:
        """Text has, and so have whole numbers, which may be codes."""
        spec, numbers = self.cells(name).specs[0], self.cells(name).numbers
        if spec.kind is not Kind.NUMBER:
            return spec.kind is Kind.CATEGORY or spec.is_text
        return not (numbers > np.floor(numbers)).any()

    def is_measurement(self, name: str) -> bool:
        """Whether its numbers are amounts. A flag's are not, nor are those of 'store_id'."""
        cells = self.cells(name)
        is_number = cells.specs[0].kind is Kind.NUMBER
        return is_number and cells.groups[0].n_values > 2 and not self.is_code(name)

    def is_code(self, name: str) -> bool:
        return is_named_like_a_code(name) and (not self.has(name) or self.has_labels(name))

    @cached_property
    def label_columns(self) -> list[str]:
        """The fewest labels first. Of two that name the same rows, text is the likelier name."""

        def simplicity(name: str) -> tuple[int, bool]:
            cells = self.cells(name)
            return cells.groups[0].n_values, cells.specs[0].kind is Kind.NUMBER

        names = (name for name in self.table.data_columns if not self.content_of(name))
        return sorted(filter(self.has_labels, names), key=simplicity)

    def mask(self, rows: Rows | Condition) -> Array:
        return rows.mask(self.cells, self.positions)

    def within(self, start: int | None, stop: int | None) -> Array:
        """A mask of the sampled rows that lie from one row of the batch up to another."""
        is_before_stop = self.positions < (self.n_rows if stop is None else stop)
        return np.asarray((self.positions >= (start or 0)) & is_before_stop)

    def commonest(self, name: str, among: Array | bool = True) -> Condition:
        """The condition that a column has the value which is commonest among some rows."""
        cells = self.cells(name)
        codes = cells.groups[0].codes
        best = np.bincount(codes, among & cells.is_present[0]).argmax()
        return Condition.like(name, cells, int(np.argmax(codes == best)))


def _in_calendar(cells: pd.Series) -> pd.Series:
    """A zone's rules cannot place a time at the ends of the years 1 to 9999, but UTC needs none."""
    years = cells.dt.tz_convert(None).dt.year if hasattr(cells.dtype, "tz") else np.array(2000)
    return cells.dt.tz_convert("UTC") if ((years <= 1) | (years >= 9999)).any() else cells


def cells_of(values: Values) -> Cells:
    return Cells.of([values.array], [values.type.spec(has_nulls=True)])
