"""What a long history costs: a check and an update against 1,000 hourly batches of 50 columns."""

from __future__ import annotations

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.order_speed import in_turns
from benchmarks.paper_report import markdown_table
from odsup_ge import Baseline, iid_test

BATCHES, ROWS, NUMBERS, LABELS = 1000, 1000, 40, 10
START = pd.Timestamp("2025-01-01")


def hour(number: int) -> pd.DataFrame:
    rng = np.random.default_rng(number)
    columns = {f"x{index}": rng.lognormal(size=ROWS).round(2) for index in range(NUMBERS)}
    names = [f"label {index}" for index in range(20)]
    return pd.DataFrame(columns | {f"c{index}": rng.choice(names, ROWS) for index in range(LABELS)})


def run(*, effort: float = 1.0) -> str:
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
