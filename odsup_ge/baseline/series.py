"""`Series`: a history's records as arrays, with each column's metrics along the batches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.batch_metrics import BatchMetrics
from odsup_ge.metrics.catalog import METRICS
from odsup_ge.metrics.labels import Labels

ABSENT = "absent"  # in place of the type of a column that a batch lacks


@dataclass(frozen=True)
class Series:
    """A working copy, which an acceptance may change. The records stay as they are.

    Its subjects are every column that any batch has, and then whole rows.
    """

    names: list[str]
    types: Array  # (batch, column)
    labels: dict[str, list[Labels | None]]  # of each batch
    sides: list[Array]  # values as (batch, subject, metric); with `by`, the highs and the lows
    n_rows: Array

    @classmethod
    def of(cls, batches: Sequence[BatchMetrics]) -> Series:
        names = list(dict.fromkeys(name for batch in batches for name in batch.columns))
        places = {name: place for place, name in enumerate(names)}
        n_sides = 1 + any(batch.lows is not None for batch in batches)
        sides = np.full((n_sides, len(batches), len(names) + 1, len(METRICS)), np.nan)
        types = np.full((len(batches), len(names)), ABSENT, object)
        labels: dict[str, list[Labels | None]] = {}
        for row, batch in enumerate(batches):
            subjects = [*(places[name] for name in batch.columns), -1]
            types[row, subjects[:-1]] = [column.type for column in batch.columns.values()]
            for side, estimates in zip(sides, [batch.estimates, batch.lows], strict=False):
                side[row, subjects] = (estimates or batch.estimates).values
            for name, column in batch.columns.items():
                if column.labels:
                    if name not in labels:
                        labels[name] = [None] * len(batches)
                    labels[name][row] = column.labels
        return cls(names, types, labels, list(sides), np.array([b.n_rows for b in batches]))

    def __len__(self) -> int:
        return len(self.n_rows)

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    def take(self, batches: Sequence[int]) -> Series:
        """A copy with only these batches."""
        rows = list(batches)
        labels = {name: [each[row] for row in rows] for name, each in self.labels.items()}
        sides = [side[rows] for side in self.sides]
        return Series(self.names, self.types[rows], labels, sides, self.n_rows[rows])
