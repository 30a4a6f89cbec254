import numpy as np
import pandas as pd
import pytest

from odsup_ge import OdsupError, iid_test
from odsup_ge.testing import assert_iid

NOISE = np.random.default_rng(0).normal(size=200)
SHIFTED = pd.DataFrame({"amount": NOISE + 2 * (np.arange(200) >= 100)})


def test_a_pass_returns_the_result():
    assert assert_iid(NOISE) == iid_test(NOISE)


def test_a_rejection_carries_the_findings():
    with pytest.raises(AssertionError, match="REJECTED") as raised:
        assert_iid(SHIFTED)
    assert iid_test(SHIFTED).findings[0].message in str(raised.value)


def test_a_small_effect_passes_under_min_effect():
    assert assert_iid(SHIFTED, min_effect=0.99).pvalue < 0.01


def test_could_not_test_is_not_an_assertion_error():
    with pytest.raises(OdsupError, match="at least 20"):
        assert_iid(NOISE[:8])
