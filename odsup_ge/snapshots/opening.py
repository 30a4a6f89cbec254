"""Opens two tables. The longer of them says what each column is, and so how both are read."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence, Sized
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from odsup_ge._options import Options
from odsup_ge.engine.arrays import Content, Kind
from odsup_ge.errors import ConfigurationError, DataError
from odsup_ge.tables.known import NEW_TO_A_BASELINE, Known, KnownColumn
from odsup_ge.tables.names import require_columns
from odsup_ge.tables.pandas.frames import with_keys_as_columns
from odsup_ge.tables.preparation import is_spark, with_backend
from odsup_ge.tables.profile import (
    Backend,
    ColumnProfile,
)

Output = TypeVar("Output")


class OpenedTable(NamedTuple):
    backend: Backend[Any]
    columns: dict[str, ColumnProfile]
    ignored: list[str]

    @classmethod
    def of(cls, backend: Backend[Any], is_ignored: Callable[[str], bool]) -> OpenedTable:
        options, every = backend.options, backend.candidates
        require_columns(every, options.key, "key")
        names: list[Hashable] = [name for name in every if name not in options.order_by]
        ignored = [name for name in names if is_ignored(str(name)) and name not in options.key]
        profiles = backend.profiles([name for name in names if name not in ignored])
        return cls(backend, {each.name: each for each in profiles}, [*map(str, ignored)])


class OpenedTables(NamedTuple):
    batch: OpenedTable
    other: OpenedTable
    longer: OpenedTable  # one of those two
    known: Known  # what it says of the columns


def with_sides(
    batch: Any,
    other: Any,
    options: Options,
    is_ignored: Callable[[str], bool],
    work: Callable[[OpenedTables], Output],
) -> Output:
    tables = [_plain(each, options.key) for each in (batch, other)]
    if all(isinstance(each, pd.Series) for each in tables):
        tables[1] = tables[1].rename(tables[0].name)
    sizes = [each.count() if is_spark(each) else _length(each) for each in tables]
    longer = int(sizes[1] >= sizes[0])
    named = tuple(dict.fromkeys([*options.columns, *options.key])) if options.columns else ()
    reading = Options(columns=named, key=options.key, show_values=options.show_values)

    def opened(side: int, known: Known, then: Callable[[OpenedTable], Output]) -> Output:
        is_open = False

        def on(backend: Backend[Any]) -> Output:
            nonlocal is_open
            found, is_open = OpenedTable.of(backend, is_ignored), True
            return then(found)

        try:
            return with_backend(tables[side], replace(reading, known=known), on, is_ordered=False)
        except (ConfigurationError, DataError) as error:
            if is_open or not side:
                raise
            raise type(error)(f"In {_other_name(options)}: {error}") from None

    def with_first(first: OpenedTable, is_settled: bool = False) -> Output:
        def with_both(second: OpenedTable) -> Output:
            # Prose that only the shorter table has would be skipped as an identifier.
            if not is_settled and (prose := _prose_only_in(second, first)):
                again = partial(with_first, is_settled=True)
                return opened(longer, Known(prose, is_of_baseline=False), again)
            own, others = (second, first) if longer else (first, second)
            return work(OpenedTables(own, others, first, known))

        columns = {name: _as_known(column) for name, column in first.columns.items()}
        return opened(1 - longer, known := Known(columns, is_of_baseline=False), with_both)

    return opened(longer, Known(is_of_baseline=False), with_first)


def _other_name(options: Options) -> str:
    return "the reference" if options.previous is None else "the previous version"


def _length(table: Any) -> int:
    """What has none is refused once it is opened."""
    shape = getattr(table, "shape", None)
    return int(shape[0]) if shape else len(table) if isinstance(table, Sized) else 0


def _plain(table: Any, key: Sequence[Hashable]) -> Any:
    """A file cannot say that its numbers are categories, so a frame's are not taken for any."""
    if not isinstance(table, pd.DataFrame):
        return table
    table = with_keys_as_columns(table, key)
    kinds = {n: k.categories.dtype for n, k in table.dtypes.items() if hasattr(k, "categories")}
    coded = {name: object for name, kind in kinds.items() if kind.kind in "biuf"}
    return table.astype(coded) if coded else table


def _prose_only_in(side: OpenedTable, other: OpenedTable) -> dict[str, KnownColumn]:
    """The columns that are prose on one side, and identifiers on the other."""
    unique = [name for name, column in other.columns.items() if column.type.is_unique_text]
    both = [side.columns[name] for name in unique if name in side.columns]
    return {c.name: _as_known(c) for c in both if c.type.content is Content.PROSE}


def _as_known(column: ColumnProfile) -> KnownColumn:
    kind = column.type
    if column.n_nulls == column.n_rows:
        return NEW_TO_A_BASELINE
    if kind.kind is not Kind.CATEGORY and not kind.is_text:
        return KnownColumn(is_spelled=True, empty_is_null=True, offset=kind.offset)
    is_prose = None if kind.is_unique_text else kind.content is Content.PROSE
    return KnownColumn(empty_is_null=True, is_text=True, is_prose=is_prose, is_free=kind.is_text)
