"""`Excerpt`: the rows at hand of the batch, or of the group, in which a fault lies."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.rows import Condition, Rows, Test
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.tuning import Drawing, Showing


class RowRange(NamedTuple):
    """The rows from `start` up to `stop`, or a random sample of them."""

    mask: Array
    start: int
    stop: int
    is_exact: bool  # it has them all, and a query can tell them from the others


@dataclass(frozen=True)
class Excerpt:
    sample: Sample
    members: Array | None  # the positions of a group's rows
    random: Array  # those that were picked at random; others were picked for some fault

    @cached_property
    def scope(self) -> Array:
        positions = self.sample.positions
        return np.isin(positions, positions if self.members is None else self.members)

    def mask(self, rows: Rows | Condition) -> Array:
        return rows.mask(self.sample.cells, self.sample.positions, self.scope)

    def part(self, start: int, stop: int) -> RowRange:
        rows, ends = self.scope & self.sample.within(start, stop), [start, stop]
        if rows.sum() == np.ptp(ends if self.members is None else self.members.searchsorted(ends)):
            is_clean = not self.sample.table.tied_rows or np.isin(ends, self.tie_edges).all()
            return RowRange(rows, start, stop, bool(is_clean))
        random = rows & np.isin(self.sample.positions, self.random)
        is_enough = 4 * random.sum() > Showing.ROWS_IN_INTERVAL
        return RowRange(random if is_enough else rows, start, stop, is_exact=False)

    @cached_property
    def tie_edges(self) -> Array:
        """Where the runs of equal order keys start, and where they stop."""
        keys, positions = self.sample.given([]).keys, self.sample.positions
        news = 1 + np.flatnonzero((keys.to_numpy()[1:] != keys.to_numpy()[:-1]).any(axis=1))
        edges = np.array([positions[news], positions[news - 1] + 1])
        return np.pad(edges, [(0, 0), (1, 1)], constant_values=(0, self.sample.n_rows))

    def index(self, row: int) -> int:
        """The index of that row in the sample, or of the next one that is at hand."""
        return min(int(self.sample.positions.searchsorted(row)), len(self.sample.positions) - 1)


def excerpts_of(faults: Sequence[Fault], sample: Sample, needs_cells: bool) -> list[Excerpt]:
    """One fetch serves them all."""
    table, rng = sample.table, np.random.default_rng(0)
    if table.batch is None or not any(each.columns for each in faults):
        return [Excerpt(sample, None, sample.positions)] * len(faults)
    keys = [json.dumps(each.group) for each in faults]
    wanted = {key for key, each in zip(keys, faults, strict=True) if each.group is not None}
    groups = table.groups if wanted else None
    members = dict(groups.map(lambda g: (g.key, g.positions), wanted)) if groups else {}
    random = {key: rng.permutation(rows)[: Showing.ROWS_IN_GROUP] for key, rows in members.items()}
    of_batch, needs_keys = table.random_rows, needs_cells or table.tied_rows > 0
    more = [rows for each in faults for rows in _rows_for(each, table.n_rows, needs_keys)]
    sample = sample.with_rows([of_batch, *random.values(), *more])
    return [Excerpt(sample, members.get(key), random.get(key, of_batch)) for key in keys]


def _rows_for(fault: Fault, n_rows: int, needs_keys: bool) -> Iterator[Array]:
    """The rows of a fault that a random sample of a long batch would lack."""
    start, most = fault.row or 0, Showing.ROWS_IN_INTERVAL
    yield np.arange(*close_up(fault, n_rows) or (0, 0))
    if fault.stop and (fault.stop - start) * Showing.ROWS_IN_GROUP < most * n_rows:
        yield np.linspace(start, fault.stop - 1, most).round().astype(int)
    if fault.rows.symptom and fault.rows.symptom.test is Test.COPY:  # and their originals
        yield np.add.outer([start, start - round(fault.lag or 0)], np.arange(most)).ravel()
    if needs_keys:
        edges = np.array([start, *fault.changes, *sum(fault.rows.intervals, ())])
        yield np.add.outer(edges, np.arange(-Showing.NEAR_ROWS, Showing.NEAR_ROWS)).ravel()


def close_up(fault: Fault, n_rows: int) -> tuple[int, int] | None:
    """The single rows to draw, if means over blocks would hide the fault."""
    longest = min(Drawing.LONGEST_INTERVAL, n_rows / Drawing.INTERVAL_ONE_IN)
    if fault.group is not None or (fault.rows.symptom and fault.row is None):
        return None
    if fault.row is None:
        is_slow = fault.lag == 1 and fault.effect >= Drawing.SLOW
        is_fast = (fault.lag or n_rows) <= Drawing.LONGEST_LAG and not is_slow
        return (0, min(n_rows, Drawing.TRACE_POINTS)) if is_fast else None
    start = max(min(fault.row - Drawing.RUN_UP, n_rows - Drawing.TRACE_POINTS), 0)
    is_short = (fault.stop or n_rows) - fault.row <= longest
    return (start, min(n_rows, start + Drawing.TRACE_POINTS)) if is_short else None
