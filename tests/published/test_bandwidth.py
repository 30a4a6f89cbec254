import numpy as np
import pytest

from odsup_ge.published.bandwidth import MAX_ROWS, median_distance


def test_median_of_all_pairs():
    assert median_distance(np.array([[0.0], [1.0], [4.0]])) == 3


def test_many_rows_give_a_close_median_in_any_order():
    rows = np.random.default_rng(0).standard_normal((2 * MAX_ROWS, 1))
    assert median_distance(rows) == median_distance(np.sort(rows, axis=0))
    # The median of |N(0, 2)|, to four standard errors of a scale estimated from the sample.
    assert median_distance(rows) == pytest.approx(0.9539, rel=4 / np.sqrt(2 * MAX_ROWS))


@pytest.mark.parametrize("n", [50, 100 * MAX_ROWS])
def test_mostly_equal_rows_give_the_distance_between_those_that_differ(n):
    rows = np.zeros((n, 1))
    assert median_distance(rows) == 1
    rows[7] = 30
    assert median_distance(rows) == 30
