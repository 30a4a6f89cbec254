"""Columns that are missing, new, or of another type than in the past batches."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np

from odsup_ge.baseline.nan_statistics import median
from odsup_ge.baseline.series import ABSENT, Series
from odsup_ge.baseline.tuning import MOST_ODD, ODD_ONE_IN, RARE_ROWS, Forecasting
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.batch_metrics import CLOCK_NUMBERS, WATCHED, BatchMetrics, ColumnSummary
from odsup_ge.metrics.catalog import INDEX
from odsup_ge.metrics.metric import as_share
from odsup_ge.tables.nesting import is_within


class SchemaChange(NamedTuple):
    kind: Literal["missing_column", "new_column", "type_change"]
    column: str
    # Its type now and before, or how many of the past batches have it, and how many there are.
    facts: tuple[object, object]


class Schema(NamedTuple):
    types: dict[str, Counter[str | None]]  # of each column, over the batches that have it
    n_batches: int
    # Records leave out their nulls, so a batch may lack a key that few rows ever have.
    rare: set[str]

    @classmethod
    def of(cls, series: Series) -> Schema:
        types = [Counter(column[column != ABSENT]) for column in series.types.T]
        filled = _filled_rows(series.estimates.values, series.n_rows[:, None])
        is_rare = median(filled) < RARE_ROWS
        # A column that was once there with nothing in it belongs to a fixed schema.
        rare = {
            n
            for n, seen, r in zip(series.names, types, is_rare, strict=True)
            if r and None not in seen
        }
        return cls(dict(zip(series.names, types, strict=True)), len(series), rare)

    def still_rare(self, batch: BatchMetrics) -> set[str]:
        filled = _filled_rows(batch.estimates.values, batch.n_rows)
        return self.rare - {
            n for n, rows in zip(batch.columns, filled, strict=True) if rows >= RARE_ROWS
        }

    def is_usual(self, columns: Mapping[str, ColumnSummary], keys: Collection[str]) -> bool:
        """Whether none is missing, and each has had its type often enough to be forecast."""
        counts = (self.types.get(name, Counter())[each.type] for name, each in columns.items())
        is_known = min(counts) >= Forecasting.FEWEST_VALUES
        return is_known and not any(self.changes(columns, (), {*self.rare, *keys}))

    def changes(
        self, columns: Mapping[str, ColumnSummary], named: Collection[str], rare: Collection[str]
    ) -> Iterator[SchemaChange]:
        """The changes in the `named` columns, or in all. A few odd batches make nothing
        expected."""
        n_batches, n_odd = self.n_batches, min(self.n_batches // ODD_ONE_IN, MOST_ODD)
        # A record that is empty, or in a batch too short to read, does not show its fields.
        empty = [name for name, column in columns.items() if column.type is None]
        unread = {n for n in self.types if empty and n not in columns and is_within(n, empty)}
        for name, seen in self.types.items():
            is_usual = (
                name not in rare and WATCHED not in seen and seen.total() >= n_batches - n_odd
            )
            if name in columns or name in unread or not is_usual:
                continue
            if not named or is_within(name, named):
                yield SchemaChange("missing_column", name, (seen.total(), n_batches))
        for name, (kind, *_) in columns.items():
            is_unread = kind is None and name not in self.types and is_within(name, unread)
            if kind == WATCHED or is_unread:
                continue
            seen = self.types.get(name, Counter())
            if seen.total() <= n_odd and name not in rare:
                yield SchemaChange("new_column", name, (seen.total(), n_batches))
                continue
            # Little is kept of a clock, so that it stops being one must be a finding in itself.
            fitting = (kind, None, "numbers" if kind == CLOCK_NUMBERS else None)
            others = [(n, other) for other, n in seen.items() if other not in fitting]
            if kind and others and seen[kind] <= n_odd < max(others)[0]:
                yield SchemaChange("type_change", name, (kind, max(others)[1]))


def _filled_rows(values: Array, n_rows: Array | int) -> Array:
    """The rows of each column that are not null, from (..., subject, metric)."""
    return np.asarray((1 - as_share(values[..., :-1, INDEX["nulls"]])) * n_rows)
