"""One metric across the past batches and in this one, as it is quoted and drawn."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from odsup_ge._plot_data import MetricHistory
from odsup_ge.baseline.forecast import Forecast
from odsup_ge.baseline.group_series import SPREAD
from odsup_ge.baseline.nan_statistics import median, robust_deviation, with_nans
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import BatchTime
from odsup_ge.metrics.catalog import INDEX, METRICS, OF_RECORDS
from odsup_ge.metrics.deviation import Against, Deviation
from odsup_ge.metrics.metric import Transform
from odsup_ge.tables.sketches import Of, Sketches

AGAINST_EXPECTED = " (against the expected)"
IN_DEVIATIONS = " (in standard deviations from the expected)"
_MOST_BATCHES = 200
# A mean is given as a ratio if it varies by these shares of itself. With more it may lie near zero.
_RATIO_DEVIATIONS = (0.001, 0.3)


@dataclass(frozen=True)
class Past:
    forecast: Forecast
    time: BatchTime | None
    measured: Sequence[Deviation]  # the batch's metrics, in range or not
    show_values: bool

    @property
    def wall_time(self) -> float:
        return float(self.forecast.series.timeline.periods_of([self.time]).walls[0])

    def label(self, column: str, wanted: int) -> Any:
        """The one with this hash, if the baseline was learned with `show_values`."""
        text = self.forecast.series.label_text(column, wanted)
        is_number = text and text.lstrip("-").replace(".", "", 1).isdecimal()
        has_numbers = is_number and "numbers" in self.forecast.schema.types[column]
        return float(text) if text and has_numbers else text

    def lost_keys(self, column: str, now: Sketches) -> list[str]:
        """The keys of the batch before that are surely gone, and whose text the baseline has."""
        series, at = self.forecast.series, (Of.KEYS, column)
        place = series.place_before(series.timeline.periods_of([self.time]))
        assert place is not None
        before, kept = series.sketches[place][at], {*now[at].hashes}
        named = zip(before.comparable(now[at], Of.KEYS), before.names or (), strict=False)
        return [name for hashed, name in named if hashed not in kept and name is not None]

    @with_nans
    def history(self, now: Deviation) -> MetricHistory:
        """The plot data of one metric along the past batches."""
        assert now.forecasted is not None
        past, lows, highs = self._past(now)[0][:, -_MOST_BATCHES:]
        if OF_RECORDS[now.metric]:  # their tail is learned from the past as a whole
            lows[:], highs[:] = now.low, now.high
        transform, (label, unit, natural) = METRICS[now.metric or 0].transform, self.units(now)
        digits = 12 if self.show_values and transform is Transform.LEVEL else 4

        def shown(numbers: Array) -> list[float | None]:
            numbers = natural(numbers).clip(-1e300, 1e300) + 0.0
            if transform is Transform.COUNT:
                return [None if np.isnan(x) else float(round(x)) for x in numbers.tolist()]
            return [None if np.isnan(x) else float(f"{x:.{digits}g}") for x in numbers]

        value, low, high = (x or 0.0 for x in shown(np.array([now.observed, now.low, now.high])))
        if transform is Transform.COUNT:
            # Rounded to the nearest, an end of the range could be the very count that was rejected.
            least, most = natural(np.array([now.low, now.high])).clip(0, 1e300)
            if np.ceil(least) <= most:
                low, high = float(np.ceil(least)), float(np.floor(most))
        history: MetricHistory = {
            "finding": None,
            "columns": [*now.columns],
            "label": label,
            "unit": unit,
            "past": shown(past),
            "usual": [low, high],
            "value": value,
            "lows": shown(np.where(np.isneginf(lows), now.low, lows)),
            "highs": shown(np.where(np.isposinf(highs), now.high, highs)),
        }
        walls = self.forecast.series.timeline.periods.walls[-_MOST_BATCHES:]
        walls = np.append(walls, self.wall_time)
        if not np.isnan(walls).any():
            history["times"] = [str(time) for time in walls.astype("datetime64[s]")]
        return history

    @with_nans
    def units(self, now: Deviation) -> tuple[str, str, Callable[[Array], Array]]:
        """The metric's label and unit, and the function that undoes its transform.

        Without `show_values`, sizes and means are given only against the expected ones.
        """
        name, centre = METRICS[now.metric or 0].name, now.expected
        match transform := METRICS[now.metric or 0].transform:
            case Transform.SHARE:
                return name, "%", lambda x: 100 * transform.undo(x)
            case Transform.SIZE | Transform.LEVEL if self.show_values:
                return name, "", transform.undo
            case Transform.SIZE:
                return name + AGAINST_EXPECTED, "x", lambda x: np.exp(x - centre)
            case Transform.RATIO:
                return name, "x", np.exp
            case Transform.COUNT:
                return name, "", lambda x: np.maximum(np.expm1(x), 0)
            case Transform.TIME:
                return f"{name} (in hours from the start of its period)", "", lambda x: x / 3600
            case Transform.SCORE:
                return name, "", lambda x: np.maximum(x, 0)
        ((past, *_), spreads), (low, high) = self._past(now), _RATIO_DEVIATIONS
        unit = float(np.nan_to_num(np.exp(median(spreads))))  # one row has none
        is_ratio = low * abs(centre) < robust_deviation(past - centre) < high * abs(centre)
        if centre > 0 and (is_ratio or not (unit or (past < 0).any())):
            return name + AGAINST_EXPECTED, "x", lambda x: x / centre
        unit = unit or float(robust_deviation(past - centre)) or abs(now.gap) or 1
        return name + IN_DEVIATIONS, "", lambda x: (x - centre) / unit

    def _past(self, now: Deviation) -> tuple[Array, Array]:
        """A metric's past values and the ends of their ranges, and the logs of its column's
        spreads."""
        assert now.forecasted is not None
        (against, (subject, metric), alpha), whole = now.forecasted, self.forecast
        sides = dict(zip((Against.HIGHS, Against.LOWS), whole.extremes, strict=False))
        groups = whole.groups if against is Against.OWN_PAST else None
        forecast = groups or sides.get(against, whole)
        column, values = forecast.bands.column_of(subject, metric), forecast.series.estimates.values
        values = values.reshape(len(values), -1, values.shape[-1])[:, subject]
        ranges = forecast.bands.past_ranges(alpha, slice(column, column + 1))[..., 0]
        past = np.array([values[:, metric], *ranges])
        if groups is None:
            return past, values[:, INDEX["deviation"]]
        group, subject = divmod(subject, len(groups.series.columns) + 1)
        past += groups.series.shared[:, 0, subject, metric] * (group < len(groups.series.places))
        return groups.series.as_stored(past, (group, subject, metric))[1], values[:, SPREAD]
