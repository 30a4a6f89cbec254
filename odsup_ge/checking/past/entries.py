"""`Entry`: one line of a feed's past. And incidents, which are runs of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto

import numpy as np
import pandas as pd

from odsup_ge._results import WARNING
from odsup_ge.baseline.ranges import Ranges
from odsup_ge.baseline.schedule import Schedule
from odsup_ge.checking.repeated_findings import is_same_finding
from odsup_ge.history.batch_times import BatchTime
from odsup_ge.history.records import Approval, BatchRecord, Json


class Outcome(StrEnum):
    LEARNED = auto()  # without being judged
    PASSED = auto()
    REJECTED = auto()
    COULD_NOT_TEST = auto()
    MISSING = auto()  # a period that had no batch


@dataclass(frozen=True, kw_only=True, eq=False)
class Entry:
    name: str
    time: BatchTime | None
    outcome: Outcome
    pvalue: float | None = None
    # As `Verdict.brief_findings` gives them: those that rejected it, and those that only warned.
    findings: list[Json] = field(default_factory=list)
    warnings: list[Json] = field(default_factory=list)
    error: str = ""  # why it could not be tested
    is_accepted: bool = False
    accepted: str = ""  # what then became the normal with it
    approval: Approval | None = None
    record: BatchRecord | None = None
    ranges: Ranges | None = None

    @staticmethod
    def by_severity(findings: list[Json], is_rejected: bool) -> Json:
        """The fields `findings` and `warnings`."""
        warnings = [each for each in findings if each.get("severity") == WARNING]
        critical = [each for each in findings if is_rejected and each not in warnings]
        return {"findings": critical, "warnings": warnings}

    @property
    def verdict(self) -> str:
        """The outcome, as exports give it."""
        return "approved" if self.approval and self.findings else str(self.outcome)

    @property
    def mark(self) -> str:
        """The outcome, as a timeline shows it."""
        if self.is_accepted:
            return "accepted"
        return "warned" if self.warnings and self.outcome is Outcome.PASSED else self.verdict

    @property
    def label(self) -> str:
        return str(self.time) if self.time else self.name

    def has(self, finding: Json) -> bool:
        return any(is_same_finding(finding, own) for own in self.findings)

    def goes_on_from(self, earlier: Entry) -> bool:
        """Whether the two are rejected for the same thing, or neither could be tested."""
        if self.outcome is not earlier.outcome or earlier.is_accepted:
            return False
        if not (self.findings and earlier.findings):
            return True
        return any(map(earlier.has, self.findings))


def incidents_of(entries: Sequence[Entry]) -> list[list[int]]:
    """The places of the entries in each. A batch that passes ends one; a gap does not."""
    incidents: list[list[int]] = []
    latest: dict[Outcome, list[int]] = {}
    for place, entry in enumerate(entries):
        if entry.outcome in (Outcome.PASSED, Outcome.LEARNED):
            latest.clear()
        elif entry.outcome is not Outcome.MISSING:
            incident = latest.get(entry.outcome)
            if incident is None or not entry.goes_on_from(entries[incident[-1]]):
                incident = latest[entry.outcome] = []
                incidents.append(incident)
            incident.append(place)
            if entry.outcome is Outcome.REJECTED:
                latest.pop(Outcome.COULD_NOT_TEST, None)
    return incidents


def open_incident(entries: Sequence[Entry]) -> list[Entry]:
    """The one with which the past ends, unless its last batch was let through."""
    if not entries or entries[-1].is_accepted or entries[-1].approval:
        return []
    places = next((each for each in incidents_of(entries) if each[-1] == len(entries) - 1), [])
    return [entries[place] for place in places]


def on_schedule(entries: list[Entry], schedule: Schedule | None) -> list[Entry]:
    """The entries with the starts of their periods as their times."""
    if schedule is None:
        return entries
    return [replace(entry, time=entry.time and schedule.start_of(entry.time)) for entry in entries]


def with_missing(entries: list[Entry], schedule: Schedule | None) -> list[Entry]:
    """Each missing period goes before the first batch that is later. A batch may have no time."""
    merged, waiting = [], schedule.missing()[::-1] if schedule else []
    for entry in on_schedule(entries, schedule):
        while waiting and waiting[-1].instant < instant_of(entry):
            merged.append(Entry(name="", time=waiting.pop(), outcome=Outcome.MISSING))
        merged.append(entry)
    return merged


def instant_of(entry: Entry) -> float:
    return entry.time.instant if entry.time else -np.inf


def batch_times(entries: Sequence[Entry]) -> pd.DatetimeIndex:
    times = [entry.time and entry.time.moment for entry in entries]
    return pd.to_datetime(times, utc=len({time.tzinfo for time in times if time}) > 1)
