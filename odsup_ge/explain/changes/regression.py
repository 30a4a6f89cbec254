"""Least squares with AR(1) noise, keeping the steps and smooth terms that pay for themselves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.explain.tuning import Stepping


class Places(NamedTuple):
    """Where steps may be."""

    n: int  # that one could have had, here or in the rest of the batch
    shortest: int  # values between two
    block: int  # rows in a value


class Terms(NamedTuple):
    """Smooth curves along a series."""

    curves: Array  # (term, value)
    penalties: Array
    periods: Array  # NaN for a polynomial
    plainest: Array  # the sum of those that cannot stand in for steps: the line and fast waves

    @classmethod
    def none(cls, n: int) -> Terms:
        return cls(np.empty((0, n)), np.empty(0), np.empty(0), np.zeros(n))


@dataclass(frozen=True)
class Regression:
    cost: float  # minus the log-likelihood, plus the penalties
    autocorrelation: float
    steps: Array
    jumps: Array  # of each step
    llrs: Array
    penalties: Array
    terms: Array  # which of the smooth terms are kept
    weights: Array  # of those
    smooth: Array  # their sum
    period: float | None
    innovations: Array

    @property
    def variance(self) -> float:
        return max(float(np.mean(self.innovations**2)), Stepping.LEAST_VARIANCE)

    @classmethod
    def best(cls, values: Array, smooth: Terms, steps: Array, places: Places) -> Regression:
        """Drop the least useful term while any is in doubt, and keep the cheapest model."""
        n, n_curves = len(values), len(smooth.penalties)
        design = np.vstack([smooth.curves, np.arange(n) >= steps[:, None], np.ones(n), values])
        grams, active, models = Grams.of(design), np.arange(len(design)), []
        memory = grams.solved(grams.solved(0).autocorrelation).autocorrelation
        while True:
            solution = grams.solved(memory)
            terms, memory = active[:-2], solution.autocorrelation
            is_step = terms >= n_curves
            sizes = solution.weights[:-1][is_step] * np.sqrt((1 - memory**2) / solution.variance)
            own = _step_penalties(steps[terms[is_step] - n_curves], sizes, memory, n, places)
            penalties = np.append(smooth.penalties[terms[~is_step]], own)
            cost = n / 2 * np.log(solution.variance) - np.log1p(-(memory**2)) / 2 + penalties.sum()
            models.append((float(cost), active, solution, own))
            worths = solution.llrs[:-1] / penalties
            if worths.min(initial=np.inf) > Stepping.SURELY_KEPT:
                break
            is_kept = np.arange(len(active)) != worths.argmin()
            active, grams = active[is_kept], grams.among(is_kept)

        cost, active, solution, own = min(models, key=lambda model: model[0])
        terms, weights = active[:-2], solution.weights[:-1]
        is_step = terms >= n_curves
        curves, residuals = terms[~is_step], values - solution.weights @ design[active[:-1]]
        periods = smooth.periods[curves]
        sizes = np.where(np.isnan(periods), 0, np.abs(weights[~is_step]))
        fitted = weights[~is_step] @ smooth.curves[curves]
        is_reported = (sizes**2).sum() / 2 > Stepping.REPORTED_WAVE * np.var(fitted + residuals)
        return cls(
            cost=cost,
            autocorrelation=solution.autocorrelation,
            steps=steps[terms[is_step] - n_curves],
            jumps=weights[is_step],
            llrs=solution.llrs[:-1][is_step],
            penalties=own,
            terms=curves,
            weights=weights[~is_step],
            smooth=fitted,
            period=float(periods[sizes.argmax()]) if is_reported else None,
            innovations=np.append(0, residuals[1:] - solution.autocorrelation * residuals[:-1]),
        )


def _step_penalties(steps: Array, sizes: Array, memory: float, n: int, places: Places) -> Array:
    """What each step pays. `sizes` are in standard deviations of the noise.

    Where steps are many, each has fewer places to choose from (Lebarbier's penalty). Noise makes
    small and brief steps, and any steps if it is highly autocorrelated, so those pay more.
    """
    gaps = np.diff([0, *steps, n]) * places.block
    # A step within a block leaves that block halfway, and must not count twice.
    halved = np.flatnonzero((gaps[1:-1] == places.block) & (sizes[1:] * sizes[:-1] > 0))
    is_half = np.isin(range(len(steps)), halved + (abs(sizes[halved + 1]) < abs(sizes[halved])))
    return np.asarray(
        np.where(is_half, np.inf, np.log(places.n / max(len(steps), 1)))
        + np.interp(len(steps), *Stepping.PENALTY_BY_COUNT)
        + np.interp(np.abs(sizes), *Stepping.PENALTY_BY_SIZE)
        + np.interp(np.minimum(gaps[1:], gaps[:-1]), *Stepping.PENALTY_BY_GAP)
        + np.interp(memory, *Stepping.PENALTY_BY_AUTOCORRELATION)
    )


class _Solution(NamedTuple):
    weights: Array
    llrs: Array
    autocorrelation: float  # fitted anew to the residuals
    variance: float


class Grams(NamedTuple):
    """Products of the terms and, last, the series. They give the fit for any autocorrelation."""

    n: int
    parts: Array  # the factors of 1, -autocorrelation and autocorrelation^2

    @classmethod
    def of(cls, design: Array) -> Grams:
        whole, lagged = design @ design.T, design[:, 1:] @ design[:, :-1].T
        ends = design[:, [0, -1]]
        return cls(design.shape[1], np.array([whole, lagged + lagged.T, whole - ends @ ends.T]))

    def among(self, is_kept: Array) -> Grams:
        return Grams(self.n, self.parts[:, is_kept][:, :, is_kept])

    def solved(self, autocorrelation: float) -> _Solution:
        whole, lagged, inner = self.parts
        gram = whole - autocorrelation * lagged + autocorrelation**2 * inner
        inverse = np.linalg.inv(gram[:-1, :-1] + Stepping.RIDGE * np.eye(len(gram) - 1))
        weights = inverse @ gram[:-1, -1]
        residual = np.append(-weights, 1)
        total, across, within = (self.parts @ residual @ residual).tolist()
        least = self.n * Stepping.LEAST_VARIANCE
        memory = min(max(across / 2 / max(within, least), 0), Stepping.MOST_AUTOCORRELATION)
        variance = max(total - memory * across + memory**2 * within, least) / self.n
        explained = weights**2 / np.abs(inverse.diagonal())
        return _Solution(weights, explained / (2 * variance), memory, variance)
