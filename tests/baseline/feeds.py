"""The batches that the baseline's tests share."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import signal

from benchmarks.feeds import departures
from odsup_ge import Baseline

FLIGHT_COLUMNS = ["scheduled", "carrier", "origin", "dest", "dep_delay", "air_time", "distance"]


def flights(first, last=None):
    """Real departures, from the first day to the last."""
    days = departures()["scheduled"].dt.normalize()
    rows = departures().loc[days.between(first, last or first), FLIGHT_COLUMNS]
    return rows.reset_index(drop=True)


def sensor_day(number, n_rows=300):
    """`temp` is smooth, `load` and `site` are IID, and `ts` is a clock."""
    rng = np.random.default_rng([number, n_rows])
    start = pd.Timestamp("2025-01-01") + pd.Timedelta(days=number)
    return pd.DataFrame(
        {
            "ts": start + pd.to_timedelta(np.arange(n_rows) * 86_400_000 // n_rows, "ms"),
            "temp": (20 + signal.lfilter([0.3], [1, -0.95], rng.normal(size=n_rows))).round(2),
            "load": rng.lognormal(size=n_rows).round(3),
            "site": rng.choice(["north", "south", "east"], n_rows),
        }
    )


def sensor_days(count=12, n_rows=300):
    return [sensor_day(number, n_rows) for number in range(count)]


def in_cents(batch, column="temp", start=200):
    return batch.assign(**{column: batch[column] * np.where(batch.index >= start, 100, 1)})


def learn(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return Baseline.learn(*arguments, **options)


@cache
def sensor_baseline(count=12, order_by=None):
    return learn(sensor_days(count), order_by=order_by)


@cache
def september():
    month = flights("2013-09-01", "2013-09-30")
    return learn(month.groupby(month["scheduled"].dt.date))


def fleet_day(number, n_sensors=6, n_rows=100):
    """Interleaved sensors, each smooth round its own level."""
    rng = np.random.default_rng([number, n_sensors])
    swings = signal.lfilter([0.3], [1, -0.9], rng.normal(size=(n_rows, n_sensors)), axis=0)
    start = pd.Timestamp("2025-01-01") + pd.Timedelta(days=number)
    return pd.DataFrame(
        {
            "ts": pd.date_range(start, periods=n_rows, freq="min").repeat(n_sensors),
            "sensor": [f"s{index}" for index in range(n_sensors)] * n_rows,
            "temp": (20 + np.arange(n_sensors) + swings).ravel().round(2),
            "mode": rng.choice(["eco", "full"], n_rows * n_sensors),
        }
    )


def with_one_stuck(day):
    is_hit = (day["sensor"] == "s3") & day["ts"].dt.time.astype(str).between("00:50", "01:20")
    return day.assign(temp=day["temp"].mask(is_hit, 23.125))


@cache
def fleet_baseline():
    return learn(map(fleet_day, range(12)), order_by="ts", by="sensor")
