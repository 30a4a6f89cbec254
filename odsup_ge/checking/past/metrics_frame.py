"""Every metric of a feed's batches with the range that passes, as a long table for a dashboard."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import lru_cache

import numpy as np
import pandas as pd

from odsup_ge._options import Options
from odsup_ge.baseline.fitting import fit
from odsup_ge.baseline.forecast import Forecast
from odsup_ge.baseline.group_series import MEAN, OF_GROUPS
from odsup_ge.baseline.nan_statistics import with_nans
from odsup_ge.baseline.schedule import Schedule
from odsup_ge.checking.past.entries import Entry, batch_times, on_schedule
from odsup_ge.checking.past.recorded import recorded_entries
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import TimeSource
from odsup_ge.history.history import FEWEST_BATCHES, History
from odsup_ge.history.records import BatchRecord
from odsup_ge.metrics.batch_metrics import WATCHED
from odsup_ge.metrics.catalog import INDEX, IS_COMPARED, METRICS, metrics_where
from odsup_ge.metrics.metric import Transform

COLUMNS = ["batch_time", "outcome", "group", "column", "metric", "value", "low", "high"]
_IN_UNITS = metrics_where(lambda metric: metric.transform in (Transform.LEVEL, Transform.SIZE))
_LISTED = IS_COMPARED | (np.arange(len(METRICS)) == INDEX["deviation"])
_KEYS = np.array([metric.key for metric in METRICS], object)


def gate_alpha(history: History) -> float:
    """The alpha of the last recorded check, or else the default."""
    return history.checks[-1].alpha if history.checks else Options.alpha


@with_nans
def metrics_frame(history: History, show_values: bool, alpha: float | None = None) -> pd.DataFrame:
    show_values, alpha = show_values or history.settings.show_values, alpha or gate_alpha(history)
    entries = recorded_entries(history, show_values=False)
    parts, n_rows = [], []
    for entry, forecast, row in _with_forecasts(history, entries):
        assert entry.record is not None
        own = [_of_batch(entry.record, forecast, row, alpha)]
        own += [_of_groups(entry.record, forecast, alpha)] if forecast.groups else []
        part = pd.concat(own)
        parts.append(part[show_values | ~_IN_UNITS[part["place"]]].assign(outcome=entry.verdict))
        n_rows.append(len(parts[-1]))
    if not parts:
        return pd.DataFrame(columns=COLUMNS)
    frame = pd.concat(parts, ignore_index=True)
    periods = on_schedule(entries, Schedule.of_batches([entry.time for entry in entries]))
    frame["batch_time"] = batch_times(periods).repeat(n_rows)
    numbers = frame[COLUMNS[-3:]].to_numpy(copy=True)
    for place, rows in frame.groupby("place").indices.items():
        numbers[rows] = _in_natural_units(numbers[rows], METRICS[place].transform)
    frame[COLUMNS[-3:]] = np.where(np.isfinite(numbers), numbers, np.nan)
    return frame[COLUMNS].astype({"group": "string", "column": "string", "metric": "string"})


def _with_forecasts(
    history: History, entries: list[Entry]
) -> Iterator[tuple[Entry, Forecast, int | None]]:
    """Each entry with a forecast, and with its row in that forecast's series if it has one.

    A batch with a finding gets the very forecast that judged it. To fit one for each of the others
    would take long, so those up to the next accepted change share one.
    """

    @lru_cache(maxsize=2)
    def from_first(count: int, time: datetime | None) -> Forecast:
        return fit(replace(history, records=history.records[:count]), time)

    trusted, place = set(history.records), 0
    for entry in entries:
        is_own = (entry.findings or entry.warnings or entry.is_accepted) and place >= FEWEST_BATCHES
        stop = next((each for each in history.accepted if each > place), len(history.records))
        is_declared = entry.time and entry.time.source is TimeSource.DECLARED
        time = entry.time.moment if is_own and entry.time and is_declared else None
        forecast, is_trusted = from_first(place if is_own else stop, time), entry.record in trusted
        is_in_series = is_trusted and place in forecast.places and not history.records[place].warned
        yield entry, forecast, forecast.places.index(place) if is_in_series else None
        place += is_trusted


def _of_batch(
    record: BatchRecord, forecast: Forecast, row: int | None, alpha: float
) -> pd.DataFrame:
    scores = forecast.score(record, record.time, is_whole=True)
    # The series has what a batch shares with the one before, and not with the latest.
    values = scores.values if row is None else forecast.series.estimates.values[row, scores.places]
    ranges = np.where(scores.weights > 0, scores.passing_range(alpha), np.nan)
    is_users = [*(column.type != WATCHED for column in record.columns.values()), True]
    subjects, metrics = np.nonzero(np.isfinite(values) & _LISTED & np.array(is_users)[:, None])
    names = np.array([*record.columns, None], object)[subjects]
    keys = [_key(forecast, *pair) for pair in zip(names, _KEYS[metrics], strict=True)]
    return _rows(None, names, keys, metrics, np.array([values, *ranges])[:, subjects, metrics])


def _key(forecast: Forecast, column: str, key: str) -> str:
    """The share of a common label is named for it, if the baseline stores labels."""
    if not key.startswith("labels.share.") or column not in forecast.pools:
        return key
    hashed = forecast.pools[column].common[int(key.rpartition(".")[2])]
    text = forecast.series.label_text(column, int(hashed))
    return key if text is None else f"labels.share:{text}"


def _of_groups(record: BatchRecord, forecast: Forecast, alpha: float) -> pd.DataFrame:
    assert forecast.groups is not None
    series, scores = forecast.groups.series, forecast.groups.score(record, record.time)
    ranges = scores.observation.prediction.passing_range(alpha * scores.shares)
    table = np.array([scores.observation.values, *np.where(scores.shares > 0, ranges, np.nan)])
    table[..., MEAN] = series.scale.units * np.sinh(table[..., MEAN])
    table[:, scores.has_vanished] = np.nan
    groups, subjects, metrics = np.nonzero(np.isfinite(table[0, :-1]))
    labels = np.array([str(series.labels.get(i, f"#{i}")) for i in series.places], object)
    names, places = np.array([*series.columns, None], object)[subjects], OF_GROUPS[metrics]
    return _rows(labels[groups], names, _KEYS[places], places, table[:, groups, subjects, metrics])


def _rows(
    groups: object, columns: Array, keys: object, places: Array, table: Array
) -> pd.DataFrame:
    names = pd.DataFrame({"group": groups, "column": columns, "metric": keys}, dtype=object)
    return names.assign(place=places, value=table[0], low=table[1], high=table[2])


def _in_natural_units(stored: Array, transform: Transform) -> Array:
    """The numbers as findings give them. The columns are the value, and the ends of its range."""
    natural = np.where(np.isinf(stored), np.nan, transform.undo(stored))
    match transform:
        case Transform.SHARE:
            return np.round(100 * natural, 6)
        case Transform.TIME:
            return natural / 3600
        case Transform.COUNT:
            value, low, high = np.maximum(natural - 1, 0).T
            return np.array([value.round(), np.ceil(low), np.floor(high)]).T
    return natural
