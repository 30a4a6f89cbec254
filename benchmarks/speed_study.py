"""`iid_test` and `odsup check` beside their yardsticks, in one run, with peak memory."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from benchmarks import comparators
from benchmarks.paper_report import markdown_table
from odsup_ge import iid_test

SHAPES = [(800, 5), (100_000, 5), (10**6, 5), (10**7, 5), (10_000, 100), (10_000, 1000)]
GROUPED_WIDTHS = (1, 5, 10)
SECONDS_PER_FIGURE = 3.0


def seconds(work: Callable[[], object]) -> float:
    """The median wall time of as many runs as fit into a few seconds, and at least one."""
    times: list[float] = []
    while sum(times) < SECONDS_PER_FIGURE:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def peak_megabytes(work: Callable[[], object]) -> float:
    """In a run of its own, since tracing slows the work."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def mixed(rows: Any) -> pd.DataFrame:
    """Of every five columns: prices with nulls, text with nulls, counts, flags, and normals."""
    labels = pd.Series(["north", "south", "east", "west", "central", None], dtype="string")
    makers: list[Callable[[Any], Any]] = [
        lambda x: np.where(x * 1000 % 1 < 0.05, np.nan, np.exp(3 + x).round(2)),
        lambda x: labels.array.take(np.digitize(x, [-1, -0.3, 0.3, 1, 1.8])),
        lambda x: np.exp(1 + x / 2).astype(np.int64),
        lambda x: x > 0.8,
        lambda x: x,
    ]
    return pd.DataFrame({index: makers[index % 5](x) for index, x in enumerate(rows.T)})


def _measure(shape: tuple[int, int]) -> tuple[list[float], float]:
    """Seconds for IID numbers, for mixed types, and for rejected mixed types; and the memory."""
    rows = np.random.default_rng(0).normal(size=shape)
    times = [seconds(partial(iid_test, rows)), seconds(partial(iid_test, mixed(rows)))]
    peak = peak_megabytes(partial(iid_test, rows))
    rows[len(rows) * 3 // 5 :, :5] += 1
    rejected = mixed(rows)
    if not iid_test(rejected.iloc[:: max(1, len(rows) // 10_000)]).findings:
        raise RuntimeError("The batch that should be rejected was not.")
    return [*times, seconds(partial(iid_test, rejected))], peak


def _command_times() -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "batch.csv"
        mixed(np.random.default_rng(0).normal(size=(1000, 5))).add_prefix("c").to_csv(
            path, index=False
        )
        command = [sys.executable, "-m", "odsup_ge", "check", str(path), "--alpha", "1e-6"]
        yardstick = [sys.executable, "-c", "import pandas, scipy.stats"]
        run = partial(subprocess.run, check=True, capture_output=True)
        return seconds(partial(run, command)), seconds(partial(run, yardstick))


def _grouped_times() -> str:
    """1,000 interleaved groups of 1,000 rows, against as many IID rows without groups."""
    rows, rng = [], np.random.default_rng(0)
    for width in GROUPED_WIDTHS:
        frame = pd.DataFrame(rng.normal(size=(10**6, width)))
        grouped = frame.assign(device=np.arange(10**6) % 1000)
        whole, by = (
            seconds(partial(iid_test, frame)),
            seconds(partial(iid_test, grouped, by="device")),
        )
        rows.append([str(width), f"{by:.3g}", f"{by / whole:.2g}"])
    return markdown_table(["Columns", "Seconds with `by`", "Ratio to ungrouped"], rows)


def run() -> str:
    rng = np.random.default_rng(0)
    measured = {shape: _measure(shape) for shape in tqdm(SHAPES, desc="speed")}
    comparators.cleanlab(rng.normal(size=(100, 5)), rng)  # its import is not part of its time
    yardsticks = {
        (800, 5): (
            "cleanlab",
            seconds(partial(comparators.cleanlab, rng.normal(size=(800, 5)), rng)),
        ),
        (100_000, 5): (
            "cleanlab",
            seconds(partial(comparators.cleanlab, rng.normal(size=(100_000, 5)), rng)),
        ),
        (10**6, 5): ("100,000 x 5", measured[100_000, 5][0][0]),
        (10**7, 5): ("1,000,000 x 5", measured[10**6, 5][0][0]),
        (10_000, 1000): ("10,000 x 100", measured[10_000, 100][0][0]),
    }
    rows = []
    for (n, width), (times, peak) in measured.items():
        name, yardstick = yardsticks.get((n, width), ("", 0.0))
        rows.append(
            [
                f"{n:,} x {width:,}",
                " / ".join(f"{time:.3g}" for time in times),
                f"{name}: {yardstick:.3g}" if name else "",
                " / ".join(f"{time / yardstick:.3g}" for time in times) if name else "",
                f"{peak:,.0f} ({n * width * 8 / 1e6:,.3g})",
            ]
        )
    header = ["Rows x columns", "Seconds", "Yardstick, seconds", "Ratio", "Extra MB (input MB)"]
    command, imports = _command_times()
    return (
        f"{markdown_table(header, rows)}\n\n{_grouped_times()}\n\n"
        f"`odsup check` on 1,000 rows: {command:.2f} s, "
        f"{command / imports:.2f} times `import pandas, scipy.stats`."
    )
