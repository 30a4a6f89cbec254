"""`Sample`: some rows of the batch at random. In a batch of ordinary length, it is all of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from odsup_ge.engine.arrays import Array, ColumnArrays, ColumnSpec
from odsup_ge.engine.ordered_rows import OrderedRows
from odsup_ge.engine.signals import Cells


@dataclass(frozen=True)
class Sample:
    positions: Array  # ascending
    rows: ColumnArrays
    specs: Sequence[ColumnSpec]
    n_rows: int  # of the batch
    _cells: dict[int, Cells] = field(default_factory=dict)

    @classmethod
    def of(cls, batch: OrderedRows, positions: Array | None = None) -> Sample:
        positions = batch.chunks.sample(seed=0) if positions is None else positions
        return cls(positions, batch.apply(list, positions), batch.specs, batch.chunks.n_rows)

    def cells(self, column: int) -> Cells:
        if column not in self._cells:
            self._cells[column] = Cells.of([self.rows[column]], [self.specs[column]])
        return self._cells[column]

    def within(self, start: int | None, stop: int | None) -> Array:
        """A mask of the sampled rows that lie from one row of the batch up to another."""
        return np.asarray(
            (self.positions >= (start or 0)) & (self.positions < (stop or self.n_rows))
        )

    def sides(self, rows: Sequence[int], row: int | None, stop: int | None) -> tuple[Array, Array]:
        """Masks of the intervals before and after `row`, which is one of some change points."""
        start = max((other for other in rows if other < (row or 0)), default=0)
        return self.within(start, row) & bool(row), self.within(row, stop)

    def is_commonest(self, column: int, among: Array) -> Array:
        """A mask of the rows that hold the value which is commonest among some rows."""
        cells = self.cells(column)
        codes = cells.groups[0].codes
        return np.asarray(codes == np.bincount(codes, among & cells.is_present[0]).argmax())
