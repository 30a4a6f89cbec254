"""`Entry`: one line of a feed's past. And incidents, which are runs of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum, auto

from odsup_ge.baseline.ranges import Ranges
from odsup_ge.checking.repeated_findings import is_same_finding
from odsup_ge.history.batch_times import BatchTime
from odsup_ge.history.records import BatchRecord, Json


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
    findings: list[Json] = field(default_factory=list)  # as `Verdict.brief_findings` gives them
    error: str = ""  # why it could not be tested
    accepted: str = ""  # what became the normal with it, if it was accepted
    record: BatchRecord | None = None
    ranges: Ranges | None = None

    @property
    def is_accepted(self) -> bool:
        return bool(self.accepted)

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
