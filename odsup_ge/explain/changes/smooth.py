"""The trend and the seasons of a series, as rivals to its steps."""

from __future__ import annotations

import numpy as np
from scipy import fft

from odsup_ge.engine.arrays import Array
from odsup_ge.explain.changes.regression import Grams, Places, Regression, Terms
from odsup_ge.explain.tuning import Stepping


def smooth_terms(values: Array) -> tuple[Terms, Regression]:
    """The polynomials and waves that fit a series without any step, and that fit."""
    n, waves = len(values), list[float]()
    polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, n), Stepping.DEGREE).T[1:]
    curves = polynomials[:1]  # the bends would take part of a slow wave
    while len(waves) < Stepping.MOST_WAVES and (frequency := _strongest_wave(values, curves)):
        phases = 2 * np.pi * frequency * (np.arange(n) - n / 2)
        waves, curves = [*waves, frequency], np.vstack([curves, np.cos(phases), np.sin(phases)])
    curves = np.vstack([polynomials, curves[1:]])
    periods = np.append(np.full(len(polynomials), np.nan), 1 / np.repeat(waves, 2))
    penalties = np.where(np.isnan(periods), Stepping.CURVE_PENALTY, Stepping.WAVE_PENALTY)
    penalties[0] = Stepping.LINE_PENALTY
    every = Terms(curves, penalties + np.log(n) / 2, periods, np.zeros(n))
    fit = Regression.best(values, every, np.empty(0, int), Places(n, 1, 1))
    kept = curves[fit.terms], every.penalties[fit.terms], periods[fit.terms]
    is_plain = (fit.terms == 0) | (kept[2] * Stepping.FAST_CYCLES < n)
    return Terms(*kept, fit.weights[is_plain] @ kept[0][is_plain]), fit


def _strongest_wave(values: Array, curves: Array) -> float | None:
    """The frequency, in cycles a value, that adds most to these curves, if it adds enough."""
    n, design = len(values), np.vstack([curves, np.ones(len(values)), values])
    grams = Grams.of(design)
    solution = grams.solved(grams.solved(0).autocorrelation)
    residuals = values - solution.weights @ design[:-1]
    white = residuals[1:] - solution.autocorrelation * residuals[:-1]
    size = fft.next_fast_len(Stepping.FREQUENCIES_PER_VALUE * n, real=True)
    first = size // n  # slower than one cycle, a wave is a polynomial
    # A strong wave passes for autocorrelation, and whitening by that would hide it.
    raw, whitened = (np.abs(fft.rfft(x, size)[first:-first]) ** 2 for x in (residuals, white))
    is_strong = 2 * raw.max() / n > Stepping.STRONG_WAVE * (residuals @ residuals)
    powers = raw if is_strong else whitened
    peak = int(powers.argmax())
    if not is_strong and powers[peak] / n / solution.variance < np.log(n):
        return None
    return float((first + peak) / size)
