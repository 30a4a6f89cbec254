"""Step 2: features that span columns. Pairs, pooled level, pooled spread and joint shape."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from odsup_ge.engine.arrays import Array, few_at_a_time
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.projection import principal_axes
from odsup_ge.engine.tuning import JointShape, Pairing, Pooling


@dataclass(frozen=True)
class SharedFeatures:
    """The map from the columns' own features to all of them, in the order of `Encoding`."""

    pairs: PairFeatures
    level: Whitening
    spread: Whitening
    joint: JointFeatures | None

    @classmethod
    def fit(
        cls, own: Array, leads: Array, levels: Array, spreads: Array, rng: np.random.Generator
    ) -> tuple[SharedFeatures, Array]:
        """Fit them on a sample, given which of its features to pair and to pool. Also extends the
        sample."""
        level, spread = Whitening.fit(own, levels, rng), Whitening.fit(own, spreads, rng)
        pooled = np.vstack([level.apply(own), spread.apply(own)])
        joint = JointFeatures.fit(pooled, len(level.matrix), rng)
        shared = cls(PairFeatures.fit(own, leads), level, spread, joint)
        features = np.empty((len(own) + shared.n_features, own.shape[1]), np.float32)
        features[: len(own)] = own
        shared.write(features, len(own), pooled)
        return shared, features

    @property
    def single_aspects(self) -> list[Aspect]:
        total = [Aspect.TOTAL_SPREAD] if len(self.spread.matrix) > 1 else []
        return [Aspect.PAIR] * len(self.pairs.first) + total

    @property
    def n_features(self) -> int:
        n_pooled = len(self.level.matrix) + len(self.spread.matrix)
        return len(self.single_aspects) + n_pooled + (len(self.joint.phases) if self.joint else 0)

    def write(self, features: Array, n_own: int, pooled: Array | None = None) -> None:
        """Write the shared features after the columns' own."""
        own, n_single = features[:n_own], n_own + len(self.single_aspects)
        if pooled is None:
            pooled = np.vstack([self.level.apply(own), self.spread.apply(own)])
        features[n_single:][: len(pooled)] = pooled
        self.pairs.write(own, features[len(own) :][: len(self.pairs.first)])
        if Aspect.TOTAL_SPREAD in self.single_aspects:
            features[n_single - 1] = own[self.spread.members].mean(axis=0)
        if self.joint:
            self.joint.write(pooled, features[n_single + len(pooled) :])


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
        most = min(Pooling.MOST_COMPONENTS, n_rows // Pooling.ROWS_PER_COMPONENT)
        axes, variances = principal_axes(features[members], most, rng)
        ridge = Pooling.RIDGE + min(len(members), Pooling.MOST_COMPONENTS) / n_rows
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
        n_inputs, n_rows = min(n_level, JointShape.MOST_INPUTS), pooled.shape[1]
        if not n_inputs or n_rows < JointShape.ROWS_PER_COMPONENT * len(pooled):
            return None
        n_waves = JointShape.FEATURES
        scales = np.geomspace(*JointShape.FREQUENCIES, n_waves)[:, None] / np.sqrt(n_inputs)
        frequencies = (scales * rng.standard_normal((n_waves, n_inputs))).astype("f4")
        phases = rng.uniform(0, 2 * np.pi, (n_waves, 1)).astype("f4")
        waves = np.cos(frequencies @ pooled[:n_inputs] + phases)
        design = _with_intercept(pooled)
        gram = (design @ design.T).astype(np.float64)
        gram += JointShape.RIDGE * n_rows * np.eye(len(design))
        explained = np.linalg.solve(gram, design @ waves.T).T.astype(np.float32)
        if np.var(waves - explained @ design) < JointShape.LEAST_VARIANCE:
            return None
        return cls(frequencies, phases, explained)

    def write(self, pooled: Array, waves: Array) -> None:
        np.matmul(self.frequencies, pooled[: self.frequencies.shape[1]], out=waves)
        waves += self.phases
        np.cos(waves, out=waves)
        waves -= self.explained @ _with_intercept(pooled)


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
        kept = np.sort(kept[strength[kept] < Pairing.COPY_CORRELATION][: Pairing.MOST_PAIRS])
        first, second = first[kept], second[kept]
        return cls(leads[first], leads[second], correlations[first, second][:, None])

    def write(self, features: Array, products: Array) -> None:
        for some in few_at_a_time(products):
            a, b = features[self.first[some]], features[self.second[some]]
            correlation = self.correlations[some]
            product = a - correlation * b
            a *= correlation
            b -= a
            product *= b
            product *= 1 / (1 - correlation**2)
            product += correlation
            np.clip(product, -Pairing.LARGEST_SCORE, Pairing.LARGEST_SCORE, out=products[some])
