"""The window: which of a history's records are recent enough to keep."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from odsup_ge.history.batch_times import DAY
from odsup_ge.history.history import History, without_lost
from odsup_ge.history.records import BatchRecord

# The default window is the longer of the first two, up to the third.
DEFAULT_BATCHES, DEFAULT_DAYS, MOST_DEFAULT_BATCHES = 100, 42, 5000
_MOST_RETIRED = 1000


def trimmed(history: History) -> History:
    """Without the records that are beyond its window, and the events that are about them."""
    length = history.settings.window or _default_length(history.records)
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


def _default_length(records: Sequence[BatchRecord]) -> int:
    """Each record counts for the time until the next, but for a day at most.

    So an outage, or one time that is wrong by years, does not push the past out of the window.
    """
    count, covered = 1, 0.0
    while count < min(len(records), MOST_DEFAULT_BATCHES) and covered < DEFAULT_DAYS * DAY:
        earlier, later = records[-count - 1].time, records[-count].time
        gap = later.instant - earlier.instant if earlier and later else 0
        count, covered = count + 1, covered + (min(gap, DAY) or DAY)
    return max(count, DEFAULT_BATCHES)
