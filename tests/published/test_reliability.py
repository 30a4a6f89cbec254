from itertools import permutations

import numpy as np
import pytest

from odsup_ge.published import inputs, reliability, sums
from tests.published import definitions


def missed_share(matrix):
    return reliability.missed_share(sums.pair_sums(inputs.matrix_kernel(matrix), 0.0))


def test_missed_share_matches_all_orders_of_seven_rows():
    n = 7
    matrix = definitions.kernel_matrix(np.random.default_rng(0).standard_normal((n, 2)))
    row_effects = definitions.centred(matrix).sum(axis=1) / (n - 2)
    remainder = matrix - row_effects - row_effects[:, None]
    orders = np.array(list(permutations(range(n))))
    first, second = np.nonzero(np.triu(np.tri(n, k=n // 2), 1))

    def variance(kernel):
        return kernel[orders[:, first], orders[:, second]].sum(axis=1).var()

    assert missed_share(matrix) == pytest.approx(variance(remainder) / variance(matrix))


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_missed_share_ignores_order_and_the_kernels_scale(scale):
    rows = np.random.default_rng(0).standard_normal(100)
    in_order = scale * definitions.kernel_matrix(np.sort(rows))
    assert missed_share(in_order) == pytest.approx(missed_share(definitions.kernel_matrix(rows)))
