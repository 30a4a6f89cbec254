"""One metric across the past batches and in this one, as it is quoted and drawn."""

from __future__ import annotations

import numpy as np

from odsup_ge._plot_data import History
from odsup_ge.baseline.bands import DEVIATION
from odsup_ge.explain.comparison.comparison import Comparison
from odsup_ge.explain.comparison.suspects import TABLE, Suspect
from odsup_ge.metrics.catalog import METRICS
from odsup_ge.metrics.metric import Transform, as_share


def metric_trace(suspect: Suspect, comparison: Comparison, show_values: bool) -> History:
    """Without `show_values`, sizes and means are given only against the usual ones."""
    is_low = comparison.departures.gaps[suspect.subject, suspect.metric] < 0
    bands, metric = comparison.forecast.bands[-1 if is_low else 0], METRICS[suspect.metric]
    where = comparison.scores.places[suspect.subject], suspect.metric
    past, kept, centre = bands.past[:, *where], bands.kept[:, *where], bands.centres[where]
    value = comparison.values[suspect.subject, suspect.metric]
    numbers = np.array([value, np.nanmin(kept), np.nanmax(kept), *past])
    label, unit = metric.name, ""
    match metric.transform:
        case Transform.SHARE | Transform.RARE_SHARE:
            numbers, unit = 100 * as_share(numbers), "%"
        case Transform.SIZE if show_values:
            numbers = np.exp(numbers)
        case Transform.SIZE:
            numbers, unit, label = np.exp(numbers - centre), "x", f"{label} (against the usual)"
        case Transform.RATIO:
            numbers, unit = np.exp(numbers), "x"
        case Transform.LEVEL if not show_values:
            logs = [
                *bands.past[:, where[0], DEVIATION],
                comparison.values[suspect.subject, DEVIATION],
            ]
            known = np.array(logs)[~np.isnan(logs)]
            deviation = np.exp(np.median(known)) if len(known) else abs(value - centre) or 1
            numbers = (numbers - centre) / deviation
            label += " (in standard deviations from the usual)"
    digits = 12 if show_values and metric.transform is Transform.LEVEL else 4
    value, low, high, *shown = (float(f"{x:.{digits}g}") for x in numbers.clip(-1e300, 1e300) + 0.0)
    return {
        "finding": None,
        "columns": [] if suspect.subject == TABLE else [comparison.names[suspect.subject]],
        "label": label,
        "unit": unit,
        "past": [None if np.isnan(x) else x for x in shown],
        "usual": [low, high],
        "value": value,
    }
