"""`Comparison`: all that differs between a batch and its reference, or its previous version."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from odsup_ge.engine.arrays import Array, row_hashes
from odsup_ge.engine.two_sample.judging import Differences
from odsup_ge.metrics.metric import Topic
from odsup_ge.snapshots import leaks
from odsup_ge.snapshots.census import Census
from odsup_ge.snapshots.counted import Counted
from odsup_ge.snapshots.distribution import Keys, differences_of, drawing_for
from odsup_ge.snapshots.pool import Identity, Pool
from odsup_ge.snapshots.versions import Matching

_LEAK_SHARE = 0.08  # of the false-alarm rate. Leaks that matter have tiny p-values
FEWEST_KEYS = 10  # on each side. With fewer, not even a gross fault would stand out


@dataclass(frozen=True)
class Comparison:
    pool: Pool  # of the rows whose distributions were compared
    differences: Differences | None
    counted: list[Counted]
    counts: dict[str, Any]  # as the result gives them
    n_keys: int | None = None  # of the side that has fewer
    added: Array | None = None  # of a new version, the rows that stand for the batch in `pool`
    unsearched: list[str] = field(default_factory=list)  # for near copies


def with_reference(pool: Pool, seed: int, alpha: float) -> Comparison:
    keys, counted, counts = None, list[Counted](), dict[str, Any]()
    if pool.key:
        of_keys = _census(pool, pool.key)
        keys, counted = _keys(pool.key, of_keys, pool), [leaks.shared_keys(of_keys, pool, pool.key)]
        counts = {"shared_keys": of_keys.n_shared, "rows_with_shared_keys": of_keys.n_leaked}
    differences, census = _differences(pool, seed, alpha, keys)
    if pool.of_rows.columns != [*pool.rows.columns]:
        census = _census(pool, pool.of_rows) if pool.of_rows.columns else None
    contents = leaks.content_columns(pool.table.specs)
    copies = [leaks.copies_in(column, pool) for column in contents]
    tests = [*copies, *([leaks.shared_rows(census, pool)] if census else [])]
    counted += [
        each._replace(pvalue=min(each.pvalue * len(tests) / _LEAK_SHARE, 1)) for each in tests
    ]
    if differences:
        pvalues = np.minimum(differences.pvalues / (1 - _LEAK_SHARE), 1)
        differences = replace(differences, pvalue=float(pvalues.min()), pvalues=pvalues)
    counts["shared_rows"] = census.n_leaked if census else 0
    counts["copies"] = {each.columns[0]: each.count for each in copies}
    unsearched = [*counts["copies"]] * pool.rows.is_spread
    n_keys = int(keys.counts.min()) if keys else None
    return Comparison(pool, differences, counted, counts, n_keys, unsearched=unsearched)


def with_previous(pool: Pool, seed: int, alpha: float) -> Comparison:
    """The added rows are compared with those that the previous version has passed on."""
    matching = Matching.of(pool)
    added, kept = matching.added, matching.kept
    counted, counts = matching.counted(pool)
    for each in (each for each in counted if each.topic is Topic.DUPLICATES and each.pvalue < 1):
        added = np.setdiff1d(added, np.asarray(each.rows))  # they would disturb every column
    if not (len(added) and len(kept)):
        return Comparison(pool, None, counted, counts)
    pool, keys = pool.keeping(np.concatenate([added, kept])), None
    if pool.key and not matching.are_keys_unique:
        keys = _keys(pool.key, _census(pool, pool.key), pool)
    del matching, kept  # they hold 20 bytes for each row, and the next step needs the most memory
    n_keys = int(keys.counts.min()) if keys else None
    return Comparison(
        pool, _differences(pool, seed, alpha, keys)[0], counted, counts, n_keys, added
    )


def _census(pool: Pool, identity: Identity) -> Census:
    return pool.rows.showing(identity.columns).by_hash(identity.hashes, leaks.counting(pool))


def _keys(key: Identity, census: Census, pool: Pool) -> Keys:
    """A row with a null key counts as a key of its own."""
    n_keyless = np.array(pool.rows.sizes) - census.n_rows
    return Keys(key, census.n_distinct + n_keyless)


def _differences(
    pool: Pool, seed: int, alpha: float, keys: Keys | None
) -> tuple[Differences | None, Census | None]:
    """The differences, and the census of the tested rows, which is taken on the way."""
    if not pool.rows.columns:
        return None, None
    drawing = drawing_for(pool.rows, seed, has_keys=bool(keys))
    census = pool.rows.by_hash(row_hashes, replace(leaks.counting(pool), drawing=drawing))
    n_units = keys.counts.sum() if keys else sum(pool.rows.sizes)
    if n_units < FEWEST_KEYS:
        return None, census
    return differences_of(pool.rows, census, drawing, alpha, keys), census
