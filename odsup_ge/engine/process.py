"""Steps 4 and 5: a z-score and a p-value for every view and window."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from odsup_ge.engine import budget
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.encoding import Encoding
from odsup_ge.engine.fitting import FeatureTraits, PooledView
from odsup_ge.engine.moments import (
    MatrixSums,
    central_sums,
    extrapolate,
    scalar_kernel_sums,
    variance_and_skewness,
)
from odsup_ge.engine.summary import WindowSums
from odsup_ge.engine.tails import clump_tail, jump_size, pearson_tail
from odsup_ge.engine.tuning import Rounding, Shortcut, Sparsity
from odsup_ge.engine.windows import Windows, windows_for


@dataclass(frozen=True)
class NullModel:
    """How each view behaves under a random order.

    Views are the single features that can vary, then the pooled views. Arrays over (view, window)
    end with an extra window: lag 1 with its sign changed, for alternation.
    """

    windows: Windows
    heaviness: Array  # of each feature
    singles: Array
    pooled: list[PooledView]
    shares: Array  # of the false-alarm rate
    deviations: Array
    skewness: Array
    jumps: Array  # of each view
    leading_variances: Array  # of each view's largest direction
    variances: Array  # of each view, over all its directions

    def of_views(self, statistics: Array) -> Array:
        """From G as (..., feature, window) to z-scores as (..., view, window)."""
        pooled = [statistics[..., v.features, :].sum(axis=-2, keepdims=True) for v in self.pooled]
        totals = np.concatenate([statistics[..., self.singles, :], *pooled], axis=-2)
        return np.concatenate([totals, -totals[..., :1]], axis=-1) / self.deviations

    def pvalues(self, z: Array, views: Array, windows: Array) -> Array:
        """Upper-tail p-values of z-scores in the given cells."""
        plain = windows % len(self.windows.cliques)
        totals = np.maximum(z, 0) * self.deviations[views, windows] / self.leading_variances[views]
        clumps = clump_tail(totals, self.jumps[views], self.windows.cliques[plain], self.windows.n)
        smooth = pearson_tail(z, self.skewness[views, windows])
        return np.minimum(np.maximum(smooth, clumps * self.windows.places[plain]), 1)

    def least_z(self, limit: float) -> Array:
        """Below this z-score, a cell's p-value divided by its share exceeds `limit`."""
        bound = -special.ndtri(np.minimum(self.shares * limit, 0.5))
        holds = (bound > Shortcut.LEAST_Z) & (self.skewness < Shortcut.MOST_SKEWNESS)
        return np.where(holds, bound, 0.0)

    def effects(self, z: Array) -> Array:
        """The share of each view's variance that each window accounts for."""
        windows = self.windows
        sizes = np.diff(windows.cuts)
        # A band pairs each row with the others in three blocks.
        spans = np.concatenate([3 * windows.blocks - 1, windows.contrasts**2 @ sizes])
        spans = windows.n * np.append(spans, spans[0])
        return (z * self.deviations / spans / self.variances[:, None]).clip(0, 1)


def null_model(encoding: Encoding, traits: FeatureTraits, sums: WindowSums) -> NullModel:
    n, windows = sums.n_rows, windows_for(sums.n_rows)
    central = central_sums(sums.power_sums(), n)
    kernel = scalar_kernel_sums(central, n)
    least = Sparsity.LEAST_KERNEL_VARIANCE
    varies = central[2] > Rounding.LEAST_SUM_OF_SQUARES
    singles = np.flatnonzero(varies & (kernel.squares > least * central[2] ** 2))
    variance, third, fourth = central[2:5, singles] / n
    rows = [np.vstack([*np.array(kernel)[:, singles], jump_size(variance, third, fourth)])]
    variances, leading = [variance], [variance]

    pooled = []
    for view in traits.pooled:
        total = view.variances.sum()
        if view.sums.squares < least * np.sum((view.variances * view.rows) ** 2):
            continue
        scale = sums.variances(view.features).sum() / total
        pooled.append(view)
        rows.append(np.array([*extrapolate(view.sums, view.rows, n, scale), view.jump])[:, None])
        variances.append([total * scale])
        leading.append([view.variances.max() * scale])

    squares, cubes, triangles, jumps = np.hstack(rows)
    kernels = MatrixSums(squares[:, None], cubes[:, None], triangles[:, None])
    variance, skewness = variance_and_skewness(windows.sums, kernels, n)
    variance = np.hstack([variance, variance[:, :1]])
    skewness = np.hstack([skewness, -skewness[:, :1]])
    # Rare values of both signs make the tails heavy without skewing them. This is the skewness of
    # a count of rare pairs with the same kurtosis.
    leading_variances = np.concatenate(leading)
    pairs = np.append(windows.sums.squares, windows.sums.squares[0]) / 2
    rarity = (jumps * leading_variances) ** 2 / (squares / n**2)
    owners = encoding.owners[singles[singles < len(encoding.owners)]]
    shares = budget.view_shares(encoding.aspects[singles], owners, [v.aspect for v in pooled])
    return NullModel(
        windows=windows,
        heaviness=traits.heaviness,
        singles=singles,
        pooled=pooled,
        shares=np.outer(shares, budget.window_shares(windows)),
        deviations=np.sqrt(variance),
        skewness=np.maximum(skewness, rarity[:, None] / np.sqrt(pairs)),
        jumps=jumps,
        leading_variances=leading_variances,
        variances=np.concatenate(variances),
    )
