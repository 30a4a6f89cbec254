"""Whether every step is found and placed, none is made up, and each fault gets its name."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter
from tqdm import tqdm

from benchmarks import runner
from benchmarks.feeds import departures
from benchmarks.paper_report import markdown_table
from benchmarks.scenarios import SCENARIOS
from odsup_ge import IidResult, iid_test

RUNS, ROWS, APART, NEAR, HEIGHT = 200, 1000, 50, 5, 2.0
_RUN_IN = 200
_NOT_STEPS = ("serial_dependence", "cycle", "drift", "sorted_rows")


def noise(rng: Generator, n: int, memory: float) -> Any:
    """AR(1), with a standard deviation of one."""
    return lfilter([math.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=n + _RUN_IN))[_RUN_IN:]


def stepped(rng: Generator, n: int, n_steps: int, memory: float) -> tuple[Any, Any]:
    """A series with steps up or down at random rows, and those rows."""
    return with_steps(noise(rng, n, memory), rng, n_steps)


def with_steps(values: Any, rng: Generator, n_steps: int) -> tuple[Any, Any]:
    """For values with a standard deviation of one."""
    n = len(values)
    rows = np.sort(rng.integers(n - APART * (n_steps + 1) + 1, size=n_steps))
    rows += APART * np.arange(1, n_steps + 1)
    jumps = HEIGHT * rng.choice([-1, 1], n_steps)
    return values + jumps @ (np.arange(n) >= rows[:, None]), rows


def _season(rng: Generator, n: int, period: float) -> Any:
    return 2 * np.sin(2 * np.pi * (np.arange(n) / period + rng.random()))


SMOOTH: dict[str, Callable[[Generator, int], Any]] = {
    **{f"AR({a})": lambda rng, n, a=a: noise(rng, n, a) for a in (0.3, 0.5, 0.8, 0.95)},
    "A random walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "A trend of 1": lambda rng, n: np.linspace(0, 1, n) + noise(rng, n, 0),
    "A trend of 4": lambda rng, n: np.linspace(0, 4, n) + noise(rng, n, 0),
    "A trend of 4 in AR(0.5)": lambda rng, n: np.linspace(0, 4, n) + noise(rng, n, 0.5),
    "Exponential growth": lambda rng, n: np.geomspace(1, 20, n) + noise(rng, n, 0),
    "A season of 24 rows": lambda rng, n: _season(rng, n, 24) + noise(rng, n, 0),
    "A season of 365 rows": lambda rng, n: _season(rng, n, 365) + noise(rng, n, 0),
    "Two seasons and a trend in AR(0.5)": lambda rng, n: (
        _season(rng, n, 24) + _season(rng, n, 168) + np.linspace(0, 4, n) + noise(rng, n, 0.5)
    ),
    "AR(0.95) under noise": lambda rng, n: noise(rng, n, 0.95) + 0.7 * noise(rng, n, 0),
}

# A faint drift and a faint shift look alike, as do the dependence of neighbours and a short cycle.
RIGHT_KINDS = {
    "MD": "drift",
    "VCP": "spread_shift",
    **dict.fromkeys(["AR", "MA", "arch", "cross", "customers"], "serial_dependence"),
    "corr": "relation_change",
    **dict.fromkeys(["dup", "replay", "clustered"], "repeated_rows"),
    "period": "cycle",
    **dict.fromkeys(["wide", "burst", "tail"], "level_shift"),
    "category drift": "category_mix",
    "null jump": "null_rate",
    "stuck sensor": "stuck_value",
    "sorted": "sorted_rows",
    "rounding": "rounding_change",
}


def real_series() -> dict[str, Any]:
    """Seattle's weather (NOAA), sunspots (SIDC) and New York's flights (US BTS)."""
    from statsmodels.datasets import sunspots
    from vega_datasets import local_data

    daily, flights = local_data.seattle_weather(), departures()
    return {
        "Daily wind": daily["wind"],
        "Daily rain": daily["precipitation"],
        "Daily temperature": daily["temp_max"],
        "Hourly temperature": local_data.seattle_temps()["temp"],
        "Yearly sunspots": sunspots.load_pandas().data["SUNACTIVITY"],
        "Flight delays": flights["dep_delay"].dropna(),
        "Flight distances": flights["distance"],
    }


def real_counts(name: str, runs: int) -> Any:
    """As `step_counts`, for 1 to 4 steps planted in a stretch of a real series."""
    series, counts = real_series()[name].to_numpy(float), np.zeros(4)
    for run in range(runs):
        rng = runner.generators(name, run)[0]
        values = series[rng.integers(max(len(series) - ROWS, 1)) :][:ROWS]
        counts += _counts(*with_steps(values / values.std(), rng, 1 + run % 4))
    return counts


def _counts(values: Any, rows: Any) -> list[int]:
    found = found_steps(iid_test(values))
    oracle = binary_segmentation(values, len(rows)) if len(values) <= ROWS else []
    return [len(rows), placed(found, rows), placed(oracle, rows), len(found)]


def found_steps(result: IidResult) -> list[int]:
    rows = (f.rows for f in result.findings if f.kind not in _NOT_STEPS)
    return sorted({row for some in rows for row in some})


def placed(found: Any, rows: Any) -> int:
    return sum(any(abs(row - other) <= NEAR for other in found) for row in rows)


def binary_segmentation(values: Any, n_steps: int) -> list[int]:
    """ruptures, told how many steps there are."""
    import ruptures

    return ruptures.Binseg("l2", min_size=3, jump=1).fit(values).predict(n_steps)[:-1]


def step_counts(n: int, memory: float, runs: int) -> Any:
    """Of true steps: all, those placed, and those that ruptures places; then the steps found."""
    counts = np.zeros(4)
    for run in range(runs):
        rng = runner.generators(f"steps {n} {memory}", run)[0]
        counts += _counts(*stepped(rng, n, 1 + run % 8, memory))
    return counts


def made_up(name: str, runs: int) -> float:
    series = (SMOOTH[name](runner.generators(name, run)[0], ROWS) for run in range(runs))
    return float(np.mean([bool(found_steps(iid_test(values))) for values in series]))


def named_rightly(name: str, runs: int) -> float:
    """Of the runs that are rejected at 0.05."""
    results = (iid_test(SCENARIOS[name].draw(runner.generators(name, r)[0])) for r in range(runs))
    return float(
        np.mean([r.findings[0].kind == RIGHT_KINDS[name] for r in results if r.pvalue < 0.05])
    )


def run(*, effort: float = 1.0) -> str:
    runs = math.ceil(RUNS * effort)
    cells = [(n, memory) for n in (600, ROWS, 100_000) for memory in (0.0, 0.5)]
    real = list(real_series())
    with runner.worker_pool() as pool:
        tasks: dict[Any, Any] = {cell: pool.submit(step_counts, *cell, runs) for cell in cells}
        tasks |= {name: pool.submit(real_counts, name, math.ceil(runs / 4)) for name in real}
        tasks |= {name: pool.submit(made_up, name, runs) for name in SMOOTH}
        tasks |= {name: pool.submit(named_rightly, name, runs) for name in SCENARIOS}
        found = {key: task.result() for key, task in tqdm(tasks.items(), desc="changes")}
    names: dict[Any, str] = {
        (n, memory): f"{n:,} rows, {f'AR({memory})' if memory else 'IID'}" for n, memory in cells
    }
    steps = [
        [
            name,
            f"{100 * ours / every:.1f}",
            f"{100 * oracle / every:.1f}" * bool(oracle),
            f"{told / every:.2f}",
        ]
        for key, name in (names | {name: name for name in real}).items()
        for every, ours, oracle, told in [found[key]]
    ]
    kinds = [[name, RIGHT_KINDS[name], f"{100 * found[name]:.0f}"] for name in SCENARIOS]
    kinds.append(["**mean**", "", f"{100 * np.mean([found[name] for name in SCENARIOS]):.1f}"])
    smooth = [[name, f"{100 * found[name]:.1f}"] for name in SMOOTH]
    return "\n\n".join(
        [
            markdown_table(["Steps in", "Placed", "ruptures", "Found for each true"], steps),
            markdown_table(["Series", "Given a step"], smooth),
            markdown_table(["Scenario", "Kind", "Right"], kinds),
        ]
    )
