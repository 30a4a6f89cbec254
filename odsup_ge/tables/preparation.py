"""From a user's data to a batch that is ready to test, with what the result must say about it."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from odsup_ge._options import Options
from odsup_ge.engine.arrays import Array, ColumnSpec, Kind
from odsup_ge.engine.ordered_rows import MemoryRows, OrderedRows
from odsup_ge.errors import DataError
from odsup_ge.tables.batch_clock import SHARES, BatchClock, Clock, batch_clock
from odsup_ge.tables.chunked.backend import StreamBackend
from odsup_ge.tables.chunked.columns import MixedTextError
from odsup_ge.tables.chunked.stream import NeedsMemoryError, RowStream
from odsup_ge.tables.clocks import is_clock
from odsup_ge.tables.groups import Group, Groups
from odsup_ge.tables.known import Known
from odsup_ge.tables.nesting import is_within
from odsup_ge.tables.pandas.backend import MemoryProfile, open_in_memory
from odsup_ge.tables.profile import (
    Backend,
    CellReader,
    ColumnProfile,
    ColumnType,
    Role,
    Values,
    spec_of,
)
from odsup_ge.tables.rules import (
    CONSTANT,
    COUNTER,
    MIN_ROWS,
    TIMESTAMP,
    TOO_FEW_ROWS,
    UNIQUE_TEXT,
    TooFewRowsError,
    choose_columns,
    uninformative,
)
from odsup_ge.tables.steps import Steps
from odsup_ge.tables.watching import as_numbers, count_stuck, ordered_steps

Output = TypeVar("Output")


@dataclass(frozen=True)
class Untested:
    """What a baseline can still know of a skipped column."""

    name: str
    type: ColumnType
    reason: str
    share_null: float
    value: Array | None  # the one row of a constant column
    share_same: float = np.nan  # of a key's or a clock's values, those equal to the last
    share_repeated: float = np.nan  # of a key's values, those equal to any earlier one
    lengths: Array | None = None  # quantiles, for a key of text
    clock: Clock | None = None

    @property
    def is_key(self) -> bool:
        return self.reason in (COUNTER, UNIQUE_TEXT)

    @classmethod
    def of(cls, column: ColumnProfile, reason: str) -> Untested:
        facts = (column.name, column.type, reason, column.n_nulls / column.n_rows)
        if column.type.role is Role.DATA and reason == CONSTANT:
            return cls(*facts, column.first_value)
        if reason not in (TIMESTAMP, COUNTER, UNIQUE_TEXT):
            return cls(*facts, None)
        steps = ordered_steps(column)
        same = _share_equal(steps) if steps else 0
        if reason == TIMESTAMP:
            return cls(*facts, None, same, clock=Clock.of(column, is_dated=True))
        repeated = _share_equal(as_numbers(column).ascending_steps) if steps else 0
        if not column.type.is_text:
            return cls(*facts, None, same, repeated)
        lengths = column.derived(ColumnType(Kind.NUMBER), _lengths).quantiles(SHARES)
        return cls(*facts, None, same, repeated, lengths)


def _share_equal(steps: Steps) -> float:
    return steps.counts.zeros / max(steps.counts.total, 1)


def _lengths(text: Values) -> Array:
    return text.array[:, 0]


@dataclass(frozen=True)
class Table:
    batch: OrderedRows | None  # None when every column is constant
    n_rows: int
    columns: list[str]  # those that are only watched come last
    types: list[ColumnType]
    skipped: dict[str, str]
    untested: list[Untested]  # only if asked for
    tied_rows: int
    warnings: list[str]
    specs: list[ColumnSpec]
    cells: CellReader | None = None
    groups: Groups | None = None
    order_clock: Clock | None = None  # the first column of `order_by`; only with `untested`
    order_by: tuple[str, ...] = ()
    known: Known | None = None  # what a baseline says of how to read its columns

    @property
    def clock(self) -> BatchClock | None:
        return batch_clock(self.order_clock, [c.clock for c in self.untested if c.clock])

    @property
    def data_columns(self) -> list[str]:
        roles = (kind.role for kind in self.types)
        return [name for name, role in zip(self.columns, roles, strict=True) if role is Role.DATA]

    def without_rows(self) -> Table:
        """What can be sent to an executor."""
        return replace(self, batch=None, cells=None, groups=None)

    def of_group(self, group: Group) -> Table:
        """The columns keep their types. Those that do not vary in the group are untested."""
        profiles = [
            MemoryProfile(name, Values(values, kind), np.asarray)
            for name, kind, values in zip(self.columns, self.types, group.rows, strict=True)
        ]
        reasons = [uninformative(column) for column in profiles]
        kept = [column for column, reason in zip(profiles, reasons, strict=True) if not reason]
        untested = [Untested.of(c, why) for c, why in zip(profiles, reasons, strict=True) if why]
        specs = [spec_of(column) for column in kept]
        batch = MemoryRows([column.array for column in kept], specs) if kept else None
        names, types = [column.name for column in kept], [column.type for column in kept]
        return Table(batch, len(group.positions), names, types, {}, untested, 0, [], specs)


def with_table(
    data: Any, options: Options, work: Callable[[Table], Output], *, with_untested: bool = False
) -> Output:
    """`work` may run on a Spark executor, which then sends back only its output."""

    def on(backend: Backend[Any]) -> Output:
        return work(_table(backend, with_untested))

    try:
        if is_spark(data):
            from odsup_ge.tables.spark.opening import on_spark

            return on_spark(data, options, on)
        if isinstance(data, RowStream):
            with suppress(NeedsMemoryError, MixedTextError):
                return on(StreamBackend(data, options))
            data = data.whole()
        return on(open_in_memory(data, options))
    except TooFewRowsError as error:
        if not (with_untested and options.batch_time and (table := _short_table(error, options))):
            raise
    return work(table)


def _short_table(batch: TooFewRowsError, options: Options) -> Table | None:
    """A period's whole batch may well be short. Its length and its columns can still be judged."""
    keys = [*options.by, *(() if options.columns else options.order_by)]
    names = [
        str(name)
        for name in batch.names
        if name not in keys and (not options.columns or is_within(name, options.columns))
    ]
    untested = [
        Untested(name, ColumnType(Kind.NUMBER), TOO_FEW_ROWS, np.nan, None) for name in names
    ]
    warning = f"The batch has under {MIN_ROWS} rows, so only their number and its columns count."
    skipped = dict.fromkeys(names, TOO_FEW_ROWS)
    return Table(None, batch.n_rows, [], [], skipped, untested, 0, [warning], []) if names else None


