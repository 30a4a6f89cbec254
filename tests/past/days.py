"""The feeds that the tests of backtests and of the history page share."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

from odsup_ge import backtest

START = pd.Timestamp("2025-01-06")
HOSTILE = "<img src=x onerror=alert(1)>\x1b[2J$x$"


def day(number):
    return START + pd.Timedelta(days=number)


def orders(number, n_rows=200, length="1D", start=START):
    rng, length = np.random.default_rng([number, n_rows]), pd.Timedelta(length)
    return pd.DataFrame(
        {
            "ts": start + length * (number + np.sort(rng.random(n_rows))),
            "amount": (7310 * rng.lognormal(0, 0.3, n_rows)).round(2),
            "shop": rng.choice(["Aarhus", "Bergen", "Cork"], n_rows),
        }
    ).assign(ts=lambda rows: rows["ts"].dt.floor("s"))


def as_files(folder, batches):
    """By their names without the suffix."""
    for name, rows in batches.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    return folder


def days(count):
    return {day(number): orders(number) for number in range(count)}


def times_100(batch):
    return batch.assign(amount=batch["amount"] * 100)


def eventful_days():
    """One day each that is cut short, absent, stale and broken, and a change from day 26 on."""
    batches = days(36)
    batches[day(13)] = batches[day(13)].head(60)
    del batches[day(16)]
    batches[day(19)] = batches[day(18)]
    batches[day(22)] = times_100(batches[day(22)])
    return {time: times_100(rows) if time >= day(26) else rows for time, rows in batches.items()}


def replayed(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return backtest(*arguments, **options)


@cache
def eventful(show_values=False):
    return replayed(eventful_days(), order_by="ts", show_values=show_values)


def outcomes(run, outcome):
    frame = run.to_frame()
    return frame.loc[frame["outcome"] == outcome, "batch_time"].tolist()
