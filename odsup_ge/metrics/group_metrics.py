"""With `by`: the rows of each group, and the metrics that are marked `per_group`.

All the groups of a block are measured at once, so that a thousand small ones cost little.
"""

from __future__ import annotations

import re
from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.signals import Cells
from odsup_ge.metrics.batch_metrics import BatchMetrics, EachGroup, Estimates
from odsup_ge.metrics.catalog import FEW, IS_LEVEL, METRICS, PER_GROUP
from odsup_ge.metrics.extremes import with_extremes
from odsup_ge.metrics.measuring import digest_of
from odsup_ge.metrics.metric import Estimate
from odsup_ge.tables.groups import GroupBlock, Groups
from odsup_ge.tables.preparation import Table
from odsup_ge.tables.profile import ColumnType, Role, source_of
from odsup_ge.tables.sketches import joint_hashes, value_hashes

MOST_GROUPS, MOST_GROUP_COLUMNS = 1000, 10_000  # the latter is groups times columns
COUNTLESS = 1e100  # tests; no reordering is then spent on a p-value that is not stored
_PER_GROUP = [metric for metric in METRICS if metric.per_group]
_WHOLE_NUMBER = re.compile(r"(0|-?[1-9][0-9]{0,30})(?:\.0+)?")


def most_groups(n_columns: int) -> int:
    """The most groups that a record lists."""
    return min(MOST_GROUPS, max(MOST_GROUP_COLUMNS // max(n_columns, 1), 1))


def group_id(label: Any, known: Container[str]) -> str:
    """One stray word turns a column of shop numbers into text, so 101 and "101" are one group.

    Earlier releases told them apart, and the `known` ids may be theirs.
    """
    cells = label if isinstance(label, list) else [label]
    numbers = [_as_number(cell) for cell in cells]
    if (plain := digest_of(numbers if cells is label else numbers[0])) in known or not known:
        return plain
    texts = [str(cell) if type(cell) is int else cell for cell in numbers]
    others = map(digest_of, [label, texts if cells is label else texts[0]])
    return next((other for other in others if other in known), plain)


def _as_number(cell: Any) -> Any:
    found = isinstance(cell, str) and _WHOLE_NUMBER.fullmatch(cell)
    return int(found[1]) if found else cell


def with_groups(
    whole: BatchMetrics, table: Table, ordered: Sequence[BatchMetrics], seed: int
) -> BatchMetrics:
    """The metrics with the groups'. `ordered` are those that were long enough to measure in
    full."""
    groups = _each_group(whole, table, table.groups) if table.groups else None
    return with_extremes(replace(whole, groups=groups), table, ordered, seed)


def _each_group(whole: BatchMetrics, table: Table, groups: Groups) -> EachGroup:
    """The largest ones, with their labels as `names`."""
    bare, names, most = table.without_rows(), list(whole.columns), most_groups(len(whole.columns))
    parts = groups.map_blocks(lambda block: _largest([_of_block(block, bare, names)], most))
    found = _largest(parts, most)
    return found._replace(estimates=found.estimates.rounded(IS_LEVEL[PER_GROUP]))


def _largest(parts: Sequence[EachGroup], most: int) -> EachGroup:
    """The largest groups. Of equal ones it takes the least ids, so that batches list the same."""
    every = [
        each
        for p in parts
        for each in zip(p.ids, p.n_rows, p.names or (), p.digests or (), strict=True)
    ]
    kept = sorted(range(len(every)), key=lambda index: (-every[index][1], every[index][0]))[:most]
    ids, n_rows, names, digests = zip(*map(every.__getitem__, kept), strict=True)
    estimates = Estimates(*np.concatenate([part.estimates for part in parts], axis=1))
    return EachGroup(ids, n_rows, estimates.at(kept), names, digests)


def _of_block(block: GroupBlock, table: Table, names: list[str]) -> EachGroup:
    n_rows, hashes = np.diff(block.edges), {}
    found = np.full((2, len(n_rows), len(names), len(_PER_GROUP)), np.nan)
    for name, kind, spec, rows in zip(
        table.columns, table.types, table.specs, block.rows, strict=True
    ):
        if source_of(name, table.by) in table.by:
            continue
        with np.errstate(all="ignore"):
            estimates = _of_column(Cells.of([rows], [spec]), kind, block.edges)
            for index, metric in enumerate(_PER_GROUP):
                if estimate := estimates.get(metric.key):
                    found[:, :, names.index(name), index] = metric.transformed(estimate)
        if kind.role is Role.DATA:
            hashes[name] = value_hashes(rows, kind)
    of_rows = joint_hashes(hashes) if hashes else np.zeros(block.edges[-1], np.uint64)
    digests = np.add.reduceat(of_rows, block.edges[:-1]).astype(np.uint32).tolist()
    known = table.known.group_ids if table.known else ()
    ids = tuple(group_id(label, known) for label in block.labels)
    return EachGroup(ids, (*n_rows.tolist(),), Estimates(*found), (*block.labels,), (*digests,))


def _of_column(cells: Cells, kind: ColumnType, edges: Array) -> dict[str, Estimate]:
    """Each group's metrics of one column, by their keys. Each is what a batch of the group's rows
    would give."""

    def sums(terms: Array) -> Array:
        return np.add.reduceat(np.nan_to_num(terms), edges[:-1], dtype=float)

    n_rows, numbers = np.diff(edges), cells.numbers[0]
    found = {"nulls": Estimate(sums(~cells.is_present[0]) / n_rows, n_rows)}
    counts, n_infinite = sums(~np.isnan(numbers)), sums(cells.is_infinite[0])
    if kind.role is Role.KEY or not (n_numbers := counts + n_infinite).any():
        return found
    found["infinities"] = Estimate(n_infinite / n_numbers, n_numbers)
    groups, by_value = np.repeat(np.arange(len(n_rows)), n_rows), np.argsort(numbers)
    ascending = numbers[by_value[np.argsort(groups[by_value], kind="stable")]]
    medians = ascending[edges[:-1] + counts.astype(int) // 2]
    offsets = ascending - medians[groups]
    shifts, distances = sums(offsets) / counts, np.abs(offsets)
    deviations = np.sqrt(sums((offsets - shifts[groups]) ** 2) / counts)
    spreads = np.where(n_rows < FEW, np.nan, sums(np.sqrt(distances)) / counts) ** 2
    found["mean"] = Estimate(medians + shifts + float(kind.offset), counts, deviations)
    return found | {"spread": Estimate(spreads, sums(distances > 0))}
