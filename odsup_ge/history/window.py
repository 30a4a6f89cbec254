"""The window: which of a history's records are recent enough to keep."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.history.batch_times import DAY
from odsup_ge.history.history import History, without_lost

# The default window is the longer of the first two, up to the third.
DEFAULT_BATCHES, DEFAULT_DAYS, MOST_DEFAULT_BATCHES = 100, 42, 5000
_MOST_RETIRED = 1000


def trimmed(history: History) -> History:
    """The history without the records beyond its window, and the events that are about them."""
    length = history.settings.window or _default_length(history)
    dropped, kept = history.records[:-length], history.records[-length:]
    if not dropped:
        return history
    accepted = [history.records[place] for place in history.accepted if place < len(dropped)]
    oldest = kept[0].time
    retired = [
        record.digest
        for record in dropped
        if not (record.time and oldest and record.time.instant < oldest.instant)
    ]
    gone = {record.identity for record in dropped}
    return replace(
        history.with_settings(columns=without_lost(history.settings.columns, accepted)),
        records=kept,
        events=tuple(event for event in history.events if event.batch not in dropped),
        approvals=tuple(each for each in history.approvals if each.identity not in gone),
        retired=tuple(dict.fromkeys([*history.retired, *retired]))[-_MOST_RETIRED:],
    )


def is_full(history: History) -> bool:
    """Whether a new batch would push an old one out."""
    return len(history.records) >= (history.settings.window or _default_length(history))


def _default_length(history: History) -> int:
    """The default window, which is more than there are records if they do not yet fill it.

    Each record counts for the time until the next, but for a day at most.

    So an outage, or one time that is wrong by years, does not push the past out of the window.
    """
    gaps = np.minimum(np.nan_to_num(np.diff(history.instants)[::-1]), DAY)
    covered = np.where(gaps, gaps, DAY).cumsum()
    count = 2 + int(np.searchsorted(covered, DEFAULT_DAYS * DAY))
    return min(max(count, DEFAULT_BATCHES), MOST_DEFAULT_BATCHES)
