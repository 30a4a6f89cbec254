"""Every test on the paper's models, on the same samples, beside the paper's own figures.

`run()` does it all. `run(["iid_test"])` repeats one test and reuses what the others stored.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import odsup_ge
from benchmarks import comparators, runner
from benchmarks.paper_models import CELLS, Cell
from benchmarks.paper_report import PAPER_TABLES, Count, read_paper_tables, summary
from odsup_ge.errors import CalibrationWarning

ALPHA = 0.05


def _sweep_of(cell: Cell) -> list[Cell]:
    key = (cell.model, cell.n, cell.ma_coefficient)
    return [other for other in CELLS if (other.model, other.n, other.ma_coefficient) == key]


# The IID cell, and steps 1, 3, 5 and 10 of each sweep's ten, at the smaller size.
FEW_CELLS = tuple(
    cell
    for cell in CELLS
    if cell.n == 400 and _sweep_of(cell)[::-1].index(cell) in (10 - 1, 10 - 3, 10 - 5, 10 - 10)
)


def iid_test(rows: NDArray[np.float64], rng: np.random.Generator) -> float:
    return odsup_ge.iid_test(rows, seed=int(rng.integers(2**32))).pvalue


def odsup_test(rows: NDArray[np.float64], rng: np.random.Generator) -> float:
    with warnings.catch_warnings(action="ignore", category=CalibrationWarning):
        return odsup_ge.odsup_test(rows, seed=int(rng.integers(2**32))).pvalue


@dataclass(frozen=True)
class Plan:
    """How much of the study one test gets: the slower it is, the less."""

    test: runner.Test
    runs: int
    cells: tuple[Cell, ...] = CELLS


TESTS = {
    "iid_test": Plan(iid_test, 200),
    "odsup_test": Plan(odsup_test, 200),
    "pca": Plan(comparators.pca, 40),
    "cp1": Plan(comparators.cp1, 500),
    "cp2": Plan(comparators.cp2, 500),
    "adcr": Plan(comparators.adcr, 80, FEW_CELLS),
    "adcv": Plan(comparators.adcv, 80, FEW_CELLS),
    "cleanlab": Plan(comparators.cleanlab, 100, FEW_CELLS),
    "ljung_box": Plan(comparators.ljung_box, 100),
}


def run(
    tests: Iterable[str] = TESTS,
    *,
    effort: float = 1.0,
    cells: Iterable[Cell] | None = None,
    workers: int | None = None,
    output: Path = runner.OUTPUT,
    paper_tables: Path = PAPER_TABLES,
) -> str:
    """Simulate `tests`, then report on every test that has results stored in `output`.

    `effort` multiplies the runs of each cell, and `cells` replaces each test's own. Writes
    paper_<test>.csv, paper_summary.md and paper_power.png, and returns the summary.
    """
    # Workers import this module for its tests, and have no use for Matplotlib.
    from benchmarks.paper_plot import draw_power_curves

    names = list(tests)
    if unknown := [name for name in names if name not in TESTS]:
        raise ValueError(f"Unknown tests {unknown}. Choose from {list(TESTS)}.")
    chosen = None if cells is None else tuple(cells)
    for name in names:
        plan = TESTS[name]
        draws = {cell.name: cell.draw for cell in (plan.cells if chosen is None else chosen)}
        runs = math.ceil(plan.runs * effort)
        pvalues = runner.simulate(plan.test, draws, runs, label=name, workers=workers)
        runner.save(f"paper_{name}", pvalues, output)

    measured = stored_counts(output)
    if not measured:
        raise ValueError(f"No results are stored in {output}. Name at least one test.")
    paper = read_paper_tables(paper_tables)
    text = summary(measured, paper)
    (output / "paper_summary.md").write_text(text, encoding="utf-8")
    draw_power_curves(measured, paper, output / "paper_power.png")
    return text


def stored_counts(output: Path = runner.OUTPUT) -> dict[str, dict[Cell, Count]]:
    """The rejections at `ALPHA` in each cell, for each test that has been run."""
    cells = {cell.name: cell for cell in CELLS}
    return {
        name: {
            cells[cell]: Count(int(np.count_nonzero(pvalues < ALPHA)), len(pvalues))
            for cell, pvalues in runner.load(f"paper_{name}", output).items()
        }
        for name in TESTS
        if (output / f"paper_{name}.csv").exists()
    }
