"""`Metric`: all that defines one number that describes a batch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from typing import Any, NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.tables.groups import MIN_ROWS
from odsup_ge.tables.preparation import Untested


class Transform(Enum):
    """The scale on which a metric is stored, so that its spread hardly depends on its size."""

    SHARE = auto()  # the arcsine transform, arcsin(sqrt(share))
    SIZE = auto()  # the log of a size in the column's units
    RATIO = auto()  # the log of a ratio
    SCORE = auto()  # none
    LEVEL = auto()  # none, and in the column's units
    COUNT = auto()  # the log of one more than a count
    TIME = auto()  # seconds since 1970, which are compared as those since the start of the period

    def apply(self, values: Array) -> Array:
        if self is Transform.SHARE:
            return arcsine(values)
        return np.log(values) if self in _LOGGED else values

    def undo(self, values: Array) -> Array:
        if self is Transform.SHARE:
            return as_share(values.clip(0, np.pi / 2))
        return np.exp(values) if self in _LOGGED else values


_LOGGED = (Transform.SIZE, Transform.RATIO, Transform.COUNT)


def arcsine(share: Array | float) -> Array:
    return np.asarray(np.arcsin(np.sqrt(np.clip(share, 0, 1))))


def as_share(transformed: Array | float) -> Array:
    return np.asarray(np.sin(transformed) ** 2)


class Direction(IntEnum):
    """The way in which a metric must move to be a fault."""

    DOWN = -1
    EITHER = 0
    UP = 1


class Spikes(Enum):
    """What a metric's few largest errors in the past are taken for."""

    BAD_IF_APART = auto()  # bad batches if a wide gap parts them from the rest, or else its tail
    BAD = auto()  # bad batches, as outages are however often they come
    TAIL = auto()  # its tail, since one wild value makes a spike and many columns have them
    RECORDS = auto()  # the same, and the weight of that tail is learned from its largest values


class Pattern(Enum):
    """What a metric sees."""

    OVERALL = auto()  # the batch as a whole
    ALONG_ROWS = auto()  # a change from some rows to others, which a finding can place
    ORDER = auto()  # the same, but in an IID column the plain test sees it better


class Topic(Enum):
    """What changed. A metric has one, and so has a finding, whose kind and words follow from it.

    Of two that move in one column, the earlier is the likelier cause.
    """

    MISSING_COLUMN = auto()
    NEW_COLUMN = auto()
    TYPE_CHANGE = auto()
    STALE = auto()
    CLOCK = auto()
    SORTED = auto()  # a direction that is all one way
    NULLS = auto()
    INFINITIES = auto()
    MEMBERS = auto()  # keys of the batch before that this one lacks
    LABELS = auto()
    VARIETY = auto()  # labels that have turned into unique values
    KEY_REPEATS = auto()
    LENGTH = auto()
    STUCK = auto()
    SIZE = auto()
    SIGN = auto()
    ZEROS = auto()
    TIES = auto()
    CAP = auto()
    MIX = auto()
    OUTLIERS = auto()
    LEVEL = auto()
    SPREAD = auto()
    SHIFT = auto()
    ROUGHNESS = auto()
    LEAP = auto()
    DIRECTION = auto()
    DEPENDENCE = auto()
    CYCLE = auto()
    REPEATS = auto()
    REASSIGNED = auto()  # keys have other values than in the batch before
    RELATION = auto()
    FOLLOWING = auto()  # one column depends on another's earlier rows
    DISTRIBUTION = auto()  # a change in none of these ways
    REPLAY = auto()
    COPIES = auto()
    DUPLICATES = auto()
    ROW_COUNT = auto()
    CONTENT = auto()  # the words of prose, or the pixels of images
    LEAK = auto()
    REMOVED = auto()
    CHANGED = auto()


class MetricSource(Enum):
    """What a metric is computed from. Each has a module of ready-made computations."""

    SAMPLE = auto()  # `from_sample`: the values themselves, or a sample of a long batch
    TALLY = auto()  # `from_tally`: sums and peaks over all the rows, in order
    EFFECTS = auto()  # `from_effects`: the plain test's table of effects
    CLOCK = auto()  # `from_clock`: the quantiles of each clock
    RECORD = auto()  # `from_record`: a batch's length and digest, so only when scoring
    LABELS = auto()  # `labels`: stored counts against those of other batches, so only when scoring
    SKETCH = auto()  # `from_sketches`: against the batch before, so only when scoring
    CALENDAR = auto()  # `from_record`: a column against its batch's time, so only when scoring


