"""What is wrong with one column or one view: the account that fits its rows best."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.moments import central_sums
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.repeats import Echo, Gaps, Run, gap_windows
from odsup_ge.engine.signals import Signal
from odsup_ge.engine.tuning import Chunking, Rounding
from odsup_ge.explain.shapes import Path, Shape, likelihood_gain
from odsup_ge.explain.tracking import Track
from odsup_ge.explain.tuning import Penalty, Rivalry, Shaping, Sorted, Stuck

Pattern = Literal[
    "drift", "step", "burst", "serial", "cycle", "follows", "near", "echo", "stuck", "sorted"
]


@dataclass(frozen=True, kw_only=True)
class Symptom:
    pattern: Pattern
    aspect: Aspect | None = None  # None where the pattern says it all, as for copied rows
    columns: tuple[int, ...] = ()
    feature: int | None = None  # the one that shows it best
    pvalue: float = 1.0  # adjusted
    effect: float = 0.0
    gain: float = 0.0  # log-likelihood, to choose among accounts of one column
    row: int | None = None
    stop: int | None = None
    rows: tuple[int, ...] = ()  # of every change, if it was searched for them
    slack: float = 0.0  # how far `row` may be from the truth
    lag: float | None = None
    count: int = 0
    rises: bool | None = None
    fold: float | None = None  # by which the values grow or shrink, if that is all they do
    is_diffuse: bool = False  # shown by the columns together, not by each
    is_ordinary: bool = False  # repeats that grouped rows or a smooth series account for
    twins: tuple[Symptom, ...] = ()  # of the other columns that are told with it
    track: Track | None = None  # the lead in which it was found, if not in the test's evidence

    @property
    def changes(self) -> list[int]:
        """The rows at which it starts, changes or ends. The last may be the end of the batch."""
        if self.rows or self.row is None or self.pattern == "drift":
            return list(self.rows)
        return [self.row] if self.pattern == "step" or self.stop is None else [self.row, self.stop]

    @property
    def is_infinite(self) -> bool:
        return self.track is not None and self.track.lead.signal is Signal.INFINITE

    @property
    def is_change(self) -> bool:
        return self.pattern in ("drift", "step", "burst")

    @property
    def is_abrupt(self) -> bool:
        is_copy = self.pattern == "near" and self.aspect is None and not self.is_ordinary
        return is_copy or self.pattern in ("step", "burst", "stuck", "echo")


def _surprise(pvalue: float) -> float:
    """A p-value as a gain."""
    return -float(np.log(max(pvalue, Rounding.LEAST_PVALUE)))


def path_of(analysis: Analysis, features: Array) -> Path:
    sums = analysis.summary.windows
    variance = float(sums.variances(features).sum())
    flag_share = None
    if len(features) == 1 and features[0] < len(analysis.encoding.owners):
        n = sums.n_rows
        _, _, second, third, fourth, *_ = central_sums(sums.power_sums(features), n)[:, 0] / n
        second = max(second, Rounding.LEAST_DIVISOR)
        skewness, kurtosis = third / second**1.5, fourth / second**2
        # Pearson's bound on the kurtosis is met by two values alone.
        if abs(skewness**2 + 1 - kurtosis) < Shaping.TWO_VALUES_TOLERANCE * kurtosis:
            flag_share = (1 - skewness / np.sqrt(skewness**2 + 4)) / 2
    variance = max(variance, Rounding.LEAST_DIVISOR)
    return Path.of(sums.cuts, sums.sums[features], variance, flag_share)


def local_variance(analysis: Analysis, feature: int, start: int, stop: int) -> float:
    """The larger of a feature's variances inside and outside some rows, against its usual one."""
    sums = analysis.summary.windows
    is_inside = (sums.cuts[1:] > start) & (sums.cuts[:-1] < stop)
    parts = np.array([np.diff(sums.cuts), sums.sums[feature], sums.squares[feature]])
    rows, totals, squares = parts @ np.column_stack([is_inside, ~is_inside])
    rows = np.maximum(rows, 1)
    variances = squares / rows - (totals / rows) ** 2
    return float(max(variances.max() / sums.variances(slice(feature, feature + 1))[0], 1))


