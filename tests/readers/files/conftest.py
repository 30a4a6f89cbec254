import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    n = 60
    return pd.DataFrame(
        {
            "ts": pd.date_range("2024-01-01", periods=n, freq="29h", tz="UTC"),
            "amount": np.where(np.arange(n) % 20 == 7, np.nan, rng.normal(0, 3000, n).round(2)),
            "city": rng.choice(["Zürich", "Oslo", "São Paulo"], n),
            "paid": rng.random(n) < 0.5,
            "count": rng.integers(1, 30_000, n),
        }
    )


@pytest.fixture
def write(tmp_path):
    def write(content, name="batch.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def same():
    """Assert that two frames hold the same values, whatever their dtypes."""

    def cells(frame):
        return {name: [None if pd.isna(v) else v for v in frame[name]] for name in frame}

    def same(found, expected):
        assert list(found) == list(expected)
        assert cells(found) == cells(expected)

    return same
