"""Which batches and columns are tested, and why the others are not, on every back end."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import islice
from math import lgamma, log, sqrt

from odsup_ge.engine.arrays import Kind
from odsup_ge.errors import DataError
from odsup_ge.tables.groups import GroupSizes
from odsup_ge.tables.names import MOST_LISTED, require_columns
from odsup_ge.tables.profile import Backend, ColumnProfile, Profile, Steps

SETS_THE_ORDER = "it sets the order"
NAMES_THE_GROUPS = "it names the groups"
TIMESTAMP = "a timestamp"
COUNTER = "a running counter or identifier"
UNIQUE_TEXT = "a unique text identifier: no value repeats"
CONSTANT = "constant, so it carries no information"
ALL_NULL = "all null, so it carries no information"

MIN_ROWS = 20

_IDENTIFIER_NAME = re.compile(r"(^|[\W_])(?i:id|idx|index|key|pk|seq|no|rowid|offset)$|[a-z]I[dD]$")
_TIME_NAME = re.compile(r"(^|[\W_])(ts|at|time|timestamp|date|datetime|epoch)($|[\W_])", re.I)
EPOCH_RANGES = [(6e8 * 1000**power, 4e9 * 1000**power) for power in range(4)]  # 1989 to 2096

# To skip a sorted measurement would be a silent pass, so a counter must be unmistakable. It uses
# at least half of the whole numbers in its range, and either never repeats where a measurement
# all but surely would, or nearly always goes up by one, over a longer cycle than a calendar's.
_MOST_PLACES_PER_VALUE = 2
_CHANCE_OF_NO_REPEAT = 1e-5
_SHARE_UP_BY_ONE, _SHARE_UP_BY_ONE_OR_EQUAL = 0.8, 0.97
_LONGEST_CALENDAR_CYCLE = 31


def require_rows(n_rows: int) -> None:
    if n_rows < MIN_ROWS:
        raise DataError(
            f"The batch has {n_rows} row{'s' * (n_rows != 1)}, and the test needs at least "
            f"{MIN_ROWS}. Check that the batch is complete, or test a larger one."
        )


def require_groups(sizes: GroupSizes, n_rows: int) -> None:
    if 2 * sizes.rows_in_small > n_rows:
        raise DataError(
            f"{sizes.rows_in_small:,} of the {n_rows:,} rows are in groups of under {MIN_ROWS} "
            "rows, which are too small to test. Group by a coarser column, or test a longer batch."
        )


def choose_columns(
    table: Backend[Profile], on_skip: Callable[[Profile, str], None] = lambda column, reason: None
) -> tuple[list[Profile], dict[str, str]]:
    """The columns to test, and the reason for each of the others.

    `on_skip` sees each of those but the order keys, while its values are at hand.
    """
    chosen, skipped = [], {}
    are_named = bool(table.options.columns)
    n_groups = table.group_sizes.n_groups if table.group_sizes else 1
    for name in table.candidates:
        if name in table.options.by:
            skipped[str(name)] = NAMES_THE_GROUPS
            continue
        if not are_named and name in table.options.order_by:
            skipped[str(name)] = SETS_THE_ORDER
            continue
        column = table.profile(name)
        if not are_named and (reason := _bookkeeping(column, n_groups)):
            skipped[column.name] = reason
            on_skip(column, reason)
        else:
            chosen.append(column)
    names = [column.name for column in chosen]
    require_columns(names, names, "columns")  # as text, the names 1 and "1" would be one

    tested = []
    for column in chosen:
        if reason := uninformative(column):
            skipped[column.name] = reason
            on_skip(column, reason)
        else:
            tested.append(column)
    # Constant rows are IID, but a batch with nothing to look at is not a pass.
    if not tested and CONSTANT not in skipped.values():
        raise _nothing_to_test(skipped)
    return tested, skipped


def _nothing_to_test(skipped: dict[str, str]) -> DataError:
    if not skipped:
        return DataError("The batch has no columns to test.")
    if set(skipped.values()) == {ALL_NULL}:
        return DataError(
            "Every cell of the tested columns is null, so there is nothing to test. Check how the "
            "batch was produced."
        )
    reasons = "; ".join(f"{name!r}: {why}" for name, why in islice(skipped.items(), MOST_LISTED))
    return DataError(
        f"No column is left to test ({reasons}). Add a column of data, or name one in `columns` "
        "to test it all the same."
    )


def uninformative(column: ColumnProfile) -> str | None:
    if column.n_nulls == column.n_rows:
        return ALL_NULL
    return None if column.n_nulls or column.varies else CONSTANT


def _bookkeeping(column: ColumnProfile, n_groups: int) -> str | None:
    """Clocks and keys are meant to follow the order, so they are tested only if named."""
    if column.type.is_time:
        return TIMESTAMP
    if column.type.is_unique_text:
        return UNIQUE_TEXT
    if column.type.kind is not Kind.NUMBER:
        return None
    if _is_epoch_time(column):
        return TIMESTAMP
    return COUNTER if _is_counter(column, column.n_rows / n_groups) else None


def _is_epoch_time(column: ColumnProfile) -> bool:
    """Unix time in seconds or finer, under a name that says so."""
    if not _TIME_NAME.search(column.name) or column.n_nulls == column.n_rows:
        return False
    least, most = (end + column.type.offset for end in column.extent)
    return any(low <= least and most <= high for low, high in EPOCH_RANGES)


def _is_counter(column: ColumnProfile, group_rows: float) -> bool:
    """The range is looked at first, since it often settles the matter without a sort."""
    if column.n_nulls or not column.is_whole:
        return False
    least, most = column.extent
    span = most - least
    if span + 1 >= column.n_rows and not column.ascending_steps.zeros:
        return _is_identifier(column.name, column.ascending_steps)
    may_restart = sqrt(group_rows) - 1 <= span <= _MOST_PLACES_PER_VALUE * column.n_rows
    return may_restart and _restarts(column, span, group_rows)


def _is_identifier(name: str, ascending: Steps) -> bool:
    """For whole numbers that never repeat."""
    if ascending.least == ascending.most or _IDENTIFIER_NAME.search(name):
        return True
    count, places = ascending.count + 1, ascending.last - ascending.first + 1
    if places > _MOST_PLACES_PER_VALUE * count:
        return False
    log_chance_of_no_repeat = lgamma(places + 1) - lgamma(places - count + 1) - count * log(places)
    return log_chance_of_no_repeat < log(_CHANCE_OF_NO_REPEAT)


def _restarts(column: ColumnProfile, span: float, group_rows: float) -> bool:
    """A counter that starts again in each group or joined file, or repeats with a repeated row."""
    steps = column.ordered_steps
    if (
        steps.ones / steps.count < _SHARE_UP_BY_ONE
        or (steps.ones + steps.zeros) / steps.count < _SHARE_UP_BY_ONE_OR_EQUAL
    ):
        return False
    n_distinct = column.n_rows - column.ascending_steps.zeros
    is_long_cycle = n_distinct > _LONGEST_CALENDAR_CYCLE and n_distinct**2 >= group_rows
    return is_long_cycle and span <= _MOST_PLACES_PER_VALUE * n_distinct
