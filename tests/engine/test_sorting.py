import numpy as np
import pytest

from odsup_ge.engine.sorting import Ascending, sorted_with_order

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

N = 6000
DRAWS = {
    "normal": lambda rng: rng.normal(size=N),
    "skewed": lambda rng: rng.lognormal(0, 30, N),
    "extreme": lambda rng: rng.uniform(-1, 1, N) * 1.7e308,
    "tiny": lambda rng: rng.integers(-N, N, N) * 5e-324,
    "close beside far": lambda rng: np.append([np.inf, -np.inf, -0.0, 0], 1 + rng.random(N) / 1e9),
    "tied": lambda rng: rng.integers(-3, 3, N),
    "integers": lambda rng: rng.integers(-(2**63), 2**63, N),
    "hashes": lambda rng: rng.integers(2**64, size=N, dtype=np.uint64),
    "close hashes": lambda rng: rng.integers(2**63, 2**63 + 2 * N, size=N, dtype=np.uint64),
    "strided": lambda rng: rng.normal(size=(N, 2))[:, 0],
}


@pytest.mark.parametrize("kind", DRAWS)
def test_they_agree_with_numpy(kind):
    rng = np.random.default_rng(0)
    values, others = DRAWS[kind](rng), DRAWS[kind](rng)
    ascending, order = sorted_with_order(values)
    assert ascending.tolist() == values[order].tolist() == np.sort(values).tolist()
    assert sorted(order) == list(range(len(values)))
    known, others = np.unique(values), np.append(others, values)
    assert Ascending(known).places_of(others).tolist() == np.searchsorted(known, others).tolist()
