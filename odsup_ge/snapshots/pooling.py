"""Matches the columns of two tables, and chooses those that their `Pool` tests."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from odsup_ge.engine.arrays import NULL_CATEGORY, Array, Kind
from odsup_ge.errors import DataError
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.measuring import type_name
from odsup_ge.metrics.metric import Topic
from odsup_ge.snapshots.counted import SURE
from odsup_ge.snapshots.opening import OpenedTable, OpenedTables
from odsup_ge.snapshots.pool import Identity, Pool, null_rows, with_rows
from odsup_ge.snapshots.pooled_rows import PooledRows
from odsup_ge.tables.derived_columns import StuckRuns, as_numbers
from odsup_ge.tables.preparation import Table, unread_content
from odsup_ge.tables.profile import (
    WORDS_SUFFIX,
    ColumnProfile,
    ColumnType,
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

Both = tuple[ColumnProfile, ColumnProfile]  # in the batch, and in the other table
IGNORED, IS_THE_KEY = "ignore names it", "it is the key"


def pooled(opened: OpenedTables, of_versions: bool) -> Pool:
    sides, first = (opened.batch, opened.other), opened.longer
    shared, schema = _matched(*sides)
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
        warnings=[
            *unread_content({name: first.columns[name].type for name in shared}),
            *dict.fromkeys(text for side in sides for text in side.backend.warnings),
        ],
        specs=[*rows.specs],
        known=opened.known,
    )

    def identity(places: Sequence[int]) -> Identity:
        return Identity([*places], tuple(names[place] for place in places))

    # A column such as "split" is constant in each table, and would hide the rows that they share.
    varying = [i for i, both in enumerate(tested) if not all(map(uninformative, both))]
    whole = [i for i, kind in enumerate(types) if kind.role is not Role.KEY]
    key = identity([n_shown + names[n_shown:].index(name) for name in keys]) if keys else None
    readers = [each.cells for each in ordered]
    of_rows = identity(whole if of_versions else varying)
    return Pool(with_rows(table, rows, readers), rows, schema, of_rows, key, readers)


def _nothing_shared(batch: OpenedTable, other: OpenedTable) -> DataError:
    own, others = (", ".join(map(repr, [*side.columns][:5])) or "none" for side in (batch, other))
    return DataError(
        f"The two tables have no column of one name and type to compare. The batch has {own}, and "
        f"the other has {others}. Check that they are of one data set, and what ignore names."
    )


def _matched(batch: OpenedTable, other: OpenedTable) -> tuple[dict[str, Both], list[Deviation]]:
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
    """The values of an identifier that either table has far more often than any other."""
    filled = (c for c in both if c.n_nulls < c.n_rows and not c.type.is_unique_text)
    stuck = []
    for steps in (as_numbers(column).ascending_steps for column in filled):
        is_all_one = steps.counts.zeros == steps.counts.total > 0
        stuck += [*(steps.runs.values if is_all_one else StuckRuns.of(steps).values)]
    return stuck


def _key_flags(stuck: list[float], values: Values) -> Array:
    is_stuck = np.isin(values.as_numbers(), stuck) if stuck else 0
    return np.where(null_rows(values.array), np.nan, is_stuck)


def _uninformative(both: Both) -> str | None:
    own, other = map(uninformative, both)
    if own == other == CONSTANT:
        return own if np.array_equal(both[0].first_value, both[1].first_value, True) else None
    return own if own == other else None
