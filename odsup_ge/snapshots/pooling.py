"""Two tables as one `Table`. The longer of them says what each column is, and how it is read."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence, Sized
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from odsup_ge._options import Options
from odsup_ge.engine.arrays import NULL_CATEGORY, Array, ColumnArrays, Content, Kind, row_hashes
from odsup_ge.errors import ConfigurationError, DataError
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.measuring import type_name
from odsup_ge.metrics.metric import Topic
from odsup_ge.snapshots.pooled_rows import NO_HASH, PooledRows
from odsup_ge.tables.known import NEW_TO_A_BASELINE, Known, KnownColumn
from odsup_ge.tables.names import require_columns
from odsup_ge.tables.pandas.frames import with_keys_as_columns
from odsup_ge.tables.preparation import Table, is_spark, unread_content, with_backend
from odsup_ge.tables.profile import (
    WORDS_SUFFIX,
    Backend,
    CellReader,
    ColumnProfile,
    ColumnType,
    GivenCells,
    Role,
    Values,
)
from odsup_ge.tables.rules import (
    ALL_NULL,
    CONSTANT,
    COUNTER,
    UNIQUE_TEXT,
    bookkeeping_in,
    uninformative,
)
from odsup_ge.tables.watching import StuckRuns, as_numbers

Output = TypeVar("Output")
Both = tuple[ColumnProfile, ColumnProfile]  # in the batch, and in the other table
IGNORED, IS_THE_KEY = "ignore names it", "it is the key"
SURE = 1e-300  # the p-value of what chance cannot bring about


class Identity(NamedTuple):
    """Some columns of the pooled rows that together tell one thing from another."""

    columns: list[int]
    names: tuple[str, ...]

    @staticmethod
    def hashes(rows: ColumnArrays) -> Array:
        """A row in which they are all null has none."""
        is_null = np.all([*map(_is_null, rows)], axis=0)
        return np.where(is_null, NO_HASH, row_hashes(rows))


def _is_null(values: Array) -> Array:
    is_null = values == NULL_CATEGORY if values.dtype == np.uint64 else np.isnan(values)
    return np.asarray(is_null if is_null.ndim == 1 else is_null.all(axis=1))


@dataclass(frozen=True)
class Pool:
    table: Table  # of the columns that are tested
    rows: PooledRows  # it shows the same, and has the others too
    schema: list[Deviation]
    of_rows: Identity  # for leaks, the columns of data that vary. For versions, all of them
    key: Identity | None
    readers: Sequence[CellReader | None]

    def keeping(self, kept: Array) -> Pool:
        rows = replace(self.rows, kept=kept)
        return replace(self, table=_with_rows(self.table, rows, self.readers), rows=rows)


def with_pool(
    batch: Any,
    other: Any,
    options: Options,
    is_ignored: Callable[[str], bool],
    work: Callable[[Pool], Output],
) -> Output:
    tables = [_plain(each, options.key) for each in (batch, other)]
    if all(isinstance(each, pd.Series) for each in tables):
        tables[1] = tables[1].rename(tables[0].name)
    sizes = [each.count() if is_spark(each) else _length(each) for each in tables]
    longer = int(sizes[1] >= sizes[0])
    named = tuple(dict.fromkeys([*options.columns, *options.key])) if options.columns else ()
    reading = Options(columns=named, key=options.key, show_values=options.show_values)

    def opened(side: int, known: Known, then: Callable[[_Side], Output]) -> Output:
        is_open = False

        def on(backend: Backend[Any]) -> Output:
            nonlocal is_open
            found, is_open = _Side.of(backend, is_ignored), True
            return then(found)

        try:
            return with_backend(tables[side], replace(reading, known=known), on, is_ordered=False)
        except (ConfigurationError, DataError) as error:
            if is_open or not side:
                raise
            raise type(error)(f"In {other_name(options)}: {error}") from None

    def with_first(first: _Side) -> Output:
        def with_both(second: _Side) -> Output:
            if prose := _prose_only_in(second, first):  # or it would be skipped as an identifier
                return opened(longer, Known(prose, is_of_baseline=False), with_first)
            sides = (second, first) if longer else (first, second)
            return work(_pool(sides, longer, known, options.previous is not None))

        columns = {name: _as_known(column) for name, column in first.columns.items()}
        return opened(1 - longer, known := Known(columns, is_of_baseline=False), with_both)

    return opened(longer, Known(is_of_baseline=False), with_first)


def other_name(options: Options) -> str:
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


class _Side(NamedTuple):
    backend: Backend[Any]
    columns: dict[str, ColumnProfile]
    ignored: list[str]

    @classmethod
    def of(cls, backend: Backend[Any], is_ignored: Callable[[str], bool]) -> _Side:
        options, every = backend.options, backend.candidates
        require_columns(every, options.key, "key")
        names: list[Hashable] = [name for name in every if name not in options.order_by]
        ignored = [name for name in names if is_ignored(str(name)) and name not in options.key]
        profiles = backend.profiles([name for name in names if name not in ignored])
        return cls(backend, {each.name: each for each in profiles}, [*map(str, ignored)])


def _prose_only_in(side: _Side, other: _Side) -> dict[str, KnownColumn]:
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


def _pool(sides: tuple[_Side, _Side], longer: int, known: Known, of_versions: bool) -> Pool:
    shared, schema = _matched(*sides)
    first = sides[longer]
    keys = [*map(str, first.backend.options.key)]
    for name in (name for name in keys if name not in shared):
        now, before = (type_name(side.columns[name].type) for side in sides)
        raise DataError(f"The key {name!r} holds {now} in one table and {before} in the other.")
    reasons, bookkeeping = dict.fromkeys(keys, IS_THE_KEY), bookkeeping_in(first.backend)
    reasons |= {n: why for n in shared if n not in keys and (why := bookkeeping(first.columns[n]))}
    tested, watched, others = list[Both](), list[Both](), list[Both]()
    for name, both in shared.items():
        stuck = _stuck_values(both) if reasons.get(name) in (COUNTER, UNIQUE_TEXT) else []
        if name in reasons and (stuck or any(column.n_nulls for column in both)):
            flags = partial(_key_flags, stuck)
            watched.append(_derived(both, ColumnType(Kind.NUMBER, role=Role.KEY), flags))
        if any(column.type.has_words or column.words_vary for column in both):
            kind = ColumnType(Kind.CATEGORY, role=Role.WORDS)
            watched.append(_derived(both, kind, Values.word_hashes, name + WORDS_SUFFIX))
        if name not in reasons and (reason := _uninformative(both)):
            reasons[name] = reason
        if name not in reasons:
            tested.append(both)
        elif name in keys or (of_versions and reasons[name] not in (CONSTANT, ALL_NULL)):
            is_text = both[0].type.is_text or both[1].type.is_text
            others.append((as_numbers(both[0]), as_numbers(both[1])) if is_text else both)
    every = [*tested, *watched, *others] or [*shared.values()][:1]
    names, types = ([getattr(both[0], a) for both in every] for a in ("name", "type"))
    n_shown = len(tested) + len(watched)
    ordered = [side.backend.in_order([both[i] for both in every]) for i, side in enumerate(sides)]
    if ordered[0].batch is None or ordered[1].batch is None:
        raise _nothing_shared(*sides)
    rows = PooledRows((ordered[0].batch, ordered[1].batch), range(n_shown))
    skipped = {name: reasons[name] for name in shared if name in reasons}
    table = Table(
        batch=None,
        n_rows=0,
        columns=names[:n_shown],
        types=types[:n_shown],
        skipped=skipped | dict.fromkeys(sides[0].ignored, IGNORED),
        untested=[],
        warnings=[*unread_content({name: first.columns[name].type for name in shared})],
        specs=[*rows.specs],
        known=known,
    )

    def identity(places: Sequence[int]) -> Identity:
        return Identity([*places], tuple(names[place] for place in places))

    # A column such as "split" is constant in each table, and would hide the rows that they share.
    varying = [i for i, both in enumerate(tested) if not all(map(uninformative, both))]
    whole = [i for i, kind in enumerate(types) if kind.role is not Role.KEY]
    key = identity([n_shown + names[n_shown:].index(name) for name in keys]) if keys else None
    readers = [each.cells for each in ordered]
    of_rows = identity(whole if of_versions else varying)
    return Pool(_with_rows(table, rows, readers), rows, schema, of_rows, key, readers)


def _nothing_shared(batch: _Side, other: _Side) -> DataError:
    own, others = (", ".join(map(repr, [*side.columns][:5])) or "none" for side in (batch, other))
    return DataError(
        f"The two tables have no column of one name and type to compare. The batch has {own}, and "
        f"the other has {others}. Check that they are of one data set, and what ignore names."
    )


def _matched(batch: _Side, other: _Side) -> tuple[dict[str, Both], list[Deviation]]:
    """The columns that both have with one type, and a deviation for each of the rest."""
    shared, schema = {}, []
    for name in dict.fromkeys([*batch.columns, *other.columns]):
        deviation = partial(Deviation, columns=(name,), pvalue=SURE, effect=1.0)
        if name not in batch.columns or name not in other.columns:
            topic = Topic.NEW_COLUMN if name in batch.columns else Topic.MISSING_COLUMN
            schema.append(deviation(topic=topic))
            continue
        both = batch.columns[name], other.columns[name]
        if len(filled := [each for each in both if each.n_nulls < each.n_rows]) == 1:
            kind = filled[0].type
            nulls = partial(_nulls, kind)
            both = tuple(c if c is filled[0] else c.derived(kind, nulls) for c in both)  # type: ignore[assignment]
        now, before = (type_name(replace(each.type, is_padded=False)) for each in both)
        if now == before:
            shared[name] = both
        else:
            schema.append(deviation(topic=Topic.TYPE_CHANGE, schema=(now, before)))
    return shared, schema


def _derived(
    both: Both, kind: ColumnType, cells: Callable[[Values], Array], name: str = ""
) -> Both:
    return both[0].derived(kind, cells, name), both[1].derived(kind, cells, name)


def _nulls(kind: ColumnType, values: Values) -> Array:
    if kind.kind is Kind.CATEGORY:
        return np.full(len(values.array), NULL_CATEGORY)
    return np.full((len(values.array), *[kind.width] * (kind.kind is Kind.VECTOR)), np.nan)


def _stuck_values(both: Both) -> list[float]:
    """Of an identifier: those that either table has far more often than any other."""
    filled = (c for c in both if c.n_nulls < c.n_rows and not c.type.is_unique_text)
    stuck = []
    for steps in (as_numbers(column).ascending_steps for column in filled):
        is_all_one = steps.counts.zeros == steps.counts.total > 0
        stuck += [*(steps.runs.values if is_all_one else StuckRuns.of(steps).values)]
    return stuck


def _key_flags(stuck: list[float], values: Values) -> Array:
    is_stuck = np.isin(values.as_numbers(), stuck) if stuck else 0
    return np.where(_is_null(values.array), np.nan, is_stuck)


def _uninformative(both: Both) -> str | None:
    own, other = map(uninformative, both)
    if own == other == CONSTANT:
        return own if np.array_equal(both[0].first_value, both[1].first_value, True) else None
    return own if own == other else None


def _with_rows(table: Table, rows: PooledRows, readers: Sequence[CellReader | None]) -> Table:
    def cells(names: Sequence[str], positions: Array) -> GivenCells:
        asked = zip(readers, rows.in_sides(positions), strict=True)
        parts = [read(names, at).columns for read, at in asked if read and len(at)]
        columns = {name: _joined([part[name] for part in parts]) for name in names}
        return GivenCells(columns, pd.DataFrame(index=range(len(positions))))

    return replace(
        table,
        batch=rows if rows.columns else None,
        n_rows=sum(rows.sizes),
        split=rows.sizes[0],
        cells=cells if all(readers) else None,
    )


def _joined(parts: Sequence[pd.Series]) -> pd.Series:
    if len({str(part.dtype) for part in parts}) > 1 and any(
        p.dtype.kind not in "iuf" for p in parts
    ):
        parts = [part.astype(object) for part in parts]
    return pd.concat(parts, ignore_index=True)
