"""Ways in which batches go wrong. Each has 400 rows, and five normal columns unless it says."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.paper_models import sample

N = 400


class Scenario(NamedTuple):
    draw: Callable[[Generator], Any]
    required: int | None  # percent rejected at alpha = 0.05

    @property
    def description(self) -> str:
        return self.draw.__doc__ or ""


def _normals(rng: Generator, columns: int = 5) -> Any:
    return rng.normal(size=(N, columns))


def _table(rng: Generator) -> pd.DataFrame:
    return pd.DataFrame(_normals(rng), columns=list("abcde"))


def mean_drift(rng: Generator) -> Any:
    """The paper's MD, mu = 0.00075"""
    return sample("MD", N, 7.5e-4, 0, rng)


def variance_change(rng: Generator) -> Any:
    """The paper's VCP, sigma = 1.15"""
    return sample("VCP", N, 1.15, 0, rng)


def autoregression(rng: Generator) -> Any:
    """The paper's AR, a = 0.1"""
    return sample("AR", N, 0.1, 0, rng)


def moving_average(rng: Generator) -> Any:
    """The paper's MA, b = 10"""
    return sample("MA", N, 10, 0, rng)


def correlation_flip(rng: Generator) -> Any:
    """Two columns; correlation +0.4, then -0.4 from the middle"""
    rows, correlation = _normals(rng, 2), np.where(np.arange(N) < N // 2, 0.4, -0.4)
    rows[:, 1] = correlation * rows[:, 0] + np.sqrt(1 - 0.4**2) * rows[:, 1]
    return rows


def duplicates(rng: Generator) -> Any:
    """5% of rows repeat the row before"""
    rows = _normals(rng)
    for row in 1 + np.flatnonzero(rng.random(N - 1) < 0.05):
        rows[row] = rows[row - 1]
    return rows


def replay(rng: Generator) -> Any:
    """The last tenth copies the rows from n/4 on"""
    rows = _normals(rng)
    rows[-N // 10 :] = rows[N // 4 : N // 4 + N // 10]
    return rows


def period(rng: Generator) -> Any:
    """One column gains 0.7 sin(2 pi i / 7)"""
    rows = _normals(rng)
    rows[:, 0] += 0.7 * np.sin(2 * np.pi * np.arange(N) / 7)
    return rows


def wide(rng: Generator) -> Any:
    """30 columns; one shifts by 0.5 at the middle"""
    rows = _normals(rng, 30)
    rows[N // 2 :, 0] += 0.5
    return rows


def burst(rng: Generator) -> Any:
    """Rows 250 to 269 shift by 1"""
    rows = _normals(rng)
    rows[250:270] += 1
    return rows


def tail(rng: Generator) -> Any:
    """The last 20 rows shift by 0.65"""
    rows = _normals(rng)
    rows[-20:] += 0.65
    return rows


def arch(rng: Generator) -> Any:
    """One column, with variance 0.6 + 0.4 times the last value squared"""
    rows = _normals(rng, 1)
    for row in range(1, N):
        rows[row] *= np.sqrt(0.6 + 0.4 * rows[row - 1] ** 2)
    return rows


def cross(rng: Generator) -> Any:
    """Two columns; the second is 0.6 times the first's last value, plus noise"""
    rows = _normals(rng, 2)
    rows[1:, 1] = 0.6 * rows[:-1, 0] + 0.8 * rows[1:, 1]
    return rows


def category_drift(rng: Generator) -> Any:
    """A column of four categories; the share of one goes from 10% to 50%"""
    is_first = rng.random(N) < np.linspace(0.1, 0.5, N)
    return _table(rng).assign(a=np.where(is_first, "w", rng.choice(list("xyz"), N)))


def null_jump(rng: Generator) -> Any:
    """One column's null rate goes from 2% to 20% at row 300"""
    table = _table(rng)
    return table.assign(a=table["a"].mask(rng.random(N) < np.where(np.arange(N) < 300, 0.02, 0.2)))


def stuck_sensor(rng: Generator) -> Any:
    """One column, rounded to 0.1, holds its value for 15 rows"""
    rows = _normals(rng)
    rows[:, 0] = rows[:, 0].round(1)
    rows[150:165, 0] = rows[150, 0]
    return rows


def sorted_file(rng: Generator) -> Any:
    """Sorted by one column"""
    return _table(rng).sort_values("a")


def clustered(rng: Generator) -> Any:
    """The paper's clustering model: each customer's row comes twice"""
    return _normals(rng)[np.arange(N) // 2]


def customer_effects(rng: Generator) -> Any:
    """Each customer has five rows, which share 15% of their variance"""
    return np.sqrt(0.15) * _normals(rng)[np.arange(N) // 5] + np.sqrt(0.85) * _normals(rng)


def rounding(rng: Generator) -> Any:
    """One column goes from two decimals to one at the middle"""
    rows = _normals(rng)
    rows[:, 0] = np.where(np.arange(N) < N // 2, rows[:, 0].round(2), rows[:, 0].round(1))
    return rows


def disguised(draw: Callable[[Generator], Any], rng: Generator) -> Any:
    """The scenario with its numbers negated, rescaled and bent, and its columns reordered."""
    table = pd.DataFrame(draw(rng))
    maps: list[Callable[[Any], Any]] = [np.sinh, np.cbrt, np.exp, np.positive]
    for name in table.select_dtypes("number"):
        bent = maps[rng.integers(len(maps))](table[name])
        table[name] = bent * rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 3)
    return table.iloc[:, rng.permutation(table.shape[1])]


SCENARIOS = {
    "MD": Scenario(mean_drift, 55),
    "VCP": Scenario(variance_change, 80),
    "AR": Scenario(autoregression, 88),
    "MA": Scenario(moving_average, 90),
    "corr": Scenario(correlation_flip, 90),
    "dup": Scenario(duplicates, 95),
    "replay": Scenario(replay, 95),
    "period": Scenario(period, 95),
    "wide": Scenario(wide, 75),
    "burst": Scenario(burst, 95),
    "tail": Scenario(tail, 90),
    "arch": Scenario(arch, 95),
    "cross": Scenario(cross, 65),
    "category drift": Scenario(category_drift, None),
    "null jump": Scenario(null_jump, None),
    "stuck sensor": Scenario(stuck_sensor, None),
    "sorted": Scenario(sorted_file, None),
    "clustered": Scenario(clustered, None),
    "customers": Scenario(customer_effects, None),
    "rounding": Scenario(rounding, None),
}
