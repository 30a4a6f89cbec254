import numpy as np
import pandas as pd
import pytest

from tests.support import checked


@pytest.fixture(scope="session")
def awkward_name():
    return "<img src=x> $\\frac$ ]]>&\x1b[2J\n\0價"


@pytest.fixture(scope="session")
def rejected(awkward_name):
    rng = np.random.default_rng(0)
    shifted = rng.normal(size=400) + 2 * (np.arange(400) >= 250)
    return checked(pd.DataFrame({awkward_name: shifted, "y": rng.normal(size=400), "<b>same": 1}))


@pytest.fixture(scope="session")
def passed():
    return checked(np.random.default_rng(0).normal(size=(100, 2)))
