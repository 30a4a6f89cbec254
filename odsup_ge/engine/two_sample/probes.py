"""`Probe`: one thing that is compared between two samples, in one or two columns."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple


class Look(Enum):
    """What a probe looks at."""

    LEVEL = auto()
    SPREAD = auto()
    SHAPE = auto()
    TIES = auto()
    SHARE = auto()  # of a key's rows that have a common label
    NULL_SHARE = auto()
    SEGMENT = auto()  # a number's level in the rows of one label of a second column
    CORRELATION = auto()
    RARITY = auto()  # of a row's two values together
    NULL = auto()
    VALUE = auto()
    RARE_LABELS = auto()
    TAIL = auto()
    COLUMN = auto()  # this and the next are views, which are sums of squares over several scores
    POOLED = auto()


FLAGS = (Look.NULL, Look.VALUE, Look.RARE_LABELS, Look.TAIL)
OF_NULLS, OF_PAIRS = (Look.NULL, Look.NULL_SHARE), (Look.RARITY, Look.CORRELATION)
OF_KEYS = (Look.SHARE, Look.NULL_SHARE)  # for single rows, the flags say the same exactly


class Probe(NamedTuple):
    look: Look
    columns: tuple[int, ...]
    side: int = 0  # of a tail: -1 or 1
