"""Every step in a series, told apart from its autocorrelation, its trend and its seasons.

The series is taken as steps, plus smooth terms, plus noise in which each value keeps a share of the
last (AR(1)). Candidates come from moving sums of every width (MOSUM). Backward elimination then
keeps the terms whose log-likelihood ratio (llr) exceeds a penalty like that of BIC. The time is
n log n.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from odsup_ge.engine.arrays import Array
from odsup_ge.explain.changes.regression import Grams, Places, Regression, Terms
from odsup_ge.explain.tuning import Stepping


@dataclass(frozen=True)
class Fit:
    """A series' steps, and what it does apart from them."""

    n_values: int
    steps: Array = field(default_factory=lambda: np.empty(0, int))  # the first value after each
    llrs: Array = field(default_factory=lambda: np.empty(0))  # of each step, given the others
    autocorrelation: float = 0.0  # the correlation of neighbours, beyond steps and smooth terms
    period: float | None = None  # of its strongest wave
    n_smooth: int = 0

    @property
    def is_correlated(self) -> bool:
        return bool(self.autocorrelation * np.sqrt(self.n_values) > Stepping.CLEAR_AUTOCORRELATION)

    @property
    def information(self) -> float:
        """What one value is worth beside an independent one (the effective sample size)."""
        return (1 - self.autocorrelation) / (1 + max(self.autocorrelation, 0))


def fit_steps(values: Array, places: Places, *, in_full: bool = False) -> Fit:
    """Smooth terms are sought only where they may rival steps, or if asked `in_full`."""
    if len(values) < max(Stepping.FEWEST_VALUES, 2 * places.shortest) or not np.ptp(values):
        return Fit(len(values))
    values = values - np.median(values)
    values = values / np.abs(values).max()
    values = (values - values.mean()) / values.std()

    def fitted(smooth: Terms) -> Regression:
        steps = _candidates(values - smooth.plainest, places.shortest)
        return Regression.best(values, smooth, steps, places)

    llrs = _kept_llrs(values, fit := fitted(Terms.none(len(values))))
    if in_full or llrs.any():
        smooth, stepless = _smooth_terms(values)
        rival = min(stepless, fitted(smooth) if len(smooth.periods) else fit, key=lambda f: f.cost)
        # A wave fits evenly spaced steps nearly as well as they do, and a line fits stairs.
        n_more = max(int(np.count_nonzero(llrs)) - len(rival.steps) - 1, 0)
        if rival.cost + Stepping.STEPS_FAVOUR * n_more < fit.cost:
            fit, llrs = rival, _kept_llrs(values, rival)
    rest, is_kept = values - fit.smooth, llrs > 0
    steps = _placed(rest, fit.steps[is_kept], fit, places.shortest)
    rest = np.concatenate([part - part.mean() for part in np.split(rest, steps)])
    autocorrelation = float(rest[1:] @ rest[:-1] / max(rest @ rest, Stepping.LEAST_VARIANCE))
    return Fit(len(values), steps, llrs[is_kept], autocorrelation, fit.period, len(fit.terms))


def _kept_llrs(values: Array, fit: Regression) -> Array:
    """Each step's llr. It is zero if uneven noise, heavy tails or a wandering level may have made
    the step, or if there are so many that jumping is what the series ordinarily does."""
    if not 0 < len(fit.steps) <= Stepping.MOST_STEPS:
        return np.zeros(len(fit.steps))
    squares, edges = fit.innovations**2 / fit.variance, np.array([0, *fit.steps, len(values)])
    lengths, kurtosis = np.diff(edges), np.mean(squares**2)
    local = (np.add.reduceat(squares, edges[:-1]) + 1) / (lengths + 1) / lengths
    uneven = (local[1:] + local[:-1]) / (1 / lengths[1:] + 1 / lengths[:-1])
    llrs = fit.llrs / np.maximum(uneven / Stepping.EVEN_WITHIN, 1)
    shares = np.interp(fit.autocorrelation, *Stepping.KEPT_BY_AUTOCORRELATION)
    shares += np.interp(kurtosis, *Stepping.KEPT_BY_KURTOSIS)
    is_slight = np.abs(fit.jumps) < Stepping.SLIGHT * np.abs(fit.jumps).max()
    is_kept = llrs > (shares + Stepping.SLIGHT_SHARE * is_slight) * fit.penalties
    return llrs * (is_kept.any() and is_kept & _beyond_wandering(values - fit.smooth, fit, llrs))


