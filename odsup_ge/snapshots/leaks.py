"""What a batch shares with its reference: whole rows, keys, and copies of texts, images or vectors.

It is a leak if a random split would share less, or if it cannot be equal by chance. Short or
similar texts can be, if either table has such repeats of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from odsup_ge.engine.arrays import Array, ColumnArrays, ColumnSpec, Content, Kind, mix
from odsup_ge.engine.words import pairs_in
from odsup_ge.metrics.metric import Topic
from odsup_ge.snapshots import near_copies
from odsup_ge.snapshots.census import EXAMPLES, Census, CensusTaker
from odsup_ge.snapshots.counted import SURE, Counted
from odsup_ge.snapshots.pool import Identity, Pool
from odsup_ge.snapshots.pooled_rows import NO_HASH, in_parts

_SHORT_TEXT, _LONG_TEXT = 4, 20  # pairs of words. Only long text is never equal by chance
_FEWEST_VALUES = 8  # that differ within a vector, which a one-hot code or a point on a map lacks


def counting(pool: Pool) -> CensusTaker:
    return CensusTaker(pool.rows.sizes[0], keeps_rows=not pool.rows.is_spread)


def leak_of(census: Census, pool: Pool, columns: tuple[str, ...], pvalue: float) -> Counted:
    rows = np.sort(np.concatenate(census.leaked)) if census.leaked else None
    facts = census.n_leaked, pool.rows.sizes[0], rows, census.examples, pool.table
    return Counted(Topic.LEAK, columns, pvalue, *facts)


def shared_rows(census: Census, pool: Pool) -> Counted:
    return leak_of(census, pool, (), _pvalue(census, pool))


def shared_keys(census: Census, pool: Pool, key: Identity) -> Counted:
    return leak_of(census, pool, key.names, SURE if census.n_leaked else 1)._replace(key=key.names)


def content_columns(specs: Sequence[ColumnSpec]) -> list[int]:
    return [
        column
        for column, spec in enumerate(specs)
        if spec.content
        or (spec.kind is Kind.VECTOR and not spec.is_text and spec.width >= _FEWEST_VALUES)
    ]


def copies_in(column: int, pool: Pool) -> Counted:
    """A column's copies of the reference's values. On a cluster, it finds only exact ones."""
    rows, spec = pool.rows.showing([column]), pool.table.specs[column]
    names, hash_of = (pool.table.columns[column],), partial(_content_hashes, spec=spec)
    if rows.is_spread:
        exact = rows.by_hash(hash_of, counting(pool))
        of_long = rows.by_hash(lambda some: _only_long(hash_of(some)), counting(pool))
        is_sure = of_long.n_leaked or (exact.n_leaked and not exact.n_repeated)
        return leak_of(exact, pool, names, SURE if is_sure else _pvalue(exact, pool))

    hashes, n_batch = rows.collect(hash_of, np.uint64), rows.sizes[0]
    kind = np.int32 if spec.content is Content.PROSE else np.float32
    every = rows.collect(
        lambda some: near_copies.signatures(some[0], spec), kind, near_copies.WIDTH
    )
    # Read backwards, the first row of a thing is in the reference if any is.
    things, lasts, codes = np.unique(hashes[::-1], return_index=True, return_inverse=True)
    lasts, codes, skipped = len(hashes) - 1 - lasts, codes[::-1], int(things[0] == NO_HASH)
    in_reference = (lasts >= n_batch) & (things != NO_HASH)
    pairs, is_close = np.empty((0, 2), int), np.empty(0, bool)
    if len(things) > skipped + 1:
        pairs, is_close = near_copies.links_among(
            every[lasts[skipped:]], spec, in_reference[skipped:]
        )
    pairs = pairs + skipped

    graph = sparse.coo_matrix((np.ones(len(pairs)), pairs.T), (len(things),) * 2)
    families = csgraph.connected_components(graph, directed=False)[1].astype(np.uint64)
    census = in_parts(
        np.where(things == NO_HASH, NO_HASH, mix(families + 1))[codes], counting(pool)
    )
    originals, is_sure = np.where(in_reference, lasts, -1), in_reference.copy()
    for copies, others in (pairs.T, pairs.T[::-1]):
        is_found = in_reference[others] & ~in_reference[copies]
        originals[copies[is_found]] = lasts[others[is_found]]
        is_sure[copies[is_found & is_close]] = True
    if census.n_repeated and spec.content is Content.PROSE:
        is_sure = in_reference & (_only_long(things) != NO_HASH)
    leaked = np.flatnonzero(originals[codes[:n_batch]] >= 0)
    examples = np.column_stack([leaked, originals[codes[leaked]]])[:EXAMPLES]
    pvalue = SURE if is_sure[codes[:n_batch]].any() else _pvalue(census, pool)
    return Counted(Topic.LEAK, names, pvalue, len(leaked), n_batch, leaked, examples, pool.table)


def _content_hashes(rows: ColumnArrays, spec: ColumnSpec) -> Array:
    """A hash of each value, or none for what is too plain to be a copy. The lowest bit is set
    unless it is short text."""
    (values,) = rows
    if spec.content is Content.PROSE:
        sizes = np.count_nonzero(pairs_in(values), axis=1)
        is_plain, is_long = sizes < _SHORT_TEXT, sizes >= _LONG_TEXT
    else:
        n_values = 1 + np.sum(np.diff(np.sort(values)) > 0, axis=1)
        is_blank = values[:, 1] == 0 if spec.content else n_values < _FEWEST_VALUES
        is_plain, is_long = is_blank, np.ones(len(values), bool)
    hashes = Identity.hashes(rows)
    marked = hashes & ~np.uint64(1) | is_long.astype(np.uint64)
    return np.where(is_plain | (hashes == NO_HASH), NO_HASH, marked)


def _only_long(hashes: Array) -> Array:
    return np.where(hashes & np.uint64(1), hashes, NO_HASH)


def _pvalue(census: Census, pool: Pool) -> float:
    return census.pvalue(pool.rows.sizes[0], sum(pool.rows.sizes))
