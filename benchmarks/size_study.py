"""False alarms of `iid_test` on truly IID rows."""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from benchmarks import runner
from benchmarks.iid_data import CONTINUOUS, KINDS, Kind
from benchmarks.paper_report import markdown_table
from odsup_ge import iid_test

ALPHAS = (0.05, 0.01, 0.001)
RUNS = {20: 2000, 100: 2000, 1000: 2000, 100_000: 180}
# Costly cells get fewer runs. 100,000 rows with more columns than rows would take 80 GB.
FEWER_RUNS = {
    ("more_columns_than_rows", 100): 1000,
    ("more_columns_than_rows", 1000): 60,
    ("more_columns_than_rows", 100_000): 0,
    ("embeddings", 1000): 1000,
    ("embeddings", 100_000): 60,
}
# The paper's data sets are not in the repository. They are used if they lie beside it.
PAPER_DATA = Path(__file__).parents[2] / "shared" / "data" / "paper_datasets.npz"
PAPER_DATA_RUNS = {"air": 1000, "mnist": 100, "mnist_v": 400, "email": 400}
CHANCE = 0.05  # that the whole study flags a cell when every rate is as it should be


def pvalue(rows: Any, _: np.random.Generator) -> float:
    """With the default seed, as users run it. An error stops the study: it is not a pass."""
    return iid_test(rows).pvalue


def shuffled_paper_data(name: str, rng: np.random.Generator) -> Any:
    return rng.permutation(np.load(PAPER_DATA)[name])


def _cell(kind: Kind, n: int) -> str:
    return f"{kind.__name__} n={n}"


def run(*, effort: float = 1.0) -> str:
    draws: dict[str, runner.Draw] = {}
    runs = {}
    for n, usual in RUNS.items():
        for kind in KINDS:
            if count := FEWER_RUNS.get((kind.__name__, n), usual):
                draws[_cell(kind, n)] = partial(_draw, kind, n)
                runs[_cell(kind, n)] = math.ceil(count * effort)
    if PAPER_DATA.exists():
        for name, count in PAPER_DATA_RUNS.items():
            draws[name], runs[name] = partial(shuffled_paper_data, name), math.ceil(count * effort)
    pvalues = runner.simulate(pvalue, draws, runs, label="false alarms")
    runner.save("size", pvalues)
    return summary(pvalues)


def _draw(kind: Kind, n: int, rng: np.random.Generator) -> Any:
    return kind(rng, n)


def _rates(pvalues: Any) -> str:
    return " / ".join(
        f"{100 * np.mean(pvalues < alpha):.{digits}f}"
        for alpha, digits in zip(ALPHAS, (1, 1, 2), strict=True)
    )


def summary(pvalues: runner.PValues) -> str:
    groups = {kind.__name__.replace("_", " "): [kind] for kind in KINDS}
    groups |= {"**all continuous**": CONTINUOUS, "**all**": KINDS}
    rows = []
    for name, kinds in groups.items():
        found = [[pvalues[_cell(k, n)] for k in kinds if _cell(k, n) in pvalues] for n in RUNS]
        rows.append([name, *(_rates(np.concatenate(parts)) if parts else "" for parts in found)])
    lines = [markdown_table(["Data", *(f"n = {n:,}" for n in RUNS)], rows), ""]
    lines += [
        f"- `{name}`, shuffled: {_rates(pvalues[name])}"
        for name in PAPER_DATA_RUNS
        if name in pvalues
    ]

    too_many = [
        f"{cell} at {alpha}"
        for cell, values in pvalues.items()
        for alpha in ALPHAS
        if np.sum(values < alpha) > stats.binom.isf(CHANCE / len(pvalues) / 3, len(values), alpha)
    ]
    continuous = [_cell(k, n) for k in CONTINUOUS for n in RUNS if _cell(k, n) in pvalues]
    too_few = [
        cell
        for cell in continuous
        if np.sum(pvalues[cell] < 0.05)
        < stats.binom.ppf(CHANCE / len(continuous), len(pvalues[cell]), 0.025)
    ]
    lines.append(f"- Above alpha beyond Monte Carlo error: {', '.join(too_many) or 'none'}")
    lines.append(f"- Continuous and below half of 0.05 beyond it: {', '.join(too_few) or 'none'}")
    return "\n".join(lines)
