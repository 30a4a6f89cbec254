"""How often the published bootstrap rejects IID rows, and how often `odsup_test` warns of it."""

from __future__ import annotations

import numpy as np
from tqdm import tqdm

from benchmarks import runner
from odsup_ge.published.odsup import published_result

IID_DATA: dict[str, runner.Draw] = {
    "5 standard normals": lambda rng: rng.standard_normal((400, 5)),
    "the same, 100 rows": lambda rng: rng.standard_normal((100, 5)),
    "the same, 30 rows": lambda rng: rng.standard_normal((30, 5)),
    "5 standard normals times 3": lambda rng: 3 * rng.standard_normal((400, 5)),
    "5 standard normals times 10": lambda rng: 10 * rng.standard_normal((400, 5)),
    "3 log-normal prices": lambda rng: rng.lognormal(3, 1, (400, 3)),
    "a fair coin": lambda rng: rng.integers(2, size=400),
    "2 Poisson counts of mean 3": lambda rng: rng.poisson(3, (400, 2)),
}


def run(*, runs: int = 500) -> str:
    """Return a Markdown table, for alpha = 5% and 400 rows unless a name says otherwise."""
    lines = ["| IID data | Rejected | Warned | Rejected with no warning |", "|---|---|---|---|"]
    for name, draw in tqdm(IID_DATA.items(), desc="warning"):
        results = [
            published_result(draw(runner.generators(name, run)[0]), n_resamples=1000, seed=run)
            for run in range(runs)
        ]
        rejected = np.array([result.pvalue < 0.05 for result in results])
        warned = np.array([bool(result.warnings) for result in results])
        shares = (f"{flags.mean():.0%}" for flags in (rejected, warned, rejected & ~warned))
        lines.append(f"| {name} | {' | '.join(shares)} |")
    return "\n".join(lines)
