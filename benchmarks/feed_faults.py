"""What pipelines do to a real batch when they break."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator


class Planted(NamedTuple):
    batch: pd.DataFrame
    columns: list[str]  # to blame; none if whole rows are at fault
    row: int | None  # the first bad one, if the fault has a start


Fault = Callable[[pd.DataFrame, Generator], Planted | None]  # None if no column suits it


def _measurements(batch: pd.DataFrame) -> list[str]:
    """Columns of varied numbers, of which most are neither null nor zero."""
    numbers = batch.select_dtypes("number")
    is_filled = (numbers.abs() > 0).mean() > 0.6
    return list(numbers.columns[is_filled & (numbers.nunique() >= 15)])


def _middle_row(batch: pd.DataFrame, rng: Generator) -> int:
    return int(rng.integers(len(batch) // 4, 3 * len(batch) // 4))


@dataclass(frozen=True)
class InColumn:
    """`change` takes the rows that it hits, the whole column, and a generator."""

    change: Callable[[pd.Series, pd.Series, Generator], Any]
    span: str = "from the middle"  # or "a quarter", "the last tenth" or "throughout"
    of_labels: bool = False

    def __call__(self, batch: pd.DataFrame, rng: Generator) -> Planted | None:
        names = (
            list(batch.select_dtypes(exclude="number")) if self.of_labels else _measurements(batch)
        )
        if not names:
            return None
        name, n_rows, middle = names[rng.integers(len(names))], len(batch), _middle_row(batch, rng)
        start, stop = {
            "from the middle": (middle, n_rows),
            "a quarter": (middle, middle + n_rows // 4),
            "the last tenth": (n_rows - n_rows // 10, n_rows),
            "throughout": (0, n_rows),
        }[self.span]
        whole = batch[name].astype(object if self.of_labels else float)
        broken = whole.copy()
        broken.iloc[start:stop] = self.change(whole.iloc[start:stop], whole, rng)
        if broken.equals(whole):
            return None
        return Planted(batch.assign(**{name: broken}), [name], start or None)


def _coarse(rows: pd.Series, whole: pd.Series, _: Generator) -> pd.Series:
    unit = np.ptp(whole.quantile([0.15, 0.85])) or 1
    return unit * np.round(rows / unit)


def swapped_columns(batch: pd.DataFrame, rng: Generator) -> Planted | None:
    if len(names := _measurements(batch)) < 2:
        return None
    one, other = (names[index] for index in rng.permutation(len(names))[:2])
    row = _middle_row(batch, rng)
    is_early = batch.index < row
    crossed = {a: batch[a].where(is_early, batch[b]) for a, b in [(one, other), (other, one)]}
    return Planted(batch.assign(**crossed), [one, other], row)


def retried_rows(batch: pd.DataFrame, rng: Generator) -> Planted:
    again = batch.sample(frac=0.1, random_state=rng)
    return Planted(pd.concat([batch, again]).sort_index(ignore_index=True), [], None)


def replayed_block(batch: pd.DataFrame, rng: Generator) -> Planted:
    block = batch.iloc[rng.integers(len(batch) // 2) :].head(len(batch) // 7)
    return Planted(pd.concat([batch, block], ignore_index=True), [], len(batch))


def sorted_rows(batch: pd.DataFrame, rng: Generator) -> Planted | None:
    names = [name for name in _measurements(batch) if not batch[name].is_monotonic_increasing]
    if not names:
        return None
    name = names[rng.integers(len(names))]
    return Planted(batch.sort_values(name, kind="stable", ignore_index=True), [name], None)


def _hundredfold(rows: pd.Series, *_: object) -> pd.Series:
    return 100 * rows


def _renamed(rows: pd.Series, *_: object) -> pd.Series:
    return rows.map("new {}".format, na_action="ignore")


WITHIN: dict[str, Fault] = {
    "hundredfold": InColumn(_hundredfold),
    "hundredfold, late": InColumn(_hundredfold, "the last tenth"),
    "outage": InColumn(lambda *_: np.nan, "a quarter"),
    "zeros": InColumn(lambda *_: 0.0),
    "stuck": InColumn(lambda rows, whole, _: whole.bfill().ffill()[rows.index[0]], "a quarter"),
    "coarse rounding": InColumn(_coarse),
    "renamed labels": InColumn(_renamed, of_labels=True),
    "swapped columns": swapped_columns,
    "retried rows": retried_rows,
    "replayed block": replayed_block,
    "sorted": sorted_rows,
}
THROUGHOUT: dict[str, Fault] = {
    "all hundredfold": InColumn(_hundredfold, "throughout"),
    "half null": InColumn(
        lambda rows, _, rng: rows.where(rng.random(len(rows)) < 0.5), "throughout"
    ),
    "all renamed": InColumn(_renamed, "throughout", of_labels=True),
}
# These were not used to choose what is measured.
UNSEEN: dict[str, Fault] = {
    "seconds for minutes": InColumn(lambda rows, *_: 60 * rows, "a quarter"),
    "log taken": InColumn(lambda rows, *_: np.log1p(rows.abs())),
    "infinities": InColumn(lambda *_: np.inf, "the last tenth"),
    "random bytes": InColumn(lambda rows, _, rng: rng.integers(2**31, size=len(rows)), "a quarter"),
    "mean imputed": InColumn(lambda _, whole, __: whole.mean()),
    "accumulated": InColumn(lambda rows, *_: rows.cumsum(), "throughout"),
    "standardised": InColumn(lambda rows, *_: (rows - rows.mean()) / rows.std(), "throughout"),
    "held for 8 rows": InColumn(
        lambda rows, *_: rows.iloc[::8].reindex(rows.index).ffill(), "throughout"
    ),
    "letter case": InColumn(lambda rows, *_: rows.str.swapcase(), "a quarter", of_labels=True),
    "default label": InColumn(lambda *_: "unknown", "the last tenth", of_labels=True),
}
