"""Which records a forecast is fitted to, and which later ones it only follows.

One more batch hardly changes the calendar or the growth of a long history. So a feed with several
batches a day is fitted at fixed times, and in between each batch only moves the levels and adds
its errors. The times depend on the history alone, so a backtest can keep a fit that a gate works
out again.
"""

from __future__ import annotations

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.timeline import usual_spacing
from odsup_ge.baseline.tuning import Following, Forecasting
from odsup_ge.history.batch_times import DAY, BatchTime
from odsup_ge.history.history import History
from odsup_ge.history.window import is_full


class Stretch(NamedTuple):
    """Places among a history's records."""

    fitted: slice
    followed: slice
    time: datetime  # of the first period that the fit serves

    @classmethod
    def of(cls, history: History, now: BatchTime, n_earlier: int) -> Stretch | None:
        """The stretch for a time, or None if all of the `n_earlier` records are to be fitted."""
        spacing = usual_spacing(history.instants)
        if not spacing <= DAY / 2:
            return None
        length = min(Following.PERIODS * spacing, DAY)
        # A round is the time from one fit to the next.
        rounds = history.instants[:n_earlier] // length
        stop = int(np.append(rounds >= now.instant // length, True).argmax())
        # A full window loses a record with each new one, so the fit starts with a whole round.
        start = int(np.argmax(rounds > np.fmin.reduce(rounds))) if is_full(history) else 0
        # An acceptance changes the past, and a new column needs some values to be fitted at all.
        is_settled = max(history.accepted, default=0) < stop - Forecasting.FEWEST_VALUES
        if stop - start < Following.FEWEST_FITTED or not is_settled:
            return None
        since = timedelta(seconds=now.instant % length // spacing * spacing)
        return cls(slice(start, stop), slice(stop, n_earlier), now.moment - since)
