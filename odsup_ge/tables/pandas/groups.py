"""The groups of a table in memory."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.ordered_rows import MemoryRows
from odsup_ge.tables.groups import Group, GroupSizes, Output, label_of, unfit_label_error
from odsup_ge.tables.rules import MIN_ROWS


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


@dataclass(frozen=True)
class MemoryGroups:
    membership: Membership
    batch: MemoryRows

    @property
    def sizes(self) -> GroupSizes:
        return self.membership.sizes

    @cached_property
    def _members(self) -> list[tuple[Any, Array]]:
        order, codes, counts = self.batch.order, self.membership.codes, self.membership.counts
        positions = np.argsort(codes if order is None else codes[order], kind="stable")
        is_tested = counts >= MIN_ROWS
        starts, counts = (counts.cumsum() - counts)[is_tested], counts[is_tested]
        firsts = positions[starts]
        labels = self.membership.labels(firsts if order is None else order[firsts])
        return [(labels[i], positions[starts[i] :][: counts[i]]) for i in np.argsort(firsts)]

    def map(
        self, function: Callable[[Group], Output], keys: Collection[str] | None = None
    ) -> list[Output]:
        groups = (Group(label, positions, []) for label, positions in self._members)
        return [
            function(group._replace(rows=self.batch.rows(group.positions)))
            for group in groups
            if keys is None or group.key in keys
        ]
