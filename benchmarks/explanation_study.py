"""How well findings name and place a shift, and what effect sizes some plain faults have."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter
from tqdm import trange

from benchmarks.paper_report import markdown_table
from benchmarks.runner import generators
from odsup_ge import iid_test

RUNS = 1000
EFFECT_RUNS = 5
EFFECT_ROWS = (2000, 20_000, 200_000)


class Accuracy(NamedTuple):
    names_column: bool
    places_row: bool
    blames_another: bool


def accuracy(run: int) -> Accuracy:
    """One of 20 columns shifts by one standard deviation, at a row from 100 to 900 of 1,000."""
    rng = generators("one shift", run)[0]
    rows, column, row = rng.normal(size=(1000, 20)), rng.integers(20), rng.integers(100, 901)
    rows[row:, column] += rng.choice([-1, 1])
    findings = iid_test(rows).findings
    first = findings[0] if findings else None
    return Accuracy(
        names_column=first is not None and first.columns == [str(column)],
        places_row=first is not None and first.row is not None and abs(first.row - row) <= 20,
        blames_another=any(finding.columns != [str(column)] for finding in findings),
    )


def _late(values: Any, share: float = 0.5) -> Any:
    return np.arange(len(values)) >= (1 - share) * len(values)


FAULTS: dict[str, Callable[[Any], Any]] = {
    "None": lambda x: x,
    "The second half shifts by 0.2 standard deviations": lambda x: x + 0.2 * _late(x),
    "The second half shifts by 0.5": lambda x: x + 0.5 * _late(x),
    "The second half shifts by 1": lambda x: x + _late(x),
    "The last 5% shift by 1": lambda x: x + _late(x, 0.05),
    "The spread doubles halfway": lambda x: x * (1 + _late(x)),
    "Nulls go from none to 16% halfway": lambda x: np.where(_late(x) & (x[::-1] > 1), np.nan, x),
    "Neighbours have correlation 0.3": lambda x: lfilter([1], [1, -0.3], x),
    "The last 5% replay the first": lambda x: np.where(
        _late(x, 0.05), np.roll(x, -len(x) // 20), x
    ),
    "Sorted": np.sort,
}


def _median_effect(fault: str, n: int) -> float:
    samples = (generators(fault, run)[0].normal(size=n) for run in range(EFFECT_RUNS))
    return float(np.median([iid_test(FAULTS[fault](x)).effect for x in samples]))


def run(*, effort: float = 1.0) -> str:
    runs = math.ceil(RUNS * effort)
    shares = np.mean([accuracy(run) for run in trange(runs, desc="explanation")], axis=0)
    lines = [
        f"- {name}: {share:.1%} of {runs} runs"
        for name, share in zip(Accuracy._fields, shares, strict=True)
    ]
    rows = [[fault, *(f"{_median_effect(fault, n):.3f}" for n in EFFECT_ROWS)] for fault in FAULTS]
    header = ["Fault in one column", *(f"n = {n:,}" for n in EFFECT_ROWS)]
    return "\n".join([*lines, "", markdown_table(header, rows)])
