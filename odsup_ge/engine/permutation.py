"""Real reorderings, for batches too short for the moment approximations."""

from __future__ import annotations

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.evidence import Evidence, combine
from odsup_ge.engine.process import NullModel
from odsup_ge.engine.tails import TINY
from odsup_ge.engine.windows import band_totals

MAX_ROWS = 64
ENOUGH_EXCEEDANCES = 30
MOST_DRAWS, FEWEST_DRAWS = 9_999, 1_999
WORK_LIMIT = 2 * 10**8  # feature values reordered in all
CLEAR_PASS = 0.3
SAFETY = 20  # on the approximation, below the smallest p-value that the draws can give


def calibrated_pvalue(evidence: Evidence, features: Array, seed: int) -> float:
    """The windows' p-value from reorderings, joined to the scans' by Bonferroni's rule."""
    share = evidence.window_share
    scans = float(evidence.scans().min())
    approximate = combine(evidence.cells.ravel())
    most_draws = int(np.clip(WORK_LIMIT // features.size, FEWEST_DRAWS, MOST_DRAWS))
    if approximate > CLEAR_PASS or scans < 1 / (most_draws + 1) < approximate * SAFETY:
        windows = max(approximate, CLEAR_PASS)
    elif approximate * SAFETY <= 1 / (most_draws + 1):
        windows = approximate * SAFETY
    else:
        windows = (
            _sequential_pvalue(evidence.model, features, approximate, most_draws, seed) / share
        )
    return max(min(windows, scans, 1.0), TINY)


def _sequential_pvalue(
    model: NullModel, features: Array, observed: float, most_draws: int, seed: int
) -> float:
    """Besag and Clifford's p-value: drawing stops once enough orders beat the observed one."""
    rng = np.random.default_rng([seed, 3])
    n = features.shape[1]
    by_row = np.ascontiguousarray(features.T)
    limit = 10 * observed
    least_z = model.least_z(limit)
    # Cells above the limit are left out of every order's score, the observed one's too.
    threshold = _scores(model, by_row, np.arange(n)[None], least_z)[0]
    threshold *= 1 - 1e-3  # orders that tie up to rounding count as exceeding
    drawn = exceeded = 0
    while drawn < most_draws:
        size = min(most_draws - drawn, max(8, min(64 + drawn, 2**19 // features.size)))
        orders = rng.permuted(np.tile(np.arange(n), (size, 1)), axis=1)
        hits = np.flatnonzero(_scores(model, by_row, orders, least_z) >= threshold)
        if exceeded + len(hits) >= ENOUGH_EXCEEDANCES:
            return ENOUGH_EXCEEDANCES / (drawn + int(hits[ENOUGH_EXCEEDANCES - exceeded - 1]) + 1)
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
    adjusted = model.pvalues(z[order, view, window], view, window) / model.weights[view, window]
    return np.bincount(order, np.maximum(adjusted, 1e-100) ** -2.0, minlength=len(orders))