def view_symptom(analysis: Analysis, view: int, features: Array, series: int | None) -> Symptom:
    """The best account of a view. `series` is its place in the spectra, if it has one."""
    rivals = [_serial(analysis, view, len(features))]
    lag_one = rivals[0].effect
    if series is not None:
        rivals += _single_lags(analysis, series, len(features), lag_one)
    rival = max(rivals, key=lambda symptom: symptom.gain)
    burst_pvalue = np.inf if series is None else analysis.evidence.bursts.adjusted[series]
    shape = _best_shape(
        analysis, features, series if burst_pvalue < 1 else None, rival.gain, lag_one
    )
    explains_lag_one = shape.explained > Rivalry.EXPLAINS_LAG_ONE * lag_one > 0
    cells, windows = analysis.evidence.cells[view], analysis.evidence.model.windows
    wide = cells[np.count_nonzero(windows.blocks < Rivalry.WIDE_BLOCK) : -1]
    is_backed = min(wide.min(), burst_pvalue) < max(Rivalry.NEAR_LEAST * cells.min(), Rivalry.SMALL)
    is_shape = (shape.gain >= rival.gain and is_backed) or (rival.lag == 1 and explains_lag_one)
    return _from_shape(shape, analysis.chunks.n_rows) if is_shape else rival


def _best_shape(
    analysis: Analysis, features: Array, series: int | None, rival_gain: float, lag_one: float
) -> Shape:
    """`series` is given when the burst scan found something in it."""
    n = analysis.chunks.n_rows
    shape = max(path_of(analysis, features).shapes(), key=lambda shape: shape.gain)
    # A change that falls between the cuts of the grid looks weak until its rows are read.
    rough = []
    is_promising = (
        shape.explained > Shaping.PROMISING_SHARE_OF_LAG_ONE * lag_one
        or shape.stop - shape.start <= n / Shaping.SHORT_ONE_IN
    )
    if shape.name != "drift" and rival_gain > shape.gain and is_promising:
        rough.append(shape)
    if series is not None:
        found = analysis.summary.spectra.bursts
        start, stop = int(found.starts[series]), int(found.starts[series] + found.lengths[series])
        if found.squares[series] / n > Shaping.PROMISING_BURST * shape.explained:
            rough.append(Shape("burst", 0, 0, start, stop, True))
    exact = [_sharpened(analysis, features, candidate) for candidate in rough]
    return max([shape, *exact], key=lambda shape: shape.gain)


def pinpoint(analysis: Analysis, symptom: Symptom, features: Array) -> Symptom:
    """Move a step or burst from the grid to its exact rows."""
    if symptom.pattern not in ("step", "burst") or symptom.row is None or symptom.stop is None:
        return symptom
    name: Literal["step", "burst"] = "step" if symptom.pattern == "step" else "burst"
    rough = Shape(name, symptom.gain, 0, symptom.row, symptom.stop, True)
    exact = _from_shape(_sharpened(analysis, features, rough), analysis.chunks.n_rows)
    return replace(
        symptom, pattern=exact.pattern, row=exact.row, stop=exact.stop, rises=exact.rises
    )


def _sharpened(analysis: Analysis, features: Array, shape: Shape) -> Shape:
    path = path_of(analysis, features).zoomed(
        [shape.start] if shape.name == "step" else [shape.start, shape.stop],
        Shaping.MOST_ZOOM_CHUNKS * analysis.chunks.limit,
        lambda rows: analysis.features_at(features, rows),
    )
    return max(path.shapes(shape.start)[1:], key=lambda shape: shape.gain)


def _from_shape(shape: Shape, n: int) -> Symptom:
    share = (shape.stop - shape.start) / n
    squared_shift = shape.explained / max(share * (1 - share), 1 / n)
    noise = Shaping.SLACK_ROWS / max(squared_shift, Rounding.NOISE)
    return Symptom(
        pattern=shape.name,
        gain=shape.gain,
        row=shape.start,
        stop=shape.stop,
        slack=n if shape.name == "drift" else n / Chunking.GRID_CELLS + noise,
        rises=shape.rises,
    )


