"""Two samples of one distribution are rejected no more often than alpha says."""

from functools import partial

import numpy as np
import pytest

from benchmarks import runner
from benchmarks.iid_data import KINDS, mixed_table, resampled
from benchmarks.snapshot_study import pvalue, split_by_key, two_samples
from tests.snapshots.tables import assert_rate_is_at_most

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]


def assert_calibrated(draws, n_runs):
    pvalues = np.hstack([runner.run_cell(pvalue, n, d, range(n_runs)) for n, d in draws.items()])
    assert not np.isnan(pvalues).any()
    assert_rate_is_at_most(0.05, pvalues)
    assert_rate_is_at_most(0.01, pvalues)
    assert np.mean(pvalues < 0.5) > 0.2  # so a test that always passes would fail here


def test_on_every_kind_of_data_with_short_and_unequal_sides():
    assert_calibrated({k.__name__: partial(two_samples, k, (20, 60)) for k in KINDS}, 8)


def test_on_tables_that_are_too_long_for_real_splits(monkeypatch):
    monkeypatch.setattr("odsup_ge.engine.tuning.Chunking.MOST_ROWS", 1024)
    assert_calibrated({"long": partial(two_samples, mixed_table, (600, 1800))}, 100)


def test_on_a_short_batch_against_a_sample_of_a_reference_whose_rows_repeat(monkeypatch):
    monkeypatch.setattr("odsup_ge.engine.tuning.Chunking.MOST_ROWS", 1024)
    assert_calibrated({"short": partial(two_samples, resampled, (100, 2500))}, 40)


@pytest.mark.parametrize("most_keys", [1024, 20], ids=["apart", "joined"])
def test_on_a_split_by_key(monkeypatch, most_keys):
    monkeypatch.setattr("odsup_ge.snapshots.distribution._MOST_KEYS", most_keys)
    assert_calibrated({"keys": partial(split_by_key, (60, 150))}, 50)
