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