def _step_llrs(values: Array, memory: float, starts: Array, cuts: Array, stops: Array) -> Array:
    """The squares that a step at each cut explains between its start and stop.

    Whitened by the autocorrelation `memory`, a step is a spike, and then 1 - memory of it.
    """
    white = values - memory * np.append(values[0], values[:-1])
    running, rest = np.append(0, white.cumsum()), 1 - memory
    n_after, count = stops - cuts - 1, stops - starts
    total, squares = 1 + rest * n_after, 1 + rest**2 * n_after
    product = white[cuts] + rest * (running[stops] - running[cuts + 1])
    product -= total * (running[stops] - running[starts]) / count
    return np.asarray(product**2 / (squares - total**2 / count))


def _candidates(values: Array, shortest: int) -> Array:
    """Too many steps, for the regression to thin out: the best of windows of every width.

    Steps inflate the correlation of neighbours, but hardly that of the differences.
    """
    n, moves, strides = len(values), np.diff(values), values[2:] - values[:-2]
    memory = (strides @ strides) / max(moves @ moves, Stepping.LEAST_VARIANCE) - 1
    memory -= Stepping.AUTOCORRELATION_ERRORS / np.sqrt(n)
    memory = float(np.clip(memory, 0, Stepping.MOST_AUTOCORRELATION))
    variance = max((moves @ moves) / n * (1 + memory) / 2, Stepping.LEAST_VARIANCE)
    widths = shortest * 2 ** np.arange(int(np.log2(n / shortest)) + 1)
    cuts, chosen = np.arange(shortest, n - shortest + 1), list[int]()
    starts, stops = np.maximum(cuts - widths[:, None], 0), np.minimum(cuts + widths[:, None], n)
    llrs = _step_llrs(values, memory, starts, cuts, stops) / (2 * variance)
    least = Stepping.CANDIDATE_SHARE * np.log(n) + Stepping.CANDIDATE_LLR
    while len(chosen) < Stepping.MOST_CANDIDATES and llrs.flat[best := llrs.argmax()] > least:
        place = int(best % len(cuts))
        chosen.append(place + shortest)
        for row, width in zip(llrs, widths.tolist(), strict=True):
            row[max(place - width + 1, 0) : place + width] = 0
    return np.sort(np.array(chosen, int))


def _beyond_wandering(values: Array, fit: Regression, llrs: Array) -> Array:
    """Which steps remain if the rest may be a level that wanders under noise, as ARMA(1, 1)."""
    n, ranks = len(values), np.argsort(np.argsort(-llrs))
    costs = {len(ranks): n / 2 * np.log(fit.variance) + fit.penalties.sum()}
    for count in [count for count in Stepping.STRONGEST_TRIED if count < len(ranks)]:
        is_kept = ranks < count
        rest = values - fit.jumps[is_kept] @ (np.arange(n) >= fit.steps[is_kept, None])
        favour = Stepping.WANDERING_FAVOUR * (len(ranks) - count - Stepping.FEW_STEPS)
        costs[count] = _wandering_cost(rest) + fit.penalties[is_kept].sum() - favour
    return np.asarray(ranks < min(costs, key=costs.__getitem__))


def _wandering_cost(values: Array) -> float:
    n, values = len(values), values - values.mean()
    moves = values - np.outer(Stepping.WANDERING_AUTOCORRELATIONS, np.append(0, values[:-1]))
    moves[:, 0] = values[0] - values[: Stepping.FEWEST_VALUES].mean()
    size = fft.next_fast_len(n, real=True)
    turns = np.cos(2 * np.pi * fft.rfftfreq(size))
    kept = np.array(Stepping.WANDERING_NOISES)[:, None]
    variances = np.abs(fft.rfft(moves, size)) ** 2 @ (1 / (1 - 2 * kept * turns + kept**2)).T
    return float(n / 2 * np.log(max(2 * variances.min() / size / n, Stepping.LEAST_VARIANCE)))


def _placed(values: Array, steps: Array, fit: Regression, shortest: int) -> Array:
    """The steps, each where it is likeliest to be near the truth, which may not be the peak."""
    edges, reach = [0, *steps.tolist(), len(values)], Stepping.NEAR_ROWS
    worth = 1 + Stepping.WORTH_OF_EXACT / (1 + np.abs(np.arange(-reach, reach + 1)))
    for index in range(1, len(edges) - 1):
        part = values[edges[index - 1] : edges[index + 1]]
        cuts, ends = np.arange(shortest, len(part) - shortest + 1), np.array([[0], [len(part)]])
        llrs = _step_llrs(part, fit.autocorrelation, ends[0], cuts, ends[1]) / (2 * fit.variance)
        nearness = np.convolve(np.exp(llrs - llrs.max()), worth)[reach:][: len(llrs)]
        edges[index] = edges[index - 1] + int(cuts[nearness.argmax()])
    return np.array(edges[1:-1], int)


def _smooth_terms(values: Array) -> tuple[Terms, Regression]:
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
