"""Step 1: principal components bring vectors and wide tables down to a few dozen numbers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from odsup_ge.engine.arrays import TRAITS, Array, ColumnSpec, Content, Kind
from odsup_ge.engine.tuning import Projecting, Rounding
from odsup_ge.engine.words import WordProjection


def principal_axes(centred: Array, most: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Up to `most` axes of (d, n) data, as rows, and the variance along each, largest first."""
    basis = None
    if len(centred) > most:
        # Subspace iteration (Halko, Martinsson and Tropp) keeps the cost linear in d.
        basis = rng.standard_normal((len(centred), most)).astype(centred.dtype)
        for _ in range(Projecting.ITERATIONS):
            basis = np.linalg.qr(centred @ (basis.T @ centred).T)[0]
        centred = basis.T @ centred
    covariance = (centred @ centred.T).astype(np.float64) / centred.shape[1]
    variances, axes = np.linalg.eigh(covariance)
    kept = np.flatnonzero(variances > Projecting.LEAST_VARIANCE_SHARE * variances[-1])[::-1]
    axes = axes[:, kept]
    # The sign of an axis is arbitrary. This fixes it, whatever the order and signs of the columns.
    axes *= np.where((centred @ rng.standard_normal(centred.shape[1])) @ axes < 0, -1, 1)
    return (axes if basis is None else basis @ axes).T, variances[kept]


@dataclass(frozen=True)
class VectorProjection:
    """Turns a column of vectors into columns of numbers, NaN where the whole cell is null."""

    middle: Array
    reach: float
    axes: Array | None  # None when the vectors are short enough to keep as they are

    @classmethod
    def fit(cls, sample: Array, rng: np.random.Generator) -> VectorProjection:
        n_rows, width = sample.shape
        if width <= Projecting.MOST_COMPONENTS:
            return cls(np.zeros(width), 1.0, None)
        is_finite = np.isfinite(sample)
        middle = np.where(is_finite, sample, 0).sum(axis=0) / np.maximum(is_finite.sum(axis=0), 1)
        centred = np.where(is_finite, sample - middle, 0)
        reach = float(np.abs(centred).max()) or 1.0
        most = min(Projecting.MOST_COMPONENTS, n_rows // Projecting.ROWS_PER_COMPONENT)
        axes, variances = principal_axes(centred.T / reach, most, rng)
        return cls(middle, reach, axes / np.sqrt(variances)[:, None])

    def components(self, vectors: Array) -> Array:
        if self.axes is None:
            return np.ascontiguousarray(vectors.T)
        is_finite = np.isfinite(vectors)
        centred = np.where(is_finite, vectors - self.middle, 0) / self.reach
        lengths = np.log(np.einsum("nd,nd->n", centred, centred) + Rounding.LEAST_LOGGED)
        missing = vectors.shape[1] - is_finite.sum(axis=1)
        components = np.vstack([self.axes @ centred.T, lengths, missing]).round(Projecting.DECIMALS)
        components[:, np.isnan(vectors).all(axis=1)] = np.nan
        return components


@dataclass(frozen=True)
class ImageProjection:
    """An image's traits are components of their own, since its many pixels would outweigh them."""

    pixels: VectorProjection

    def components(self, images: Array) -> Array:
        return np.vstack([self.pixels.components(images[:, TRAITS:]), images[:, :TRAITS].T])


Projection = VectorProjection | ImageProjection | WordProjection


def fit_projection(sample: Array, spec: ColumnSpec, rng: np.random.Generator) -> Projection | None:
    if spec.content is Content.PROSE:
        return WordProjection.fit(sample, rng)
    if spec.content is Content.IMAGES:
        return ImageProjection(VectorProjection.fit(sample[:, TRAITS:], rng))
    return VectorProjection.fit(sample, rng) if spec.kind is Kind.VECTOR else None
