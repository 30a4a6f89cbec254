"""Which columns are keys: counters and identifiers, blemishes included.

To skip a sorted measurement would be a silent pass, so a key must be unmistakable.
"""

from __future__ import annotations

import re
from math import lgamma, log, sqrt

import numpy as np
from scipy import special

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.tables.derived_columns import StuckRuns, as_numbers
from odsup_ge.tables.profile import ColumnProfile, ColumnType, Values
from odsup_ge.tables.text import LAST_NUMBER

BLEMISHED_SHARE = 0.05  # of values may be repeats, placeholders or out of turn
EVEN_SHARE = 0.8  # of the steps of evenly spaced numbers, which may have gaps

_IDENTIFIER_NAME = re.compile(
    r"(^|[\W_])(?i:id|idx|index|key|pk|seq|no|nr|rowid|offset|[gu]uid|ulid)$|[a-z]I[dD]$"
)
_CODE_NAME = re.compile(r"(^|[\W_])(?i:code|number|num|zip|status|type)$|[a-z](Code|Number)$")
# What the row labels of pandas and R are called, once they are saved without a header and read.
_INDEX_NAME = re.compile(r"(Unnamed: 0(\.\d+)?|__index_level_\d+__|level_0|\.\.\.1)?")
_FEWEST_VALUES = 10
# A counter uses at least half of the whole numbers in its range, and either hardly repeats where a
# measurement surely would, or nearly always goes up by one, over a longer cycle than a calendar's.
_MOST_PLACES_PER_VALUE = 2
_CHANCE_OF_FEW_REPEATS = 1e-5
_SHARE_UP_BY_ONE, _SHARE_UP_BY_ONE_OR_EQUAL = 0.8, 0.97
_LEAST_PRESENT_SHARE = 0.6  # each null breaks a step, but only so many are allowed for
_LONGEST_CALENDAR_CYCLE = 31
_REPEATED_TEXT_SHARE = 0.01  # less than for numbers, as text cannot show that it is running


def is_named_like_a_code(name: str) -> bool:
    """Whole numbers under such a name are labels, and their mean says nothing."""
    return bool(_IDENTIFIER_NAME.search(name) or _CODE_NAME.search(name))


def is_text_identifier(column: ColumnProfile, group_rows: float) -> bool:
    if column.type.is_unique_text or column.type.content or not column.type.is_text:
        return column.type.is_unique_text
    n_present = column.n_rows - column.n_nulls
    identities = as_numbers(column)
    n_repeats = _n_repeats(identities)
    if n_repeats <= max(_REPEATED_TEXT_SHARE * n_present, 1) and (
        _IDENTIFIER_NAME.search(column.name) or len(StuckRuns.of(identities.ordered_steps).values)
    ):
        return True
    numbers = column.derived(ColumnType(Kind.NUMBER), _last_numbers)
    is_numbered = numbers.n_nulls - column.n_nulls <= BLEMISHED_SHARE * n_present
    return is_numbered and is_counter(numbers, group_rows)


def _last_numbers(values: Values) -> Array:
    numbers = values.array[:, LAST_NUMBER]
    return np.where(numbers < 0, np.nan, numbers)


def is_counter(column: ColumnProfile, group_rows: float) -> bool:
    """The range is looked at first, since it often settles the matter without a sort."""
    n_present = column.n_rows - column.n_nulls
    if n_present < _FEWEST_VALUES or not column.is_whole:
        return False
    least, most = column.extent
    span = most - least
    if _INDEX_NAME.fullmatch(column.name) and least >= 0 and _labels_rows(column):
        return True
    if _MOST_PLACES_PER_VALUE * (span + 1) >= n_present and _is_identifier(column, span):
        return True
    if span + 1 < max(sqrt(group_rows), _LONGEST_CALENDAR_CYCLE):
        return False
    is_packed = span <= _MOST_PLACES_PER_VALUE * n_present or _is_packed(column, span)
    return is_packed and _restarts(column, span, group_rows)


def _labels_rows(column: ColumnProfile) -> bool:
    """Filtering leaves gaps of any size, shuffling any order, and joining files starts it again."""
    steps = column.ordered_steps.counts
    return not _n_repeats(column) or steps.rises >= (1 - BLEMISHED_SHARE) * steps.total


def _n_repeats(column: ColumnProfile) -> int:
    """The repeats, less those of a stuck value, which is a fault and leaves a key a key."""
    ascending = column.ascending_steps
    return ascending.counts.zeros - int(np.sum(StuckRuns.of(ascending).lengths - 1))


def _present(column: ColumnProfile) -> float:
    return max(1 - column.n_nulls / column.n_rows, _LEAST_PRESENT_SHARE)


def _n_distinct(column: ColumnProfile) -> int:
    return column.ascending_steps.counts.rises + 1


def _places(column: ColumnProfile, span: float) -> float:
    """The whole numbers in its range, which a far placeholder such as 999999 does not widen."""
    counts = column.ascending_steps.counts
    by_neighbours = _n_distinct(column) * counts.rises / counts.ones if counts.ones else np.inf
    return min(span + 1, by_neighbours)


def _is_packed(column: ColumnProfile, span: float) -> bool:
    return _places(column, span) <= _MOST_PLACES_PER_VALUE * _n_distinct(column)


def _is_identifier(column: ColumnProfile, span: float) -> bool:
    count, n_repeats = _n_distinct(column), _n_repeats(column)
    if count < _FEWEST_VALUES or n_repeats > BLEMISHED_SHARE * count:
        return False
    if column.ascending_steps.counts.evens >= EVEN_SHARE * _present(column) ** 2 * (count - 2):
        return True
    if _IDENTIFIER_NAME.search(column.name) and (
        not n_repeats or column.ordered_steps.counts.share_against <= BLEMISHED_SHARE
    ):
        return True
    if not _is_packed(column, span):
        return False
    places = _places(column, span)
    expected = count * log(places) + lgamma(places - count + 1) - lgamma(places + 1)
    return bool(special.pdtr(n_repeats, expected) < _CHANCE_OF_FEW_REPEATS)


def _restarts(column: ColumnProfile, span: float, group_rows: float) -> bool:
    """A counter that starts again in each group or joined file, or repeats with a repeated row."""
    steps = column.ordered_steps
    n_stuck = int(np.sum(StuckRuns.of(steps).lengths - 1))
    n_steps, ones = _present(column) * (steps.counts.total - n_stuck), steps.counts.ones
    or_equal = ones + steps.counts.zeros - n_stuck
    if ones < _SHARE_UP_BY_ONE * n_steps or or_equal < _SHARE_UP_BY_ONE_OR_EQUAL * n_steps:
        return False
    n_distinct = _n_distinct(column)
    is_long_cycle = n_distinct > _LONGEST_CALENDAR_CYCLE and n_distinct**2 >= group_rows
    return is_long_cycle and _is_packed(column, span)
