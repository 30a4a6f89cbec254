"""One metric across the past batches and in this one, as it is quoted and drawn."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from odsup_ge._plot_data import History
from odsup_ge.baseline.missing import median, with_nans
from odsup_ge.baseline.tails import ONLY_UP
from odsup_ge.engine.arrays import Array
from odsup_ge.explain.comparison.comparison import TABLE, Comparison
from odsup_ge.metrics.catalog import INDEX, METRICS
from odsup_ge.metrics.metric import Transform, as_share

_MOST_BATCHES = 200


@with_nans
def metric_trace(comparison: Comparison, subject: int, metric: int, show_values: bool) -> History:
    """`usual` is the range that passes. Without `show_values`, sizes and means are relative."""
    scores, series = comparison.scores, comparison.forecast.series
    side, where = int(scores.is_low[subject, metric]), (scores.places[subject], metric)
    bands, alpha = (
        comparison.forecast.bands[side],
        comparison.alpha * scores.shares[subject, metric],
    )
    column, recent = bands.column_of(*where), slice(-_MOST_BATCHES, None)
    reach = (
        bands.typical_reach(np.full(len(bands.floors), alpha))[column]
        * bands.past.widths[recent, column]
    )
    expected = bands.past.expected[recent, column]
    centre = scores.sides[side].prediction.centres[subject, metric]
    label, unit, natural = _in_natural_units(comparison, subject, metric, centre, show_values)
    digits = 12 if show_values and METRICS[metric].transform is Transform.LEVEL else 4

    def shown(numbers: Array) -> list[float | None]:
        numbers = natural(np.asarray(numbers, float)).clip(-1e300, 1e300) + 0.0
        if METRICS[metric].transform is Transform.COUNT:
            return [None if np.isnan(x) else float(round(x)) for x in numbers.tolist()]
        return [None if np.isnan(x) else float(f"{x:.{digits}g}") for x in numbers]

    limits = [limit[subject, metric] for limit in scores.passing_range(comparison.alpha)]
    value, low, high = (
        x or 0.0 for x in shown(np.array([scores.values[subject, metric], *limits]))
    )
    trace: History = {
        "finding": None,
        "columns": [] if subject == TABLE else [comparison.names[subject]],
        "label": label,
        "unit": unit,
        "past": shown(series.sides[side].values[recent, *where]),
        "usual": [low, high],
        "value": value,
        "lows": shown(expected - (np.inf if ONLY_UP[metric] else reach)),
        "highs": shown(expected + reach),
    }
    walls = np.append(series.timeline.periods.walls[recent], comparison.wall_time)
    if not np.isnan(walls).any():
        trace["times"] = [str(time) for time in walls.astype("datetime64[s]")]
    return trace


def _in_natural_units(
    comparison: Comparison, subject: int, metric: int, centre: float, show_values: bool
) -> tuple[str, str, Callable[[Array], Array]]:
    """The metric's label and unit, and the function that undoes its transform."""
    name = METRICS[metric].name
    match METRICS[metric].transform:
        case Transform.SHARE:
            return name, "%", lambda x: 100 * as_share(x.clip(0, np.pi / 2))
        case Transform.SIZE if show_values:
            return name, "", np.exp
        case Transform.SIZE:
            return f"{name} (against the expected)", "x", lambda x: np.exp(x - centre)
        case Transform.RATIO:
            return name, "x", np.exp
        case Transform.COUNT:
            return name, "", lambda x: np.maximum(np.expm1(x), 0)
        case Transform.TIME:
            return f"{name} (in hours from the start of its period)", "", lambda x: x / 3600
        case Transform.LEVEL if show_values:
            return name, "", np.asarray
        case Transform.LEVEL:
            past = comparison.forecast.series.sides[0].values[:, comparison.scores.places[subject]]
            logs = np.append(
                past[:, INDEX["deviation"]], comparison.values[subject, INDEX["deviation"]]
            )
            unit = (
                np.nan_to_num(np.exp(median(logs)))
                or abs(comparison.values[subject, metric] - centre)
                or 1
            )
            return (
                f"{name} (in standard deviations from the expected)",
                "",
                lambda x: (x - centre) / unit,
            )
        case Transform.SCORE:
            return name, "", lambda x: np.maximum(x, 0)