def is_spark(data: Any) -> bool:
    spark = sys.modules.get("pyspark.sql")
    return spark is not None and isinstance(data, spark.DataFrame)


def _table(backend: Backend[Any], with_untested: bool) -> Table:
    untested = []

    def note(column: ColumnProfile, reason: str) -> None:
        if with_untested:
            untested.append(Untested.of(column, reason))

    columns, skipped = choose_columns(backend, note)
    clock = _order_clock(backend) if with_untested else None
    batch, ties, cells, groups = backend.in_order(columns)
    warnings = [
        f"Column {column.name!r} holds numbers or dates with stray words, which were tested as "
        "nulls."
        for column in columns
        if column.has_strays
    ]
    if count_stuck(np.array(ties.largest)):
        warnings.append(
            f"{ties.largest[0]:,} rows share one value of order_by, far more than others do, so "
            "their order was not tested. Look for a clock that got stuck."
        )
    names, types = [column.name for column in columns], [column.type for column in columns]
    if (sizes := backend.group_sizes) and sizes.n_small:
        warnings.append(
            f"{sizes.n_small:,} of the {sizes.n_groups:,} groups had under {MIN_ROWS} rows, so "
            f"{sizes.rows_in_small:,} of the rows were not tested."
        )
    facts = (skipped, untested, ties.n_rows, warnings, [spec_of(column) for column in columns])
    reading = (tuple(map(str, backend.options.order_by)), backend.options.known)
    return Table(batch, backend.n_rows, names, types, *facts, cells, groups, clock, *reading)


def _order_clock(backend: Backend[Any]) -> Clock | None:
    with suppress(DataError):  # some objects can be put in order, but not read as values
        for key in backend.profiles(backend.options.order_by[:1]):
            return Clock.of(key, is_dated=is_clock(key, set(), n_groups=1), is_key=True)
    return None
