"""Every step in a series, told apart from its autocorrelation, its trend and its seasons.

The series is taken as steps, plus smooth terms, plus noise in which each value keeps a share of the
last (AR(1)). Candidates come from moving sums of every width (MOSUM). Backward elimination then
keeps the terms whose log-likelihood ratio (llr) exceeds a penalty like that of BIC. The time is
n log n.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import fft, special

from odsup_ge.engine.arrays import Array
from odsup_ge.explain.changes.regression import Places, Regression, Terms
from odsup_ge.explain.changes.smooth import has_wave, smooth_terms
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
    """Smooth terms are sought only where they may rival or hide steps, or if asked `in_full`."""
    if (
        len(values) < max(Stepping.FEWEST_VALUES, 2 * places.shortest)
        or values.min() == values.max()
    ):
        return Fit(len(values))
    values = values - np.median(values)
    values = values / np.abs(values).max()
    values = (values - values.mean()) / values.std()

    fit = _fitted(values, Terms.none(len(values)), places)
    is_clean = _is_clean(fit)
    llrs = _kept_llrs(values, fit, is_clean=is_clean)
    if not (is_clean and llrs.all()) and (in_full or llrs.any() or has_wave(values)):
        smooth, stepless = smooth_terms(values)
        rival = _fitted(values, smooth, places) if len(smooth.penalties) else fit
        rival = min(stepless, rival, key=lambda each: each.cost)
        # A wave fits evenly spaced steps nearly as well as they do, and a line fits stairs.
        n_more = max(int(np.count_nonzero(llrs)) - len(rival.steps) - 1, 0)
        if rival.cost + Stepping.STEPS_FAVOUR * n_more < fit.cost:
            fit, llrs = rival, _kept_llrs(values, rival)
    rest, is_kept = values - fit.smooth, llrs > 0
    steps = _placed(rest, fit.steps[is_kept], fit, places.shortest, Stepping.NEAR_ROWS)
    autocorrelation = fit.autocorrelation if is_kept.all() else _autocorrelation_within(rest, steps)
    return Fit(len(values), steps, llrs[is_kept], autocorrelation, fit.period, fit.n_smooth)


def _is_clean(fit: Regression) -> bool:
    """Clear steps between level intervals leave nothing to their rivals, which are slow to fit."""
    is_clear = len(fit.steps) and fit.llrs.min() > Stepping.CLEAR_LLR
    if not is_clear or fit.autocorrelation > Stepping.LEVEL_AUTOCORRELATION:
        return False
    slopes = [
        (part @ along) ** 2 / (along @ along)
        for part in np.split(fit.innovations, fit.steps)
        for along in [np.arange(len(part)) - (len(part) - 1) / 2]
        if len(part) > 1
    ]
    variance = max(float(np.mean(fit.innovations**2)), Stepping.LEAST_VARIANCE)
    return bool(special.chdtrc(len(slopes), sum(slopes) / variance) > Stepping.SLOPING)


def _kept_llrs(values: Array, fit: Regression, *, is_clean: bool = False) -> Array:
    """Zero for a step that uneven noise, heavy tails or a wandering level may have made, and for
    all of them if there are so many that jumping is what the series ordinarily does."""
    if not 0 < len(fit.steps) <= Stepping.MOST_STEPS:
        return np.zeros(len(fit.steps))
    rest, doubt = values - fit.smooth, _doubt(fit.innovations)
    llrs = _sure_llrs(rest, fit, doubt)
    is_slight = np.abs(fit.jumps) < Stepping.SLIGHT * np.abs(fit.jumps).max()
    shares = np.interp(fit.autocorrelation, *Stepping.KEPT_BY_AUTOCORRELATION) + doubt
    is_kept = llrs > (shares + Stepping.SLIGHT_SHARE * is_slight) * fit.penalties
    if is_kept.any() and not is_clean:
        is_kept &= _beyond_wandering(rest, fit, llrs)
    return np.where(is_kept, llrs, 0)


def _autocorrelation_within(values: Array, steps: Array) -> float:
    edges = np.concatenate([[0], steps, [len(values)]])
    means = np.add.reduceat(values, edges[:-1]) / np.diff(edges)
    rest = values - np.repeat(means, np.diff(edges))
    return float(rest[1:] @ rest[:-1] / max(rest @ rest, Stepping.LEAST_VARIANCE))


def _fitted(values: Array, smooth: Terms, places: Places) -> Regression:
    steps = _candidates(values - smooth.plainest, places.shortest)
    fit = Regression.best(values, smooth, steps, places)
    if not 1 < len(fit.steps) <= Stepping.MOST_STEPS:
        return fit
    # A wide window that holds several steps puts its candidate between them.
    steps = _placed(values - fit.smooth, fit.steps, fit, places.shortest, reach=0)
    return fit if (steps == fit.steps).all() else Regression.best(values, smooth, steps, places)


def _whitened(values: Array, autocorrelation: float) -> Array:
    return values - autocorrelation * np.append(values[0], values[:-1])


def _step_llrs(
    white: Array, autocorrelation: float, starts: Array, cuts: Array, stops: Array
) -> Array:
    """The squares that a step at each cut explains between its start and stop.

    Whitened, a step is a spike of its full height, and then 1 - autocorrelation of it.
    """
    running, rest = np.append(0, white.cumsum()), 1 - autocorrelation
    n_after, count = stops - cuts - 1, stops - starts
    total, squares = 1 + rest * n_after, 1 + rest**2 * n_after
    product = white[cuts] + rest * (running[stops] - running[cuts + 1])
    product -= total * (running[stops] - running[starts]) / count
    return np.asarray(product**2 / (squares - total**2 / count))


def _llrs_between(
    values: Array, autocorrelation: float, start: int, stop: int, shortest: int
) -> Array:
    """For the cuts that leave `shortest` values on either side."""
    cuts = np.arange(shortest, stop - start - shortest + 1)
    white = _whitened(values[start:stop], autocorrelation)
    return _step_llrs(white, autocorrelation, np.zeros(1, int), cuts, np.array([stop - start]))


def _candidates(values: Array, shortest: int) -> Array:
    """Too many steps, for the regression to thin out: the best of windows of every width.

    Steps inflate the correlation of neighbours, but hardly that of the differences.
    """
    n = len(values)
    moves, strides = np.diff(values), values[2:] - values[:-2]
    autocorrelation = (strides @ strides) / max(moves @ moves, Stepping.LEAST_VARIANCE) - 1
    autocorrelation = float(
        np.clip(
            autocorrelation - Stepping.AUTOCORRELATION_ERRORS / np.sqrt(n),
            0,
            Stepping.MOST_AUTOCORRELATION,
        )
    )
    variance = max((moves @ moves) / n * (1 + autocorrelation) / 2, Stepping.LEAST_VARIANCE)
    widths = shortest * 2 ** np.arange(int(np.log2(n / shortest)) + 1)
    cuts = np.arange(shortest, n - shortest + 1)
    starts, stops = np.maximum(cuts - widths[:, None], 0), np.minimum(cuts + widths[:, None], n)
    llrs = _step_llrs(_whitened(values, autocorrelation), autocorrelation, starts, cuts, stops) / (
        2 * variance
    )

    chosen: list[int] = []
    least = Stepping.CANDIDATE_SHARE * np.log(n) + Stepping.CANDIDATE_LLR
    while len(chosen) < Stepping.MOST_CANDIDATES and llrs.flat[best := llrs.argmax()] > least:
        place = int(best % len(cuts))
        chosen.append(place + shortest)
        for row, width in zip(llrs, widths.tolist(), strict=True):
            row[max(place - width + 1, 0) : place + width] = 0
    return np.sort(np.array(chosen, int))


def _doubt(innovations: Array) -> float:
    """From 0 for normal tails towards 1 for heavy ones."""
    squares = innovations**2
    kurtosis = (squares**2).mean() / max(squares.mean(), Stepping.LEAST_VARIANCE) ** 2
    return float(1 - np.clip(kurtosis / 3, 1, Stepping.HEAVIEST) ** -Stepping.HEAVINESS_POWER)


def _sure_llrs(values: Array, fit: Regression, doubt: float) -> Array:
    """The steps' llrs, less what uneven noise or heavy tails may have lent them."""
    squares = fit.innovations**2
    variance = max(squares.mean(), Stepping.LEAST_VARIANCE)
    edges = np.concatenate([[0], fit.steps, [len(values)]])
    weights = 1 / np.diff(edges)
    both = weights[1:] + weights[:-1]
    local = (np.add.reduceat(squares, edges[:-1]) / variance + 1) / (np.diff(edges) + 1) * weights
    uneven = np.maximum((local[1:] + local[:-1]) / both / Stepping.EVEN_WITHIN, 1)

    # With a high autocorrelation a step is mostly one large move, which heavy tails make too.
    white = _whitened(values, fit.autocorrelation)
    means = (np.add.reduceat(white, edges[:-1]) - white[edges[:-1]]) / np.maximum(
        1 / weights - 1, 1
    )
    lasting = np.maximum(np.diff(means) * np.sign(fit.jumps), 0) ** 2 / both / (2 * variance)
    return np.asarray((fit.llrs - doubt * np.maximum(fit.llrs - lasting, 0)) / uneven)


