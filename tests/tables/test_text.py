import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odsup_ge import iid_test
from odsup_ge.tables.pandas import dtypes
from odsup_ge.tables.text import surely_differ

N = 110_000


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.text(max_size=45), min_size=1, max_size=8), st.data())
def test_text_with_a_repeat_never_surely_differs(values, data):
    values.insert(data.draw(st.integers(0, len(values))), data.draw(st.sampled_from(values)))
    assert not surely_differ(pa.array(["cut off", *values], pa.large_string())[1:])


@pytest.mark.parametrize("pattern", ["{}", "é-{:06}", "https://example.org/a/long/way/down/to/{}"])
def test_one_repeat_is_seen_among_longer_values_and_far_from_its_twin(pattern):
    values = [pattern.format(row) for row in range(N)]
    assert surely_differ(pa.array(values, pa.large_string()))
    assert not surely_differ(pa.array([*values, "x" * 100, values[3]], pa.large_string()))


@pytest.mark.parametrize("columns", [None, ["x", "token", "number"]])
def test_long_unique_text_gives_what_listing_its_values_gives(columns, monkeypatch):
    rng = np.random.default_rng(0)
    numbers = rng.choice(10**9, N, replace=False)
    frame = pd.DataFrame({"x": rng.normal(size=N), "number": numbers.astype(str)})
    frame["token"] = [f"t{number:x}" for number in numbers[::-1]]
    quick = iid_test(frame, columns)
    monkeypatch.setattr(dtypes, "surely_differ", lambda text: False)
    assert quick == iid_test(frame, columns)
    assert ("token" in quick.columns) == bool(columns)
