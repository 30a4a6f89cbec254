"""The range that passes for one made-up series. Each test needs one adjustment of the forecast."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from odsup_ge.baseline.bands import Bands
from odsup_ge.baseline.floors import stopping_gross_faults
from odsup_ge.baseline.nan_statistics import with_nans
from odsup_ge.baseline.tails import PastErrors, Prediction
from odsup_ge.baseline.timeline import Timeline
from odsup_ge.history.batch_times import BatchTime, TimeSource
from odsup_ge.metrics.batch_metrics import Estimates
from odsup_ge.metrics.catalog import INDEX

pytestmark = pytest.mark.latest_only

MONDAY, N_SERIES, ALPHA, CHANCE = pd.Timestamp("2025-01-06"), 400, 0.01, 0.001


class Forecasts:
    """Of many series at once, as (batch, series). A sampling error is 1 unless it is given."""

    def __init__(self, values, errors=1.0, periods=None, every="1D", metric="mean", idle=0.0):
        self.every, self.n_rows = pd.Timedelta(every), np.full(values.shape, 1000)
        times = [*map(self.time, range(len(values)) if periods is None else periods)]
        series = Estimates(values[..., None], (errors + 0 * values)[..., None])
        fitted = self.n_rows, Timeline.of(times, None), 8, np.array([INDEX[metric]]), idle
        self.bands = with_nans(Bands.of)(series, *fitted)

    def time(self, period):
        return BatchTime((MONDAY + period * self.every).to_pydatetime(), TimeSource.DECLARED)

    @with_nans
    def predict(self, period, error=1.0):
        periods = self.bands.timeline.periods_of([None if period is None else self.time(period)])
        return self.bands.predict(
            periods, np.full((self.n_rows.shape[1], 1), error), self.n_rows[0]
        )

    @with_nans
    def limits(self, period, error=1.0):
        return np.array(self.predict(period, error).passing_range(ALPHA))[..., 0]

    def reach(self, period, error=1.0):
        """How far from its forecast a value may lie, in the median series."""
        return float(np.median(np.ptp(self.limits(period, error), axis=0))) / 2

    def miss(self, period, truth):
        """The root mean square error of the forecasts."""
        return float(np.sqrt(np.mean((self.predict(period).centres[:, 0] - truth) ** 2)))

    def keeps_to_alpha(self, period, values, error=1.0):
        low, high = self.limits(period, error)
        n_alarms = np.sum((values < low) | (values > high))
        return n_alarms <= stats.binom.isf(CHANCE, len(values), 1.5 * ALPHA)


def noise(n_batches, seed=0):
    return np.random.default_rng(seed).normal(size=(n_batches, N_SERIES))


def column(values):
    return np.asarray(values, float)[:, None]


def test_growth_is_carried_forward():
    values = noise(40) + column(3 * np.arange(40))
    assert Forecasts(values).miss(44, 3 * 44) < 3


def test_growth_that_is_slow_beside_the_noise_is_seen():
    values = noise(30) + 0.4 * column(np.arange(30))
    assert np.mean(Forecasts(values, every="7D").bands.drift.slopes > 0) > 0.5


def test_a_part_of_a_weekly_pattern_is_no_growth():
    values = noise(10) + 30 * column(np.arange(10) % 7)
    assert np.mean(Forecasts(values).bands.drift.slopes != 0) < 0.05


def test_a_level_that_gathers_speed_gets_a_range_to_match():
    """Smoothing takes each step to be new, and so expects less of a run of them."""
    steps = signal.lfilter([5], [1, -0.9], noise(200), axis=0)[100:]
    forecasts = Forecasts(steps.cumsum(axis=0), every="1h")
    backfill = 99  # it counts as three periods from its neighbours
    assert forecasts.reach(backfill) > 2 * forecasts.reach(100)


def test_a_batch_without_a_time_may_be_several_periods_ahead():
    forecasts = Forecasts(10 * noise(40).cumsum(axis=0))
    assert forecasts.reach(None) > 1.3 * forecasts.reach(40)


def test_a_wandering_metric_that_was_not_learned_for_a_while_has_moved():
    values = 10 * noise(49).cumsum(axis=0)
    past = np.where(column(np.arange(48)) < 40, values[:48], np.nan)
    forecasts, fresh = Forecasts(past, idle=8.0), Forecasts(values[:48])
    assert forecasts.keeps_to_alpha(48, values[48])
    assert forecasts.reach(48) > 2.5 * fresh.reach(48)


def test_a_long_gap_widens_the_range_only_as_far_as_the_level_has_ever_gone():
    values = noise(90) + 30 * np.sin(column(np.arange(90)) / 5)
    assert Forecasts(values).reach(190) < 40 * 30


def test_a_noisy_batch_gets_a_wider_range():
    values = 3 * noise(41)
    assert Forecasts(values[:40]).keeps_to_alpha(40, 3 * values[40], error=3.0)


def test_a_noisy_batch_moves_the_level_less():
    errors = column([*[1] * 11, 20])
    assert Forecasts(noise(12) * errors, errors).miss(12, 0) < 1


def test_the_first_errors_of_a_young_level_count_for_less():
    widths = Forecasts(noise(12)).bands.past.widths
    assert np.median(widths[1]) == pytest.approx(np.sqrt(2), rel=0.05)


def test_an_old_change_of_level_does_not_widen_the_range():
    values = noise(24) + 50 * column(np.arange(24) >= 10)
    assert Forecasts(values, every="7D").reach(24) < 2 * Forecasts(noise(24), every="7D").reach(24)


def test_one_bad_monday_is_not_the_effect_of_mondays():
    values = noise(42) + 20 * column(np.arange(42) % 7 >= 5)
    values[14] += 60
    assert Forecasts(values).miss(42, 0) < 3


def test_a_wandering_level_does_not_hide_the_weekend():
    days = np.arange(96)
    level = column(60 * np.sin(days / 15) + 10 * (days % 7 >= 5))
    assert Forecasts((noise(96) + level)[:89]).miss(89, level[89]) < 10  # the weekend's effect


def test_weekends_have_hours_of_their_own():
    periods = np.arange(169)
    rush = column(30 * ((periods % 6 == 2) & (periods // 6 % 7 < 5)))
    assert Forecasts((noise(169) + rush)[:158], every="4h").miss(158, 0) < 3


def test_a_calendar_that_was_fitted_to_few_weeks_is_not_overrated():
    values = 3 * noise(15) + 60 * column(np.arange(15) % 7 >= 5)
    assert np.median(Forecasts(values[:14]).bands.errors.scales) > 3


def test_gaps_in_the_past_are_no_errors_of_ordinary_days():
    days = np.flatnonzero(np.arange(92) % 6 < 3)
    values = noise(92) + 60 * np.sin(column(np.arange(92)) / 9)
    errors = Forecasts(values[days], periods=days).bands.past.errors
    assert np.nanmedian(abs(errors[3::3])) < 1.5 * np.nanmedian(abs(errors[2::3]))


def largest_good_error(errors, metric):
    return PastErrors.of(
        column(errors), np.ones(1), np.zeros(1), np.array([INDEX[metric]])
    ).largest[0]


def test_errors_that_come_often_are_no_bad_batches():
    assert largest_good_error([1] * 32 + [40] * 8, "size") == 1
    assert largest_good_error([1] * 24 + [40] * 16, "size") == 40


def test_past_outages_of_all_sizes_do_not_excuse_the_next():
    assert largest_good_error([1] * 36 + [7, 14, 28, 56], "nulls") == 1


def of_size(scale, largest, count):
    """A prediction of 0 for the log of a column's size, from so many past errors."""
    parts = INDEX["size"], 0.0, 1e-3, 0.0, scale, largest, count, 1 / (count + 1), 1 / 6, 1e9
    return Prediction(*(np.array([part]) for part in parts))


def test_even_a_long_past_has_heavier_tails_than_a_normal_law():
    _, (high,) = of_size(1.0, 1.0, 5000).passing_range(1e-6)
    assert high > 1.2 * stats.norm.isf(1e-6 / 2)


@pytest.mark.parametrize(("largest_factor", "rejects"), [(4, True), (40, False)])
def test_a_hundredfold_size_rejects_unless_the_past_came_near_it(largest_factor, rejects):
    past, value = of_size(0.5, np.log(largest_factor), 30), np.log([100])
    prediction = stopping_gross_faults(past, value, past.scales)
    assert (prediction.departures(value, np.array([1e-3])).adjusted[0] < ALPHA) == rejects


def test_noise_is_seldom_taken_for_an_effect_of_the_weekday():
    forecasts = Forecasts(noise(28))
    monday, tuesday = (forecasts.predict(day).centres[:, 0] for day in (28, 29))
    assert np.mean(monday != tuesday) < 0.1
