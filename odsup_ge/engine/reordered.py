"""The windows' score for many orders of one short batch.

It is that of steps 3 to 7, arranged for speed: the features are centred, which changes no
statistic, and every array has the orders and the features along its last axis.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.process import NullModel
from odsup_ge.engine.tuning import Reordering


@dataclass(frozen=True)
class OrderScorer:
    model: NullModel
    views: Array  # of each feature, and then of each pooled view
    slope: float  # a contrast's G is (c.f)^2, plus so many times its energy c^2.f^2, plus `rest`
    by_row: Array  # (row, feature)
    contrasts: Array  # (contrast, row)
    on_squares: Array  # (band or contrast, row): what each row's f^2 adds to a band's G; then c^2
    rest: Array  # (contrast, feature)
    expected: Array  # (split, feature): the mean energy over all orders
    damping: Array  # (split, feature), for each unit of energy beyond that
    pooling: Array  # (feature, pooled view)
    least: Array  # (window, feature or pooled view): a smaller G is left out of the score

    @classmethod
    def of(cls, model: NullModel, features: Array, least_z: Array) -> OrderScorer:
        windows, n_features = model.windows, len(features)
        by_row = (features - features.mean(axis=1, keepdims=True, dtype=float)).T
        cells = np.repeat(np.arange(len(windows.cuts) - 1), np.diff(windows.cuts))
        contrasts, offsets = windows.contrasts[:, cells], windows.offsets[:, cells]
        bands, totals = 2 * offsets[: windows.trend], (by_row**2).sum(axis=0)
        bands[1:] -= 1  # the wider bands' sums include their diagonal
        on_squares, slope = np.vstack([bands, contrasts**2]), -windows.n / (windows.n - 2)
        rest = 2 * offsets[windows.trend :, 0] - (1 + slope) * contrasts[:, 0] ** 2
        rest, expected = np.outer(rest, totals), windows.expected_energies(totals).T
        damping = np.outer(windows.damping, model.heaviness) / expected
        pooling = np.zeros((n_features, len(model.pooled)))
        for place, view in enumerate(model.pooled):
            pooling[view.features, place] = 1
        places = np.append(model.singles, n_features + np.arange(len(model.pooled)))
        least = np.full((least_z.shape[1], n_features + len(model.pooled)), np.inf)
        least[:, places] = (least_z * model.deviations).T
        views = np.zeros(least.shape[1], int)
        views[places] = np.arange(len(places))
        arrays = (by_row, contrasts, on_squares, rest, expected, damping, pooling, least)
        return cls(
            model, views, slope, *(np.ascontiguousarray(array, np.float32) for array in arrays)
        )

    def scores(self, orders: Array) -> Array:
        """For each order, the sum that `combine` takes; larger is more extreme."""
        model, step = self.model, max(Reordering.CACHED_VALUES // self.by_row.size, 1)
        found = [self._notable(orders[at : at + step], at) for at in range(0, len(orders), step)]
        order, view, window, totals = map(np.concatenate, zip(*found, strict=True))
        pvalues = model.pvalues(totals / model.deviations[view, window], view, window)
        terms = np.maximum(pvalues / model.shares[view, window], Reordering.LEAST_PVALUE) ** -2.0
        return np.bincount(order, terms, minlength=len(orders))

    def _notable(self, orders: Array, first: int) -> tuple[Array, Array, Array, Array]:
        """The order, view, window and G of the cells that count."""
        single, found = self._statistics(orders), []
        for start, totals in [(0, single), (single.shape[2], single @ self.pooling)]:
            cells = np.flatnonzero(totals > self.least[:, None, start : start + totals.shape[2]])
            window, order, place = np.unravel_index(cells, totals.shape)
            found.append((first + order, self.views[start + place], window, totals.ravel()[cells]))
        order, view, window, sums = map(np.concatenate, zip(*found, strict=True))
        return order, view, window, sums

    def _statistics(self, orders: Array) -> Array:
        """G as (window, order, feature), with the extra window for alternation."""
        windows, shape = self.model.windows, (-1, len(orders), self.by_row.shape[1])
        sums = self.by_row.take(orders.T, axis=0).reshape(windows.n, -1)
        weighed = self.on_squares @ (sums * sums)
        flat = np.empty((len(weighed) + 1, sums.shape[1]), np.float32)
        np.square(self.contrasts @ sums, out=flat[windows.trend : -1])
        for band in range(windows.trend):
            flat[band] = weighed[band] + 2 * np.einsum("nd,nd->d", sums[1:], sums[:-1])
            if band:
                flat[band] += np.einsum("nd,nd->d", sums, sums)
            pairs, sums = sums[1::2], sums[::2]
            sums[: len(pairs)] += pairs
        flat[-1] = -flat[0]
        statistics, energies = flat.reshape(shape), weighed[windows.trend :].reshape(shape)
        statistics[windows.trend : -1] += self.slope * energies + self.rest[:, None]
        splits, divisors = statistics[windows.trend + 1 : -1], energies[1:]
        divisors -= self.expected[:, None]
        np.maximum(divisors, 0, out=divisors)
        divisors *= self.damping[:, None]
        divisors += 1
        np.minimum(splits, splits / divisors, out=splits)
        return statistics
