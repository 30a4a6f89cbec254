"""Power on the scenarios, beside the published test, cleanlab and Ljung-Box on the same samples."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import comparators, paper_study, runner
from benchmarks.paper_report import markdown_table
from benchmarks.scenarios import SCENARIOS, disguised
from benchmarks.size_study import pvalue

RUNS = 500
OTHERS: dict[str, runner.Test] = {
    "`odsup_test`": paper_study.odsup_test,
    "cleanlab": comparators.cleanlab,
    "Ljung-Box": comparators.ljung_box,
}
OTHER_RUNS = 100


def on_numbers(test: runner.Test, rows: Any, rng: np.random.Generator) -> float:
    """The other tests take only numbers, so they get indicators of categories and of nulls."""
    table = pd.get_dummies(pd.DataFrame(rows), dtype=float)
    nulls = table.isna().loc[:, table.isna().any()]
    return test(np.hstack([table.fillna(0), nulls]).astype(float), rng)


def run(*, effort: float = 1.0) -> str:
    plain = {name: scenario.draw for name, scenario in SCENARIOS.items()}
    bent = {name: partial(disguised, draw) for name, draw in plain.items()}
    studies: dict[str, tuple[runner.Test, Any, int]] = {
        "`iid_test`": (pvalue, plain, RUNS),
        "disguised": (pvalue, bent, RUNS),
        **{name: (partial(on_numbers, test), plain, OTHER_RUNS) for name, test in OTHERS.items()},
    }
    results = [
        runner.simulate(test, draws, math.ceil(runs * effort), label=name)
        for name, (test, draws, runs) in studies.items()
    ]
    rows = [
        [name, scenario.description, str(scenario.required or "")]
        + [f"{100 * runner.rejection_rate(pvalues[name]):.0f}" for pvalues in results]
        for name, scenario in SCENARIOS.items()
    ]
    return markdown_table(["Scenario", "Fault", "Goal", *studies], rows)
