"""Which batches and columns are tested, and why the others are not, on every back end."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from itertools import islice

from odsup_ge._options import Options
from odsup_ge.engine.arrays import Kind
from odsup_ge.errors import DataError
from odsup_ge.tables.clocks import dated_prefixes, is_clock
from odsup_ge.tables.derived_columns import key_flags, words_of
from odsup_ge.tables.groups import MIN_ROWS, GroupSizes
from odsup_ge.tables.images import path_column
from odsup_ge.tables.keys import is_counter, is_text_identifier
from odsup_ge.tables.names import MOST_LISTED, require_columns
from odsup_ge.tables.profile import WORDS_SUFFIX, Backend, ColumnProfile, Profile

SETS_THE_ORDER = "it sets the order"
NAMES_THE_GROUPS = "it names the groups"
TIMESTAMP = "a timestamp"
COUNTER = "a running counter or identifier"
UNIQUE_TEXT = "a unique text identifier: no value repeats"
CONSTANT = "constant, so it carries no information"
ALL_NULL = "all null, so it carries no information"
NO_ROWS = "too few rows to test"


class TooFewRowsError(DataError):
    """Too few rows. It has the batch's columns, which a baseline can judge even so."""

    names: Sequence[Hashable]


def is_whole_period(options: Options) -> bool:
    """Whether a baseline judges the batch as its period's. Such a batch may well be short."""
    return options.has_baseline and options.batch_time is not None


def require_rows(n_rows: int, names: Sequence[Hashable], options: Options) -> None:
    if n_rows < (1 if is_whole_period(options) else MIN_ROWS):
        remedy = "give batch_time" if options.has_baseline else "test a larger one"
        error = TooFewRowsError(
            f"The batch has {n_rows} row{'s' * (n_rows != 1)}, and the test needs at least "
            f"{MIN_ROWS}. Check that the batch is complete, or {remedy}."
        )
        error.names = names
        raise error


def require_groups(sizes: GroupSizes, n_rows: int, options: Options) -> None:
    if 2 * sizes.rows_in_small > n_rows and not options.has_baseline:
        raise DataError(
            f"{sizes.rows_in_small:,} of the {n_rows:,} rows are in groups of under {MIN_ROWS} "
            "rows, which are too small to test. Group by a coarser column, test a longer batch, "
            "or learn a baseline."
        )


def choose_columns(
    table: Backend[Profile], on_skip: Callable[[Profile, str], None] = lambda column, reason: None
) -> tuple[list[Profile], dict[str, str]]:
    """The columns to test, then what is watched beside them, and the reason for each skip.

    `on_skip` sees each skipped column that was read. A baseline reads those of `by` too, since it
    judges the whole batch as it would without them.
    """
    options, skipped = table.options, {}
    tested: list[Profile] = []
    watched: list[Profile | None] = []
    names, bookkeeping = [str(name) for name in table.candidates], bookkeeping_in(table)
    require_columns(names, names, "columns")  # as text, the names 1 and "1" would be one
    taken = set(names)
    unread = dict.fromkeys(() if options.columns else options.order_by, SETS_THE_ORDER)
    unread |= dict.fromkeys(() if options.has_baseline else options.by, NAMES_THE_GROUPS)
    profiles = table.profiles([name for name in table.candidates if name not in unread])
    for name in table.candidates:
        if name in unread:
            skipped[str(name)] = unread[name]
            continue
        column = next(profiles)
        if reason := bookkeeping(column):
            watched.append(key_flags(column))
        if reason != TIMESTAMP and column.name + WORDS_SUFFIX not in taken:
            watched.append(words_of(column))
        if reason := reason or uninformative(column):
            skipped[column.name] = reason
            on_skip(column, reason)
        else:
            tested.append(column)
    # Constant rows are IID, but a batch with nothing to look at is not a pass.
    has_past = is_whole_period(options) and skipped.keys() - map(str, unread)
    if not (tested or has_past or CONSTANT in skipped.values()):
        raise nothing_to_test(skipped)
    if options.method == "published":  # it takes nothing but the numbers
        return tested, skipped
    return [*tested, *filter(None, watched)], skipped


def nothing_to_test(skipped: dict[str, str]) -> DataError:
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


def bookkeeping_in(table: Backend[Profile]) -> Callable[[ColumnProfile], str | None]:
    """Gives the reason for skipping a column of this table that is a clock or a key."""
    group_rows = table.n_rows / (table.group_sizes.n_groups if table.group_sizes else 1)
    dated = set() if table.options.columns else dated_prefixes(table.candidates)
    paths = {path_column(str(name)) for name in table.candidates}

    def reason(column: ColumnProfile) -> str | None:
        if column.name in paths and column.type.is_unique_text:  # even if its record is named
            return UNIQUE_TEXT
        return None if table.options.columns else _bookkeeping(column, dated, group_rows)

    return reason


def _bookkeeping(column: ColumnProfile, dated: set[str], group_rows: float) -> str | None:
    """Clocks and keys are meant to follow the order, so they are tested in full only if named."""
    if column.n_nulls == column.n_rows:
        return None
    if is_clock(column, dated, round(column.n_rows / group_rows)):
        return TIMESTAMP
    if is_text_identifier(column, group_rows):
        return UNIQUE_TEXT
    is_plain_number = column.type.kind is Kind.NUMBER and not column.type.is_time
    may_count = is_plain_number and not column.type.is_duration
    return COUNTER if may_count and is_counter(column, group_rows) else None
