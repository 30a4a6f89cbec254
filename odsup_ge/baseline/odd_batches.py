"""The past batches that are unlike the rest, by the errors of their own forecasts."""

from __future__ import annotations

import numpy as np

from odsup_ge.baseline.forecast import NEEDS_BATCH_TIME, WEIGHTS, Forecast
from odsup_ge.baseline.nan_statistics import with_nans
from odsup_ge.baseline.series import ABSENT
from odsup_ge.baseline.tuning import ODD_BELOW
from odsup_ge.history.history import History
from odsup_ge.metrics.batch_metrics import ColumnSummary
from odsup_ge.metrics.catalog import INDEX, METRICS, OF_RECORDS
from odsup_ge.tables.profile import Role


@with_nans
def odd_batches(history: History, forecast: Forecast) -> dict[str, str]:
    """The name of each, and how it differs. `forecast` is fitted on every record."""
    series, evidence = forecast.series, forecast.iid_columns.minus_log_ps
    subjects, reasons = [*map(repr, series.names), "whole rows"], {}
    for place in np.flatnonzero(evidence.max(axis=1) > np.log(evidence.size / ODD_BELOW)).tolist():
        reasons[place] = f"{subjects[evidence[place].argmax()]}: not IID, unlike the others"

    bands = forecast.bands
    owners, metrics = np.nonzero(bands.is_fitted)
    weights, values = (WEIGHTS * ~OF_RECORDS)[metrics], series.estimates.values[:, bands.is_fitted]
    ranges, past = bands.past_ranges(ODD_BELOW * weights / weights.sum()), bands.past
    excess = ((values - past.expected) / (ranges - past.expected)).max(axis=0)
    excess = np.nan_to_num(excess + 0 * past.errors) * (weights > 0)
    excess[np.outer(~series.timeline.periods.are_exact, NEEDS_BATCH_TIME[metrics])] = 0
    for place in np.flatnonzero((excess > 1).any(axis=1)).tolist():
        # A file that was cut short is odd in its times too, but its length says why.
        is_length = (metrics == INDEX["rows"]) & (excess[place] > 1)
        worst = (is_length if is_length.any() else excess[place]).argmax()
        reasons[place] = f"{subjects[owners[worst]]}: unusual {METRICS[metrics[worst]].name}"

    for place, types in enumerate(series.types):
        named = zip(series.names, types, strict=True)
        columns = {name: ColumnSummary(kind, Role.DATA) for name, kind in named if kind != ABSENT}
        rare = {*forecast.schema.rare, *forecast.keys}
        if change := next(forecast.schema.changes(columns, (), rare), None):
            reasons[place] = f"{change.kind.replace('_', ' ')}: {change.column!r}"
    names = history.unique_names()
    return {names[forecast.places[place]]: reasons[place] for place in sorted(reasons)}


def odd_warning(name: str, how: str) -> str:
    return f"{name} is unlike the other batches ({how})."
