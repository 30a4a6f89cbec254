"""The one drift, step or interval that fits a series best."""

import numpy as np
import pytest
from scipy import stats

from odsup_ge.explain.changes.cusum import Cusum, Shape, normal_llr
from odsup_ge.explain.changes.intervals import ChunkSums
from odsup_ge.explain.tuning import Penalty

CHANCE = 0.001
N = 400
ROW = np.arange(N)


def summed(values, every=1):
    cuts = np.arange(0, len(values) + 1, every)
    return ChunkSums.of([values], 0, cuts).intervals(cuts)[0]


def explained_by(regressor, values):
    return np.corrcoef(regressor, values)[0, 1] ** 2


def test_the_step_and_the_drift_are_the_least_squares_ones():
    values = np.random.default_rng(0).normal(size=N) - 0.6 * (ROW >= 130)
    cusum = Cusum.of(summed(values))
    fits, step = (
        {start: explained_by(start <= ROW, values) for start in range(3, N - 2)},
        cusum.step(),
    )
    assert (step.start, step.stop) == (max(fits, key=fits.get), N)
    assert step.explained == pytest.approx(max(fits.values()))
    assert step.llr == pytest.approx(-N / 2 * np.log(1 - step.explained) - Penalty.STEP)
    assert cusum.drift().explained == pytest.approx(explained_by(ROW, values))


def test_the_interval_is_the_best_of_all():
    rows = ROW[:120]
    values = np.random.default_rng(1).normal(size=120) + 2 * ((rows >= 37) & (rows < 55))
    interval = Cusum.of(summed(values)).interval()
    fits = {
        (start, stop): explained_by((start <= rows) & (rows < stop), values)
        for start in range(1, 117)
        for stop in range(start + 3, 120)
    }
    assert (interval.start, interval.stop) == max(fits, key=fits.get)


@pytest.mark.parametrize(
    ("shape", "change"),
    [
        (Shape.DRIFT, 4 * ROW / N),
        (Shape.STEP, 2 * (ROW >= 250)),
        (Shape.INTERVAL, 2 * (abs(ROW - 200) < 30)),
    ],
)
def test_the_true_shape_is_the_likeliest(shape, change):
    rng, runs = np.random.default_rng(2), 100
    right = sum(
        Cusum.of(summed(rng.normal(size=N) + change)).best().shape is shape for _ in range(runs)
    )
    assert right >= stats.binom.ppf(CHANCE, runs, 0.99)


def test_a_step_between_the_cuts_is_placed_once_the_rows_near_it_are_known():
    values = 1.0 * (ROW >= 207)
    coarse = summed(values, every=20)
    assert Cusum.of(coarse).step().start == 200
    assert Cusum.of(coarse.with_rows(180, values[180:220])).step().start == 207


def test_a_flag_is_fitted_by_its_own_likelihood():
    flags = np.zeros(N)
    flags[[20, 100, 101, 102, 250, 330]] = 1
    interval = Cusum.of(summed(flags)).interval()
    assert (interval.start, interval.stop) == (100, 103)
    table = [[3, 0], [3, N - 6]]
    deviance = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").statistic
    assert interval.llr == pytest.approx(deviance / 2 - Penalty.INTERVAL)
    assert interval.llr < normal_llr(interval.explained, N) / 5  # which is far too sure