def _serial(analysis: Analysis, view: int, n_features: int) -> Symptom:
    evidence, n = analysis.evidence, analysis.chunks.n_rows
    model = evidence.model
    bands = np.append(np.arange(model.windows.trend), evidence.z.shape[1] - 1)
    pvalues = model.pvalues(evidence.z[view, bands], np.full(len(bands), view), bands)
    lag_one = evidence.z[view, 0] * model.deviations[view, 0] / model.variances[view] / (2 * n)
    best = int(pvalues.argmin())
    is_widest = model.windows.blocks > Rivalry.WIDEST_SHARE * n
    discount = np.append(np.where(is_widest, Rivalry.WIDEST_DISCOUNT, 1), 1)
    band_gain = float((-np.log(pvalues) * discount).max()) - Penalty.BAND
    gain = max(band_gain, likelihood_gain(lag_one**2, n * n_features) - Penalty.LAG_ONE)
    if pvalues[[0, -1]].min() < Rivalry.CLEAR_LAG_ONE or best == len(bands) - 1:
        return Symptom(
            pattern="serial", gain=gain, effect=abs(lag_one), lag=1, rises=bool(lag_one > 0)
        )
    reach = int(model.windows.blocks[best])
    return Symptom(pattern="serial", gain=gain, lag=reach, count=reach, rises=True)


def _single_lags(analysis: Analysis, series: int, n_features: int, lag_one: float) -> list[Symptom]:
    evidence = analysis.evidence
    cycles, lags = evidence.cycles.peaks, evidence.lags.peaks
    n_values = analysis.chunks.n_rows * n_features
    found = []
    if evidence.cycles.adjusted[series] < 1:
        gain = likelihood_gain(cycles.effects[series], n_values)
        period = float(cycles.places[series])
        found.append(Symptom(pattern="cycle", gain=gain - np.log(n_values), lag=period))
    stands_out = lag_one < Rivalry.LAG_ONE_SHARE * abs(lags.effects[series])
    if evidence.lags.adjusted[series] < 1 and stands_out:
        lag, correlation = int(lags.places[series]), float(lags.effects[series])
        paired = 1 - lag / analysis.chunks.longest  # the share of rows that have a partner
        gain = likelihood_gain(correlation**2 / paired, n_values) - Penalty.SINGLE_LAG - np.log(lag)
        found.append(Symptom(pattern="serial", gain=gain, lag=lag, rises=correlation > 0))
    if (
        len(found) == 2
        and abs(lags.effects[series]) > cycles.effects[series] > Rivalry.STRONG_CYCLE
    ):
        found[0] = replace(found[0], gain=max(found[0].gain, found[1].gain + 1))
    return found


def repeat_symptom(gaps: Gaps, echo: Echo, is_echo: bool, n: int) -> Symptom:
    """For equal rows or values, looked for among n rows at a time."""
    if is_echo:
        gain = _surprise(echo.pvalue)
        return Symptom(
            pattern="echo", gain=gain, row=echo.first_row, lag=echo.lag, count=echo.copies
        )
    pvalues = gaps.pvalues()
    best = int(pvalues.argmin())
    lag, count = int(gap_windows(n)[best]), int(gaps.within[best])
    return Symptom(pattern="near", gain=_surprise(pvalues[best]), lag=lag, count=count)


def stuck_symptom(run: Run, n: int) -> Symptom:
    stop = run.start + run.length
    stuck = Symptom(
        pattern="stuck",
        aspect=Aspect.LEVEL,
        gain=-run.log_pvalue,
        row=run.start,
        stop=stop,
        slack=Stuck.SLACK,
    )
    if not run.is_null:
        return stuck
    if run.start == 0:
        return replace(stuck, pattern="step", aspect=Aspect.NULL, row=stop, stop=n, rises=False)
    return replace(stuck, pattern="step" if stop == n else "burst", aspect=Aspect.NULL, rises=True)


def sorted_symptom(analysis: Analysis, column: int, feature: int) -> Symptom | None:
    repeats, kind = analysis.summary.repeats[column], analysis.specs[column].kind
    changes = repeats.rises + repeats.falls
    if kind is Kind.VECTOR or analysis.encoding.aspects[feature] == Aspect.NULL:
        return None
    is_one_way = min(repeats.rises, repeats.falls) <= Sorted.SHARE_AGAINST * changes
    if not (repeats.returns == 0 if kind is Kind.CATEGORY else is_one_way):
        return None
    _, step, burst = path_of(analysis, np.array([feature])).shapes()
    if kind is Kind.CATEGORY and burst.explained <= Sorted.GROUP_EXPLAINS:
        return None
    if kind is not Kind.CATEGORY and step.explained <= Sorted.STEP_EXPLAINS:
        return None
    rises = None if kind is Kind.CATEGORY else step.rises
    row = _sharpened(analysis, np.array([feature]), step).start if changes == 1 else None
    return Symptom(pattern="sorted", feature=feature, rises=rises, row=row)
