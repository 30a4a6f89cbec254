from itertools import permutations

import numpy as np
import pytest

from odsup_ge.engine import repeats
from odsup_ge.engine.arrays import Grouped, mix
from odsup_ge.engine.repeats import find_repeated_rows


def test_gaps_are_those_of_a_plain_loop():
    values = np.random.default_rng(0).integers(150, size=400).astype(float)
    last_seen, distances = {}, []
    for row, value in enumerate(values):
        if value in last_seen:
            distances.append(row - last_seen[value])
        last_seen[value] = row
    windows = repeats.gap_windows(400)
    gaps, echo = repeats.find_gaps(Grouped.of(values), windows)
    assert gaps.total == len(distances)
    assert gaps.within.tolist() == [sum(d <= window for d in distances) for window in windows]
    assert echo.copies == np.bincount(distances)[2:].max()


def test_the_bounds_hold_over_every_order():
    orders = sorted(set(permutations([0, 0, 0, 0, 1, 1, 1, 2, 3])))
    columns = [Grouped.of(np.array(order, float)) for order in orders]
    windows = np.array([1, 2])
    gaps = [repeats.find_gaps(column, windows)[0] for column in columns]
    mean_within = np.mean([found.within for found in gaps], axis=0)
    assert (mean_within <= gaps[0].expected + 1e-12).all()
    assert (mean_within > 0.8 * gaps[0].expected).all()

    runs = np.exp([repeats.find_run(column, 0).log_pvalue for column in columns])
    for pvalues in (runs, np.array([found.pvalues().min() for found in gaps])):
        assert pvalues.min() < 0.3
        assert all(np.mean(pvalues <= level) <= level + 1e-12 for level in np.unique(pvalues))


@pytest.mark.parametrize("n_values", [3, 2000, 10**9])
def test_a_long_batch_counted_in_parts_gives_the_same_repeats(monkeypatch, n_values):
    hashes = mix(np.random.default_rng(0).integers(n_values, size=5000).astype(np.uint64))
    hashes[4000:4100] = hashes[1000:1100]
    whole = find_repeated_rows(hashes)
    monkeypatch.setattr("odsup_ge.engine.repeats._HASHES_AT_A_TIME", 700)
    np.testing.assert_equal(find_repeated_rows(hashes), whole)
