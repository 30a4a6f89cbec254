"""`by`: false alarms over many groups, and whether one bad group is named."""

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
from benchmarks.paper_report import markdown_table
from benchmarks.steady_feeds import autoregressive
from odsup_ge import Baseline, iid_test

ALPHAS = (0.05, 0.01)
RUNS = {2: 1000, 10: 400, 50: 200, 1000: 100}  # by the number of groups
FAULT_RUNS, GROUP_ROWS = 100, 200
FLEETS, FLEET_HISTORY, FLEET_RUNS, STUCK_ROWS = 2, 30, 25, 30


def devices(rng: Generator, n_groups: int, rows: int = GROUP_ROWS) -> pd.DataFrame:
    """Interleaved, each with its own level."""
    device = np.tile(np.arange(n_groups), rows)
    reading = 5 * rng.normal(size=n_groups)[device] + rng.normal(size=len(device))
    return pd.DataFrame({"device": device, "reading": reading})


def shops(rng: Generator, n_groups: int) -> pd.DataFrame:
    """Of unequal sizes, some too small, each with its own prices, counts, nulls and labels."""
    sizes = rng.permutation(np.geomspace(15, 400, n_groups).astype(int))
    shop = rng.permutation(np.repeat(np.arange(n_groups), sizes))
    n, own = len(shop), rng.random((4, n_groups))[:, shop]
    price = rng.lognormal(3 * own[0], 0.5 + own[0]).round(2)
    return pd.DataFrame(
        {
            "device": shop,
            "price": np.where(rng.random(n) < 0.2 * own[1], np.nan, price),
            "items": rng.poisson(0.1 + 4 * own[2]),
            "channel": np.where(rng.random(n) < own[3], "web", rng.choice(["app", "till"], n)),
        }
    )


FAULTS: dict[str, Callable[[Any, Generator], Any]] = {
    "A shift of 1.5": lambda x, rng: x + 1.5 * (np.arange(len(x)) >= rng.integers(50, 151)),
    "The spread triples": lambda x, rng: np.append(x[:100], x.mean() + 3 * (x[100:] - x.mean())),
    "Stuck for 20 rows": lambda x, rng: np.concatenate([x[:90], np.full(20, x[90]), x[110:]]),
    "Null for 20 rows": lambda x, rng: np.concatenate([x[:90], np.full(20, np.nan), x[110:]]),
    "20 rows replayed": lambda x, rng: np.append(x[:-20], x[40:60]),
    "Neighbours have correlation 0.5": lambda x, rng: (x + np.roll(x, 1)) / 2,
}


def false_alarms(draw: Callable[[Generator, int], Any], n_groups: int, runs: range) -> Any:
    name = f"{draw.__name__} {n_groups}"
    frames = (draw(runner.generators(name, run)[0], n_groups) for run in runs)
    return [iid_test(frame, by="device").pvalue for frame in frames]


def is_named(fault: str, n_groups: int, run: int) -> bool:
    rng = runner.generators(f"{fault} {n_groups}", run)[0]
    frame, bad = devices(rng, n_groups), rng.integers(n_groups)
    rows = frame["device"] == bad
    frame.loc[rows, "reading"] = FAULTS[fault](frame.loc[rows, "reading"].to_numpy(), rng)
    result = iid_test(frame, by="device")
    return result.pvalue < ALPHAS[1] and result.findings[0].group == bad


def _fleet(rng: Generator) -> pd.DataFrame:
    """Fifty sensors at their own levels, each autoregressive, and read to two decimals."""
    readings = np.arange(50) + autoregressive(rng, GROUP_ROWS, 50, 0)
    return pd.DataFrame(
        {"device": np.arange(readings.size) % 50, "reading": readings.ravel().round(2)}
    )


def fleet_counts(number: int, runs: int) -> Any:
    """Against one baseline: untouched batches that alarm, and stuck sensors that are named."""
    rng, counts = runner.generators("fleet", number)[0], np.zeros(2)
    with warnings.catch_warnings(action="ignore"):
        baseline = Baseline.learn((_fleet(rng) for _ in range(FLEET_HISTORY)), by="device")
    for _ in range(runs):
        frame, bad, start = _fleet(rng), rng.integers(50), rng.integers(GROUP_ROWS - STUCK_ROWS)
        counts[0] += iid_test(frame, baseline=baseline).pvalue < ALPHAS[1]
        rows = frame.index[frame["device"] == bad][start:][:STUCK_ROWS]
        frame.loc[rows, "reading"] = frame.loc[rows[0], "reading"]
        result = iid_test(frame, baseline=baseline)
        counts[1] += result.pvalue < ALPHAS[1] and result.findings[0].group == bad
    return counts


def with_baseline(effort: float) -> str:
    runs = math.ceil(FLEET_RUNS * effort)
    with runner.worker_pool() as pool:
        alarms, named = sum(pool.map(fleet_counts, range(FLEETS), [runs] * FLEETS))
    return (
        f"With a baseline, of {FLEETS * runs} batches {alarms:.0f} alarm untouched, and in "
        f"{named:.0f} the sensor that is stuck for {STUCK_ROWS} rows is named."
    )


def run(*, effort: float = 1.0) -> str:
    shift, *others = FAULTS
    faults = {(shift, 50): FAULT_RUNS, (shift, 1000): FAULT_RUNS // 2}
    faults |= {(fault, 1000): FAULT_RUNS // 5 for fault in others}
    with runner.worker_pool() as pool:
        alarms = {
            (draw, n_groups): [
                pool.submit(false_alarms, draw, n_groups, range(part, math.ceil(runs * effort), 4))
                for part in range(4)
            ]
            for draw in (devices, shops)
            for n_groups, runs in RUNS.items()
        }
        named = {
            cell: [pool.submit(is_named, *cell, run) for run in range(math.ceil(runs * effort))]
            for cell, runs in faults.items()
        }
        pvalues = {
            cell: np.concatenate([task.result() for task in tasks])
            for cell, tasks in tqdm(alarms.items(), desc="groups")
        }
        power = [
            [
                fault,
                f"{n_groups:,}",
                str(len(tasks)),
                f"{100 * np.mean([t.result() for t in tasks]):.0f}",
            ]
            for (fault, n_groups), tasks in named.items()
        ]

    def rates(found: Any) -> str:
        return " / ".join(f"{100 * np.mean(found < alpha):.1f}" for alpha in ALPHAS)

    rows = [
        [
            f"{n:,}",
            str(len(pvalues[devices, n])),
            rates(pvalues[devices, n]),
            rates(pvalues[shops, n]),
        ]
        for n in RUNS
    ]
    return "\n\n".join(
        [
            markdown_table(["Groups", "Runs", "Devices", "Shops"], rows),
            markdown_table(["In one group", "Groups", "Runs", "Named"], power),
            with_baseline(effort),
        ]
    )
