"""From a user's data to a batch that is ready to test, with what the result must say about it."""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from odsup_ge._options import Options
from odsup_ge.engine.arrays import Array, ColumnSpec, Content, Kind
from odsup_ge.engine.chunks import Chunks
from odsup_ge.engine.ordered_rows import MemoryRows, OrderedRows
from odsup_ge.errors import DataError
from odsup_ge.tables.batch_clock import SHARES, BatchClock, Clock, batch_clock
from odsup_ge.tables.chunked.backend import StreamBackend
from odsup_ge.tables.chunked.obstacles import why_read_whole
from odsup_ge.tables.chunked.stream import RowStream
from odsup_ge.tables.clocks import is_clock
from odsup_ge.tables.derived_columns import as_numbers, count_stuck, ordered_steps
from odsup_ge.tables.groups import MIN_ROWS, Group, Groups
from odsup_ge.tables.known import Known
from odsup_ge.tables.nesting import is_within
from odsup_ge.tables.pandas.backend import MemoryProfile, open_in_memory
from odsup_ge.tables.profile import (
    Backend,
    CellReader,
    ColumnProfile,
    ColumnType,
    Role,
    Ties,
    Values,
    source_of,
    spec_of,
)
from odsup_ge.tables.rules import (
    CONSTANT,
    COUNTER,
    NO_ROWS,
    TIMESTAMP,
    UNIQUE_TEXT,
    TooFewRowsError,
    choose_columns,
    is_whole_period,
    uninformative,
)
from odsup_ge.tables.sketches import Sketches, sketches_of
from odsup_ge.tables.steps import Steps
from odsup_ge.tables.values import NAMES_IMAGES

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
        repeated = _share_repeated(as_numbers(column).ascending_steps) if steps else 0
        if not column.type.is_text:
            return cls(*facts, None, same, repeated)
        lengths = column.derived(ColumnType(Kind.NUMBER), _lengths).quantiles(SHARES)
        return cls(*facts, None, same, repeated, lengths)


def _share_equal(steps: Steps) -> float:
    return steps.counts.zeros / max(steps.counts.total, 1)


def _share_repeated(ascending: Steps) -> float:
    """The share of the values that equal an earlier one. There is one more value than steps."""
    return ascending.counts.zeros / (ascending.counts.total + 1)


def _lengths(text: Values) -> Array:
    return text.array[:, 0]


