"""A Monte Carlo runner: one test, many cells, the same samples for every test.

Workers are separate processes, so tests and cells must be picklable: functions at the top of a
module, `functools.partial` of them, or methods of dataclasses. A script that calls `simulate`
needs an `if __name__ == "__main__"` guard.
"""

from __future__ import annotations

import csv
import hashlib
import multiprocessing
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from odsup_ge._threads import single_threaded_blas, thread_count

OUTPUT = Path(__file__).parent / "output"

Draw = Callable[[np.random.Generator], Any]
Test = Callable[[Any, np.random.Generator], float]
PValues = dict[str, NDArray[np.float64]]

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_TASKS_PER_CELL = 8


def generators(cell: str, run: int) -> tuple[np.random.Generator, np.random.Generator]:
    """Independent generators for the sample and for the test of one run of one cell."""
    # Python's own hash() changes from one process to the next.
    name = int.from_bytes(hashlib.sha256(cell.encode()).digest()[:8], "big")
    for_sample, for_test = np.random.SeedSequence([name, run]).spawn(2)
    return np.random.default_rng(for_sample), np.random.default_rng(for_test)


def run_cell(test: Test, cell: str, draw: Draw, runs: range) -> NDArray[np.float64]:
    """The p-values of some runs of one cell, in this process."""
    pvalues = np.empty(len(runs))
    with single_threaded_blas():
        for position, run in enumerate(runs):
            for_sample, for_test = generators(cell, run)
            pvalues[position] = test(draw(for_sample), for_test)
    return pvalues


def simulate(
    test: Test,
    cells: Mapping[str, Draw],
    runs: int | Mapping[str, int],
    *,
    label: str = "",
    workers: int | None = None,
) -> PValues:
    """The p-values of `test(rows, rng)` on `runs` samples from each cell's `draw(rng)`.

    `runs` is one number, or one for each cell. The result does not depend on `workers`.
    """
    counts = {cell: runs if isinstance(runs, int) else runs[cell] for cell in cells}
    pvalues = {cell: np.empty(count) for cell, count in counts.items()}
    with worker_pool(workers) as pool:
        tasks = {
            pool.submit(run_cell, test, cell, draw, part): (cell, part)
            for cell, draw in cells.items()
            for part in _split(counts[cell])
        }
        with tqdm(total=sum(counts.values()), desc=label, unit="run", mininterval=1) as bar:
            for task in as_completed(tasks):
                cell, part = tasks[task]
                pvalues[cell][part.start : part.stop] = task.result()
                bar.update(len(part))
    return pvalues


def rejection_rate(pvalues: NDArray[np.float64], alpha: float = 0.05) -> float:
    """The share of runs, from 0 to 1, with p below `alpha`."""
    return float(np.mean(pvalues < alpha))


def save(name: str, pvalues: PValues, folder: Path = OUTPUT) -> Path:
    """Write every p-value to `name`.csv, so that any alpha can be read off later."""
    path = folder / f"{name}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["cell", "run", "pvalue"])
        for cell, values in pvalues.items():
            writer.writerows((cell, run, value) for run, value in enumerate(values.tolist()))
    return path


def load(name: str, folder: Path = OUTPUT) -> PValues:
    """Read back what `save` wrote."""
    values: dict[str, list[float]] = {}
    with (folder / f"{name}.csv").open(newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            values.setdefault(row["cell"], []).append(float(row["pvalue"]))
    return {cell: np.array(pvalues) for cell, pvalues in values.items()}


def _split(runs: int) -> list[range]:
    size = max(1, -(-runs // _TASKS_PER_CELL))
    return [range(start, min(start + size, runs)) for start in range(0, runs, size)]


@contextmanager
def worker_pool(workers: int | None = None) -> Iterator[ProcessPoolExecutor]:
    workers = workers or thread_count()
    # Numerical libraries read these as they load, so workers must inherit them and start afresh.
    before = {name: os.environ.get(name) for name in _THREAD_VARIABLES}
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
