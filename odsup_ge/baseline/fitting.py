"""`fit`: from a history and a time to the forecast for that time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.acceptance import Acceptance, accept_in_groups
from odsup_ge.baseline.forecast import Accepted, Forecast, extremes_of
from odsup_ge.baseline.group_forecast import GroupForecast
from odsup_ge.baseline.group_series import GroupSeries
from odsup_ge.baseline.series import Series
from odsup_ge.baseline.stretch import Stretch
from odsup_ge.baseline.timeline import Timeline
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import BatchTime, TimeSource
from odsup_ge.history.history import FEWEST_BATCHES, History
from odsup_ge.history.zones import named_zone
from odsup_ge.metrics.batch_metrics import BatchMetrics
from odsup_ge.metrics.catalog import INDEX


class LastFit:
    """The latest forecast that was asked for, which is given again if the next is the same."""

    def __init__(self) -> None:
        self._last: tuple[object, Forecast] | None = None

    def get(self, key: object, make: Callable[[], Forecast]) -> Forecast:
        if (last := self._last) is None or last[0] != key:
            last = self._last = (key, make())
        return last[1]


def fit(history: History, time: datetime | None = None, kept: LastFit | None = None) -> Forecast:
    """The forecast for a time. Without one, it is for the next batch, and every record counts.

    With one, only the records before it do. So a retry or a backfill is judged as it would have
    been at its time, and never against its own earlier version. If those records are too few, the
    later ones count as well. Holidays and approved exceptions count only as what was delivered.

    A caller who goes through a feed batch by batch saves time by giving the same `kept` each time.
    """
    if (stretch := stretch_of(history, time)) is None:
        return _fit_all(history, time)
    earlier = replace(history, records=history.records[stretch.fitted], checks=())
    key = (earlier.records, earlier.events, earlier.approvals, earlier.settings, repr(stretch.time))
    forecast = (kept or LastFit()).get(key, partial(_fit_all, earlier, stretch.time))
    later, places = history.records[stretch.followed], [*range(len(history.records))]
    if not all(forecast.schema.is_usual(each.columns, forecast.keys) for each in later):
        return _fit_all(history, time)
    if later:
        forecast = forecast.followed_by(later, [each.time for each in later])
    fitted = [stretch.fitted.start + place for place in forecast.places]
    return replace(forecast, places=fitted + places[stretch.followed])


def stretch_of(history: History, time: datetime | None) -> Stretch | None:
    """The records to fit and to follow, or None if all are fitted. So it is when any of the latest
    are special."""
    if time is None:
        return None
    now = history.declared(time)
    if (stretch := Stretch.of(history, now, _chosen(history, time)[0])) is None:
        return None
    later, approved = history.records[stretch.followed], {a.identity for a in history.approvals}
    if any(each.warned or each.identity in approved for each in later):
        return None
    if entries := history.settings.holidays:
        times = [each.time for each in later]
        return None if any(Timeline.of(history.times, now).holidays(entries, times)) else stretch
    return stretch


def _fit_all(history: History, time: datetime | None) -> Forecast:
    fitting = _Fitting.of(history, time)
    forecast, every, growth = fitting.forecast(history.records)
    if not history.settings.by:
        return forecast

    groups = GroupSeries.of(history.records, every.names, growth, every.timeline)
    accepted = dict(forecast.accepted)
    for place in (p for p in history.accepted if p and groups.places and p not in fitting.holidays):
        record = history.records[place]
        n_groups = accept_in_groups(groups, place, record.time, fitting.n_earlier)
        accepted[record.digest] = accepted[record.digest]._replace(n_groups=n_groups)
    has_extremes = any(np.isfinite(each.extremes[0].values).any() for each in history.records)
    sides = [extremes_of(history.records, side, every.calendar) for side in range(2 * has_extremes)]
    return replace(
        forecast,
        accepted=accepted,
        groups=GroupForecast(groups.take(fitting.ordinary)) if groups.places else None,
        extremes=tuple(fitting.forecast(batches)[0] for batches in sides),
    )


def fit_key(history: History, time: datetime | None) -> object:
    """A key that is equal for times with the same forecast, as most after the latest batch are."""
    now = history.declared(time) if time else None
    declared = [t for t in (*history.times, now) if t and t.source is TimeSource.DECLARED]
    # As text, since Python takes the two passes of a repeated hour for one time.
    starts = repr(declared[:1]), named_zone(declared)
    return _chosen(history, time), starts, history.settings.holidays, stretch_of(history, time)


class _Fitting(NamedTuple):
    history: History
    now: BatchTime | None
    n_earlier: int  # the forecast's place in the history
    chosen: list[int]  # the places of the records that count
    holidays: set[int]

    @classmethod
    def of(cls, history: History, time: datetime | None) -> _Fitting:
        now = history.declared(time) if time else None
        return cls(history, now, *_chosen(history, time), _on_holidays(history, now))

    @property
    def ordinary(self) -> list[int]:
        """The chosen records that shape the forecast. If they are too few, all of them do."""
        history, approved = self.history, {each.identity for each in self.history.approvals}
        exceptions = {p for p, record in enumerate(history.records) if record.identity in approved}
        set_aside = (exceptions | self.holidays) - {*history.accepted}
        ordinary = [place for place in self.chosen if place not in set_aside]
        return ordinary if len(ordinary) >= FEWEST_BATCHES else self.chosen

    def forecast(self, batches: Sequence[BatchMetrics]) -> tuple[Forecast, Series, Array]:
        """The forecast, the series of all batches, and the logs by which acceptances scaled
        each."""
        history, keys = self.history, [*map(str, self.history.settings.by)]
        series = Series.of(batches, history.times, self.now)
        sizes = series.estimates.values[..., INDEX["size"]].copy()
        accepted = {batches[place].digest: Accepted([], {}) for place in history.accepted}
        for place in history.accepted:
            series.warned[place] = {}
        for place in filter(None, history.accepted):  # the first batch has no past to change
            batch, time = batches[place], history.times[place]
            acceptance = Acceptance.of(series, place, batch, time, keys, place in self.holidays)
            accepted[acceptance.batch.digest] = acceptance.summary
            if acceptance.start <= self.n_earlier:  # or else the change came after this time
                acceptance.apply(series)
        growth = np.nan_to_num(series.estimates.values[..., INDEX["size"]] - sizes)
        places = self.ordinary
        delivered = series.take(self.chosen) if places != self.chosen else None
        forecast = Forecast.of(series if len(places) == len(series) else series.take(places))
        forecast = replace(
            forecast, accepted=accepted, places=places, delivered=delivered, keys=keys
        )
        return forecast, series, growth


def _on_holidays(history: History, now: BatchTime | None) -> set[int]:
    """The places of the records that lie on or around a holiday."""
    if not (entries := history.settings.holidays):
        return set()
    found = Timeline.of(history.times, now).holidays(entries, history.times)
    return {place for place, holiday in enumerate(found) if holiday}


def _chosen(history: History, time: datetime | None) -> tuple[int, list[int]]:
    """The forecast's place in the history, and the places of the records that count."""
    every = list(range(len(history.records)))
    if time is None:
        return len(every), every
    own, instant = history.period(time), history.declared(time).instant
    later = np.flatnonzero(history.instants >= instant)[:1].tolist()
    n_earlier = min([*own, *later], default=len(every))
    if n_earlier >= FEWEST_BATCHES:
        return n_earlier, every[:n_earlier]
    others = [place for place in every if place not in own]
    return len(every), others if len(others) >= FEWEST_BATCHES else every
