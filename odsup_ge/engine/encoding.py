"""From rows to features. The encoding is fitted on a sample, blind to its order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from odsup_ge.engine.arrays import Array, ColumnSpec, Grouped, Kind, Rows, cell_hashes
from odsup_ge.engine.moments import MatrixSums, vector_kernel_sums
from odsup_ge.engine.projection import VectorProjection
from odsup_ge.engine.scores import Role, ScoreTable, fit_scores
from odsup_ge.engine.tails import jump_size
from odsup_ge.engine.views import JointFeatures, PairFeatures, Whitening

MAX_LEADS = 64
MAX_TWIN_SEARCH = 128
LOCATION_ROLES = (Role.LEVEL, Role.CATEGORY, Role.NULL)


@dataclass(frozen=True)
class PooledView:
    """Several features that make one kernel, with its sums over the sample."""

    name: str
    features: slice
    members: Array  # the single features that it is made from
    rows: int
    sums: MatrixSums
    variances: Array
    jump: float  # of its rarest direction, for the windows
    component_jump: float  # the same with every component scaled to variance one


@dataclass(frozen=True)
class Encoded:
    """Some rows as features, of shape (feature, row), and each column's equal cells."""

    features: Array
    groups: list[Grouped]


@dataclass(frozen=True)
class Encoding:
    """Features are numbered: each column's, the pairs, the total spread, then the pooled views.

    Those before the pooled views are *single* features: each is a view of its own.
    """

    projections: list[VectorProjection | None]
    tables: list[list[ScoreTable]]
    roles: Array  # of each single feature
    owners: Array  # the column of each column feature
    is_dense: Array  # of each column feature: common enough for the pooled approximations
    leads: Array  # one dense feature from each of the first columns
    pairs: PairFeatures
    level: Whitening
    spread: Whitening
    joint: JointFeatures | None
    pooled: list[PooledView]
    level_components: Array  # those that are scanned for cycles, single lags and bursts
    twins: Array  # how many single features, itself included, each is nearly a copy of
    heaviness: Array  # of every feature's tails: near 0 if they are normal, 1 if clearly heavier

    @property
    def periodic(self) -> Array:
        """The single features that are scanned for cycles and single lags."""
        return np.flatnonzero(np.isin(self.roles, LOCATION_ROLES))

    def columns_of(self, feature: int) -> tuple[int, ...]:
        if feature < len(self.owners):
            return (int(self.owners[feature]),)
        pair = feature - len(self.owners)
        return int(self.owners[self.pairs.first[pair]]), int(self.owners[self.pairs.second[pair]])

    def encode(self, rows: Rows) -> Encoded:
        groups, parts = _group(rows, self.projections)
        return Encoded(self._extend(_column_features(self.tables, parts)), groups)

    def encode_some(self, rows: Rows, features: Array) -> Array:
        """Only these features; cheap when they all come from one column."""
        if features.max() >= len(self.owners) or np.ptp(self.owners[features]):
            return self.encode(rows).features[features]
        column = int(self.owners[features[0]])
        parts = _group([rows[column]], [self.projections[column]])[1]
        first = np.searchsorted(self.owners, column)
        return _column_features([self.tables[column]], parts)[features - first]

    def _extend(self, own: Array) -> Array:
        blocks = [own, self.pairs.apply(own)]
        if self.roles[-1] == Role.TOTAL_SPREAD:
            blocks.append(own[self.spread.members].mean(axis=0, keepdims=True))
        pooled = np.vstack([self.level.apply(own), self.spread.apply(own)])
        blocks.append(pooled)
        if self.joint is not None:
            blocks.append(self.joint.apply(pooled))
        return np.vstack(blocks)


