"""Slow change, which a forecast follows and so never rejects: the ODSup test, one level up.

Each batch is one row, and its main metrics, less their calendar effects, are the columns. A column
that is not IID may only wander, so it is named if a ramp also fits it beyond what the
autocorrelation of the residuals explains.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from odsup_ge.baseline.nan_statistics import median, robust_deviation, with_nans
from odsup_ge.baseline.seasons import calendar_factors
from odsup_ge.baseline.series import Series, is_one_signed
from odsup_ge.baseline.tuning import Drifting
from odsup_ge.engine.arrays import Array, ColumnSpec, Kind
from odsup_ge.engine.effects import NONE, WINDOW_DEPARTURES
from odsup_ge.engine.multiscale import analyse
from odsup_ge.engine.ordered_rows import MemoryRows
from odsup_ge.metrics.catalog import INDEX
from odsup_ge.metrics.labels import COMMON_LABELS
from odsup_ge.tables.groups import MIN_ROWS
from odsup_ge.tables.keys import is_named_like_a_code

# Of each family, a subject gets one note at most. Metrics that a reader knows come first.
_FAMILIES = [
    ["rows"],
    ["nulls"],
    ["mean", "size", "spread", "zeros"],
    ["length"],
    [f"labels.share.{rank}" for rank in range(COMMON_LABELS)],
]
_WATCHED = np.array([INDEX[key] for family in _FAMILIES for key in family])
_FAMILY_OF = {INDEX[key]: number for number, family in enumerate(_FAMILIES) for key in family}
_MEAN = _WATCHED.tolist().index(INDEX["mean"])
FEWEST_BATCHES = MIN_ROWS  # each is a row of the test


class SlowChange(NamedTuple):
    subject: int  # in the series
    metric: int
    first: int  # the places of the batches between which it moved
    last: int
    before: float  # on the metric's stored scale
    after: float
    deviation: float  # the column's usual standard deviation
    is_one_signed: bool  # so that a mean's change can be given as a ratio
    pvalue: float


class _Ramp(NamedTuple):
    """Flat, then a straight line from `first` to `last`, then flat again."""

    first: int
    last: int
    before: float
    change: float
    pvalue: float
    step: int | None  # the place of a step that fits about as well, if one does


@with_nans
def slow_changes(series: Series, is_rejected: Array, seed: int) -> list[SlowChange]:
    """The strongest first. A step at a rejected batch is an incident, and is not named again."""
    if len(series) < FEWEST_BATCHES:
        return []
    every, errors = series.estimates
    values, errors = every[..., _WATCHED], errors[..., _WATCHED]
    deviations = np.exp(median(every[..., INDEX["deviation"]]))
    signs = np.sign(median(values[..., _MEAN]))
    as_ratio = is_one_signed(median(every)) & ~(values[..., _MEAN] * signs <= 0).any(axis=0)
    # A ratio is the same after a change of units, and on a busy day as on a quiet one.
    units = np.where(as_ratio, np.abs(values[..., _MEAN]), deviations)
    errors[..., _MEAN] /= units
    values[..., _MEAN] = np.where(as_ratio, np.log(units), values[..., _MEAN] / units)

    codes = [series.places[name] for name in series.labels if is_named_like_a_code(name)]
    values[:, codes, _MEAN : _MEAN + len(_FAMILIES[2])] = np.nan
    is_known = np.isfinite(values)
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)
    is_tested = varies & (is_known.sum(axis=0) >= FEWEST_BATCHES)
    if not is_tested.any():
        return []
    table = np.where(is_known, values, np.nan)[:, is_tested]
    table = _without_calendar(table, errors[:, is_tested], series)

    found = []
    places = np.argwhere(is_tested)
    for column in np.flatnonzero(_odsup_pvalues(table, seed) < Drifting.SUSPECT_BELOW):
        subject, watched = places[column]
        ramp = _ramp(table[:, column], series.timeline.positions, is_rejected)
        if ramp is None or (pvalue := ramp.pvalue * len(places)) >= Drifting.NAMED_BELOW:
            continue
        ends, size = np.array([ramp.before, ramp.before + ramp.change]), abs(ramp.change)
        if watched == _MEAN and as_ratio[subject]:
            ends = signs[subject] * np.exp(ends)
            size = max(size, abs(ends[1] - ends[0]) / deviations[subject])
        elif watched == _MEAN:
            ends *= deviations[subject]
        if size >= Drifting.LEAST_CHANGE:
            before, after = ends.tolist()
            where = int(subject), int(_WATCHED[watched]), ramp.first, ramp.last
            deviation, is_ratio = float(deviations[subject]), bool(as_ratio[subject])
            found.append(SlowChange(*where, before, after, deviation, is_ratio, pvalue))
    return _one_for_each_family(found)


def _without_calendar(table: Array, errors: Array, series: Series) -> Array:
    """The table without its calendar, and without spikes by Hampel's filter, which keeps steps."""
    floors = np.fmax(median(errors), 1e-9)
    _, calendar = calendar_factors(table, floors, np.fmax(errors / floors, 1), series.timeline)
    table = table - calendar
    margin = Drifting.SPIKE_WINDOW // 2
    padded = np.pad(table, [(margin, margin), (0, 0)], "reflect")
    local = median(np.moveaxis(sliding_window_view(padded, Drifting.SPIKE_WINDOW, axis=0), 2, 0))
    noise = np.fmax(robust_deviation(np.diff(table, axis=0)) / np.sqrt(2), floors)
    return np.where(np.abs(table - local) > Drifting.SPIKE * noise, np.nan, table)


