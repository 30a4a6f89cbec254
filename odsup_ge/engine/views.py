"""Features that span columns: pooled level, pooled spread, joint shape, and pairs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.projection import principal_axes

MAX_COMPONENTS = 64
FOURIER_FEATURES = 32
FOURIER_INPUTS = 16
MAX_PAIRS = 190  # every pair of 20 columns
PAIR_LIMIT = 5.0


@dataclass(frozen=True)
class Whitening:
    """Uncorrelated combinations of features, so that no shared factor drowns the rest."""

    members: Array
    matrix: Array

    @classmethod
    def fit(cls, features: Array, members: Array, rng: np.random.Generator) -> Whitening:
        if not len(members):
            return cls(members, np.zeros((0, 0), np.float32))
        n_rows = features.shape[1]
        axes, variances = principal_axes(features[members], min(MAX_COMPONENTS, n_rows // 2), rng)
        # The ridge stops directions that hold only rounding or sampling noise from being blown up.
        ridge = 0.02 + min(len(members), MAX_COMPONENTS) / n_rows
        return cls(members, (axes / np.sqrt(variances + ridge)[:, None]).astype(np.float32))

    def apply(self, features: Array) -> Array:
        return self.matrix @ features[self.members]


@dataclass(frozen=True)
class JointFeatures:
    """Random Fourier features of the level components, less what level and spread explain."""

    frequencies: Array
    phases: Array
    explained: Array  # regression on the level and spread components

    @classmethod
    def fit(cls, pooled: Array, n_level: int, rng: np.random.Generator) -> JointFeatures | None:
        n_inputs, n_rows = min(n_level, FOURIER_INPUTS), pooled.shape[1]
        if not n_inputs or n_rows < 4 * len(pooled):
            return None
        scales = np.geomspace(0.8, 2.5, FOURIER_FEATURES)[:, None] / np.sqrt(n_inputs)
        frequencies = (scales * rng.standard_normal((FOURIER_FEATURES, n_inputs))).astype("f4")
        phases = rng.uniform(0, 2 * np.pi, (FOURIER_FEATURES, 1)).astype("f4")
        waves = np.cos(frequencies @ pooled[:n_inputs] + phases)
        design = _with_intercept(pooled)
        gram = (design @ design.T).astype(np.float64) + 1e-4 * n_rows * np.eye(len(design))
        explained = np.linalg.solve(gram, design @ waves.T).T.astype(np.float32)
        if np.var(waves - explained @ design) < 0.01:  # few distinct rows: nothing is left
            return None
        return cls(frequencies, phases, explained)

    def apply(self, pooled: Array) -> Array:
        waves = self.frequencies @ pooled[: self.frequencies.shape[1]]
        waves += self.phases
        np.cos(waves, out=waves)
        waves -= self.explained @ _with_intercept(pooled)
        return waves


def _with_intercept(features: Array) -> Array:
    return np.vstack([features, np.ones_like(features[:1])])


@dataclass(frozen=True)
class PairFeatures:
    """For two standardised features, the score of their correlation: it rises where that does."""

    first: Array
    second: Array
    correlations: Array

    @classmethod
    def fit(cls, features: Array, leads: Array) -> PairFeatures:
        correlations = features[leads] @ features[leads].T / features.shape[1]
        first, second = np.triu_indices(len(leads), 1)
        strength = np.abs(correlations[first, second])
        # Where not all pairs fit, those that are related have a relation to lose.
        kept = np.argsort(-strength, kind="stable")
        kept = np.sort(kept[strength[kept] < 0.999][:MAX_PAIRS])
        first, second = first[kept], second[kept]
        return cls(leads[first], leads[second], correlations[first, second][:, None])

    def apply(self, features: Array) -> Array:
        products = np.empty((len(self.first), features.shape[1]), np.float32)
        step = max(1, 2**15 // features.shape[1])  # keeps the temporaries in cache
        for start in range(0, len(products), step):
            some = slice(start, start + step)
            a, b = features[self.first[some]], features[self.second[some]]
            correlation = self.correlations[some]
            product = (a - correlation * b) * (b - correlation * a)
            product *= 1 / (1 - correlation**2)
            product += correlation
            np.clip(product, -PAIR_LIMIT, PAIR_LIMIT, out=products[some])
        return products
