"""`FeedStatus`: how one of many feeds is doing now. It needs no forecast, so it is quick."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum, auto

from odsup_ge.baseline.schedule import Schedule
from odsup_ge.checking.baseline_options import too_short
from odsup_ge.checking.past.entries import Entry, Outcome, open_incident, with_missing
from odsup_ge.checking.past.recorded import recorded_entries
from odsup_ge.history.batch_times import DAY, BatchTime
from odsup_ge.history.history import History

N_RECENT = 30


class State(StrEnum):
    """The worst first."""

    UNUSABLE = auto()  # the gate cannot test against this file
    REJECTED = auto()
    OVERDUE = auto()
    WARNED = auto()
    PASSED = auto()
    LEARNED = auto()  # its latest batch was not judged


@dataclass(frozen=True)
class FeedStatus:
    name: str
    source: str
    error: str = ""
    recent: list[Entry] = field(default_factory=list)  # with the missing periods
    incident: list[Entry] = field(default_factory=list)  # that is open
    due: BatchTime | None = None  # the period whose batch comes next
    is_overdue: bool = False

    @classmethod
    def of(cls, name: str, source: str, history: History, show_values: bool) -> FeedStatus:
        entries, holidays = recorded_entries(history, show_values), history.settings.holidays
        schedule = Schedule.of_batches([entry.time for entry in entries], holidays)
        entries = with_missing(entries, schedule)
        due = schedule.next_due() if schedule else None
        is_overdue = bool(schedule and due and _is_overdue(schedule, due))
        recent, incident = entries[-N_RECENT:], open_incident(entries)
        return cls(name, source, too_short(history) or "", recent, incident, due, is_overdue)

    @property
    def state(self) -> State:
        if self.error:
            return State.UNUSABLE
        if self.incident or self.is_overdue:
            return State.REJECTED if self.incident else State.OVERDUE
        if self.recent[-1].warnings or self.recent[-1].approval:
            return State.WARNED
        return State.LEARNED if self.recent[-1].outcome is Outcome.LEARNED else State.PASSED

    @property
    def rank(self) -> tuple[int, int, bool, float, str]:
        """The key by which feeds are sorted. Within a state, the longest trouble comes first."""
        since = self.due.instant if self.due and self.is_overdue else 0
        place = [*State].index(self.state)
        return place, -len(self.incident), not self.is_overdue, since, self.name.casefold()


def _is_overdue(schedule: Schedule, due: BatchTime) -> bool:
    """A gate runs some time after a period ends, so it has one more period, or a day at most."""
    now, end = datetime.now(UTC), schedule.later(due)
    # A time without a zone may be in UTC or in the zone of this machine.
    local = now.astimezone().replace(tzinfo=UTC)
    seconds = (now if end.moment.tzinfo else min(now, local)).timestamp()
    return seconds > end.instant + min(schedule.spacing, DAY)