def fit_encoding(
    sample: Rows, specs: Sequence[ColumnSpec], n_rows: int, seed: int
) -> tuple[Encoding, Encoded]:
    """The encoding for a batch of `n_rows`, and the sample as encoded by it."""
    rng = np.random.default_rng([seed, 1])
    size = len(sample[0])
    projections = [
        VectorProjection.fit(values, rng) if spec.kind is Kind.VECTOR else None
        for values, spec in zip(sample, specs, strict=True)
    ]
    groups, parts = _group(sample, projections)
    tables = [
        [
            fit_scores(
                part,
                has_nulls=spec.has_nulls,
                is_whole=size == n_rows,
                is_component=spec.kind is Kind.VECTOR,
            )
            for part in column
        ]
        for column, spec in zip(parts, specs, strict=True)
    ]
    own = _column_features(tables, parts)
    flat = [(owner, table) for owner, column in enumerate(tables) for table in column]
    roles = np.array([role for _, table in flat for role in table.roles])
    owners = np.array([owner for owner, table in flat for _ in table.roles])

    variances, jumps = _variances_and_jumps(own)
    is_dense = (variances > 0.5) & (jumps**2 <= np.clip(size / 10, 4, 20))
    located = np.flatnonzero(is_dense & np.isin(roles, LOCATION_ROLES))
    leads = located[np.unique(owners[located], return_index=True)[1]][:MAX_LEADS]
    pairs = PairFeatures.fit(own, leads)
    level = Whitening.fit(own, located, rng)
    spread = Whitening.fit(own, np.flatnonzero(is_dense & (roles == Role.SPREAD)), rng)
    pooled = np.vstack([level.apply(own), spread.apply(own)])
    shared = [Role.PAIR] * len(pairs.first) + [Role.TOTAL_SPREAD] * (len(spread.matrix) > 1)
    encoding = Encoding(
        projections=projections,
        tables=tables,
        roles=np.concatenate([roles, np.array(shared, int)]),
        owners=owners,
        is_dense=is_dense,
        leads=leads,
        pairs=pairs,
        level=level,
        spread=spread,
        joint=JointFeatures.fit(pooled, len(level.matrix), rng),
        pooled=[],
        level_components=np.arange(0),
        twins=np.ones(0),
        heaviness=np.ones(0),
    )
    features = encoding._extend(own)
    variances, jumps = np.hstack([[variances, jumps], _variances_and_jumps(features[len(own) :])])
    views = _pooled_views(encoding, features, variances, jumps)
    # A feature that is constant in the sample has rare values elsewhere, if it has any.
    heaviness = np.where(variances > 0, np.clip(jumps**2 / 2, 0.08, 1), 1).astype(np.float32)
    for view in views:
        least = 1 if view.name == "joint" else min(jumps[view.members].max() ** 2 / 2, 1)
        heaviness[view.features] = np.maximum(heaviness[view.features], least)
    twins = _count_twins(features[: len(encoding.roles)], jumps)
    components = len(encoding.roles) + np.arange(len(level.matrix))
    if size < n_rows:
        # The scans give each component variance one. Outside the sample, the faint difference of
        # two near copies is a few extreme rows, which would then look like a strong echo.
        components = components[variances[components] > variances[components].max(initial=0) / 4]
    encoding = replace(
        encoding, pooled=views, level_components=components, twins=twins, heaviness=heaviness
    )
    return encoding, Encoded(features, groups)


def _count_twins(features: Array, jumps: Array) -> Array:
    twins = np.ones(len(features))
    common = np.flatnonzero(jumps[: len(features)] < 3)[:MAX_TWIN_SEARCH]
    centred = features[common] - features[common].mean(axis=1, keepdims=True)
    gram = (centred @ centred.T).astype(np.float64)
    scales = np.maximum(np.outer(gram.diagonal(), gram.diagonal()), 1e-12)
    twins[common] = np.maximum(((gram**2 / scales) ** 8).sum(axis=1), 1)
    return twins


def _group(
    rows: Rows, projections: Sequence[VectorProjection | None]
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


def _column_features(tables: list[list[ScoreTable]], parts: list[list[Grouped]]) -> Array:
    n_features = sum(len(table.roles) for column in tables for table in column)
    features = np.empty((n_features, len(parts[0][0].codes)), np.float32)
    start = 0
    for column_tables, column_parts in zip(tables, parts, strict=True):
        for table, part in zip(column_tables, column_parts, strict=True):
            table.write(part, features[start : start + len(table.roles)])
            start += len(table.roles)
    return features


def _variances_and_jumps(features: Array) -> tuple[Array, Array]:
    centred = features - features.mean(axis=1, keepdims=True)
    squares = centred * centred
    variances, thirds, fourths = (
        np.einsum("dn,dn->d", left, right).astype(np.float64) / features.shape[1]
        for left, right in [(centred, centred), (squares, centred), (squares, squares)]
    )
    return variances, jump_size(variances, thirds, fourths)


def _pooled_views(
    encoding: Encoding, features: Array, all_variances: Array, all_jumps: Array
) -> list[PooledView]:
    level_end = len(encoding.roles) + len(encoding.level.matrix)
    spread_end = level_end + len(encoding.spread.matrix)
    views = []
    for name, span, members in [
        ("level", slice(len(encoding.roles), level_end), encoding.level.members),
        ("spread", slice(level_end, spread_end), encoding.spread.members),
        ("joint", slice(spread_end, len(features)), encoding.level.members),
    ]:
        if span.stop - span.start < 2:  # one component would repeat a single feature
            continue
        sums = vector_kernel_sums(features[span])
        variances, jumps = all_variances[span], all_jumps[span]
        # Whitening can hide a rare member in every component, or isolate a rare difference.
        least = all_jumps[members].max()
        views.append(
            PooledView(
                name=name,
                features=span,
                members=members,
                rows=features.shape[1],
                sums=sums,
                variances=variances,
                jump=max(least, (jumps * np.sqrt(variances / variances.max())).max()),
                component_jump=max(least, jumps.max()),
            )
        )
    return views
