"""The past errors of each group, in the light of those of the others.

Real errors have heavy tails, and the groups may be very many. So the worst group of a batch is
held against those of past batches. Small groups jump about more, so that goes by strata of size.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from odsup_ge.baseline.bands import Bands
from odsup_ge.baseline.tails import PastErrors, outward
from odsup_ge.baseline.tuning import Grouping
from odsup_ge.engine.arrays import Array


def among_groups(bands: Bands, sizes: Array) -> PastErrors:
    """The past errors of every group's series. `sizes` are of the groups. Their shared part comes
    after them, in a stratum of its own."""
    own, errors, by_size = bands.errors, bands.past.errors, np.argsort(sizes[:-1], kind="stable")
    near = _of_neighbours(bands, by_size)
    least = np.fmax(near, bands.sampling.floors)
    # As a new error is, each past one is measured against the other errors of its series.
    others = np.maximum(own.scales**2 * own.counts - errors**2, 0) / (own.counts - 1)
    others = np.where(np.abs(errors) > own.largest, own.scales**2, others)
    scores = outward(errors, bands.metrics) / np.fmax(np.sqrt(others), least)

    families = _families(bands, by_size)
    n_members = np.bincount(families)
    firsts, by_family = n_members.cumsum() - n_members, np.argsort(families, kind="stable")
    worst = np.fmax.reduceat(scores[:, by_family], firsts, axis=1)
    metrics = bands.metrics[by_family[firsts]]
    record = PastErrors.of(worst, np.ones(1), np.arange(len(firsts)), metrics)
    return own._replace(
        scales=np.fmax(own.scales, near),
        largest=record.largest[families] * np.fmax(own.scales, least),
        record_chances=(record.record_chances / n_members)[families],
        tail_indices=np.full(len(families), 1 / Grouping.PARETO),
    )


def _of_neighbours(bands: Bands, by_size: Array) -> Array:
    """For each series, the root mean square error of its metric in the groups of like size."""
    scales = bands.spread_out(bands.errors.scales).reshape(len(by_size) + 1, -1)
    window, near = np.ones(2 * Grouping.NEIGHBOURS + 1), np.zeros(scales.shape)
    squares, counts = (
        ndimage.convolve1d(terms[by_size], window, axis=0, mode="constant")
        for terms in (np.nan_to_num(scales) ** 2, np.isfinite(scales) * 1.0)
    )
    near[by_size] = np.sqrt(squares / counts)
    return np.asarray(near.ravel()[bands.is_fitted.ravel()])


def _families(bands: Bands, by_size: Array) -> Array:
    """For each series, a number that it shares with those of its column, metric and stratum."""
    n_groups, n_strata = len(by_size), Grouping.STRATA
    strata = np.full(n_groups + 1, n_strata)
    strata[by_size] = np.arange(n_groups) * n_strata // max(n_groups, 1)
    groups, metrics = np.nonzero(bands.is_fitted.reshape(n_groups + 1, -1))
    return np.unique(metrics * (n_strata + 1) + strata[groups], return_inverse=True)[1]
