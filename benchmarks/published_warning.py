"""How often the published bootstrap rejects IID rows, and how often `odsup_test` warns of it."""

from __future__ import annotations

import math

import numpy as np
from tqdm import tqdm

from benchmarks import runner
from benchmarks.paper_report import markdown_table
from odsup_ge.published.odsup import published_result

IID_DATA: dict[str, runner.Draw] = {
    "5 standard normals": lambda rng: rng.standard_normal((400, 5)),
    "the same, 800 rows": lambda rng: rng.standard_normal((800, 5)),
    "the same, 100 rows": lambda rng: rng.standard_normal((100, 5)),
    "the same, 30 rows": lambda rng: rng.standard_normal((30, 5)),
    "5 standard normals times 3": lambda rng: 3 * rng.standard_normal((400, 5)),
    "5 standard normals times 10": lambda rng: 10 * rng.standard_normal((400, 5)),
    "3 log-normal prices": lambda rng: rng.lognormal(3, 1, (400, 3)),
    "a fair coin": lambda rng: rng.integers(2, size=400),
    "2 Poisson counts of mean 3": lambda rng: rng.poisson(3, (400, 2)),
}
RUNS = 1000
# The paper reports these two, and a few runs cannot tell a rate of 5% from one of 7%.
MORE_RUNS = {"5 standard normals": 20_000, "the same, 800 rows": 20_000}


def shares(name: str, runs: int) -> list[float]:
    """Of the runs, those that were rejected at 5%, that warned, and that did only the first."""
    results = (
        published_result(
            IID_DATA[name](runner.generators(name, run)[0]), n_resamples=1000, seed=run
        )
        for run in range(runs)
    )
    rejected, warned = np.transpose([(each.pvalue < 0.05, bool(each.warnings)) for each in results])
    return [float(flags.mean()) for flags in (rejected, warned, rejected & ~warned)]


def run(*, effort: float = 1.0) -> str:
    """Return a Markdown table, for 400 rows unless a name says otherwise."""
    runs = {name: math.ceil(effort * MORE_RUNS.get(name, RUNS)) for name in IID_DATA}
    with runner.worker_pool() as pool:
        tasks = {name: pool.submit(shares, name, count) for name, count in runs.items()}
        rows = [
            [name, f"{runs[name]:,}", *(f"{share:.1%}" for share in task.result())]
            for name, task in tqdm(tasks.items(), desc="warning")
        ]
    header = ["IID data", "Runs", "Rejected", "Warned", "Rejected with no warning"]
    return markdown_table(header, rows)
