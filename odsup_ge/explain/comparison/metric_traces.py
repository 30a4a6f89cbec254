"""One metric across the past batches and in this one, as it is quoted and drawn."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from odsup_ge._plot_data import History
from odsup_ge.baseline.bands import Bands
from odsup_ge.baseline.missing import median, robust_deviation, with_nans
from odsup_ge.baseline.tails import ONLY_UP
from odsup_ge.engine.arrays import Array
from odsup_ge.explain.comparison.comparison import TABLE, Comparison
from odsup_ge.metrics.catalog import INDEX, METRICS
from odsup_ge.metrics.metric import Transform

AGAINST_EXPECTED, IN_DEVIATIONS = (
    " (against the expected)",
    " (in standard deviations from the expected)",
)
_MOST_BATCHES = 200
# A mean is given as a ratio if it varies by these shares of itself. With more it may lie near zero.
_RATIO_DEVIATIONS = (0.001, 0.3)


class MetricPast(NamedTuple):
    """One metric of a column, of whole rows or of a group, on the scale on which it is stored."""

    metric: int
    columns: list[str]
    bands: Bands
    place: tuple[int, int]  # in those bands
    alpha: float  # its own part
    past: Array
    now: Array  # its value, the expected one, and the least and the greatest that pass
    deviation: float  # the column's usual one
    wall_time: float
    offset: float = 0.0  # to add to every value


@with_nans
def past_of(comparison: Comparison, subject: int, metric: int) -> MetricPast:
    """A metric that is not judged is expected to be its past median."""
    scores, series = comparison.scores, comparison.forecast.series
    side, place = int(scores.is_low[subject, metric]), int(scores.places[subject])
    past, (lows, highs) = series.sides[side].values[:, place], comparison.passing_range
    centre = scores.sides[side].prediction.centres[subject, metric]
    centre = median(past)[metric] if np.isnan(centre) else centre
    deviations = np.append(past[:, INDEX["deviation"]], scores.values[subject, INDEX["deviation"]])
    return MetricPast(
        metric=metric,
        columns=[] if subject == TABLE else [comparison.names[subject]],
        bands=comparison.forecast.bands[side],
        place=(place, metric),
        alpha=comparison.alpha * scores.shares[subject, metric],
        past=past[:, metric],
        now=np.array(
            [scores.values[subject, metric], centre, lows[subject, metric], highs[subject, metric]]
        ),
        deviation=float(np.exp(median(deviations))),
        wall_time=comparison.wall_time,
    )


@with_nans
def history_of(own: MetricPast, show_values: bool) -> History:
    """`usual` is the range that passes."""
    bands, transform = own.bands, METRICS[own.metric].transform
    column, recent = bands.column_of(*own.place), slice(-_MOST_BATCHES, None)
    reach = bands.typical_reach(own.alpha, column) * bands.past.widths[recent, column]
    expected = bands.past.expected[recent, column]
    label, unit, natural = in_natural_units(own, show_values)
    digits = 12 if show_values and transform is Transform.LEVEL else 4

    def shown(numbers: Array) -> list[float | None]:
        numbers = natural(numbers + own.offset).clip(-1e300, 1e300) + 0.0
        if transform is Transform.COUNT:
            return [None if np.isnan(x) else float(round(x)) for x in numbers.tolist()]
        return [None if np.isnan(x) else float(f"{x:.{digits}g}") for x in numbers]

    value, _, low, high = (x or 0.0 for x in shown(own.now))
    if transform is Transform.COUNT:
        # Rounded to the nearest, an end of the range could be the very count that was rejected.
        least, most = natural(own.now[2:] + own.offset).clip(0, 1e300)
        if np.ceil(least) <= most:
            low, high = float(np.ceil(least)), float(np.floor(most))
    trace: History = {
        "finding": None,
        "columns": own.columns,
        "label": label,
        "unit": unit,
        "past": shown(own.past[recent]),
        "usual": [low, high],
        "value": value,
        "lows": shown(expected - (np.inf if ONLY_UP[own.metric] else reach)),
        "highs": shown(expected + reach),
    }
    walls = np.append(bands.timeline.periods.walls[recent], own.wall_time)
    if not np.isnan(walls).any():
        trace["times"] = [str(time) for time in walls.astype("datetime64[s]")]
    return trace


def in_natural_units(
    own: MetricPast, show_values: bool
) -> tuple[str, str, Callable[[Array], Array]]:
    """The metric's label and unit, and the function that undoes its transform.

    Without `show_values`, sizes and means are given only against the expected ones.
    """
    name, (value, centre, *_) = METRICS[own.metric].name, own.now
    match transform := METRICS[own.metric].transform:
        case Transform.SHARE:
            return name, "%", lambda x: 100 * transform.undo(x)
        case Transform.SIZE | Transform.LEVEL if show_values:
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
    low, high = _RATIO_DEVIATIONS
    if low * abs(centre) < robust_deviation(own.past - centre) < high * abs(centre):
        return name + AGAINST_EXPECTED, "x", lambda x: x / centre
    unit = np.nan_to_num(own.deviation) or abs(value - centre) or 1
    return name + IN_DEVIATIONS, "", lambda x: (x - centre) / unit
