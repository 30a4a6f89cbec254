"""The jobs that users run, on a table of orders, each beside its yardstick in one run."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv
from scipy import stats
from tqdm import tqdm

from benchmarks.orders import PART_ROWS, orders, orders_frame, write_parquet
from benchmarks.paper_report import markdown_table
from odsup_ge import Baseline, iid_test

Work = Callable[[], object]

ROUNDS = 5
FILE_ROWS, LONG_FILE_ROWS = 5_000_000, 50_000_000
HISTORY, BATCH_ROWS = 30, 20_000
# The kernel's own count for a child starts at the peak of its parent.
_WITH_PEAK = (
    "import atexit, re, sys; from odsup_ge.cli import main; atexit.register(lambda: print("
    "re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])); main()"
)


def in_turns(work: Work, yardstick: Work, rounds: int = ROUNDS) -> list[str]:
    """Median seconds of each, and their ratio. Taking turns, they meet the same machine."""
    times = np.empty((rounds, 2))
    for turn in np.ndindex(times.shape):
        start = time.perf_counter()
        (work, yardstick)[turn[1]]()
        times[turn] = time.perf_counter() - start
    ours, theirs = np.median(times, axis=0)
    return [f"{ours:.3g}", f"{theirs:.3g}", f"{ours / theirs:.2f}"]


def command_megabytes(*arguments: object) -> float:
    """Runs `odsup check`, and returns its peak resident memory. It needs Linux."""
    command = [sys.executable, "-c", _WITH_PEAK, "check", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode not in (0, 1):
        raise RuntimeError(done.stderr)
    return int(done.stdout.split()[-1]) * 1024 / 1e6


def _in_memory() -> dict[str, list[str]]:
    normals, table = np.random.default_rng(0).normal(size=(10**6, 10)), orders_frame(10**6)
    ranking, ordered = partial(stats.rankdata, normals, axis=0), partial(iid_test, order_by="ts")
    past = [orders_frame(BATCH_ROWS, part) for part in range(1, HISTORY + 1)]
    today, learn = orders_frame(BATCH_ROWS), partial(Baseline.learn, past, order_by="ts")
    held = partial(iid_test, baseline=learn())
    pairs = {
        "1,000,000 x 10 normals, against `rankdata` on them": (partial(iid_test, normals), ranking),
        "A million orders, against the same": (partial(iid_test, table), ranking),
        'The same with `order_by="ts"`': (partial(ordered, table), ranking),
        "The same with a baseline, against without": (
            partial(held, table),
            partial(ordered, table),
        ),
        "20,000 orders with a baseline, against without": (
            partial(held, today),
            partial(ordered, today),
        ),
        "Learning 30 such batches, against checking each": (learn, lambda: [*map(ordered, past)]),
    }
    return {name: in_turns(*pair) for name, pair in tqdm(pairs.items(), desc="orders")}


def _from_csv(path: Path) -> dict[str, list[str]]:
    parts = (orders(PART_ROWS, part) for part in range(FILE_ROWS // PART_ROWS))
    pyarrow.csv.write_csv(pyarrow.concat_tables(parts), path)
    pair = partial(command_megabytes, path, "--order-by", "ts"), partial(pd.read_csv, path)
    name = "`odsup check --order-by ts` on a CSV of five million, against `pandas.read_csv`"
    return {name: in_turns(*pair, rounds=2)}


def _from_parquet(path: Path, n_rows: int, *flags: str) -> list[str]:
    start = time.perf_counter()
    peak = command_megabytes(path, *flags)
    figures = (n_rows, path.stat().st_size / 1e6, time.perf_counter() - start, peak)
    return [f"`{' '.join(flags)}`" * bool(flags), *(f"{figure:,.0f}" for figure in figures)]


def run(*, effort: float = 1.0) -> str:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        times, memory = _in_memory() | _from_csv(Path(folder, "orders.csv")), []
        for n_rows in (FILE_ROWS, max(int(LONG_FILE_ROWS * effort), FILE_ROWS)):
            write_parquet(path := Path(folder, "orders.parquet"), n_rows)
            memory += [_from_parquet(path, n_rows)] if n_rows == FILE_ROWS else []
            memory.append(_from_parquet(path, n_rows, "--order-by", "ts"))
    rows = [[name, *figures] for name, figures in times.items()]
    return "\n\n".join(
        [
            markdown_table(["Work", "Seconds", "Yardstick, seconds", "Ratio"], rows),
            markdown_table(["Flags", "Rows", "MB on disk", "Seconds", "Peak MB"], memory),
        ]
    )
