"""`Suspect`, which a test hands to the explainer, and `Candidate`, which may become a finding."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from odsup_ge.engine.arrays import Array
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.changes.segmentation import Segmentation
from odsup_ge.metrics.metric import Topic

OF_WHOLE_ROWS = (Topic.REPLAY, Topic.COPIES, Topic.DUPLICATES)


@dataclass(frozen=True, kw_only=True, eq=False)
class Candidate:
    """One way to describe a fault: what changed (`topic`), and how along the rows (`shape`)."""

    topic: Topic
    shape: Shape = Shape.THROUGHOUT
    columns: tuple[int, ...] = ()
    pvalue: float = 1.0  # adjusted
    effect: float = 0.0
    llr: float = 0.0  # the log-likelihood ratio against "nothing changes"; candidates compete by it
    is_clear: bool = False  # whether it stands out from the column's own trend and noise
    is_pooled: bool = False  # whether only the columns together show it
    rises: bool | None = None
    rows: tuple[int, ...] = ()  # every change point
    row: int | None = None  # the main one, or the best split of a drift
    stop: int | None = None  # the end of the interval that starts there
    slack: float = 0.0  # how far `row` may be from the truth
    lag: float | None = None
    count: int = 0  # of the rows that repeat
    correlation: float | None = None  # between rows that lie `lag` apart
    factor: float | None = None  # by which all the values grow or shrink
    feature: int | None = None  # of the engine; the one that shows it best
    metric: int | None = None  # of a baseline; the one that shows it best
    segmentation: Segmentation | None = None  # in which its change points were found
    twins: tuple[Candidate, ...] = ()  # of other columns that change in the same way and place

    @property
    def is_change(self) -> bool:
        return self.shape in (Shape.DRIFT, Shape.STEP, Shape.INTERVAL)

    @property
    def is_abrupt(self) -> bool:
        are_retries = self.topic is Topic.COPIES and self.shape is Shape.THROUGHOUT
        return are_retries or self.shape in (Shape.STEP, Shape.INTERVAL)


class Expected(NamedTuple):
    """A baseline's forecast of one metric, in the metric's own units."""

    centre: float
    error: float
    high: float  # the greatest value that passes


@dataclass(frozen=True, kw_only=True)
class Suspect:
    """A column, a pair, several columns or whole rows, with what each test has against them."""

    columns: tuple[int, ...]
    pvalue: float
    effect: float  # in the table of effects; no change along the rows is reported as larger
    against_iid: Sequence[Candidate] = ()  # the best readings of the table of effects
    against_past: Sequence[Candidate] = ()  # the metrics that moved, the likeliest cause first
    changes_along_rows: bool = False  # more than past batches do
    expected: Mapping[Topic, Expected] = field(default_factory=dict)
    known_labels: Array | None = None  # the hashes of those of past batches, ascending

    @property
    def is_of_rows(self) -> bool:
        return (self.against_iid or self.against_past)[0].topic in OF_WHOLE_ROWS
