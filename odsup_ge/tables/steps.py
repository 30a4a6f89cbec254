"""How a column's numbers move from one to the next."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.runs import Runs

_EVEN_WITHIN = 0.05  # twelfths of a year that are rounded to three decimals differ by less


class StepCounts(NamedTuple):
    total: int
    zeros: int
    ones: int
    rises: int
    evens: int  # as long as the step before, and not zero

    @classmethod
    def of(cls, numbers: Array) -> StepCounts:
        with np.errstate(over="ignore", invalid="ignore"):
            steps = np.diff(numbers)
            are_even = np.abs(np.diff(steps)) < _EVEN_WITHIN * np.abs(steps[1:])
        kinds = (steps == 0, steps == 1, steps > 0, are_even)
        return cls(len(steps), *(int(np.count_nonzero(kind)) for kind in kinds))

    @property
    def moves(self) -> int:
        return self.total - self.zeros

    @property
    def against(self) -> int:
        """The steps that go the less usual way, among those that move."""
        return min(self.rises, self.moves - self.rises)

    @property
    def share_against(self) -> float:
        return self.against / max(self.moves, 1)


@dataclass(frozen=True)
class Steps:
    """The steps of at least one number, and no null. Those of consecutive stretches merge."""

    head: Array  # the first two numbers
    tail: Array
    counts: StepCounts
    runs: Runs

    @classmethod
    def of(cls, numbers: Array) -> Steps:
        return cls(
            numbers[:2].copy(), numbers[-2:].copy(), StepCounts.of(numbers), Runs.of(numbers)
        )

    def then(self, later: Steps) -> Steps:
        seam = StepCounts.of(np.append(self.tail, later.head))
        twice = np.add(StepCounts.of(self.tail), StepCounts.of(later.head))
        return Steps(
            np.append(self.head, later.head)[:2],
            np.append(self.tail, later.tail)[-2:],
            StepCounts(*(np.add(self.counts, later.counts) + seam - twice).tolist()),
            self.runs.then(later.runs),
        )
