"""The numbers that describe a batch, and how far each must move before it means anything.

A baseline stores them by key. A key never changes its definition: a better number gets a new key,
and is compared once enough batches have it. Floors are not stored, so they are free to improve.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from odsup_ge.engine.arrays import Array


class Scale(Enum):
    """How a number is stored, so that its spread hardly depends on its size."""

    SHARE = auto()  # arcsin(sqrt(share))
    # Stored likewise, but held against the past as it is: the root would widen the spread of a
    # few stray rows until it hid a real fault.
    STRAY_SHARE = auto()
    SIZE = auto()  # the log of a size in the column's units
    RATIO = auto()  # the log of a ratio
    SCORE = auto()  # as it is
    MEAN = auto()  # in the column's units; its floor is in standard deviations


class Topic(Enum):
    """What a number is about. Of two that move in one column, the earlier is the likelier cause."""

    SORTED = auto()  # a direction that is all one way
    NULLS = auto()
    INFINITIES = auto()
    LABELS = auto()
    LENGTH = auto()
    STUCK = auto()
    SIZE = auto()
    SIGN = auto()
    ZEROS = auto()
    TIES = auto()
    CAP = auto()
    MIX = auto()
    LEVEL = auto()
    SPREAD = auto()
    SHIFT = auto()
    ROUGHNESS = auto()
    LEAP = auto()
    DIRECTION = auto()
    DEPENDENCE = auto()
    CYCLE = auto()
    REPEATS = auto()
    RELATION = auto()
    REPLAY = auto()
    COPIES = auto()
    DUPLICATES = auto()


@dataclass(frozen=True)
class Measure:
    """Its spread is taken to be at least `floor` and `errors` standard errors, added in squares.

    The floor is what real feeds do now and then, though thirty batches may not show it.
    """

    key: str
    topic: Topic
    scale: Scale
    floor: float
    errors: float
    label: str
    only_up: bool = False


_T, _S = Topic, Scale
_UP = True
# Within a topic, the plainest comes first. A contrast is that of the stretch of rows which differs
# most from the rest, and a tenth is any run of a tenth of the rows. The floors were tuned on the
# feeds marked so in benchmarks/feeds.py.
# fmt: off
MEASURES = (
    Measure("rises", _T.DIRECTION, _S.SHARE, 0.03, 1, "share of steps that go up"),
    Measure("rises.contrast", _T.DIRECTION, _S.SCORE, 0.03, 1, "contrast in upward steps", _UP),
    Measure("nulls", _T.NULLS, _S.STRAY_SHARE, 0.025, 1.5, "share of nulls"),
    Measure("outage", _T.NULLS, _S.STRAY_SHARE, 0.03, 1.5, "share in one run of nulls", _UP),
    Measure("nulls.contrast", _T.NULLS, _S.SCORE, 0.04, 1.5, "contrast in nulls", _UP),
    Measure("infinities", _T.INFINITIES, _S.STRAY_SHARE, 0.025, 1.5, "share of infinities"),
    Measure("infinities.contrast", _T.INFINITIES, _S.SCORE, 0.04, 1.5, "contrast in infinity", _UP),
    Measure("labels.new", _T.LABELS, _S.STRAY_SHARE, 0.08, 1, "share of unknown labels", _UP),
    Measure("length", _T.LENGTH, _S.SIZE, 0.03, 0.3, "typical length"),
    Measure("length.contrast", _T.LENGTH, _S.RATIO, 0.03, 0.3, "contrast in length", _UP),
    Measure("run.inner", _T.STUCK, _S.SCORE, 0.9, 0, "score for runs of one value", _UP),
    Measure("run", _T.STUCK, _S.SCORE, 1.2, 0, "score for runs of any one value", _UP),
    Measure("size", _T.SIZE, _S.SIZE, 0.25, 1.5, "typical size"),
    Measure("size.high", _T.SIZE, _S.SIZE, 0.15, 1, "size in its largest tenth"),
    Measure("size.low", _T.SIZE, _S.SIZE, 0.6, 1.5, "size in its smallest tenth"),
    Measure("size.contrast", _T.SIZE, _S.RATIO, 0.25, 1.5, "contrast in size", _UP),
    Measure("size.jump", _T.SIZE, _S.RATIO, 0.25, 1.5, "largest jump in size", _UP),
    Measure("negatives", _T.SIGN, _S.SHARE, 0.11, 1.5, "share of negative values"),
    Measure("negatives.contrast", _T.SIGN, _S.SCORE, 0.15, 1.2, "contrast in signs", _UP),
    Measure("zeros", _T.ZEROS, _S.SHARE, 0.06, 2, "share of zeros"),
    Measure("zeros.contrast", _T.ZEROS, _S.SCORE, 0.045, 1.5, "contrast in zeros", _UP),
    Measure("same", _T.TIES, _S.SHARE, 0.1, 2, "share of values equal to the last"),
    Measure("same.high", _T.TIES, _S.SHARE, 0.13, 1, "peak share of values equal to the last", _UP),
    Measure("common", _T.TIES, _S.SHARE, 0.1, 2, "chance that two values are equal"),
    Measure("same.contrast", _T.TIES, _S.SCORE, 0.03, 0.8, "contrast in equal neighbours", _UP),
    Measure("common.contrast", _T.TIES, _S.SCORE, 0.04, 1.2, "contrast in equal values", _UP),
    Measure("top", _T.CAP, _S.SHARE, 0.06, 1, "share of rows at the greatest value", _UP),
    Measure("labels.mix", _T.MIX, _S.SHARE, 0.15, 1, "distance from the usual mix", _UP),
    Measure("mean", _T.LEVEL, _S.MEAN, 0.25, 1.5, "mean"),
    Measure("leap", _T.LEAP, _S.SIZE, 0.35, 1, "largest step between rows", _UP),
    Measure("leap.ratio", _T.LEAP, _S.RATIO, 0.55, 1, "largest step over its typical one", _UP),
    Measure("spread", _T.SPREAD, _S.SIZE, 0.22, 1.5, "spread"),
    Measure("order.spread", _T.SPREAD, _S.SHARE, 0.045, 1.5, "change in spread (effect)", _UP),
    Measure("order.step", _T.SHIFT, _S.SHARE, 0.03, 1, "step or trend (effect)", _UP),
    Measure("order.burst", _T.SHIFT, _S.SHARE, 0.03, 0.8, "burst (effect)", _UP),
    Measure("move", _T.ROUGHNESS, _S.SIZE, 0.22, 1.5, "typical step between rows"),
    Measure("move.high", _T.ROUGHNESS, _S.SIZE, 0.15, 1, "step in its roughest tenth"),
    Measure("move.contrast", _T.ROUGHNESS, _S.RATIO, 0.22, 1.5, "contrast in step size", _UP),
    Measure("order.dependence", _T.DEPENDENCE, _S.SHARE, 0.03, 0.8, "likeness of nearby rows"),
    Measure("order.cycle", _T.CYCLE, _S.SHARE, 0.045, 1.5, "cycle (effect)", _UP),
    Measure("order.near", _T.REPEATS, _S.SHARE, 0.03, 1, "share of values repeated nearby", _UP),
    Measure("order.echo", _T.REPEATS, _S.SHARE, 0.03, 1, "share of values replayed", _UP),
    Measure("relation", _T.RELATION, _S.SCORE, 0.07, 1.5, "strongest correlation with another"),
    # Of whole rows.
    Measure("rows.replay", _T.REPLAY, _S.STRAY_SHARE, 0.01, 1.2, "share in one replay", _UP),
    Measure("rows.echo", _T.REPLAY, _S.STRAY_SHARE, 0.01, 1, "share of replayed rows", _UP),
    Measure("rows.copies", _T.COPIES, _S.STRAY_SHARE, 0.01, 1, "share of adjacent copies", _UP),
    Measure("rows.near", _T.COPIES, _S.STRAY_SHARE, 0.015, 1.2, "share of nearby copies", _UP),
    Measure("rows.repeated", _T.DUPLICATES, _S.STRAY_SHARE, 0.04, 1.5, "share of duplicates", _UP),
)
# fmt: on

# Evidence against IID, from which `calm` tells where the plain test can be trusted.
IID_SCORES = ("iid.neighbours", "iid.wider")
IID_SURPRISES = ("iid.windows", "iid.rhythm", "iid.repeats", "iid.pairs")

# "deviation" is the log of the standard deviation, which is the unit of the mean.
KEYS = (*(measure.key for measure in MEASURES), "deviation", *IID_SCORES, *IID_SURPRISES)
INDEX = {key: index for index, key in enumerate(KEYS)}


def steadied(share: Array | float) -> Array:
    return np.asarray(np.arcsin(np.sqrt(np.clip(share, 0, 1))))


def as_share(stored: Array | float) -> Array:
    return np.asarray(np.sin(stored) ** 2)
