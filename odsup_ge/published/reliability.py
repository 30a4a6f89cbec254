"""Whether the bootstrap can be trusted on a sample, judged without looking at its order.

The process is a linear (Hajek) part plus a remainder, and the bootstrap imitates only the first.
Both variances under a random order follow from sums over all pairs, which no reordering changes.
"""

from __future__ import annotations

import numpy as np

from odsup_ge.published.sums import PairSums, pair_count

# In simulations, false alarms at alpha = 0.05 follow this share closely whatever the data, and
# reach three times alpha here.
MAX_MISSED_SHARE = 0.18


def missed_share(sums: PairSums) -> float:
    """The remainder's share of the variance of the process at the middle window, from 0 to 1."""
    n = sums.n
    if sums.norm == 0 or n < 4:
        return 1.0
    # In units of the norm, no square can underflow or overflow.
    total = 2 * (1 - pair_count(n) * (sums.mean / sums.norm) ** 2)
    row_totals = sums.jackknife_values() / sums.norm * (n - 1)
    kernel_linear, kernel_remainder = _split(total, float(row_totals @ row_totals), n)

    window = n // 2
    before = np.minimum(window, np.arange(n))
    neighbours = before + before[::-1]
    in_band = float(neighbours.sum())
    band_total = in_band * (1 - in_band / (n * (n - 1)))
    band_linear, band_remainder = _split(band_total, n * float(neighbours.var()), n)

    linear = band_linear * kernel_linear / (n - 1)
    remainder = 2 * band_remainder * kernel_remainder / (n * (n - 3))
    return remainder / (linear + remainder) if linear + remainder > 0 else 1.0


def _split(total: float, squared_row_totals: float, n: int) -> tuple[float, float]:
    """Split a centred matrix's sum of squares into what row effects explain, and the rest."""
    linear = 2 * squared_row_totals / (n - 2)
    return linear, max(total - linear, 0.0)
