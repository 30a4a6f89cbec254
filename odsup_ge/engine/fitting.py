"""Steps 1 and 2: fit the encoding on a sample, and note how its features are distributed there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odsup_ge.engine.arrays import Array, ColumnArrays, ColumnSpec, few_at_a_time
from odsup_ge.engine.aspects import LOCATION_ASPECTS, Aspect
from odsup_ge.engine.encoding import ColumnFeatures, Encoded, Encoding
from odsup_ge.engine.moments import MatrixSums, vector_kernel_sums
from odsup_ge.engine.tails import jump_size
from odsup_ge.engine.tuning import Combining, Pairing, Pooling, Rounding, Sparsity, Streams
from odsup_ge.engine.views import SharedFeatures


@dataclass(frozen=True)
class PooledView:
    """Several features that make one kernel, with its sums over the sample."""

    aspect: Aspect
    features: slice
    members: Array  # the single features that it is made from
    rows: int
    sums: MatrixSums
    variances: Array
    jump: float  # of its rarest direction, for the windows
    component_jump: float  # the same with every component scaled to variance one


@dataclass(frozen=True)
class FeatureTraits:
    """What the sample says of the features. None of it depends on the order of the rows."""

    is_dense: Array  # of each column feature: common enough for the pooled approximations
    scanned: Array  # the single features that are scanned for cycles, single lags and bursts
    leads: Array  # one dense feature from each of the first columns
    pooled: list[PooledView]
    # The components that are scanned. The scans give each variance one, and outside the sample
    # the faint difference of two near copies is a few extreme rows, which would look like an echo.
    level_components: Array
    twins: Array  # how many single features, itself included, each is nearly a copy of
    heaviness: Array  # of every feature's tails: near 0 if they are normal, 1 if clearly heavier

    @property
    def n_single(self) -> int:
        return len(self.twins)


def fit_encoding(
    sample: ColumnArrays, specs: Sequence[ColumnSpec], n_rows: int, seed: int
) -> tuple[Encoding, FeatureTraits, Encoded]:
    """The encoding for a batch of `n_rows`, its features' traits, and the sample as encoded."""
    rng = np.random.default_rng([seed, Streams.ENCODING])
    size = len(sample[0])
    columns, own = ColumnFeatures.fit(sample, specs, size == n_rows, rng)

    own_variances, own_jumps = _variances_and_jumps(own.features)
    rarest = np.clip(size / Pooling.DENSE_ROWS, *Pooling.DENSE_ONE_IN)
    is_dense = (own_variances > Pooling.LEAST_VARIANCE) & (own_jumps**2 <= rarest)
    is_location = np.isin(columns.aspects, LOCATION_ASPECTS)
    levels = np.flatnonzero(is_dense & is_location)
    spreads = np.flatnonzero(is_dense & (columns.aspects == Aspect.SPREAD))
    leads = levels[np.unique(columns.owners[levels], return_index=True)[1]][: Pairing.MOST_COLUMNS]
    shared, features = SharedFeatures.fit(own.features, leads, levels, spreads, rng)
    encoding = Encoding(columns, shared)

    n_single = len(encoding.aspects)
    variances, jumps = np.hstack(
        [[own_variances, own_jumps], _variances_and_jumps(features[len(own.features) :])]
    )
    pooled = _pooled_views(encoding, features, variances, jumps)
    components = n_single + np.arange(len(shared.level.matrix))
    if size < n_rows:
        faint = Pooling.FAINT_COMPONENT * variances[components].max(initial=0)
        components = components[variances[components] > faint]
    traits = FeatureTraits(
        is_dense=is_dense,
        scanned=np.flatnonzero(is_location),
        leads=leads,
        pooled=pooled,
        level_components=components,
        twins=_count_twins(features[:n_single], jumps[:n_single]),
        heaviness=_heaviness(variances, jumps, pooled),
    )
    return encoding, traits, Encoded(features, own.groups)


def _variances_and_jumps(features: Array) -> tuple[Array, Array]:
    moments = np.empty((3, len(features)))
    for some in few_at_a_time(features):
        centred = features[some] - features[some].mean(axis=1, keepdims=True)
        squares = centred * centred
        factors = [(centred, centred), (squares, centred), (squares, squares)]
        moments[:, some] = [np.einsum("dn,dn->d", left, right) for left, right in factors]
    variances, thirds, fourths = moments / features.shape[1]
    return variances, jump_size(variances, thirds, fourths)


def _pooled_views(
    encoding: Encoding, features: Array, all_variances: Array, all_jumps: Array
) -> list[PooledView]:
    level, spread = encoding.shared.level, encoding.shared.spread
    level_end = len(encoding.aspects) + len(level.matrix)
    spread_end = level_end + len(spread.matrix)
    views = []
    for aspect, span, members in [
        (Aspect.LEVEL, slice(len(encoding.aspects), level_end), level.members),
        (Aspect.SPREAD, slice(level_end, spread_end), spread.members),
        (Aspect.JOINT, slice(spread_end, len(features)), level.members),
    ]:
        if span.stop - span.start < 2:  # one component would repeat a single feature
            continue
        variances, jumps = all_variances[span], all_jumps[span]
        # Whitening can hide a rare member in every component, or isolate a rare difference.
        least = all_jumps[members].max()
        views.append(
            PooledView(
                aspect=aspect,
                features=span,
                members=members,
                rows=features.shape[1],
                sums=vector_kernel_sums(features[span]),
                variances=variances,
                jump=max(least, (jumps * np.sqrt(variances / variances.max())).max()),
                component_jump=max(least, jumps.max()),
            )
        )
    return views


def _heaviness(variances: Array, jumps: Array, pooled: list[PooledView]) -> Array:
    """A component is as heavy as its heaviest member, and the joint shape always heavy."""
    own = np.clip(jumps**2 / Sparsity.HEAVY_JUMP_SQUARED, Sparsity.LEAST_HEAVINESS, 1)
    # A feature that is constant in the sample has rare values elsewhere, if it has any.
    heaviness = np.where(variances > 0, own, 1).astype(np.float32)
    for view in pooled:
        least = 1 if view.aspect is Aspect.JOINT else own[view.members].max()
        heaviness[view.features] = np.maximum(heaviness[view.features], least)
    return heaviness


def _count_twins(features: Array, jumps: Array) -> Array:
    twins = np.ones(len(features))
    common = np.flatnonzero(jumps < Combining.MOST_TWIN_JUMP)[: Combining.MOST_TWINS_SOUGHT]
    centred = features[common] - features[common].mean(axis=1, keepdims=True)
    gram = (centred @ centred.T).astype(np.float64)
    scales = np.maximum(np.outer(gram.diagonal(), gram.diagonal()), Rounding.NOISE)
    twins[common] = np.maximum(((gram**2 / scales) ** Combining.TWIN_POWER).sum(axis=1), 1)
    return twins
