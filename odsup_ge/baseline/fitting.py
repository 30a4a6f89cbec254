"""`fit`: from a history and a time to the forecast for that time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.acceptance import Acceptance, accept_in_groups
from odsup_ge.baseline.forecast import Accepted, Forecast, as_one_of_many
from odsup_ge.baseline.group_series import GroupSeries
from odsup_ge.baseline.groups import GroupForecast
from odsup_ge.baseline.series import Series
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import BatchTime, TimeSource
from odsup_ge.history.history import FEWEST_BATCHES, History
from odsup_ge.history.zones import named_zone
from odsup_ge.metrics.batch_metrics import BatchMetrics
from odsup_ge.metrics.catalog import INDEX


def fit(history: History, time: datetime | None = None) -> Forecast:
    """Without a time, the forecast is for the next batch, and every record counts.

    With one, only the records before it do. So a retry or a backfill is judged as it would have
    been at its time, and never against its own earlier version. If those records are too few, the
    later ones count as well.
    """
    fitting = _Fitting(history, history.declared(time) if time else None, *_chosen(history, time))
    forecast, every, growth = fitting.forecast(history.records)
    if not history.settings.by:
        return forecast

    groups = GroupSeries.of(history.records, every.names, growth, every.timeline)
    accepted = dict(forecast.accepted)
    for place in filter(None, history.accepted if groups.places else ()):
        record = history.records[place]
        n_groups = accept_in_groups(groups, place, record.time, fitting.n_earlier)
        accepted[record.digest] = accepted[record.digest]._replace(n_groups=n_groups)
    has_extremes = any(np.isfinite(each.extremes[0].values).any() for each in history.records)
    sides = [
        [as_one_of_many(each, each.extremes[side], every.calendar) for each in history.records]
        for side in range(2 * has_extremes)
    ]
    return replace(
        forecast,
        accepted=accepted,
        groups=GroupForecast(groups.take(fitting.chosen)) if groups.places else None,
        extremes=tuple(fitting.forecast(batches)[0] for batches in sides),
    )


def fit_key(history: History, time: datetime | None) -> object:
    """Equal for times that have the same forecast, as those after the latest batch mostly do."""
    now = history.declared(time) if time else None
    declared = [t for t in (*history.times, now) if t and t.source is TimeSource.DECLARED]
    # As text, since Python takes the two passes of a repeated hour for one time.
    return _chosen(history, time), repr(declared[:1]), named_zone(declared)


class _Fitting(NamedTuple):
    history: History
    now: BatchTime | None
    n_earlier: int  # the forecast's place in the history
    chosen: list[int]  # the places of the records that count

    def forecast(self, batches: Sequence[BatchMetrics]) -> tuple[Forecast, Series, Array]:
        """With the series of all the batches, and the logs by which acceptances scaled each."""
        history, keys = self.history, [*map(str, self.history.settings.by)]
        series = Series.of(batches, history.times, self.now)
        sizes = series.estimates.values[..., INDEX["size"]].copy()
        accepted = {batches[place].digest: Accepted([], {}) for place in history.accepted}
        for place in filter(None, history.accepted):  # the first batch has no past to change
            acceptance = Acceptance.of(series, place, batches[place], history.times[place], keys)
            accepted[acceptance.batch.digest] = acceptance.summary
            if acceptance.start <= self.n_earlier:  # or else the change came after this time
                acceptance.apply(series)
        growth = np.nan_to_num(series.estimates.values[..., INDEX["size"]] - sizes)
        chosen = series if len(self.chosen) == len(series) else series.take(self.chosen)
        return replace(Forecast.of(chosen), accepted=accepted, keys=keys), series, growth


def _chosen(history: History, time: datetime | None) -> tuple[int, list[int]]:
    """The forecast's place in the history, and the places of the records that count."""
    every = list(range(len(history.records)))
    if time is None:
        return len(every), every
    own, instant = history.period(time), history.declared(time).instant
    later = [
        place for place, other in enumerate(history.times) if other and other.instant >= instant
    ]
    n_earlier = min([*own, *later], default=len(every))
    if n_earlier >= FEWEST_BATCHES:
        return n_earlier, every[:n_earlier]
    others = [place for place in every if place not in own]
    return len(every), others if len(others) >= FEWEST_BATCHES else every
