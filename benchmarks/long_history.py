"""What a long history of hourly batches costs: a check, an update and a backtest."""

from __future__ import annotations

import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.order_speed import in_turns
from benchmarks.paper_report import markdown_table
from odsup_ge import Baseline, backtest, iid_test

BATCHES, ROWS, NUMBERS, LABELS = 1000, 1000, 40, 10
START = pd.Timestamp("2025-01-01")
# The numbers of batches, how the orders are made, and the options.
REPLAYS: dict[str, tuple[tuple[int, ...], dict[str, Any], dict[str, Any]]] = {
    "Steady": ((400, 1000), {}, {}),
    "With a daily curve": ((400, 1000), {"swing": 0.6}, {}),
    "With 20 more columns": ((400,), {"n_more": 20}, {}),
    "With `by`": ((400,), {}, {"by": "shop"}),
}


def hour(number: int) -> pd.DataFrame:
    rng = np.random.default_rng(number)
    columns = {f"x{index}": rng.lognormal(size=ROWS).round(2) for index in range(NUMBERS)}
    names = [f"label {index}" for index in range(20)]
    return pd.DataFrame(columns | {f"c{index}": rng.choice(names, ROWS) for index in range(LABELS)})


def orders(number: int, swing: float = 0, n_more: int = 0) -> pd.DataFrame:
    """About 200 in an hour. Their number and their amounts `swing` over the day."""
    rng, busy = np.random.default_rng(number), swing * np.sin(2 * np.pi * number / 24)
    n_rows = rng.poisson(200 * (1 + busy))
    seconds = 3600 * (number + np.sort(rng.random(n_rows)))
    weights = rng.gamma(4, size=n_rows).round(3)
    columns = {
        "ts": START + pd.to_timedelta(seconds.round(3), unit="s"),
        "amount": rng.lognormal(3 + busy / 3, 0.8, n_rows).round(2),
        "items": 1 + rng.poisson(2, n_rows),
        "weight": np.where(rng.random(n_rows) < 0.1, np.nan, weights),
        "shop": rng.choice(["north", "south", "east", "west"], n_rows, p=[0.4, 0.3, 0.2, 0.1]),
        "payment": rng.choice(["card", "cash", "voucher"], n_rows, p=[0.7, 0.25, 0.05]),
    }
    more = {f"x{index}": rng.lognormal(size=n_rows).round(2) for index in range(n_more)}
    return pd.DataFrame(columns | more)


def run(*, effort: float = 1.0) -> str:
    return f"{checks(effort)}\n\n{backtests(effort)}"


def backtests(effort: float) -> str:
    rows = []
    for name, (counts, shape, options) in REPLAYS.items():
        for count in (max(round(count * effort), 30) for count in counts):
            times = pd.date_range(START, periods=count, freq="h")
            feed = {time: orders(number, **shape) for number, time in enumerate(times)}
            replay, learn = (
                partial(work, feed, order_by="ts", **options) for work in (backtest, Baseline.learn)
            )
            with warnings.catch_warnings(action="ignore"):
                rows.append([name, f"{count:,}", *in_turns(replay, learn, rounds=1)])
    return markdown_table(["A backtest of orders", "Batches", "Seconds", "Learning", "Ratio"], rows)


def checks(effort: float) -> str:
    times = pd.date_range(START, periods=max(round(BATCHES * effort), 30) + 1, freq="h")
    today, now = hour(len(times)), times[-1]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path, copy = Path(folder, "baseline.json"), Path(folder, "copy.json")
        Baseline.learn((time, hour(number)) for number, time in enumerate(times[:-1])).save(path)
        opened, plain = Baseline.load(path), partial(iid_test, today)
        jobs = {
            "A check against the file": partial(plain, baseline=path, batch_time=now),
            "Another against the open baseline": partial(plain, baseline=opened, batch_time=now),
            "Opening it, adding a batch and saving": (
                lambda: Baseline.load(path).updated(today, now).save(copy)
            ),
        }
        rows = [[name, *in_turns(job, plain)] for name, job in jobs.items()]
        size = f"{len(opened):,} batches take {path.stat().st_size / 1e6:.0f} MB."
    return f"{markdown_table(['Work', 'Seconds', 'The plain test', 'Ratio'], rows)}\n\n{size}"
