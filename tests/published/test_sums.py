import numpy as np
import pytest
from numpy.testing import assert_allclose

from odsup_ge.published import inputs, kernels, sums
from tests.published import definitions

# On both sides of the edges of a tile.
SIZES = [3, 4, 63, 64, 65, 66, 129, 1024, 1025, 1100]


@pytest.mark.parametrize("n", SIZES)
def test_tiled_sums_match_the_whole_matrix(n):
    rows = np.random.default_rng(n).standard_normal((n, 2))
    matrix = definitions.kernel_matrix(rows)
    kernel = kernels.DistanceKernel.fitted(rows, "laplace", 1.0)

    found = sums.pair_sums(kernel, 0.3)

    assert_allclose(sums.process(found.by_lag), definitions.process(matrix), atol=1e-14)
    assert_allclose(found.jackknife_values(), definitions.jackknife_values(matrix), atol=1e-14)
    assert_allclose(found.norm, np.linalg.norm(np.triu(matrix - 0.3, 1)))
    assert_allclose(sums.lag_sums(kernel, 0.3), found.by_lag, atol=1e-11)
    assert_allclose(sums.kernel_matrix(kernel), matrix - np.eye(n), atol=1e-14)


@pytest.mark.parametrize("kind", ["distance", "matrix", "function"])
def test_a_reordered_kernel_is_the_kernel_of_the_reordered_rows(kind, monkeypatch):
    monkeypatch.setattr(sums, "TILE_COLUMNS", sums.TILE_ROWS)
    rng = np.random.default_rng(0)
    rows, order = rng.standard_normal((150, 2)), rng.permutation(150)
    matrix = definitions.kernel_matrix(rows)
    kernel = {
        "distance": kernels.DistanceKernel.fitted(rows, "laplace", 1.0),
        "matrix": inputs.matrix_kernel(matrix),
        "function": inputs.function_kernel(range(150), lambda i, j: matrix[i, j]),
    }[kind]

    found = sums.process(sums.lag_sums(kernel.reordered(order), 0.0))

    assert_allclose(found, definitions.process(definitions.kernel_matrix(rows[order])), atol=1e-14)
