"""With `by` and a baseline: false alarms where groups come and go, and faults in one group."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from tqdm import tqdm

from benchmarks import runner
from benchmarks.feed_study import ALPHA
from benchmarks.feeds import departures
from benchmarks.paper_report import markdown_table
from odsup_ge import Baseline, iid_test

HISTORY, RUNS, N_SHOPS, START = 30, 60, 8, pd.Timestamp("2013-09-01")
Feed = Callable[[Generator, int], pd.DataFrame]


def _shops(rng: Generator, is_open: Any) -> pd.DataFrame:
    """Their sizes, prices and shares of nulls differ. Shop 0 is the largest, and the cheapest."""
    sizes = rng.poisson(np.linspace(150, 60, N_SHOPS)) * is_open
    shop = rng.permutation(np.repeat(np.arange(N_SHOPS), sizes))
    amounts = rng.lognormal(shop, 0.7).round(2)
    return pd.DataFrame(
        {"group": shop, "x": np.where(rng.random(len(shop)) < shop / 20, np.nan, amounts)}
    )


def steady(rng: Generator, _: int) -> pd.DataFrame:
    """Eight shops that are always open"""
    return _shops(rng, True)


def pop_ups(rng: Generator, _: int) -> pd.DataFrame:
    """Five of them open on half of the days"""
    return _shops(rng, rng.random(N_SHOPS) < np.where(np.arange(N_SHOPS) < 3, 1, 0.5))


def flaky(rng: Generator, _: int) -> pd.DataFrame:
    """Each of them missing on 4% of the days"""
    return _shops(rng, rng.random(N_SHOPS) > 0.04)


def airlines(_: Generator, day: int) -> pd.DataFrame:
    """Real air times, by airline"""
    rows = departures()[departures()["scheduled"].dt.normalize() == START + pd.Timedelta(days=day)]
    return pd.DataFrame({"group": rows["carrier"].replace("UA", "0"), "x": rows["air_time"]})


FEEDS: list[Feed] = [steady, pop_ups, flaky, airlines]
FAULTS: dict[str, Callable[[pd.DataFrame, Any], pd.DataFrame]] = {
    "Vanishes": lambda rows, hit: rows[~hit],
    "Times 100": lambda rows, hit: rows.assign(x=rows["x"].mask(hit, 100 * rows["x"])),
    "Times 1.6": lambda rows, hit: rows.assign(x=rows["x"].mask(hit, 1.6 * rows["x"])),
    "A third null": lambda rows, hit: rows.assign(x=rows["x"].mask(hit & (rows.index % 3 == 0))),
}


def trials(feed: Feed, runs: int) -> dict[str, list[bool]]:
    """Day after day: a batch is added if it passed, and is then tried with one of the faults."""
    rng, found = runner.generators(feed.__name__, 0)[0], {name: [] for name in ("none", *FAULTS)}
    days = {START + pd.Timedelta(days=day): feed(rng, day) for day in range(HISTORY + runs)}
    with warnings.catch_warnings(action="ignore"):
        baseline = Baseline.learn(dict([*days.items()][:HISTORY]), by="group", show_values=True)
    for run, (time, batch) in enumerate([*days.items()][HISTORY:]):
        found["none"].append(iid_test(batch, baseline=baseline).pvalue < ALPHA)
        if found["none"][-1]:
            continue
        if (hit := batch["group"].astype(str) == "0").any():
            fault = list(FAULTS)[run % len(FAULTS)]
            result = iid_test(FAULTS[fault](batch, hit), baseline=baseline)
            found[fault].append(result.pvalue < ALPHA and str(result.findings[0].group) == "0")
        baseline = baseline.updated(batch, time)
    return found


def run(*, effort: float = 1.0) -> str:
    with runner.worker_pool() as pool:
        tasks = {feed: pool.submit(trials, feed, math.ceil(RUNS * effort)) for feed in FEEDS}
        rows = [
            [str(feed.__doc__), *(f"{sum(each)} of {len(each)}" for each in task.result().values())]
            for feed, task in tqdm(tasks.items(), desc="own pasts")
        ]
    return markdown_table(["Groups", "Untouched", *FAULTS], rows)
