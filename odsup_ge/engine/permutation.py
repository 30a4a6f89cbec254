"""Step 8: real reorderings, for batches too short for the moment approximations."""

from __future__ import annotations

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.combination import combine
from odsup_ge.engine.evidence import Evidence
from odsup_ge.engine.process import NullModel
from odsup_ge.engine.tuning import Reordering, Rounding, Streams
from odsup_ge.engine.windows import band_totals


def calibrated_pvalue(evidence: Evidence, features: Array, seed: int, n_tests: float = 1) -> float:
    """The windows' p-value from reorderings, joined to the scans' by Bonferroni's rule."""
    scans = float(evidence.adjusted_scans().min())
    approximate = combine(evidence.cells.ravel())
    affordable = Reordering.WORK_LIMIT // features.size
    most_draws = int(np.clip(affordable, Reordering.FEWEST_DRAWS, Reordering.MOST_DRAWS))
    resolution, cautious = 1 / (most_draws + 1), approximate * Reordering.SAFETY
    if approximate * n_tests > Reordering.CLEAR_PASS or scans < resolution < cautious:
        windows = max(approximate, Reordering.CLEAR_PASS / n_tests)  # no draws are needed
    elif cautious <= resolution:
        windows = cautious
    else:
        drawn = sequential_pvalue(evidence.model, features, approximate, most_draws, seed)
        windows = drawn / evidence.window_share
    return max(min(windows, scans, 1.0), Rounding.LEAST_PVALUE)


def sequential_pvalue(
    model: NullModel, features: Array, observed: float, most_draws: int, seed: int
) -> float:
    """Besag and Clifford's p-value: drawing stops once enough orders beat the observed one."""
    rng = np.random.default_rng([seed, Streams.REORDERING])
    n, enough = features.shape[1], Reordering.ENOUGH_EXCEEDANCES
    by_row = np.ascontiguousarray(features.T)
    # Cells above the limit are left out of every order's score, the observed one's too.
    least_z = model.least_z(Reordering.CELL_LIMIT * observed)
    threshold = _scores(model, by_row, np.arange(n)[None], least_z)[0]
    threshold *= 1 - Reordering.TIE_TOLERANCE
    drawn = exceeded = 0
    while drawn < most_draws:
        wanted = min(Reordering.FIRST_ROUND + drawn, Reordering.ROUND_VALUES // features.size)
        size = min(most_draws - drawn, max(Reordering.SMALLEST_ROUND, wanted))
        orders = rng.permuted(np.tile(np.arange(n), (size, 1)), axis=1)
        hits = np.flatnonzero(_scores(model, by_row, orders, least_z) >= threshold)
        if exceeded + len(hits) >= enough:
            return enough / (drawn + int(hits[enough - exceeded - 1]) + 1)
        drawn, exceeded = drawn + size, exceeded + len(hits)
    return (exceeded + 1) / (most_draws + 1)


def _scores(model: NullModel, by_row: Array, orders: Array, least_z: Array) -> Array:
    """For each order, the sum that `combine` takes; larger is more extreme."""
    windows = model.windows
    stacked = by_row[orders.T].reshape(windows.n, -1).T
    cells = (np.searchsorted(windows.cuts, np.arange(windows.n), side="right") - 1)[:, None]
    membership = (cells == np.arange(len(windows.cuts) - 1)).astype(by_row.dtype)
    sums, squares = stacked @ membership, (stacked * stacked) @ membership
    plain = windows.statistics(band_totals(stacked, 0, len(windows.blocks)), sums, squares)
    statistics = windows.damped(plain, sums, squares, np.tile(model.heaviness, len(orders)))
    z = model.of_views(statistics.reshape(len(orders), by_row.shape[1], -1))
    order, view, window = np.nonzero(z > least_z)
    adjusted = model.pvalues(z[order, view, window], view, window) / model.shares[view, window]
    terms = np.maximum(adjusted, Reordering.LEAST_PVALUE) ** -2.0
    return np.bincount(order, terms, minlength=len(orders))
