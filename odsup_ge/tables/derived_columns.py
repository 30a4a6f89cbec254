"""What is tested of a column that is skipped, and of the words that reading a number drops.

Each becomes a column of its own, whose cells depend on the values and not on their order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.tables.profile import WORDS_SUFFIX, ColumnType, Profile, Role, Values
from odsup_ge.tables.steps import Steps

# Ties in a clock come in bursts, so the lengths of ordinary runs are given a Pareto tail, whose
# slope Hill's estimator takes from the longest. A stuck run is one that this tail cannot explain.
_STUCK_CHANCE = 3e-4
_MOST_STUCK_RUNS = 4
_LEAST_SLOPE = 0.1  # were the other runs all alike, any longer one would stand out
_LEAST_RATIO = 4  # a busy day has a few times the usual rows
_SLACK_ROWS = 2  # a retry or two is no run


class StuckRuns(NamedTuple):
    values: Array
    lengths: Array

    @classmethod
    def of(cls, steps: Steps) -> StuckRuns:
        order = steps.runs.longest_first
        lengths = steps.runs.lengths[order]
        n_stuck = count_stuck(lengths)
        return cls(steps.runs.values[order[:n_stuck]], lengths[:n_stuck])


def count_stuck(lengths: Array) -> int:
    """How many of the longest runs, in descending order, are stuck."""
    gaps, n_stuck = -np.diff(np.log(lengths + _SLACK_ROWS)) * np.arange(1, len(lengths)), 0
    for count in range(1, min(_MOST_STUCK_RUNS + 1, len(gaps))):
        others = gaps[count:]
        ratio = gaps[count - 1] / max(others.sum(), _LEAST_SLOPE * len(others))
        is_unlikely = (1 + ratio) ** -len(others) * 2**count < _STUCK_CHANCE
        if is_unlikely and lengths[count - 1] >= _LEAST_RATIO * lengths[count]:
            n_stuck = count
    return n_stuck


def as_numbers(column: Profile) -> Profile:
    """The column as numbers that are equal for equal cells."""
    if column.type.kind is Kind.NUMBER:
        return column
    return column.derived(ColumnType(Kind.NUMBER), Values.as_numbers)


def ordered_steps(column: Profile) -> Steps | None:
    """The column's steps, or None if it is known without a sort that no value repeats."""
    return None if column.type.is_unique_text else as_numbers(column).ordered_steps


def key_flags(column: Profile) -> Profile | None:
    """A key or a clock as null, 1 where it is stuck, and otherwise 0. None if it is never so."""
    steps = ordered_steps(column)
    stuck = np.empty(0) if steps is None else StuckRuns.of(steps).values
    if not (column.n_nulls or len(stuck)):
        return None

    def flags(values: Values) -> Array:
        numbers = values.as_numbers()
        return np.where(np.isnan(numbers), np.nan, np.isin(numbers, stuck))

    return column.derived(ColumnType(Kind.NUMBER, role=Role.KEY), flags)


def words_of(column: Profile) -> Profile | None:
    """The units, currencies, widths and stray words among its numbers, if they are not all one."""
    if not column.words_vary:
        return None
    kind = ColumnType(Kind.CATEGORY, role=Role.WORDS)
    return column.derived(kind, Values.word_hashes, column.name + WORDS_SUFFIX)
