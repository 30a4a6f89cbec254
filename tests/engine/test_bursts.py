import numpy as np
import pytest
from scipy import stats

from odsup_ge.engine.bursts import BURST_SCAN_ROWS, find_bursts

CHANCE = 0.001
UNPOOLED = np.zeros(0)


def scaled(series):
    centred = series - series.mean(axis=1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=1, keepdims=True)


def test_the_scan_is_that_of_a_plain_loop():
    n = 300
    series = scaled(np.random.default_rng(0).exponential(size=(20, n)))
    found = find_bursts(series, UNPOOLED, start=1000)
    for index, values in enumerate(series):
        stretches = []
        for length in (16, 32, 64):
            starts = range(0, n - length + 1, length // 4)
            for start in starts:
                inside, share = values[start : start + length], length / n
                energy = (inside @ inside + 2 * share) / 3
                tail = stats.chi2.sf(inside.sum() ** 2 / (energy * (1 - share)), 1)
                squares = inside.sum() ** 2 / (share * (1 - share))
                stretches.append((tail * len(starts) * 3, 1000 + start, length, squares))
        assert [part[index] for part in found] == pytest.approx(min(stretches))


def test_a_burst_that_is_faint_in_each_series_is_found_in_their_pool():
    series = np.random.default_rng(1).normal(size=(21, 1024))
    series[1:, 512:544] += 0.5
    found = find_bursts(scaled(series), np.zeros(20), start=0)
    assert (found.starts[-1], found.lengths[-1]) == (512, 32)
    assert found.pvalues[-1] < 1e-10
    assert found.pvalues[0] > CHANCE


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, shape: rng.normal(size=shape),
        lambda rng, shape: rng.lognormal(0, 2, shape),
        lambda rng, shape: 1.0 * (rng.random(shape) < 0.03),
    ],
    ids=["normal", "skewed", "sparse"],
)
def test_false_alarms_are_at_most_alpha(draw):
    runs = 10_000
    pvalues = find_bursts(scaled(draw(np.random.default_rng(2), (runs, 600))), UNPOOLED, 0).pvalues
    for alpha in (0.05, 0.001):
        assert (pvalues[:-1] < alpha).sum() <= stats.binom.isf(CHANCE, runs, alpha)


def test_too_few_rows_are_not_scanned():
    series = scaled(np.random.default_rng(3).normal(size=(1, BURST_SCAN_ROWS)))
    assert np.isfinite(find_bursts(series, UNPOOLED, 0).pvalues[0])
    assert np.isinf(find_bursts(series[:, 1:], UNPOOLED, 0).pvalues).all()
