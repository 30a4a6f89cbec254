from functools import reduce
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odsup_ge.engine.summary import WindowSums
from odsup_ge.engine.windows import windows_for
from tests.engine import dense
from tests.engine.batches import analysed, features_of


def merged(features, cuts):
    n = features.shape[1]
    parts = [WindowSums.of(features[:, a:b], a, n, len(features)) for a, b in pairwise(cuts)]
    return reduce(WindowSums.then, parts)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.integers(20, 200).flatmap(
        lambda n: st.tuples(st.just(n), st.sets(st.integers(1, n - 1), max_size=8))
    )
)
def test_merged_chunks_give_the_dense_statistics_wherever_they_are_cut(case):
    n, cuts = case
    features = np.random.default_rng(n).exponential(size=(2, n))
    plain, _ = merged(features, [0, *sorted(cuts), n]).statistics(np.ones(2))
    np.testing.assert_allclose(plain, dense.statistics(features, windows_for(n)), atol=1e-7)


def test_merging_is_associative_and_its_size_is_bounded():
    n = 200_000
    features = np.random.default_rng(0).normal(size=(1, n))
    cuts = np.linspace(0, n, 61).astype(int).tolist()
    halves = merged(features, cuts[:18]).then(merged(features, cuts[17:]))
    whole = merged(features, [0, n])
    np.testing.assert_allclose(halves.bands, whole.bands)
    np.testing.assert_allclose(halves.power_sums(), whole.power_sums())
    assert halves.sums.shape == whole.sums.shape
    assert halves.sums.shape[1] < 500


def test_chunks_that_do_not_meet_are_refused():
    features = np.ones((1, 100))
    with pytest.raises(AssertionError, match="followed by"):
        merged(features, [0, 40]).then(merged(features, [50, 100]))


def test_every_view_s_z_score_is_the_dense_one():
    n = 150
    rows = np.random.default_rng(3).lognormal(size=(3, n))
    analysis = analysed(*rows)
    model = analysis.evidence.model
    features = features_of(analysis).astype(float)
    views = [features[[single]] for single in model.singles]
    views += [features[view.features] for view in model.pooled]
    assert [view.aspect.name for view in model.pooled] == ["LEVEL", "SPREAD", "JOINT"]

    undamped = dense.window_matrices(model.windows)[: model.windows.trend + 1]
    for view, z in zip(views, analysis.evidence.z, strict=True):
        kernel = dense.centred(view.T @ view)
        expected = [
            np.sum(a * kernel) / np.sqrt(2 * np.sum(a**2) * np.sum(kernel**2) / (n * (n - 3)))
            for a in undamped
        ]
        np.testing.assert_allclose(z[: len(expected)], expected, atol=1e-3)


def test_the_lag_scan_finds_the_plain_autocorrelation():
    n = 600
    noise = np.random.default_rng(4).normal(size=n + 12)
    column = noise[12:] + 0.6 * noise[:-12]
    analysis = analysed(column)
    scores = features_of(analysis)[0]
    lags = analysis.evidence.lags.peaks
    assert lags.places[0] == 12
    assert lags.effects[0] == pytest.approx(scores[12:] @ scores[:-12] / n + 1 / (n - 1), abs=1e-4)