@dataclass(frozen=True)
class Table:
    batch: OrderedRows | None  # None when every column is constant
    n_rows: int
    columns: list[str]  # those that are only watched come last
    types: list[ColumnType]
    skipped: dict[str, str]
    untested: list[Untested]  # only for a baseline
    tied_rows: int = 0
    warnings: list[str] = field(default_factory=list)
    specs: list[ColumnSpec] = field(default_factory=list)
    cells: CellReader | None = None
    groups: Groups | None = None
    order_by: tuple[str, ...] = ()
    by: tuple[str, ...] = ()
    split: int = 0  # if two tables are pooled, the rows of the batch, which come first
    # For a baseline:
    known: Known | None = None  # what it says of how to read the columns
    order_clock: Clock | None = None  # the first column of `order_by`
    has_order: bool = True  # False if the rows are too few to test it, or all tie
    sketches: Sketches = field(default_factory=dict)

    @property
    def clock(self) -> BatchClock | None:
        return batch_clock(self.order_clock, [c.clock for c in self.untested if c.clock])

    @property
    def data_columns(self) -> list[str]:
        roles = (kind.role for kind in self.types)
        return [name for name, role in zip(self.columns, roles, strict=True) if role is Role.DATA]

    @property
    def random_rows(self) -> Array:
        """Some ascending positions. Of two pooled tables, each gives half."""
        assert self.batch is not None
        chunks = self.batch.chunks
        if not self.split or len(chunks) == 1:
            return chunks.sample(seed=0)
        own, other = (Chunks(n, chunks.limit // 2) for n in (self.split, self.n_rows - self.split))
        return np.append(own.sample(seed=0), self.split + other.sample(seed=0))

    def without_rows(self) -> Table:
        """What can be sent to an executor."""
        return replace(self, batch=None, cells=None, groups=None, sketches={})

    def of_group(self, group: Group) -> Table:
        """The columns keep their types. Those that do not vary in the group are untested."""
        profiles = [
            MemoryProfile(name, Values(values, kind), np.asarray)
            for name, kind, values in zip(self.columns, self.types, group.rows, strict=True)
            if source_of(name, self.by) not in self.by
        ]
        reasons = [uninformative(column) for column in profiles]
        kept = [column for column, reason in zip(profiles, reasons, strict=True) if not reason]
        untested = [Untested.of(c, why) for c, why in zip(profiles, reasons, strict=True) if why]
        specs = [spec_of(column) for column in kept]
        batch = MemoryRows([column.array for column in kept], specs) if kept else None
        names, types = [column.name for column in kept], [column.type for column in kept]
        n_rows = len(group.positions)
        has_order = self.has_order and n_rows >= MIN_ROWS
        return Table(batch, n_rows, names, types, {}, untested, specs=specs, has_order=has_order)


def with_backend(
    data: Any, options: Options, work: Callable[[Backend[Any]], Output], *, is_ordered: bool = True
) -> Output:
    """Call `work` on the data's back end. If the order matters, that may be on a Spark executor."""
    if is_spark(data):
        from odsup_ge.tables.spark.opening import on_spark

        return on_spark(data, options, work, is_ordered=is_ordered)
    if not isinstance(data, RowStream):
        return work(open_in_memory(data, options))
    if warning := why_read_whole(data, options):
        return work(replace(open_in_memory(data.whole(), options), warnings=[warning]))
    return work(StreamBackend(data, options))


def with_table(data: Any, options: Options, work: Callable[[Table], Output]) -> Output:
    """Call `work` as `with_backend` does, with the columns chosen and the rows in order."""
    try:
        return with_backend(data, options, lambda backend: work(_table(backend)))
    except TooFewRowsError as error:
        if not (is_whole_period(options) and (table := _empty_table(error.names, options))):
            raise
    return work(table)


def _empty_table(given: Sequence[Hashable], options: Options) -> Table | None:
    """A table without rows, whose length and names of columns can still be judged."""
    wanted = [name for name in given if is_within(name, options.columns)]
    names = wanted if options.columns else [n for n in given if n not in options.order_by]
    untested = [Untested(str(n), ColumnType(Kind.NUMBER), NO_ROWS, np.nan, None) for n in names]
    skipped = {column.name: NO_ROWS for column in untested}
    return Table(None, 0, [], [], skipped, untested, has_order=False) if names else None


def is_spark(data: Any) -> bool:
    spark = sys.modules.get("pyspark.sql")
    return spark is not None and isinstance(data, spark.DataFrame)


def _table(backend: Backend[Any]) -> Table:
    options, untested, keys = backend.options, [], []
    types: dict[str, ColumnType] = {}

    def note(column: ColumnProfile, reason: str) -> None:
        types[column.name] = column.type
        if options.has_baseline:
            untested.append(Untested.of(column, reason))
            keys.extend([column] * untested[-1].is_key)

    columns, skipped = choose_columns(backend, note)
    types |= {column.name: column.type for column in columns if column.name not in types}
    batch, ties, cells, groups = backend.in_order(columns)
    table = Table(
        batch=batch,
        n_rows=backend.n_rows,
        columns=[column.name for column in columns],
        types=[column.type for column in columns],
        skipped=skipped,
        untested=untested,
        tied_rows=ties.n_rows,
        warnings=[*unread_content(types), *_warnings(backend, columns, ties)],
        specs=[*map(spec_of, columns)],
        cells=cells,
        groups=groups,
        order_by=tuple(map(str, options.order_by)),
        by=tuple(map(str, options.by)),
        known=options.known,
    )
    if not options.has_baseline:
        return table
    clock, is_ordered = _order_of(backend)
    data = [column for column in columns if column.type.role is Role.DATA]
    table = replace(table, order_clock=clock, sketches=sketches_of(backend, data, keys))
    return replace(table, has_order=is_ordered and table.n_rows >= MIN_ROWS)


def unread_content(types: Mapping[str, ColumnType]) -> Iterator[str]:
    """A warning for each column whose content was not looked at."""
    has_images = any(kind.content is Content.IMAGES for kind in types.values())
    for name, kind in types.items():
        if kind.unread and not (has_images and kind.unread == NAMES_IMAGES):
            yield (
                f"Column {name!r} {kind.unread}, whose content was not tested. Images are tested "
                "in a folder, or as bytes in a file or a frame, but not on Spark or against a "
                "baseline that was learned without them."
            )


def _warnings(backend: Backend[Any], columns: Sequence[ColumnProfile], ties: Ties) -> Iterator[str]:
    yield from backend.warnings
    for column in (column for column in columns if column.has_strays):
        yield (
            f"Column {column.name!r} holds numbers or dates with stray words, which were tested as "
            "nulls."
        )
    if count_stuck(np.array(ties.largest)):
        yield (
            f"{ties.largest[0]:,} rows share one value of order_by, far more than others do, so "
            "their order was not tested. Look for a clock that got stuck."
        )
    if (sizes := backend.group_sizes) and sizes.n_small and not backend.options.has_baseline:
        yield (
            f"{sizes.n_small:,} of the {sizes.n_groups:,} groups had under {MIN_ROWS} rows, so "
            f"{sizes.rows_in_small:,} of the rows were not tested."
        )


def _order_of(backend: Backend[Any]) -> tuple[Clock | None, bool]:
    """The first order key as a clock, and whether the keys tell any rows apart."""
    clock = None
    with suppress(DataError):  # some objects can be put in order, but not read as values
        for place, key in enumerate(backend.profiles(backend.options.order_by)):
            if not place:
                clock = Clock.of(key, is_dated=is_clock(key, set(), n_groups=1), is_key=True)
            if key.n_nulls or key.varies:
                return clock, True
        return clock, not backend.options.order_by
    return clock, True
