"""The table of effects, gathered by what it points at: a feature, a column, or whole rows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import NONE, Departure, EffectTable, Strength
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.explain.fault import Fault
from odsup_ge.metrics.deviation import Deviation


class RepeatPvalues(NamedTuple):
    """Adjusted p-values of the equality scans of one column, or of whole rows."""

    near: float
    echo: float
    run: float


@dataclass(frozen=True)
class Strengths:
    features: Strength  # of each single feature: its windows and scans
    pooled: Strength  # of each aspect's pooled view: its windows and scans
    repeated_values: Strength  # of each column
    repeated_rows: Strength

    @classmethod
    def of(cls, analysis: Analysis) -> Strengths:
        table = analysis.effects
        is_equality = table.aspects == Aspect.EQUALITY
        is_pooled = (table.features == NONE) & ~is_equality
        is_single = (table.features != NONE) & (table.departures != Departure.FOLLOWING)
        column, n_columns = table.columns[:, 0], len(analysis.specs)
        return cls(
            features=table.strengths(is_single, table.features, analysis.traits.n_single),
            pooled=table.strengths(is_pooled, table.aspects, len(Aspect)),
            repeated_values=table.strengths(is_equality & (column != NONE), column, n_columns),
            repeated_rows=table.strength(is_equality & (column == NONE)),
        )

    def of_columns(self, owners: Array, pvalues: Array, limit: float) -> Strength:
        """Each column's least p-value, and its largest effect that has one of `limit` or less.

        `pvalues` are those of the columns' own features, and `owners` are their columns.
        """
        least, largest = (part.copy() for part in self.repeated_values)
        largest[least > limit] = 0
        np.minimum.at(least, owners, pvalues)
        effects = np.where(pvalues <= limit, self.features.effect[: len(owners)], 0)
        np.maximum.at(largest, owners, effects)
        return Strength(least, largest)


def repeat_pvalues(table: EffectTable, column: int = NONE) -> RepeatPvalues:
    rows = (table.aspects == Aspect.EQUALITY) & (table.columns[:, 0] == column)
    found = dict(zip(table.departures[rows].tolist(), table.adjusted[rows].tolist(), strict=True))
    scans = (Departure.NEAR_REPEAT, Departure.ECHO, Departure.RUN)
    return RepeatPvalues(*(found.get(scan, np.inf) for scan in scans))


def with_evidence(
    guess: Fault, names: Sequence[str], columns: Iterable[int], pvalue: float, effect: float
) -> Fault:
    """The guess with its columns, and with the deviation that it is about."""
    named = tuple(dict.fromkeys(names[column] for column in columns))
    pvalue, effect = float(pvalue), float(effect)
    deviation = Deviation(topic=guess.topic, columns=named, pvalue=pvalue, effect=effect)
    return replace(guess, columns=named, deviations=(deviation,), effect=effect)
