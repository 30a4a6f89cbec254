"""`fit`: from a history and a time to the forecast for that time."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime

from odsup_ge.baseline.acceptance import Acceptance
from odsup_ge.baseline.forecast import Forecast
from odsup_ge.baseline.groups import GroupForecast
from odsup_ge.baseline.series import Series
from odsup_ge.history.history import FEWEST_BATCHES, History


def fit(history: History, time: datetime | None = None) -> Forecast:
    """Without a time, the forecast is for the next batch, and every record counts.

    With one, only the records before it do. So a retry or a backfill is judged as it would have
    been at its time, and never against its own earlier version. If those records are too few, the
    later ones count as well.
    """
    n_earlier, chosen = _chosen(history, time)
    series = Series.of(history.records, history.times, history.declared(time) if time else None)
    accepted = {}
    for place in history.accepted:
        acceptance = Acceptance.of(series, place, history.records[place])
        accepted[acceptance.batch.digest] = acceptance.summary
        if acceptance.start <= n_earlier:  # or else the change came after this time
            acceptance.apply(series)
    forecast = Forecast.of(series if len(chosen) == len(series) else series.take(chosen))
    groups = None
    if history.settings.by:
        groups = GroupForecast(
            history.records, series.timeline, history.accepted, chosen, n_earlier
        )
    return replace(forecast, groups=groups, accepted=accepted)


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
