"""The groups of a table in memory."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.ordered_rows import MemoryRows
from odsup_ge.tables.groups import (
    MIN_ROWS,
    GroupBlock,
    Groups,
    GroupSizes,
    Output,
    label_of,
    unfit_label_error,
)

_BLOCK_ROWS = 2**14


@dataclass(frozen=True)
class Membership:
    """Each row's group, numbered in the order of their labels, with null first."""

    codes: Array
    columns: Sequence[pd.Series]

    @classmethod
    def of(cls, columns: Sequence[pd.Series]) -> Membership:
        codes = _codes(columns[0])
        for column in columns[1:]:
            inner = _codes(column)
            codes = pd.factorize(codes * (inner.max() + 1) + inner, sort=True)[0]
        return cls(codes.astype(np.min_scalar_type(codes.max())), columns)  # short ones sort faster

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.codes.astype(np.intp))

    @property
    def sizes(self) -> GroupSizes:
        small = self.counts[(self.counts > 0) & (self.counts < MIN_ROWS)]
        return GroupSizes(int((self.counts >= MIN_ROWS).sum()), len(small), int(small.sum()))

    def labels(self, rows: Array) -> list[Any]:
        cells = [column.iloc[rows].tolist() for column in self.columns]
        return [label_of(each) for each in zip(*cells, strict=True)]


def _codes(column: pd.Series) -> Array:
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError) as error:
        raise unfit_label_error(column.name) from error
    labels = np.asarray(distinct, object)
    try:
        order = np.argsort(labels)
    except TypeError:  # numbers beside text
        order = np.argsort(labels.astype(str))
    return np.asarray(np.append(np.argsort(order) + 1, 0)[codes])


class MemoryGroups(Groups):
    def __init__(self, membership: Membership, batch: MemoryRows) -> None:
        self.sizes, self._batch = membership.sizes, batch
        order, codes, counts = batch.order, membership.codes, membership.counts
        self._positions = np.argsort(codes if order is None else codes[order], kind="stable")
        self._edges = np.append(0, counts[counts > 0].cumsum())
        firsts = self._positions[self._edges[:-1]]
        self._labels = membership.labels(firsts if order is None else order[firsts])

    def map_blocks(
        self, function: Callable[[GroupBlock], Output], keys: Collection[str] | None = None
    ) -> list[Output]:
        cuts = np.unique(self._edges.searchsorted(range(0, self._edges[-1], _BLOCK_ROWS)))
        found = []
        for first, stop in pairwise(np.union1d(cuts, len(self._labels)).tolist()):
            labels, edges = self._labels[first:stop], self._edges[first : stop + 1]
            if keys is None or any(json.dumps(label) in keys for label in labels):
                positions = self._positions[edges[0] : edges[-1]]
                rows = self._batch.rows(positions)
                found.append(function(GroupBlock(labels, edges - edges[0], positions, rows)))
        return found
