"""Runs the engine's two-sample test on pooled rows, in the way that suits their number."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array, ColumnArrays, mix, row_hashes
from odsup_ge.engine.two_sample.features import SplitEncoding
from odsup_ge.engine.two_sample.judging import Differences, SplitJudge
from odsup_ge.engine.two_sample.totals import RowTotals, Units, UnitTable
from odsup_ge.snapshots.census import Census, SamplingPlan, evenly_spread
from odsup_ge.snapshots.pool import Identity
from odsup_ge.snapshots.pooled_rows import NO_HASH, PooledRows

# A table with less of the sample than this is tested whole, against a sample of the other. It then
# sets the power almost alone, and so few rows are better judged by real splits.
_SHORT_SHARE = 0.1
_MOST_KEYS, _MOST_UNITS = 1024, 4096  # of the shorter side, and of the longer one


def drawing_for(rows: PooledRows, seed: int, *, has_keys: bool) -> SamplingPlan:
    (own, other), limit = rows.sizes, rows.chunks.limit
    if min(own, other) > _SHORT_SHARE * limit or has_keys or own + other <= limit:
        return SamplingPlan((share := min(limit / (own + other), 1.0), share), seed)
    share = (limit - min(own, other)) / max(own, other)
    return SamplingPlan((1.0, share) if own < other else (share, 1.0), seed)


class Keys(NamedTuple):
    identity: Identity
    counts: Array  # in each table


def differences_of(
    rows: PooledRows, census: Census, drawing: SamplingPlan, alpha: float, keys: Keys | None
) -> Differences:
    """How two tables differ. `census` is of the same rows, with this `drawing`."""
    hashes, positions, sides = np.hstack(census.drawn)
    order = np.lexsort((sides, hashes))
    distinct, copies = np.unique(positions[order], return_inverse=True)
    sample = rows.apply(lambda some: [values[copies] for values in some], distinct)
    is_whole, specs = max(drawing.shares) == 1 and not keys, rows.specs
    n_rows = len(order) if is_whole else sum(rows.sizes)
    encoding, n_batch = SplitEncoding.fit(sample, specs, n_rows, drawing.seed), rows.sizes[0]
    if keys:
        units = _of_keys(rows, encoding, keys, drawing.seed)
    elif is_whole:
        ids = 2 * np.arange(len(order)) + (sides[order] == 0)
        units = Units.of(ids.astype(np.uint64), encoding.encode(sample), encoding)
    else:
        blank = RowTotals.of(encoding.encode(sample), 0, encoding)

        def of_chunk(some: ColumnArrays, start: int) -> RowTotals:
            if not len(some[0]):
                return RowTotals(*(0 * each for each in blank))
            return RowTotals.of(encoding.encode(some), int(start >= n_batch), encoding)

        sums, margins = rows.summarise(of_chunk).judged(encoding, encoding.encode(sample))
        return SplitJudge(encoding, specs, margins, has_keys=False).by_moments(sums)
    table = UnitTable(units, encoding)
    return SplitJudge(encoding, specs, table.margins(), bool(keys)).by_splits(
        table, drawing.seed, alpha
    )


class _SomeUnits(NamedTuple):
    units: Units | None

    def then(self, later: _SomeUnits) -> _SomeUnits:
        if self.units and later.units:
            return _SomeUnits(self.units.then(later.units))
        return _SomeUnits(self.units or later.units)


def _of_keys(rows: PooledRows, encoding: SplitEncoding, keys: Keys, seed: int) -> Units:
    """Many keys are joined at random into units that have about as many on both sides. Of a far
    longer side, only some units are kept."""
    n_columns, n_batch, hashes_of = len(rows.columns), rows.sizes[0], keys.identity.hashes
    in_a_unit = -(-int(keys.counts.min()) // _MOST_KEYS)
    n_units = np.maximum(keys.counts // in_a_unit, 1)

    def of_chunk(some: Sequence[Array], start: int) -> _SomeUnits:
        side, tested = int(start >= n_batch), some[:n_columns]
        ids = hashes_of(some[n_columns:])
        ids = np.where(ids == NO_HASH, row_hashes(tested), ids)  # a row with no key is on its own
        ids = mix(ids % np.uint64(n_units[side])) if in_a_unit > 1 else ids
        if not (is_kept := evenly_spread(ids, seed) < _MOST_UNITS / n_units[side]).any():
            return _SomeUnits(None)
        ids = (ids[is_kept] << np.uint64(1)) | np.uint64(1 - side)
        return _SomeUnits(Units.of(ids, encoding.encode([v[is_kept] for v in tested]), encoding))

    units = rows.showing([*rows.columns, *keys.identity.columns]).summarise(of_chunk).units
    assert units is not None
    return units