class Estimate(NamedTuple):
    """A metric before its transform, for each subject. NaN or infinite where it does not apply."""

    values: Array | float
    n_rows: Array | float  # that each value rests on
    unit: Array | float = 1.0  # of its sampling error; for a mean, the standard deviation
    rival: float = np.nan  # a value that would be as right; the two lie within two errors


class Subjects(Enum):
    """What a metric describes. Arrays of metrics have a row for each column, then one for rows."""

    COLUMNS = auto()
    ROWS = auto()  # whole rows
    BOTH = auto()


class Computation(NamedTuple):
    source: MetricSource
    function: Callable[[Any], Estimate]  # it takes what the module of its source says
    subjects: Subjects = Subjects.COLUMNS


@dataclass(frozen=True)
class Metric:
    """One number that describes each column of a batch, or its whole rows.

    Attributes:
        key: Its name in a baseline's file. A key never changes its definition, so a better
            computation gets a new key.
        name: Its name in findings, after "The batch's".
        compute: How it is computed.
        meaning: What it measures, for the manual's reference.
        transform: The scale on which it is stored.
        error: Its standard error on that scale, times the root of its rows, were they IID. NaN
            if it has none.
        topic: None if it is only stored for the forecast's own use, and is never a finding.
        weight: Its share of the false-alarm rate, against that of other metrics. One of whole rows
            has so much for each column. Weights are not stored, so they are free to improve.
        error_shrinks: False if `error` holds for any number of rows, as it does for an extreme.
        needs_batch_time: Whether it can reject only a period's whole batch.
        fewest_rows: That a batch needs for it. One of the order needs an order too.
        is_counted: Whether it counts rows or is the share of some, so that in a short batch it can
            be judged by the count.
        is_plain: Whether a reader could compute it with a query. Messages quote no others.
        of_keys_only: Whether it is compared only in a column that is usually a key.
        of_skipped: Computes it for a key or a clock, whose values are otherwise not measured.
        of_flags: Whether it is also taken of the flags that mark a key's null and stuck cells.
        per_group: Whether, with `by`, it is stored for each group too.
    """

    key: str
    name: str
    compute: Computation
    transform: Transform = Transform.SCORE
    error: float = np.nan
    topic: Topic | None = None
    weight: float = 1.0
    direction: Direction = Direction.EITHER
    pattern: Pattern = Pattern.OVERALL
    spikes: Spikes = Spikes.BAD_IF_APART
    error_shrinks: bool = True
    needs_batch_time: bool = False
    fewest_rows: int = 1
    is_counted: bool = False
    is_plain: bool = True
    of_keys_only: bool = False
    of_skipped: Callable[[Untested], float] | None = None
    of_flags: bool = False
    per_group: bool = False
    meaning: str = field(kw_only=True)

    @property
    def is_stored(self) -> bool:
        return self.compute.source in (
            MetricSource.SAMPLE,
            MetricSource.TALLY,
            MetricSource.EFFECTS,
            MetricSource.CLOCK,
        )

    @property
    def needs_order(self) -> bool:
        is_of_order = (
            self.pattern is not Pattern.OVERALL or self.compute.source is MetricSource.EFFECTS
        )
        return is_of_order or self.fewest_rows >= MIN_ROWS

    def transformed(self, estimate: Estimate) -> tuple[Array, Array]:
        """The values and their standard errors, on the stored scale."""
        values = self.transform.apply(np.asarray(estimate.values, float))
        n_rows = estimate.n_rows if self.error_shrinks else np.ones(values.shape)
        errors = np.asarray(self.error * estimate.unit / np.sqrt(n_rows))
        if np.isnan(estimate.rival):
            return values, errors
        return values, np.fmax(
            errors, abs(values - self.transform.apply(np.array(estimate.rival))) / 2
        )
