import numpy as np
import pytest
from scipy import stats

from odsup_ge.explain.shapes import Path
from odsup_ge.explain.tuning import Penalty

CHANCE = 0.001
N = 400
ROW = np.arange(N)


def path(values, every=1, flag_share=None):
    cuts = np.arange(0, len(values) + 1, every)
    return Path.of(cuts, np.add.reduceat(values, cuts[:-1])[None], values.var(), flag_share)


def explained_by(regressor, values):
    return np.corrcoef(regressor, values)[0, 1] ** 2


def test_the_step_and_the_drift_are_the_least_squares_ones():
    values = np.random.default_rng(0).normal(size=N) - 0.6 * (ROW >= 130)
    drift, step, _ = path(values).shapes()
    fits = {start: explained_by(start <= ROW, values) for start in range(3, N - 2)}
    assert (step.start, step.stop, step.rises) == (max(fits, key=fits.get), N, False)
    assert step.explained == pytest.approx(max(fits.values()))
    assert step.gain == pytest.approx(-N / 2 * np.log(1 - step.explained) - Penalty.STEP)
    assert (drift.explained, drift.rises) == (pytest.approx(explained_by(ROW, values)), False)


def test_the_burst_is_the_best_of_all_stretches():
    rows = ROW[:120]
    values = np.random.default_rng(1).normal(size=120) + 2 * ((rows >= 37) & (rows < 55))
    burst = path(values).shapes()[2]
    fits = {
        (start, stop): explained_by((start <= rows) & (rows < stop), values)
        for start in range(1, 117)
        for stop in range(start + 3, 120)
    }
    assert (burst.start, burst.stop, burst.rises) == (*max(fits, key=fits.get), True)


@pytest.mark.parametrize(
    ("name", "change"),
    [("drift", 4 * ROW / N), ("step", 2 * (ROW >= 250)), ("burst", 2 * (abs(ROW - 200) < 30))],
)
def test_the_true_shape_has_the_largest_gain(name, change):
    rng, runs = np.random.default_rng(2), 100
    shapes = [path(rng.normal(size=N) + change).shapes() for _ in range(runs)]
    right = sum(max(rivals, key=lambda shape: shape.gain).name == name for rivals in shapes)
    assert right >= stats.binom.ppf(CHANCE, runs, 0.99)


def test_zooming_places_a_step_between_the_cuts_and_reads_only_the_rows_near_it():
    values, read = 1.0 * (ROW >= 207), []

    def fetch(rows):
        read.extend(rows)
        return values[None, rows]

    coarse = path(values, every=20)
    rough = coarse.shapes()[1].start
    assert rough == 200
    assert coarse.zoomed([rough], 39, fetch) is coarse
    assert coarse.zoomed([rough], 40, fetch).shapes()[1].start == 207
    assert read == list(range(180, 220))


def test_a_flag_is_fitted_by_its_own_likelihood():
    flags = np.zeros(N)
    flags[[20, 100, 101, 102, 250, 330]] = 1
    burst = path(flags, flag_share=flags.mean()).shapes()[2]
    assert (burst.start, burst.stop) == (100, 103)
    deviance = stats.chi2_contingency(
        [[3, 0], [3, N - 6]], correction=False, lambda_="log-likelihood"
    ).statistic
    assert burst.gain == pytest.approx(deviance / 2 - Penalty.BURST)
    assert burst.gain < path(flags).shapes()[2].gain / 5  # a normal likelihood is far too sure
