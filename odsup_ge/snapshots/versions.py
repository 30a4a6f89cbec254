"""The rows of two versions, matched by DuckDB from their hashes: by the key, or else whole."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from odsup_ge.engine.arrays import Array, ColumnArrays, cell_hashes, mix, row_hashes
from odsup_ge.engine.tails import binomial_tail
from odsup_ge.metrics.metric import Topic
from odsup_ge.snapshots.census import EXAMPLES
from odsup_ge.snapshots.counted import SURE, Counted
from odsup_ge.snapshots.pool import Identity, Pool
from odsup_ge.snapshots.pooled_rows import NO_HASH, in_parts
from odsup_ge.tables.profile import source_of

# Equal rows pair off first. What a key has left on both sides then pairs off as changed rows.
_MATCHING = """
WITH numbered AS (
    SELECT *, row_number() OVER (PARTITION BY is_new, key, cells ORDER BY position) AS copy
    FROM rows
), equal AS (
    SELECT new.position AS new, old.position AS old
    FROM numbered new JOIN numbered old USING (key, cells, copy) WHERE new.is_new AND NOT old.is_new
), rest AS (
    SELECT *, row_number() OVER (PARTITION BY is_new, key ORDER BY cells, position) AS turn
    FROM rows ANTI JOIN (SELECT unnest([new, old]) AS position FROM equal) USING (position)
)
SELECT new, old, false AS has_changed FROM equal
UNION ALL
SELECT new.position, old.position, true
FROM rest new JOIN rest old USING (key, turn) WHERE new.is_new AND NOT old.is_new
"""
_CHANCE = 1e-4  # that added rows repeat so often, where those of the previous version repeat too


class _Pairs(list[Array]):
    def then(self, later: _Pairs) -> _Pairs:
        return _Pairs([*self, *later])


@dataclass(frozen=True)
class Matching:
    """Rows are given by their ascending positions in the pool."""

    added: Array
    removed: Array
    kept: Array  # in the previous version, changed or not
    changed: Array  # (row, 2): in the new version, and in the previous one
    keys: Array  # of every row
    cells: Array
    split: int

    @classmethod
    def of(cls, pool: Pool) -> Matching:
        import duckdb

        rows, split = pool.rows, pool.rows.sizes[0]
        keys = cells = rows.showing(pool.of_rows.columns).collect(row_hashes, np.uint64)
        if pool.key:
            keys = rows.showing(pool.key.columns).collect(Identity.hashes, np.uint64)
            keys = np.where(keys == NO_HASH, cells, keys)  # a row with no key is matched whole

        is_matched = np.zeros(len(keys), bool)

        def changed(own: Array, positions: Array) -> _Pairs:
            part = {"key": own, "cells": cells[positions], "position": positions}
            with duckdb.connect(config={"threads": 1}) as database:
                database.execute("SET enable_progress_bar = false")
                database.register("rows", pa.table(part | {"is_new": positions < split}))
                new, old, has_changed = database.sql(_MATCHING).fetchnumpy().values()
            is_matched[new] = is_matched[old] = True
            return _Pairs([np.column_stack([new, old])[has_changed]])

        pairs = np.vstack(in_parts(keys, changed))
        added = np.flatnonzero(~is_matched[:split])
        removed, kept = (
            split + np.flatnonzero(is_matched[split:] == is_kept) for is_kept in (0, 1)
        )
        return cls(added, removed, kept, pairs[pairs[:, 0].argsort()], keys, cells, split)

    @cached_property
    def are_keys_unique(self) -> bool:
        """Whether the keys are unique in the previous version."""
        return not _n_repeated(self.keys[self.split :])

    def counted(self, pool: Pool) -> tuple[list[Counted], dict[str, Any]]:
        """The deviations that are numbers of rows, and the counts that the result gives."""
        table, key, n_previous = pool.table, pool.key.names if pool.key else (), pool.rows.sizes[1]
        gone = np.column_stack([np.full(len(self.removed), -1), self.removed])[:EXAMPLES]
        removed = Counted(Topic.REMOVED, (), SURE, len(self.removed), n_previous, None, gone, table)
        changes = [
            Counted(
                Topic.CHANGED,
                (name,),
                SURE,
                len(at),
                len(self.kept),
                at[:, 0],
                at[:EXAMPLES],
                table,
            )
            for name, at in self._changed_cells(pool).items()
        ]
        changes.sort(key=lambda each: -each.count)
        duplicates = self._duplicates(pool)
        counts = {"added_rows": len(self.added), "removed_rows": len(self.removed)}
        counts |= {"changed_rows": len(self.changed), "new_duplicates": duplicates.count}
        found = [*(each._replace(key=key) for each in (removed, *changes)), duplicates]
        cells = {each.columns[0]: each.count for each in changes}
        return [each for each in found if each.count], {**counts, "changed_cells": cells}

    def _changed_cells(self, pool: Pool) -> dict[str, Array]:
        """The `changed` rows of each column that has any."""
        if not len(self.changed):
            return {}

        def of_cells(rows: ColumnArrays) -> Array:
            return np.column_stack([mix(cell_hashes(values)).astype(np.uint32) for values in rows])

        identity, positions = pool.of_rows, np.sort(self.changed.ravel())
        rows = pool.keeping(positions).rows.showing(identity.columns)
        hashes = rows.collect(of_cells, np.uint32, len(identity.columns))
        new, old = positions.searchsorted(self.changed).T
        given, differs = {*pool.table.data_columns, *pool.table.skipped}, dict[str, Any]()
        for place, name in enumerate(source_of(name, given) for name in identity.names):
            differs[name] = differs.get(name, False) | (hashes[new, place] != hashes[old, place])
        return {name: self.changed[at] for name, at in differs.items() if at.any()}

    def _duplicates(self, pool: Pool) -> Counted:
        """The added rows that repeat a unique key, or else a whole row."""
        key = pool.key.names if pool.key and self.are_keys_unique else ()
        hashes, is_added = self.keys if key else self.cells, np.zeros(self.split, bool)
        is_added[self.added] = True
        own = hashes[: self.split]
        rivals = np.flatnonzero(pd.Series(own, copy=False).isin(own[self.added]))
        order = rivals[np.lexsort((is_added[rivals], own[rivals]))]
        rows = np.sort(order[1:][(np.diff(own[order]) == 0) & is_added[order[1:]]])
        # Good and Turing: a new row repeats about as often as an old one has a copy. More rows
        # give it more to repeat.
        n_previous = len(hashes) - self.split
        usual = min(
            _n_repeated(hashes[self.split :]) * max(self.split, n_previous) / n_previous**2, 1
        )
        is_usual = usual and binomial_tail(len(rows), len(self.added), usual) > _CHANCE
        examples = np.column_stack([rows, np.full(len(rows), -1)])[:EXAMPLES]
        facts = len(rows), self.split, rows, examples, pool.table, key
        return Counted(Topic.DUPLICATES, (), 1.0 if is_usual else SURE, *facts)


def _n_repeated(hashes: Array) -> int:
    """The number of hashes that equal another."""
    ascending = np.sort(hashes)
    is_same = ascending[1:] == ascending[:-1]
    return int(np.count_nonzero(np.append(is_same, False) | np.append(False, is_same)))
