"""Step 4: exact moments, under a random order of the rows, of G = sum_ij A_ij K_ij.

A holds a window's weights and K a kernel's values. Each has a zero diagonal and is centred to
M_ij - u_i - u_j, with `offsets` u chosen so that its rows sum to zero. G then has mean zero, and
its variance and skewness depend on three sums of each matrix. No n-by-n matrix is formed.
"""

from __future__ import annotations

from math import comb, perm
from typing import Any, NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.tuning import Moments


class MatrixSums(NamedTuple):
    """Sums over a centred matrix M; each is a number, or an array for many matrices."""

    squares: Any  # Q, the sum of M_ij^2
    cubes: Any  # P, the sum of M_ij^3
    triangles: Any  # T, the trace of M^3


def centring_offsets(row_sums: Array, total: Any, n: int) -> Array:
    return row_sums / (n - 2) - total / (2.0 * (n - 1) * (n - 2))


def centre(
    raw: MatrixSums,
    n: int,
    *,
    offset_powers: tuple[Any, Any, Any],
    offset_squares: Any,
    offset_form: Any,
) -> MatrixSums:
    """The sums of the centred matrix, from those of a zero-diagonal matrix M.

    `offset_powers` sums u, u^2 and u^3; `offset_squares` is sum u_i M_ij^2; `offset_form` is u'Mu.
    """
    rows = float(n)
    u1, u2, u3 = offset_powers
    squares = raw.squares - 2 * (rows - 2) * u2 - 2 * u1**2
    cubes = raw.cubes - 6 * offset_squares + 6 * offset_form + 4 * (rows - 1) * u3
    # The centred matrix is H B H, with H the usual centring projection and B = M + 2 diag(u).
    b1 = 2 * rows * u1
    b2 = rows**2 * u2 + 3 * rows * u1**2
    b3 = rows**2 * (offset_form + 2 * u3) + 2 * rows**2 * u1 * u2 + 4 * rows * u1**3
    trace = raw.triangles + 6 * offset_squares + 8 * u3
    triangles = trace - 3 * b3 / rows + 3 * b1 * b2 / rows**2 - (b1 / rows) ** 3
    return MatrixSums(squares, cubes, triangles)


def _centre_inner_products(
    full: MatrixSums, n: int, norms: tuple[Any, Any, Any], norm_squares: Any, norm_form: Any
) -> MatrixSums:
    """Centre K_ij = f_i . f_j for mean-zero f, given its sums with the diagonal s_i = |f_i|^2.

    `norms` sums s, s^2 and s^3; `norm_squares` is sum s_i K_ij^2; `norm_form` is s'Ks.
    """
    s1, s2, s3 = norms
    slope, shift = -1 / (n - 2), s1 / (2.0 * (n - 1) * (n - 2))  # u = slope * s + shift
    raw = MatrixSums(full.squares - s2, full.cubes - s3, full.triangles - 3 * norm_squares + 2 * s3)
    powers = (
        slope * s1 + n * shift,
        slope**2 * s2 + 2 * slope * shift * s1 + n * shift**2,
        slope**3 * s3 + 3 * slope**2 * shift * s2 + 3 * slope * shift**2 * s1 + n * shift**3,
    )
    return centre(
        raw,
        n,
        offset_powers=powers,
        offset_squares=slope * (norm_squares - s3) + shift * raw.squares,
        offset_form=slope**2 * (norm_form - s3) - 2 * slope * shift * s2 - shift**2 * s1,
    )


def central_sums(power_sums: Array, n: int) -> Array:
    """Sums of (f - mean)^k for k = 0..6, from sums of f^k for k = 1..6 along the first axis."""
    raw = [np.full_like(power_sums[0], n), *power_sums]
    shifts = [(-raw[1] / n) ** k for k in range(7)]
    return np.array(
        [sum(comb(k, j) * raw[j] * shifts[k - j] for j in range(k + 1)) for k in range(7)]
    )


def scalar_kernel_sums(central: Array, n: int) -> MatrixSums:
    """The sums for kernels f_i f_j of single features, from their `central_sums`."""
    m2, m3, m4, m6 = central[2], central[3], central[4], central[6]
    return _centre_inner_products(MatrixSums(m2**2, m3**2, m2**3), n, (m2, m4, m6), m2 * m4, m3**2)


def vector_kernel_sums(features: Array) -> MatrixSums:
    """The sums for the kernel f_i . f_j, with `features` of shape (d, n).

    The sum of cubes alone needs every pair, so for many rows it is estimated from evenly spaced
    ones. Its part in the skewness falls as 1 / sqrt(n).
    """
    n = features.shape[1]
    centred = features - features.mean(axis=1, keepdims=True, dtype=np.float64)
    gram = centred @ centred.T
    norms = np.einsum("dn,dn->n", centred, centred)
    weighted = centred @ norms
    norm_powers = (norms.sum(), norms @ norms, (norms * norms) @ norms)

    some = centred[:, :: -(-n // Moments.EXACT_CUBES_ROWS)].astype(features.dtype)
    kernel = some.T @ some.copy()  # the copy avoids BLAS's slower symmetric routine
    np.fill_diagonal(kernel, 0)
    cubes = np.einsum("ij,ij->i", kernel * kernel, kernel).sum(dtype=np.float64)
    cubes = cubes * perm(n, 2) / perm(len(kernel), 2) + norm_powers[2]

    full = MatrixSums(np.sum(gram**2), cubes, np.sum((gram @ gram) * gram))
    norm_squares = np.sum(gram * ((centred * norms) @ centred.T))
    return _centre_inner_products(full, n, norm_powers, norm_squares, weighted @ weighted)


def extrapolate(sums: MatrixSums, from_rows: int, to_rows: int, scale: float) -> MatrixSums:
    """A sample's kernel sums, carried to a batch whose features have `scale` times its variance."""
    pairs = perm(to_rows, 2) / perm(from_rows, 2)
    triples = perm(to_rows, 3) / perm(from_rows, 3)
    return MatrixSums(
        sums.squares * pairs * scale**2,
        sums.cubes * pairs * scale**3,
        sums.triangles * triples * scale**3,
    )


def variance_and_skewness(window: MatrixSums, kernel: MatrixSums, n: int) -> tuple[Array, Array]:
    """The variance and skewness of G under a random order. The two sets of sums broadcast."""
    (qa, pa, ta), (qk, pk, tk) = window, kernel
    falling = [float(perm(n, order)) for order in range(7)]
    variance = 2 * qa * qk / (float(n) * (n - 3))
    third = (
        4 * pa * pk / falling[2]
        + (24 * pa * pk + 8 * ta * tk) / falling[3]
        + (56 * pa * pk + 24 * (pa - ta) * (pk - tk)) / falling[4]
        + 12 * (2 * ta - 4 * pa) * (2 * tk - 4 * pk) / falling[5]
        + (16 * pa - 8 * ta) * (16 * pk - 8 * tk) / falling[6]
    )
    return variance, third / variance**1.5
