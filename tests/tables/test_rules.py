from functools import reduce

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odsup_ge import iid_test
from odsup_ge.errors import DataError
from odsup_ge.tables.steps import Steps
from tests.tables.columns import bookkeeping


@pytest.mark.parametrize("n", [300, 3000])
def test_each_rule_skips_its_columns_and_no_others(n):
    frame, expected = bookkeeping(n)
    assert iid_test(frame.sample(frac=1, random_state=0), order_by="t").skipped_columns == expected


def test_names_that_are_equal_as_text_are_refused():
    with pytest.raises(DataError, match="2 columns are named '1'"):
        iid_test(pd.DataFrame(np.random.default_rng(0).normal(size=(30, 2)), columns=[1, "1"]))


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.integers(-3, 3), min_size=1, max_size=5), min_size=1, max_size=5))
def test_the_steps_of_stretches_merge_into_those_of_the_whole(stretches):
    parts = [np.array(stretch, float) for stretch in stretches]
    merged, whole = reduce(Steps.then, map(Steps.of, parts)), Steps.of(np.concatenate(parts))
    assert merged.counts == whole.counts
    np.testing.assert_equal(vars(merged.runs), vars(whole.runs))


@pytest.mark.parametrize(
    "arrange", [np.sort, np.random.default_rng(0).permutation, lambda x: np.tile(x[:100], 3)]
)
@pytest.mark.parametrize("name", ["Unnamed: 0", "Unnamed: 0.1", ""])
def test_saved_row_labels_are_a_key_however_sparse(name, arrange):
    rng = np.random.default_rng(0)
    labels = np.sort(rng.choice(4500, 300, replace=False))
    frame = pd.DataFrame({name: arrange(labels), "Unnamed: 1": labels})
    assert iid_test(frame).columns == ["Unnamed: 1"]


LOG_TIMES = pd.Timestamp("2017-12-23 22:15") + pd.to_timedelta(
    np.random.default_rng(0).exponential(40, 300).cumsum().round(3), "s"
).round("ms")


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: f"{t:%Y%m%d-%H:%M:%S}:{t.microsecond // 1000:03}",
        lambda t: f"{t:%Y%m%d}-{t.hour}:{t.minute}:{t.second}:{t.microsecond // 1000}",
        lambda t: f"{t:%Y-%m-%d-%H.%M.%S.%f}",
        lambda t: f"[{t:%d/%b/%Y:%H:%M:%S.%f} +0000]",
        lambda t: f"{t:%b %d %H:%M:%S.%f}",
    ],
)
def test_the_times_of_logs_are_clocks_and_give_the_order(spell):
    frame = pd.DataFrame({"x": np.arange(300) % 7 / 3, "when": [*map(spell, LOG_TIMES)]})
    result = iid_test(frame)
    assert result.skipped_columns == {"when": "a timestamp"}
    assert iid_test(frame[::-1], order_by="when").pvalue == result.pvalue


@pytest.mark.parametrize("kind", [str, int])
def test_six_digits_are_a_date_or_a_time_of_day_only_if_they_can_be(kind):
    times = LOG_TIMES - pd.DateOffset(years=9)
    frame = pd.DataFrame({"Date": times.strftime("%y%m%d"), "Time": times.strftime("%H%M%S")})
    waits = np.sort(np.random.default_rng(0).integers(10_000, 90_000, 300))
    assert iid_test(frame.astype(kind).assign(cpu_time=waits)).columns == ["cpu_time"]
