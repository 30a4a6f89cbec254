"""The past batches that are unlike the rest, found by scoring each of them again."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.baseline.forecast import Forecast
from odsup_ge.baseline.series import ABSENT
from odsup_ge.baseline.tuning import ODD_BELOW
from odsup_ge.history.history import History
from odsup_ge.history.records import BatchRecord
from odsup_ge.metrics.batch_metrics import Column, ColumnRole, Estimates
from odsup_ge.metrics.catalog import METRICS


def odd_batches(history: History, forecast: Forecast) -> dict[str, str]:
    """The name of each, and how it differs. `forecast` is fitted on every record.

    Odd values are no part of a forecast's bands, so they stand out from them.
    """
    evidence, reasons = forecast.iid_columns.minus_log_ps, {}
    for place, name in enumerate(history.unique_names()):
        scores = forecast.score(_as_fitted(history.records[place], forecast, place))
        adjusted = scores.departures.adjusted
        subject, metric = np.unravel_index(adjusted.argmin(), adjusted.shape)
        if scores.changes:
            kind, column, _ = scores.changes[0]
            reasons[name] = f"{kind.replace('_', ' ')}: {column!r}"
        elif adjusted.min() < ODD_BELOW:
            reasons[name] = f"{_called(scores.names, subject)}: unusual {METRICS[metric].name}"
        elif evidence[place].max() > np.log(evidence.size / ODD_BELOW):
            called = _called(forecast.series.names, evidence[place].argmax())
            reasons[name] = f"{called}: not IID, unlike the others"
    return reasons


def _called(names: list[str], subject: int | np.integer) -> str:
    return repr(names[subject]) if subject < len(names) else "whole rows"


def _as_fitted(record: BatchRecord, forecast: Forecast, place: int) -> BatchRecord:
    """With accepted changes applied, and with its labels held against those of the others alone."""
    series = forecast.series
    types = zip(series.names, series.types[place], strict=True)
    columns = {name: Column(kind, ColumnRole.DATA) for name, kind in types if kind != ABSENT}
    own = {name: subject for subject, name in enumerate(record.columns)}
    in_series = [*(series.places[name] for name in columns), -1]
    in_record = [*(own.get(name, -1) for name in columns), -1]  # one that it lacks has no values
    sides = [
        Estimates(side[place, in_series], (estimates or record.estimates).errors[in_record])
        for side, estimates in zip(series.sides, [record.estimates, record.lows], strict=False)
    ]
    return replace(record, columns=columns, estimates=sides[0], lows=[*sides, None][1])
