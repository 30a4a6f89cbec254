"""Steps 1 and 2: the map from rows to features. It is fitted on a sample, blind to its order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odsup_ge.engine.arrays import Array, ColumnArrays, ColumnSpec, Grouped, cell_hashes
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.projection import Projection, fit_projection
from odsup_ge.engine.scores import ScoreTable, fit_scores
from odsup_ge.engine.views import SharedFeatures


@dataclass(frozen=True)
class Encoded:
    """Some rows as features, of shape (feature, row), and each column's equal cells."""

    features: Array
    groups: list[Grouped]


@dataclass(frozen=True)
class ColumnFeatures:
    """The features that each column has by itself."""

    projections: list[Projection | None]
    tables: list[list[ScoreTable]]  # for each column, one for each of its parts

    @classmethod
    def fit(
        cls,
        sample: ColumnArrays,
        specs: Sequence[ColumnSpec],
        is_whole: bool,
        rng: np.random.Generator,
    ) -> tuple[ColumnFeatures, Encoded]:
        """The fitted features, and the sample's. `is_whole` says that the sample is the whole
        batch."""
        projections = [
            fit_projection(values, spec, rng) for values, spec in zip(sample, specs, strict=True)
        ]
        groups, parts = _group(sample, projections)
        tables = [
            [fit_scores(part, spec, is_whole=is_whole) for part in column]
            for column, spec in zip(parts, specs, strict=True)
        ]
        return cls(projections, tables), Encoded(_scored(tables, parts), groups)

    @cached_property
    def aspects(self) -> Array:
        return np.array([a for column in self.tables for table in column for a in table.aspects])

    @cached_property
    def owners(self) -> Array:
        """The column of each feature."""
        counts = [sum(len(table.aspects) for table in column) for column in self.tables]
        return np.repeat(np.arange(len(counts)), counts)

    def encode(self, rows: ColumnArrays, spare: int = 0) -> Encoded:
        """The rows' features, with room for some `spare` features after them."""
        groups, parts = _group(rows, self.projections)
        return Encoded(_scored(self.tables, parts, spare), groups)

    def encode_column(self, column: int, values: Array) -> Array:
        return _scored([self.tables[column]], _group([values], [self.projections[column]])[1])


@dataclass(frozen=True)
class Encoding:
    """Features are numbered: each column's, the pairs, the total spread, then the pooled views.

    Those before the pooled views are *single* features: each is a view of its own.
    """

    columns: ColumnFeatures
    shared: SharedFeatures

    @cached_property
    def aspects(self) -> Array:
        """The aspect of each single feature."""
        return np.concatenate([self.columns.aspects, np.array(self.shared.single_aspects, int)])

    @property
    def owners(self) -> Array:
        """The column of each column feature."""
        return self.columns.owners

    @cached_property
    def sources(self) -> Array:
        """For each single feature, its column and, for a pair, the other. -1 stands for none."""
        sources, pairs = np.full((len(self.aspects), 2), -1), self.shared.pairs
        sources[: len(self.owners), 0] = self.owners
        sources[self.aspects == Aspect.PAIR] = self.owners[np.stack([pairs.first, pairs.second]).T]
        return sources

    def columns_of(self, feature: int) -> tuple[int, ...]:
        return tuple(int(column) for column in self.sources[feature] if column >= 0)

    def encode(self, rows: ColumnArrays) -> Encoded:
        own = self.columns.encode(rows, spare=self.shared.n_features)
        self.shared.write(own.features, len(self.owners))
        return own

    def encode_some(self, rows: ColumnArrays, features: Array) -> Array:
        """The rows in only these features, which is cheap when they all come from one column."""
        if features.max() >= len(self.owners) or np.ptp(self.owners[features]):
            return self.encode(rows).features[features]
        column = int(self.owners[features[0]])
        first = np.searchsorted(self.owners, column)
        return self.columns.encode_column(column, rows[column])[features - first]


def _group(
    rows: ColumnArrays, projections: Sequence[Projection | None]
) -> tuple[list[Grouped], list[list[Grouped]]]:
    """Each column's equal cells, and the parts that it is scored by: itself, or its components."""
    groups, parts = [], []
    for values, projection in zip(rows, projections, strict=True):
        if projection is None:
            groups.append(Grouped.of(values))
            parts.append(groups[-1:])
        else:
            groups.append(Grouped.of(cell_hashes(values)))
            parts.append([Grouped.of(part) for part in projection.components(values)])
    return groups, parts


def _scored(tables: list[list[ScoreTable]], parts: list[list[Grouped]], spare: int = 0) -> Array:
    n_features = sum(len(table.aspects) for column in tables for table in column)
    features = np.empty((n_features + spare, len(parts[0][0].codes)), np.float32)
    start = 0
    for column_tables, column_parts in zip(tables, parts, strict=True):
        for table, part in zip(column_tables, column_parts, strict=True):
            table.write(part, features[start : start + len(table.aspects)])
            start += len(table.aspects)
    return features
