from itertools import permutations

import numpy as np
import pytest

from odsup_ge.engine import moments
from odsup_ge.engine.windows import windows_for
from tests.engine import dense


@pytest.mark.parametrize("dimensions", [1, 3])
def test_mean_variance_and_skewness_equal_those_over_all_40320_orders(dimensions):
    n = 8
    features = np.random.default_rng(0).exponential(size=(dimensions, n))
    windows, kernel = windows_for(n), features.T @ features
    orders = np.array(list(permutations(range(n))))
    reordered = kernel[orders[:, :, None], orders[:, None, :]]
    totals = np.einsum("wij,pij->wp", dense.window_matrices(windows), reordered)

    sums = moments.vector_kernel_sums(features)
    variance, skewness = moments.variance_and_skewness(windows.sums, sums, n)
    np.testing.assert_allclose(totals.mean(axis=1), 0, atol=1e-10)
    np.testing.assert_allclose(variance, np.mean(totals**2, axis=1), rtol=1e-9)
    np.testing.assert_allclose(skewness * variance**1.5, np.mean(totals**3, axis=1), rtol=1e-9)


@pytest.mark.parametrize("n", [20, 21, 47, 64, 131, 300])
def test_window_sums_equal_those_of_the_dense_matrices(n):
    windows = windows_for(n)
    expected = [dense.matrix_sums(matrix) for matrix in dense.window_matrices(windows)]
    np.testing.assert_allclose(np.transpose(windows.sums), expected, rtol=1e-8, atol=1e-8)


def test_kernel_sums_of_single_features_equal_those_of_the_dense_matrices():
    rng = np.random.default_rng(1)
    features = np.array([rng.normal(3, 2, 50), rng.random(50) < 0.1, rng.lognormal(size=50)])
    central = moments.central_sums(np.array([(features**k).sum(axis=1) for k in range(1, 7)]), 50)
    expected = [dense.matrix_sums(dense.centred(np.outer(f, f))) for f in features]
    np.testing.assert_allclose(np.transpose(moments.scalar_kernel_sums(central, 50)), expected)


def test_beyond_the_exact_size_only_the_sum_of_cubes_is_estimated():
    features = np.random.default_rng(2).random((4, 700))
    squares, _, triangles = dense.matrix_sums(dense.centred(features.T @ features))
    sums = moments.vector_kernel_sums(features)
    assert (sums.squares, sums.triangles) == pytest.approx((squares, triangles), rel=1e-9)


def test_window_sums_keep_their_precision_at_a_billion_rows():
    n = 10**9
    windows = windows_for(n)
    assert windows.sums.squares[0] == pytest.approx(2 * n, rel=1e-6)
    # Wide windows have the same shape at any length, so their sums scale as powers of n.
    small = windows_for(n // 2**10)
    widest = [
        w.sums.triangles[w.trend - 1] / w.sums.squares[w.trend - 1] ** 1.5 for w in (windows, small)
    ]
    assert widest[0] == pytest.approx(widest[1], rel=1e-3)
