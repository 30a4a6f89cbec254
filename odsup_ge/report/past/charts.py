"""The numbers behind each chart of a feed's past, in units that a reader knows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odsup_ge.baseline.nan_statistics import median, with_nans
from odsup_ge.baseline.ranges import DRAWN, MAIN_METRICS
from odsup_ge.baseline.series import is_one_signed
from odsup_ge.checking.past.entries import Outcome
from odsup_ge.checking.past.overview import Overview
from odsup_ge.engine.arrays import Array
from odsup_ge.messages.numbers import figures, roughly
from odsup_ge.metrics.batch_metrics import WATCHED
from odsup_ge.metrics.catalog import INDEX, METRICS
from odsup_ge.metrics.metric import Transform

_LOG_BEYOND = 20  # a range of ratios that is too wide for a linear axis
_BEYOND = 1.5  # times the height of the rest, up to which an axis stretches for a rejected batch


@dataclass(frozen=True)
class Chart:
    """One metric's chart. Its arrays have a place for each entry, with NaN where there is none."""

    column: str | None  # None for whole rows
    label: str
    unit: str
    values: Array
    limits: Array  # (2, entry): the range that passes
    is_rejected: Array  # or it had a warning
    has_drifted: bool

    @cached_property
    def is_outside(self) -> Array:
        """Rejected, and beyond the range in this very metric."""
        is_beyond = (self.values < self.limits[0]) | (self.values > self.limits[1])
        return np.asarray(is_beyond & self.is_rejected)

    @property
    def is_flat(self) -> bool:
        return bool(np.nanmin(self.values) == np.nanmax(self.values))

    @cached_property
    def is_log(self) -> bool:
        low, high = np.nanmin(self._ordinary), np.nanmax(self._ordinary)
        return bool(self.unit != "%" and high > _LOG_BEYOND * low > 0)

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The ends of the axis. One wild batch is drawn at the edge, or it would flatten the
        rest."""
        low, high = np.nanmin(self._ordinary), np.nanmax(self._ordinary)
        lows, highs = (
            side[np.isfinite(side) & (side > 0 if self.is_log else True)] for side in self.limits
        )
        low = min(low, np.quantile(lows, 0.1)) if len(lows) else low
        high = max(high, np.quantile(highs, 0.9)) if len(highs) else high
        margin = 0 if self.is_log else _BEYOND * (high - low)
        near = self.values[(self.values >= low - margin) & (self.values <= high + margin)]
        low, high = (near.min(initial=low), near.max(initial=high))
        if low == high:
            low, high = np.nanmin(self.values), np.nanmax(self.values)
        return float(low), float(high if high > low else low + (abs(low) or 1))

    @cached_property
    def _ordinary(self) -> Array:
        others = np.where(self.is_outside, np.nan, self.values)
        return self.values if np.isnan(others).all() else others

    def texts(self, *numbers: float) -> list[str]:
        if self.unit == "%":
            return [f"{roughly(round(number, 3), 3)}%" for number in numbers]
        whole = [round(n) for n in numbers] if self.column is None else numbers
        return [text + self.unit for text in figures(whole)]


@with_nans
def charts_of(overview: Overview) -> list[Chart]:
    """The chart of the rows, and then those of each column."""
    series, entries, show_values = overview.series, overview.entries, overview.options.show_values
    table = np.full((3, len(entries), len(series.names) + 1, len(DRAWN)), np.nan)
    places = [place for place, entry in enumerate(entries) if entry.record]
    for place, ranges in zip(places, overview.ranges, strict=True):
        table[:, place, [*map(series.places.__getitem__, ranges.names), -1]] = ranges.table
    is_rejected = np.array(
        [entry.outcome is Outcome.REJECTED or bool(entry.warnings) for entry in entries]
    )
    typical = median(series.estimates.values)
    signed = ~is_one_signed(typical)

    drifted = {(change.subject, change.metric) for change in overview.slow_changes}

    def of_subject(subject: int, column: str | None) -> Iterator[Chart]:
        # The series lacks what is not compared, such as repeats outside keys.
        counts = np.isfinite(series.estimates.values[:, subject]).sum(axis=0)
        is_shown = np.zeros(len(entries), bool)  # rejections that an earlier chart accounts for
        for drawn, metric in enumerate(DRAWN):
            if 2 * counts[metric] <= counts[INDEX["nulls"]] or not counts[metric]:
                continue
            label, unit, natural = _in_natural_units(
                table[:, :, subject, drawn], metric, typical[subject], signed[subject], show_values
            )
            values = np.where(np.isfinite(natural[0]), natural[0], np.nan)
            chart = Chart(
                column, label, unit, values, natural[1:], is_rejected, (subject, metric) in drifted
            )
            is_telling = chart.has_drifted or (chart.is_outside & ~is_shown).any()
            if not np.isnan(values).all() and (metric in MAIN_METRICS or is_telling):
                is_shown |= chart.is_outside
                yield chart

    charts = [*of_subject(-1, None)]
    for subject, name in enumerate(series.names):
        if WATCHED not in series.types[:, subject]:
            charts += of_subject(subject, name)
    return charts


def _in_natural_units(
    stored: Array, index: int, typical: Array, is_signed: bool, show_values: bool
) -> tuple[str, str, Array]:
    """A chart's label, unit and values. Without `show_values`, means and sizes are relative."""
    metric, centre = METRICS[index], typical[index]
    name, natural = metric.name.capitalize(), metric.transform.undo(stored)
    if metric.transform is Transform.SHARE:
        return name, "%", 100 * natural
    if metric.transform is Transform.COUNT:
        return name, "", np.maximum(natural - 1, 0)
    if show_values:
        return name, "", natural
    if metric.transform is Transform.SIZE:
        return f"{name}, against the typical one", "x", np.exp(stored - centre)
    if not is_signed and centre > 0:
        return f"{name}, against the typical one", "x", stored / centre
    unit = np.nan_to_num(np.exp(typical[INDEX["deviation"]])) or abs(centre) or 1
    return f"{name}, in standard deviations from the typical one", "", (stored - centre) / unit


def times_of(overview: Overview) -> Array | None:
    """Each entry's time on the feed's clock, unless some have none or they are out of order."""
    instants = np.array([e.time.instant if e.time else np.nan for e in overview.entries])
    if not ((np.diff(instants) >= 0).all() and instants[-1] > instants[0]):
        return None
    walls = [entry.time.wall for entry in overview.entries if entry.time]
    return np.maximum.accumulate(walls).astype("datetime64[s]")
