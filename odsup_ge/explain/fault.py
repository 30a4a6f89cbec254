"""`Fault`: one thing that happened to a batch, with its rows and the deviations it explains."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, NamedTuple

from odsup_ge.engine.arrays import Array
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.changes.segmentation import Segmentation
from odsup_ge.explain.rows import Condition, Rows
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Topic
from odsup_ge.snapshots.counted import Counted

OF_WHOLE_ROWS = (Topic.REPLAY, Topic.COPIES, Topic.DUPLICATES)
# Cells either are like this or are not, so these are no side effects of a fault elsewhere.
OF_CELLS = (Topic.NULLS, Topic.INFINITIES, Topic.LABELS, Topic.STUCK)
APART = OF_CELLS[:2]  # nor do these come from a change in the column's other values
OF_SCHEMA = (Topic.MISSING_COLUMN, Topic.NEW_COLUMN, Topic.TYPE_CHANGE)
_TOPICS = {
    "sorted_rows": [Topic.SORTED],
    "null_rate": [Topic.NULLS],
    "category_mix": [Topic.LABELS, Topic.MIX, Topic.VARIETY, Topic.MEMBERS],
    "repeated_values": [Topic.KEY_REPEATS, Topic.REPEATS],
    "stuck_value": [Topic.STUCK],
    "scale_change": [Topic.SIZE],
    "rounding_change": [Topic.TIES],
    "outliers": [Topic.OUTLIERS],
    "level_shift": [Topic.LEVEL, Topic.SHIFT, Topic.LEAP],
    "spread_shift": [Topic.SPREAD, Topic.ROUGHNESS],
    "serial_dependence": [Topic.DEPENDENCE, Topic.FOLLOWING],
    "cycle": [Topic.CYCLE],
    "relation_change": [Topic.RELATION, Topic.REASSIGNED],
    "repeated_rows": [*OF_WHOLE_ROWS],
    "stale_batch": [Topic.STALE],
    "clock": [Topic.CLOCK],
    "row_count": [Topic.ROW_COUNT],
    "leak": [Topic.LEAK],
    "removed_rows": [Topic.REMOVED],
    "changed_values": [Topic.CHANGED],
    **{topic.name.lower(): [topic] for topic in OF_SCHEMA},
}
KIND_OF = dict.fromkeys(Topic, "distribution_change") | {
    topic: kind for kind, topics in _TOPICS.items() for topic in topics
}


class Cause(Enum):
    """What the rows bear out, beyond the fault itself."""

    UNITS = auto()  # all of the values have grown by one large factor
    PLACEHOLDER = auto()  # the rows all hold one value
    LOADED_TWICE = auto()  # the copies are equal in every column
    TIME_ZONE = auto()  # all of the times have moved alike
    ONE_PERIOD_OFF = auto()  # every clock is, so `batch_time` may be wrong
    LOST_LABEL = auto()  # the missing rows are those of one label


class Figure(NamedTuple):
    """A statistic of some rows from `start` up to `stop`."""

    value: float
    n_rows: int
    start: int
    stop: int
    is_exact: bool  # or else it is from a sample, or its rows part a tie


class Figures(NamedTuple):
    statistic: str = ""  # "share", "copies", "distinct", or the usual name of one such as "mean"
    own: Figure | None = None
    other: Figure | None = None  # of the rows before the change, or of those outside the segment
    condition: Condition | None = None  # of the rows that a share counts
    unit: float = 0.0  # the standard deviation of the other rows
    differing: tuple[str, ...] = ()  # the columns in which copies differ from their originals


@dataclass(frozen=True, kw_only=True, eq=False)
class Fault:
    """What changed (`topic`), and how along the rows (`shape`). Rival explanations are faults
    too, until one is chosen."""

    topic: Topic
    shape: Shape = Shape.THROUGHOUT
    columns: tuple[str, ...] = ()
    group: Any = None
    rows: Rows = field(default_factory=Rows)
    blames_rows: bool = False  # False for what is missing, and for a pattern in all the rows
    deviations: tuple[Deviation, ...] = ()
    effect: float = 0.0
    figures: Figures = field(default_factory=Figures)
    cause: Cause | None = None
    more_groups: tuple[Any, ...] = ()  # that have it too

    rises: bool | None = None
    factor: float | None = None  # by which the values have grown
    growth: float | None = None  # of a part's numbers, against those of the other rows
    changes: tuple[int, ...] = ()  # every change point
    row: int | None = None  # the main one, or the best split of a drift
    stop: int | None = None  # the end of the interval that starts there
    lag: float | None = None
    count: int = 0  # so many rows repeat, at least
    correlation: float | None = None  # between rows that lie `lag` apart
    is_pooled: bool = False  # whether only the columns together show it

    # Against a second table.
    counted: Counted | None = None
    sizes: tuple[float, ...] | None = None  # as a tolerance takes them: its own, and then others
    scores: Array | None = None  # of the sample's rows, by the probe that shows it best
    among: Array | None = None  # the only rows of the batch that it can blame

    # From the search, for the choice among rivals.
    llr: float = 0.0  # the log-likelihood ratio against "nothing changes"
    is_clear: bool = False  # whether it stands out from the column's own trend and noise
    slack: float = 0.0  # how far `row` may be from the truth
    feature: int | None = None  # of the engine; the one that shows it best
    weights: tuple[tuple[int, float], ...] = ()  # of the features whose sum shows it
    segmentation: Segmentation | None = None  # in which its change points were found

    @property
    def kind(self) -> str:
        topic, shape = self.topic, self.shape
        if shape is Shape.DEPENDENCE and topic not in (Topic.SORTED, Topic.COPIES):
            topic = Topic.REPEATS if topic in (Topic.TIES, Topic.REPEATS) else Topic.DEPENDENCE
        if shape is Shape.DRIFT and topic is Topic.LEVEL:
            return "drift"
        return KIND_OF[Topic.CYCLE if shape is Shape.CYCLE else topic]

    @property
    def groups(self) -> list[Any]:
        return [] if self.group is None else [self.group, *self.more_groups]

    @property
    def pvalue(self) -> float:
        return min([1.0, *(each.pvalue for each in self.deviations)])

    @property
    def is_change(self) -> bool:
        return self.shape in (Shape.DRIFT, Shape.STEP, Shape.INTERVAL)

    @property
    def is_abrupt(self) -> bool:
        are_retries = self.topic is Topic.COPIES and self.shape is Shape.THROUGHOUT
        return are_retries or self.shape in (Shape.STEP, Shape.INTERVAL)

    @property
    def is_unlike_past(self) -> bool:
        """Whether a baseline's metrics or a second table show it, and not the plain test alone."""
        return self.sizes is not None or any(each.metric is not None for each in self.deviations)

    @property
    def is_of_absent_group(self) -> bool:
        return any(each.is_bound for each in self.deviations[:1])

    def explaining(self, deviations: Iterable[Deviation]) -> Fault:
        return replace(self, deviations=tuple(dict.fromkeys([*self.deviations, *deviations])))

    def moved(self, start_at: Callable[[int], int], stop_at: Callable[[int], int]) -> Fault:
        """The fault with other numbers for the rows at which something starts or has ended."""
        stops = {self.stop, *(stop for _, stop in self.rows.intervals)}

        def at(row: int) -> int:
            return (stop_at if row in stops else start_at)(row)

        rows = self.rows._replace(intervals=tuple((at(a), at(b)) for a, b in self.rows.intervals))
        row, stop = (each if each is None else at(each) for each in (self.row, self.stop))
        changes = tuple(sorted({*map(at, self.changes)}))
        return replace(self, rows=rows, changes=changes, row=row, stop=stop)
