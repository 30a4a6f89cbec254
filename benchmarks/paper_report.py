"""Rejection rates on the paper's models as Markdown, checked against the paper's tables."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from scipy.stats import fisher_exact

from benchmarks.paper_models import CELLS, MODELS, Cell

PAPER_TABLES = Path(__file__).parent / "reference" / "paper_tables.csv"
PAPER_RUNS = 1000
# The chance that a faithful copy of a test is said to differ from the paper in any of its cells.
FALSE_DISAGREEMENT = 0.01

_PAPER_COLUMNS = {"odsup_test": "odsup"} | {
    name: name for name in ("pca", "cp1", "cp2", "adcr", "adcv")
}


@dataclass(frozen=True)
class Count:
    rejected: int
    runs: int

    @property
    def percent(self) -> float:
        return 100 * self.rejected / self.runs


Counts = Mapping[str, Mapping[Cell, Count]]


def read_paper_tables(path: Path) -> Counts:
    """The paper's rejections for each of its six tests, from a CSV of its percentages."""
    with path.open(newline="", encoding="utf-8") as file:
        rows = {
            Cell(
                row["model"], int(row["n"]), float(row["parameter"]), float(row["ma_coefficient"])
            ): row
            for row in csv.DictReader(file)
        }
    return {
        name: {
            cell: Count(round(float(row[column]) / 100 * PAPER_RUNS), PAPER_RUNS)
            for cell, row in rows.items()
        }
        for name, column in _PAPER_COLUMNS.items()
    }


def disagreements(measured: Mapping[Cell, Count], paper: Mapping[Cell, Count]) -> list[Cell]:
    """The cells whose gap is more than the Monte Carlo error of the two studies explains."""

    def chance(ours: Count, theirs: Count) -> float:
        table = [[count.rejected, count.runs - count.rejected] for count in (ours, theirs)]
        return float(fisher_exact(table).pvalue)

    level = FALSE_DISAGREEMENT / len(measured)
    return [cell for cell, count in measured.items() if chance(count, paper[cell]) < level]


def summary(measured: Counts, paper: Counts) -> str:
    sections = [
        "# The paper's models",
        "Percent of samples rejected at alpha = 5%. Each test's first runs of a cell are on the "
        "same samples. Figures marked as the paper's are from Li, Mueller and Yao.",
        *_by_model(measured, paper),
        *_agreement(measured, paper),
        "## Every cell",
        _by_cell(measured, paper),
    ]
    return "\n\n".join(sections) + "\n"


def _by_model(measured: Counts, paper: Counts) -> list[str]:
    """A table for each set of cells that was run, since means over other cells do not compare."""
    sections = []
    for cells in sorted(dict.fromkeys(map(frozenset, measured.values())), key=len, reverse=True):
        percents = {
            f"`{name}`": {cell: counts[cell].percent for cell in cells}
            for name, counts in measured.items()
            if cells <= counts.keys()
        }
        percents["the paper's best of six, cell by cell"] = {
            cell: max(counts[cell].percent for counts in paper.values()) for cell in cells
        }
        groups = [[cell for cell in cells if cell.model == model] for model in MODELS]
        groups.append([cell for cell in cells if not cell.is_iid])
        rows = [
            [name, *(f"{fmean(rates[c] for c in group):.1f}" if group else "" for group in groups)]
            for name, rates in percents.items()
        ]
        header = ["Test", "M0 (IID)", *list(MODELS)[1:], "All but M0"]
        sections += [f"## Mean by model, over {len(cells)} cells", markdown_table(header, rows)]
    return sections


def _agreement(measured: Counts, paper: Counts) -> list[str]:
    rows = []
    for name, ours in measured.items():
        if name not in paper:
            continue
        theirs = paper[name]
        differing = disagreements(ours, theirs)
        rows.append(
            [
                f"`{name}`",
                str(min(count.runs for count in ours.values())),
                f"{len(ours) - len(differing)} of {len(ours)}",
                f"{fmean(count.percent for count in ours.values()):.1f}",
                f"{fmean(theirs[cell].percent for cell in ours):.1f}",
                ", ".join(dict.fromkeys(cell.model for cell in differing)),
            ]
        )
    return [
        "## Agreement with the paper",
        f"A cell agrees unless Fisher's exact test, at {FALSE_DISAGREEMENT:.0%} shared among the "
        f"test's cells, tells its rate from that of the paper's {PAPER_RUNS:,} runs.",
        markdown_table(
            ["Test", "Runs a cell", "Cells that agree", "Mean", "The paper's mean", "Differs on"],
            rows,
        ),
        "VCPMA is drawn here as the paper defines it. The code behind the paper's tables scaled "
        "every entry but the first half of column one, so only that column changed. Tests of a "
        "change point therefore have more power here, and the paper's best of six is understated.",
    ]


def _by_cell(measured: Counts, paper: Counts) -> str:
    def entry(name: str, cell: Cell) -> str:
        if cell not in measured[name]:
            return ""
        theirs = f" ({paper[name][cell].percent:.1f})" if name in paper else ""
        return f"{measured[name][cell].percent:.1f}{theirs}"

    cells = [cell for cell in CELLS if any(cell in counts for counts in measured.values())]
    header = [f"`{name}`" + (" (paper)" if name in paper else "") for name in measured]
    rows = [[cell.name, *(entry(name, cell) for name in measured)] for cell in cells]
    return markdown_table(["Cell", *header], rows)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