def _beyond_wandering(values: Array, fit: Regression, llrs: Array) -> Array:
    """Which steps remain if the rest may be a level that wanders under noise, as ARMA(1, 1)."""
    n, ranks = len(values), np.argsort(np.argsort(-llrs))
    variance = max(float(np.mean(fit.innovations**2)), Stepping.LEAST_VARIANCE)
    costs = {len(ranks): n / 2 * np.log(variance) + fit.penalties.sum()}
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


def _placed(values: Array, steps: Array, fit: Regression, shortest: int, reach: int) -> Array:
    """Each where it is likeliest to be within `reach` of the truth, which may not be the peak."""
    worth = 1 + Stepping.WORTH_OF_EXACT / (1 + np.abs(np.arange(-reach, reach + 1)))
    variance = max(float(np.mean(fit.innovations**2)), Stepping.LEAST_VARIANCE)
    edges = [0, *steps.tolist(), len(values)]
    for index in range(1, len(edges) - 1):
        start, stop = edges[index - 1], edges[index + 1]
        llrs = _llrs_between(values, fit.autocorrelation, start, stop, shortest) / (2 * variance)
        nearness = np.convolve(np.exp(llrs - llrs.max()), worth)[reach:][: len(llrs)]
        edges[index] = start + shortest + int(nearness.argmax())
    return np.array(edges[1:-1], int)
