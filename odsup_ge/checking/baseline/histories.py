"""One number across the past batches and in this one, as it is quoted and drawn."""

from __future__ import annotations

import numpy as np

from odsup_ge._plot_data import History
from odsup_ge.checking.baseline.comparison import Comparison
from odsup_ge.checking.baseline.diagnosis import TABLE, Novelty
from odsup_ge.checking.baseline.measures import MEASURES, Scale, as_share
from odsup_ge.checking.baseline.usual import DEVIATION


def history(novelty: Novelty, comparison: Comparison, show_values: bool) -> History:
    """Without `show_values`, sizes and means are given only against the usual ones."""
    usual, measure = comparison.usual, MEASURES[novelty.measure]
    if usual.lows and comparison.departures.gaps[novelty.subject, novelty.measure] < 0:
        usual = usual.lows
    where = comparison.places[novelty.subject], novelty.measure
    past, kept, centre = usual.past[:, *where], usual.kept[:, *where], usual.centres[where]
    value = comparison.values[novelty.subject, novelty.measure]
    numbers = np.array([value, np.nanmin(kept), np.nanmax(kept), *past])
    label, unit = measure.label, ""
    match measure.scale:
        case Scale.SHARE | Scale.STRAY_SHARE:
            numbers, unit = 100 * as_share(numbers), "%"
        case Scale.SIZE if show_values:
            numbers = np.exp(numbers)
        case Scale.SIZE:
            numbers, unit, label = np.exp(numbers - centre), "x", f"{label} (against the usual)"
        case Scale.RATIO:
            numbers, unit = np.exp(numbers), "x"
        case Scale.MEAN if not show_values:
            logs = [
                *usual.past[:, where[0], DEVIATION],
                comparison.values[novelty.subject, DEVIATION],
            ]
            known = np.array(logs)[~np.isnan(logs)]
            deviation = np.exp(np.median(known)) if len(known) else abs(value - centre) or 1
            numbers = (numbers - centre) / deviation
            label += " (in standard deviations from the usual)"
    digits = 12 if show_values and measure.scale is Scale.MEAN else 4
    value, low, high, *shown = (float(f"{x:.{digits}g}") for x in numbers.clip(-1e300, 1e300) + 0.0)
    return {
        "finding": None,
        "columns": [] if novelty.subject == TABLE else [comparison.names[novelty.subject]],
        "label": label,
        "unit": unit,
        "past": [None if np.isnan(x) else x for x in shown],
        "usual": [low, high],
        "value": value,
    }
