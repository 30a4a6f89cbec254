"""Steps 4 and 5: tail probabilities of a standardised window sum under a random order."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.tuning import Rounding, Sparsity


def jump_size(variance: Array, third: Array, fourth: Array) -> Array:
    """How many standard deviations a feature's rare values lie from the rest.

    A flag set in a share s of the rows has a jump of about 1 / sqrt(s); a normal score has none.
    """
    variance = np.maximum(variance, Rounding.LEAST_DIVISOR)
    return np.sqrt(np.maximum(third**2 / variance**3, fourth / variance**2 - 3))


def pearson_tail(z: Any, skewness: Any) -> Array:
    """The upper tail of a Pearson III curve. A negative skew counts as none, which is cautious."""
    shape = 4 / np.maximum(skewness, Rounding.LEAST_SKEWNESS) ** 2
    tail = special.gammaincc(shape, np.maximum(shape + z * np.sqrt(shape), 0))
    return np.maximum(tail, Rounding.LEAST_PVALUE)


def binomial_tail(count: Any, trials: Any, chance: Any) -> Array:
    """P(X >= count), continued smoothly to counts that are not whole or exceed the trials."""
    count = np.maximum(count, Rounding.LEAST_COUNT)
    tail = special.betainc(count, np.maximum(trials - count + 1, 1), chance)
    return np.maximum(tail, Rounding.LEAST_PVALUE)


def clump_tail(total: Array, jump: Array, clique: Array, n: int) -> Array:
    """The chance that rare values crowd one clique enough to make up a window's whole sum.

    Three moments miss this event on sparse data, where it is most of the far tail. A feature of
    variance one is modelled as a flag with the same jump, set in n / jump^2 rows.
    """
    applies = (jump > Sparsity.LEAST_CLUMP_JUMP) & (clique > 0)
    jump = np.maximum(jump, Sparsity.LEAST_CLUMP_JUMP)
    flagged, share = n / jump**2, clique / n
    half = 0.5 - share
    excess = half + np.sqrt(half**2 + total / jump**2 + flagged * share * (1 - share))
    needed = flagged * share + excess
    applies &= needed <= Sparsity.CLIQUE_OVERFLOW * clique  # it has only so many rows
    return np.where(applies, binomial_tail(needed, flagged, share), 0.0)
