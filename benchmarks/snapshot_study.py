"""A batch against a reference: false alarms on IID rows, and faint faults beside two peers."""

from __future__ import annotations

import math
import warnings
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats

from benchmarks import runner
from benchmarks.iid_data import KINDS, Kind, mixed_table
from benchmarks.paper_report import markdown_table
from benchmarks.snapshot_faults import FAULTS, HARMLESS, Fault, Planting, populations
from odsup_ge import iid_test
from odsup_ge.errors import DataError

ALPHA, CHANCE = 0.01, 0.05  # the second is that the study flags a cell when all is well
# Runs for each kind of data, by the rows of the batch and of the reference.
RUNS = {(20, 20): 400, (20, 2000): 200, (300, 100): 200, (100, 40_000): 60, (10_000, 30_000): 100}
KEY_RUNS = {(10, 10): 600, (15, 200): 600, (200, 800): 600, (3000, 9000): 150}
POWER_RUNS, BATCH_ROWS, MOST_REFERENCE_ROWS = 25, 300, 1500


def two_samples(kind: Kind, sizes: tuple[int, int], rng: Generator) -> tuple[Any, ...]:
    rows = kind(rng, sum(sizes))
    rows = rows.iloc if hasattr(rows, "iloc") else rows
    return rows[: sizes[0]], rows[sizes[0] :], None


def split_by_key(sizes: tuple[int, int], rng: Generator) -> tuple[Any, ...]:
    """Keys have from 1 to dozens of rows, which have much in common."""
    n_keys = sum(sizes)
    keys = np.repeat(np.arange(n_keys), np.ceil(rng.lognormal(1, 1, n_keys)).astype(int))
    rows = mixed_table(rng, n_keys).iloc[keys].assign(patient=rng.permutation(n_keys)[keys])
    rows["reading"] = rows["score"] + rng.normal(size=len(keys))
    rows["ward"] = np.where(rng.random(len(keys)) < rng.beta(0.3, 1, n_keys)[keys], "a", "b")
    return rows[keys < sizes[0]], rows[keys >= sizes[0]], "patient"


def pvalue(drawn: tuple[Any, ...], _: Generator) -> float:
    """NaN if it could not be tested, as when one side has too few rows."""
    try:
        return iid_test(drawn[0], reference=drawn[1], key=drawn[2]).pvalue
    except DataError:
        return math.nan


def false_alarms(*, effort: float = 1.0) -> str:
    draws: dict[str, runner.Draw] = {}
    runs, rows = {}, dict[str, list[str]]()

    def add(row: str, name: str, draw: runner.Draw, count: int) -> None:
        draws[cell := f"{name}, {row}"], runs[cell] = draw, math.ceil(count * effort)
        rows.setdefault(row, []).append(cell)

    for sizes, count in RUNS.items():
        for kind in KINDS:
            if kind.__name__ != "more_columns_than_rows" or sum(sizes) < 100:
                draw = partial(two_samples, kind, sizes)
                add("{:,} rows against {:,}".format(*sizes), kind.__name__, draw, count)
    for sizes, count in KEY_RUNS.items():
        add("{:,} keys against {:,}".format(*sizes), "keys", partial(split_by_key, sizes), count)
    every = runner.simulate(pvalue, draws, runs, label="false alarms")
    runner.save("split-size", every)
    found = {cell: values[~np.isnan(values)] for cell, values in every.items()}
    lines = []
    for row, cells in rows.items():
        values = np.concatenate([found[cell] for cell in cells])
        rates = [f"{100 * np.mean(values < alpha):.2f}" for alpha in (0.05, 0.01, 0.001)]
        lines.append([row, f"{len(values):,}", *rates])
    too_many = [
        f"{cell} at {alpha}"
        for cell, values in found.items()
        for alpha in (0.05, 0.01, 0.001)
        if np.sum(values < alpha) > stats.binom.isf(CHANCE / len(found) / 3, len(values), alpha)
    ]
    untested = [
        f"{c} ({len(every[c]) - len(v)})" for c, v in found.items() if len(v) < len(every[c])
    ]
    table = markdown_table(["Sides", "Runs", "alpha = 5%", "1%", "0.1%"], lines)
    return (
        f"{table}\n\n- Above alpha beyond Monte Carlo error: {', '.join(too_many) or 'none'}\n"
        f"- Could not be tested: {', '.join(untested) or 'none'}"
    )


def planted(table: str, fault: Fault, rng: Generator) -> tuple[Any, ...]:
    population = populations()[table]
    size = min(BATCH_ROWS + MOST_REFERENCE_ROWS, len(population.rows))
    rows = population.rows.sample(size, random_state=rng).reset_index(drop=True)
    batch, column = fault(Planting(rows[:BATCH_ROWS], rows[BATCH_ROWS:], population, rng))
    return batch, rows[BATCH_ROWS:], column


def ours(drawn: tuple[Any, ...], _: Generator) -> float:
    """0 for a pass, 1 for an alarm, and 2 if its first finding has the right column too."""
    result = iid_test(drawn[0], reference=drawn[1])
    return float(result.pvalue < ALPHA and 1 + (drawn[2] in result.findings[0].columns))


def each_column(drawn: tuple[Any, ...], _: Generator) -> float:
    """Kolmogorov and Smirnov's test or chi-square, with Bonferroni, as alibi-detect has them."""
    batch, reference, pvalues = *drawn[:2], []
    for name in reference:
        if reference[name].dtype.kind in "iuf":
            pvalues.append(stats.ks_2samp(batch[name].dropna(), reference[name].dropna()).pvalue)
        else:
            counts = pd.concat([each[name].value_counts() for each in drawn[:2]], axis=1).fillna(0)
            pvalues.append(stats.chi2_contingency(counts).pvalue)
    return float(min(pvalues) < ALPHA / len(pvalues))


def evidently(drawn: tuple[Any, ...], _: Generator) -> float:
    """With its defaults. It is an alarm if any column drifts."""
    with warnings.catch_warnings(action="ignore"):
        from evidently import Report
        from evidently.metrics import DriftedColumnsCount

        report = Report([DriftedColumnsCount()]).run(drawn[0], drawn[1])
    return float(report.dict()["metrics"][0]["value"]["count"] > 0)


def power(*, effort: float = 1.0) -> str:
    gates = {"odsup-ge": ours, "A test for each column": each_column}
    gates |= {"Evidently": evidently} if find_spec("evidently") else {}
    cells: dict[str, runner.Draw] = {
        f"{fault.__name__} {table}": partial(planted, table, fault)
        for fault in (*HARMLESS, *FAULTS)
        for table in populations()
    }
    runs = math.ceil(POWER_RUNS * effort)
    found = {name: runner.simulate(gate, cells, runs, label=name) for name, gate in gates.items()}

    def outcomes(gate: str, faults: list[Fault]) -> np.ndarray:
        return np.hstack([found[gate][f"{f.__name__} {t}"] for f in faults for t in populations()])

    groups = {fault.__name__.replace("_", " "): [fault] for fault in FAULTS}
    groups = {"**harmless**": HARMLESS, **groups, "**all faults**": FAULTS}
    rows = [
        [name, *(f"{100 * np.mean(outcomes(gate, faults) > 0):.0f}" for gate in gates)]
        for name, faults in groups.items()
    ]
    named = outcomes("odsup-ge", FAULTS[:-1])  # a leak has no column
    right = (
        f"The first finding has the right column in {100 * np.mean(named[named > 0] == 2):.0f}%."
    )
    return f"{markdown_table(['Batch', *gates], rows)}\n\n{right}"