def _odsup_pvalues(table: Array, seed: int) -> Array:
    """The p-value of each column, corrected for all. A gap would count as a fault, so it is
    filled."""
    filled = np.where(np.isnan(table), np.nan_to_num(median(table)), table)
    columns = np.flatnonzero(np.ptp(filled, axis=0) > 0)
    pvalues = np.ones(table.shape[1])
    if len(columns):
        rows = [np.ascontiguousarray(filled[:, column]) for column in columns]
        specs = [ColumnSpec(Kind.NUMBER, has_nulls=False)] * len(rows)
        effects = analyse(MemoryRows(rows, specs), seed).effects
        own, other = effects.columns.T
        counts = (own != NONE) & np.isin(effects.departures, WINDOW_DEPARTURES)
        counts &= (other == NONE) | (other == own)
        np.minimum.at(pvalues, columns[own[counts]], effects.adjusted[counts])
    return pvalues


def _ramp(values: Array, positions: Array, is_rejected: Array) -> _Ramp | None:
    """The best ramp, once the steps at rejected batches are set aside. Places count batches."""
    known = np.flatnonzero(~np.isnan(values))
    blocks = np.array_split(known, min(len(known), Drifting.MOST_BLOCKS))
    means, times = (np.array([x[block].mean() for block in blocks]) for x in (values, positions))
    segments = np.zeros(len(blocks), int)
    for _ in range(Drifting.MOST_STEPS):
        ramp = _fitted_ramp(means, times, segments)
        if ramp is None:
            return None
        if ramp.step is not None:
            near = slice(blocks[max(ramp.step - 2, 0)][0], blocks[ramp.step][-1] + 2)
            if is_rejected[near].any():
                segments[ramp.step :] += 1
                continue
        return ramp._replace(first=int(blocks[ramp.first][0]), last=int(blocks[ramp.last][-1]))
    return None


def _fitted_ramp(values: Array, times: Array, segments: Array) -> _Ramp | None:
    """The ramp that fits best by least squares, over every pair of ends. Each segment has a level
    of its own."""
    firsts, lasts = np.triu_indices(len(values), 1)
    lengths = np.maximum(times[lasts] - times[firsts], 1e-9)
    shapes = ((times - times[firsts, None]) / lengths[:, None]).clip(0, 1)
    members = segments == np.unique(segments)[:, None]

    def centred(x: Array) -> Array:
        return np.asarray(x - (x @ members.T / members.sum(axis=1)) @ members)

    offsets, rest = centred(shapes), centred(values)
    squares, products = (offsets**2).sum(axis=1), offsets @ rest
    gains = np.where(squares > 1e-9, products**2 / squares, 0)
    if not gains[best := int(gains.argmax())] > 1e-18:
        return None
    change = products[best] / squares[best]
    residuals = rest - change * offsets[best]
    degrees = len(values) - len(members) - 3
    squared = max(residuals @ residuals, np.finfo(float).eps * gains[best])
    # Fitting the ramp takes autocorrelation out of the residuals, by about this much.
    memory = residuals[1:] @ residuals[:-1] / squared
    memory = float(np.clip(memory + (2 + 6 * max(memory, 0)) / len(values), 0, 0.97))
    inflation = (1 + memory) / (1 - memory)
    variance = squared / degrees * inflation
    tail = special.stdtr(max(degrees, 2), -np.sqrt(gains[best] / variance))

    of_steps = np.where(lasts - firsts == 1, gains, 0)
    is_abrupt = gains[best] - of_steps.max() < Drifting.GRADUAL * variance
    before = np.mean((values - change * shapes[best])[segments == segments[firsts[best]]])
    return _Ramp(
        int(firsts[best]),
        int(lasts[best]),
        float(before),
        float(change),
        float(2 * Drifting.TRIES * tail),
        int(lasts[of_steps.argmax()]) if is_abrupt else None,
    )


def _one_for_each_family(changes: list[SlowChange]) -> list[SlowChange]:
    """One change of each family: the strongest among labels, and otherwise the first."""
    is_label = {INDEX[key] for key in _FAMILIES[-1]}
    chosen: dict[tuple[int, int], SlowChange] = {}
    for change in sorted(changes, key=lambda each: each.pvalue * (each.metric in is_label)):
        chosen.setdefault((change.subject, _FAMILY_OF[change.metric]), change)
    return sorted(chosen.values(), key=lambda each: each.pvalue)
