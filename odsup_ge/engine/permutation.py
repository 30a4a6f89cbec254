"""Step 8: real reorderings, for batches too short for the moment approximations."""

from __future__ import annotations

import math

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.combination import combine
from odsup_ge.engine.evidence import Evidence
from odsup_ge.engine.process import NullModel
from odsup_ge.engine.reordered import OrderScorer
from odsup_ge.engine.tuning import Reordering, Rounding, Streams


def calibrated_pvalue(
    evidence: Evidence, features: Array, seed: int, n_tests: float, alpha: float
) -> float:
    """The windows' p-value from reorderings, joined to the scans' by Bonferroni's rule.

    There are as many as it takes to tell the p-value from `alpha` over `n_tests`.
    """
    scans = float(evidence.adjusted_scans().min())
    approximate = combine(evidence.cells.ravel())
    level = min(alpha, Reordering.ALPHA) * evidence.window_share / n_tests  # 0 if none can vary
    needed = Reordering.BEYOND_ALPHA / max(level, Rounding.LEAST_PVALUE)
    affordable = max(Reordering.WORK_LIMIT // features.size, Reordering.FEWEST_DRAWS)
    most_draws = math.ceil(min(needed, affordable, Reordering.MOST_DRAWS))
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
    # Cells above the limit are left out of every order's score, the observed one's too.
    least_z = _with_skew(model.least_z(Reordering.CELL_LIMIT * observed), model.skewness)
    scorer = OrderScorer.of(model, features, least_z)
    threshold = scorer.scores(np.arange(n)[None])[0]
    threshold *= 1 - Reordering.TIE_TOLERANCE
    drawn = exceeded = 0
    while drawn < most_draws:
        size = min(most_draws - drawn, Reordering.FIRST_ROUND + drawn, Reordering.LARGEST_ROUND)
        orders = rng.permuted(np.tile(np.arange(n), (size, 1)), axis=1)
        hits = np.flatnonzero(scorer.scores(orders) >= threshold)
        if exceeded + len(hits) >= enough:
            return enough / (drawn + int(hits[enough - exceeded - 1]) + 1)
        drawn, exceeded = drawn + size, exceeded + len(hits)
    return (exceeded + 1) / (most_draws + 1)


def _with_skew(normal: Array, skewness: Array) -> Array:
    """Quantiles by Cornish and Fisher's first term, which errs on the low side in the tail."""
    skewness = skewness.clip(0, Reordering.MOST_SKEWNESS)
    return np.asarray(normal + skewness * np.maximum(normal**2 - 1, 0) / 6)
