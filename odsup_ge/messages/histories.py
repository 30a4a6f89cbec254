"""One metric across the past batches and in this one, as it is quoted and drawn."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from odsup_ge._plot_data import History
from odsup_ge.baseline.bands import Bands
from odsup_ge.baseline.forecast import Forecast
from odsup_ge.baseline.groups import SPREAD
from odsup_ge.baseline.missing import median, robust_deviation, with_nans
from odsup_ge.baseline.tails import ONLY_UP
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import BatchTime
from odsup_ge.metrics.catalog import INDEX, METRICS
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Transform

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

    @with_nans
    def history(self, now: Deviation) -> History:
        """`usual` is the range that passes."""
        assert now.forecasted is not None
        (bands, past, _), (_, place, alpha, offset) = self._of(now), now.forecasted
        transform, recent = METRICS[now.metric or 0].transform, slice(-_MOST_BATCHES, None)
        column = bands.column_of(*place)
        reach = bands.typical_reach(alpha, column) * bands.past.widths[recent, column]
        expected, (label, unit, natural) = bands.past.expected[recent, column], self.units(now)
        digits = 12 if self.show_values and transform is Transform.LEVEL else 4

        def shown(numbers: Array) -> list[float | None]:
            numbers = natural(numbers + offset).clip(-1e300, 1e300) + 0.0
            if transform is Transform.COUNT:
                return [None if np.isnan(x) else float(round(x)) for x in numbers.tolist()]
            return [None if np.isnan(x) else float(f"{x:.{digits}g}") for x in numbers]

        value, low, high = (x or 0.0 for x in shown(np.array([now.observed, now.low, now.high])))
        if transform is Transform.COUNT:
            # Rounded to the nearest, an end of the range could be the very count that was rejected.
            least, most = natural(np.array([now.low, now.high]) + offset).clip(0, 1e300)
            if np.ceil(least) <= most:
                low, high = float(np.ceil(least)), float(np.floor(most))
        history: History = {
            "finding": None,
            "columns": [*now.columns],
            "label": label,
            "unit": unit,
            "past": shown(past[recent]),
            "usual": [low, high],
            "value": value,
            "lows": shown(expected - (np.inf if ONLY_UP[now.metric] else reach)),
            "highs": shown(expected + reach),
        }
        walls = np.append(bands.timeline.periods.walls[recent], self.wall_time)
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
        (_, past, spreads), (low, high) = self._of(now), _RATIO_DEVIATIONS
        if low * abs(centre) < robust_deviation(past - centre) < high * abs(centre):
            return name + AGAINST_EXPECTED, "x", lambda x: x / centre
        unit = float(np.nan_to_num(np.exp(median(spreads)))) or abs(now.gap) or 1
        return name + IN_DEVIATIONS, "", lambda x: (x - centre) / unit

    def _of(self, now: Deviation) -> tuple[Bands, Array, Array]:
        """Its bands, its past values, and the logs of its column's past spreads."""
        assert now.forecasted is not None
        (side, (subject, metric), *_), groups = now.forecasted, self.forecast.groups
        if side is None and groups:
            past = groups.past.values.reshape(len(groups.chosen), -1, groups.past.values.shape[-1])
            return groups.bands, past[:, subject, metric], past[:, subject, SPREAD]
        past = self.forecast.series.sides[side or 0].values[:, subject]
        return self.forecast.bands[side or 0], past[:, metric], past[:, INDEX["deviation"]]
