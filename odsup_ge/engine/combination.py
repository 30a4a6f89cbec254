"""Step 7: one p-value for the batch, from many adjusted ones."""

from __future__ import annotations

import numpy as np
from scipy import special

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.evidence import Evidence
from odsup_ge.engine.tuning import Combining, Rounding


def approximate_pvalue(evidence: Evidence) -> float:
    """The batch's p-value by the moments, with some of the windows' overlap taken back."""
    cells = evidence.cells.ravel()
    overlap = np.interp(
        np.log10(combine(cells)), Combining.OVERLAP_LOG10_PVALUES, Combining.OVERLAP_FACTORS
    )
    return combine(np.concatenate([cells / overlap, evidence.adjusted_scans()]))


def combine(adjusted: Array) -> float:
    """s = (sum p^-2)^(-1/2), put on the uniform scale as erf(s sqrt(pi) / 2).

    For many independent tests the sum has a Levy distribution, whose tail that is, so the result
    is exact. It is cautious for positively dependent ones, like Bonferroni's minimum, but it gains
    from several tests that agree.
    """
    adjusted = np.maximum(adjusted, Rounding.LEAST_PVALUE)
    least = adjusted.min(initial=np.inf)
    if not np.isfinite(least):
        return 1.0
    score = least / np.sqrt(np.sum((least / adjusted) ** 2))  # scaled, so that it cannot overflow
    return max(float(special.erf(score * np.sqrt(np.pi) / 2)), Rounding.LEAST_PVALUE)
