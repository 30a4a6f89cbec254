"""The trend and the seasons of a series, as rivals to its steps."""

from __future__ import annotations

import numpy as np
from scipy import fft

from odsup_ge.engine.arrays import Array
from odsup_ge.explain.changes.regression import Grams, Places, Regression, Terms
from odsup_ge.explain.tuning import Stepping


def smooth_terms(values: Array) -> tuple[Terms, Regression]:
    """The polynomials and waves that fit a series without any step, and that fit."""
    n = len(values)
    polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, n), Stepping.DEGREE).T[1:]
    # A slow wave and the bends can each take part of the other, so each goes first once.
    waves = _waves(values, polynomials[:1])
    fits = [_smooth_fit(values, polynomials, waves)]
    if any(frequency * n < Stepping.FAST_CYCLES for frequency in waves):
        fits.append(_smooth_fit(values, polynomials, _waves(values, polynomials)))
    return min(fits, key=lambda each: each[1].cost)


def _waves(values: Array, curves: Array) -> list[float]:
    frequencies: list[float] = []
    while len(frequencies) < Stepping.MOST_WAVES and (found := _strongest_wave(values, curves)):
        frequencies.append(_tuned(found, values, curves))
        curves = np.vstack([curves, *_wave(frequencies[-1], len(values))])
    return frequencies


def _smooth_fit(values: Array, polynomials: Array, waves: list[float]) -> tuple[Terms, Regression]:
    n = len(values)
    curves = np.vstack([polynomials, *(_wave(frequency, n) for frequency in waves)])
    periods = np.append(np.full(len(polynomials), np.nan), 1 / np.repeat(waves, 2))
    penalties = np.where(np.isnan(periods), Stepping.CURVE_PENALTY, Stepping.WAVE_PENALTY)
    penalties[0] = Stepping.LINE_PENALTY
    every = Terms(curves, penalties + np.log(n) / 2, periods, np.zeros(n))
    fit = Regression.best(values, every, np.empty(0, int), Places(n, 1, 1))
    kept = curves[fit.terms], every.penalties[fit.terms], periods[fit.terms]
    is_plain = (fit.terms == 0) | (kept[2] * Stepping.FAST_CYCLES < n)
    return Terms(*kept, fit.weights[is_plain] @ kept[0][is_plain]), fit


def has_wave(values: Array) -> bool:
    frequency = _strongest_wave(values, np.linspace(-1, 1, len(values))[None])
    return frequency is not None and frequency * len(values) > Stepping.FAST_CYCLES


def _wave(frequency: float, n: int) -> list[Array]:
    phases = 2 * np.pi * frequency * (np.arange(n) - n / 2)
    return [np.cos(phases), np.sin(phases)]


def _tuned(frequency: float, values: Array, curves: Array) -> float:
    """By Gauss and Newton, since the spectrum misplaces a wave that has few cycles."""
    n = len(values)
    along = np.arange(n) / n - 0.5
    for _ in range(Stepping.TUNING_ROUNDS):
        cos, sin = _wave(frequency, n)
        design = np.vstack([cos, sin, along * cos, along * sin, curves, np.ones(n)])
        gram = design @ design.T + Stepping.RIDGE * np.eye(len(design))
        a, b, c, d = np.linalg.solve(gram, design @ values)[:4].tolist()
        cycles = (b * c - a * d) / max(a * a + b * b, Stepping.LEAST_VARIANCE) / (2 * np.pi)
        frequency = max(frequency + min(max(cycles, -0.25), 0.25) / n, 0.5 / n)
    return frequency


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
