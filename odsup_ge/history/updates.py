"""From one history to the next: batches are added, replaced, accepted, approved and removed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from odsup_ge.history.batch_times import BatchTime, TimeSource
from odsup_ge.history.history import FEWEST_BATCHES, History, in_time_order
from odsup_ge.history.records import ACCEPT, Approval, BatchRecord, Check, Event
from odsup_ge.history.window import trimmed
from odsup_ge.tables.batch_clock import BatchClock

_SPARE_CHECKS = 100  # beyond one for each record, for the batches that were rejected
_NEARLY_ALL = 0.9  # of a period's rows; a correction may have a few less than the batch it replaces


@dataclass(frozen=True)
class Addition:
    """A batch that is measured and ready to add."""

    record: BatchRecord
    is_distinctive: bool = True  # whether another batch could not be equal to it by chance
    clock: BatchClock | None = None
    accept: bool = False
    in_path: BatchTime | None = None
    is_cut: bool = False  # from a longer table, which may hold only a part of its period


@dataclass
class Update:
    """A history as it is being changed, with what was done, for telling the user."""

    history: History
    added: list[BatchRecord] = field(default_factory=list)  # and still in the window
    accepted: list[BatchRecord] = field(default_factory=list)
    approved: Approval | None = None
    replaced: list[BatchRecord] = field(default_factory=list)  # by other rows for their period
    removed: list[BatchRecord] = field(default_factory=list)
    too_old: list[BatchRecord] = field(default_factory=list)  # for the window, so never added
    strays: list[BatchRecord] = field(default_factory=list)  # only a part of their periods
    repeats: list[tuple[BatchRecord, BatchRecord]] = field(default_factory=list)  # same rows

    def add(self, additions: Sequence[Addition]) -> Update:
        earlier = set(self.history.records)
        for addition in self.without_strays(additions):
            time = addition.record.time
            record: BatchRecord | None
            if time and time.source is TimeSource.DECLARED:
                record = self._add_for_period(addition, time.moment)
            else:
                record = self._add_if_new(addition, earlier)
            if addition.accept and record and not self._is_accepted(record):
                self.history = replace(
                    self.history, events=(*self.history.events, Event(ACCEPT, record))
                )
                self.accepted.append(record)
            self.history = trimmed(self.history)
            if record in self.added[-1:] and record not in self.history.records:
                self.too_old += self.added[-1:]
        self.history = trimmed(self.history)
        kept = set(self.history.records)
        self.added = [record for record in self.added if record in kept]
        self.accepted = [record for record in self.accepted if record in kept]
        return self

    def without_strays(self, additions: Sequence[Addition]) -> list[Addition]:
        """A file that is cut by time often holds a few late rows of other periods."""
        strays = [each for each in additions if each.is_cut and self._is_stray(each, additions)]
        self.strays += [each.record for each in strays]
        return [each for each in additions if not any(each is stray for stray in strays)]

    def remove(self, name: object) -> Update:
        """Remove a batch. Its acceptance and its approval, if it has them, go with it."""
        history, found = self.history, self.history.find(name)
        records = tuple(record for record in history.records if record not in found)
        events = tuple(event for event in history.events if event.batch not in found)
        approvals = tuple(each for each in history.approvals if each.identity != found[0].identity)
        self.history = replace(history, records=records, events=events, approvals=approvals)
        self.removed += found
        return self

    def approve(self, approval: Approval) -> Update:
        """Record an approval, in place of any earlier approval of the same batch."""
        others = (each for each in self.history.approvals if each.identity != approval.identity)
        self.history, self.approved = replace(self.history, approvals=(*others, approval)), approval
        return self

    def note(self, check: Check) -> Update:
        """A check that ran again on the same batch replaces the earlier one. It is then the latest
        of its period, which is the one that an approval means."""
        checks = [*self.history.checks]
        alike = [
            place for place, each in enumerate(checks) if each.identity[1] == check.identity[1]
        ]
        is_latest = alike and checks[alike[-1]].identity == check.identity
        place = alike[-1] if is_latest else len(checks)
        checks = [
            *(each for each in checks[:place] if each.identity != check.identity),
            check,
            *checks[place + 1 :],
        ]
        most = len(self.history.records) + _SPARE_CHECKS
        self.history = replace(self.history, checks=tuple(checks[-most:]))
        return self

    @property
    def replacements(self) -> list[str]:
        return [
            f"The earlier batch for {old.time}, {old.name!r}, was replaced."
            for old in self.replaced
        ]

    @property
    def warnings(self) -> list[str]:
        too_old = [
            f"Left out {record.name}: it is older than all the batches in the window."
            for record in self.too_old
        ]
        repeats = [
            f"The batch for {record.time} has the same rows as {other.name!r}. Both are kept."
            for record, other in self.repeats
        ]
        strays = [
            f"Left out the {record.n_rows:,} row{'s' * (record.n_rows != 1)} of {record.name}, as "
            "only a part of that period. If that is all of it, add it alone, with batch_time."
            for record in self.strays
        ]
        return [*strays, *too_old, *repeats]

    def _is_stray(self, part: Addition, parts: Sequence[Addition]) -> bool:
        """A part that is as long as most batches is whole, even if the stored one was longer."""
        records, n_rows = self.history.records, part.record.n_rows
        if not records or part.record.time is None:
            return False
        lengths = [record.n_rows for record in records]
        stored = [lengths[place] for place in self.history.period(part.record.time.moment)]
        if stored:
            return bool(n_rows < _NEARLY_ALL * min(max(stored), np.median(lengths)))
        is_longest = n_rows == max(each.record.n_rows for each in parts)
        is_short = len(records) >= FEWEST_BATCHES and n_rows < np.quantile(lengths, 0.1) / 2
        return bool(is_short and not is_longest)

    def _add_for_period(self, addition: Addition, start: datetime) -> BatchRecord:
        """A period has one record. An acceptance of the earlier one passes to the later."""
        history = self.history
        record = replace(addition.record, time=history.declared(start))
        earlier = [history.records[place] for place in history.period(start)]
        sources = [(r.digest, r.time and r.time.source) for r in earlier]
        if sources == [(record.digest, TimeSource.DECLARED)]:
            return earlier[0]
        same_rows = [r for r in history.records if r.digest == record.digest]
        if addition.is_distinctive:
            earlier += [other for other in same_rows if other.time is None]  # it now has a time
            self.repeats += [(record, other) for other in same_rows if other not in earlier][:1]
        self.replaced += [other for other in earlier if other.digest != record.digest]
        if all(other.digest != record.digest for other in earlier):
            self.added.append(record)
        self.history = replace(
            history,
            records=in_time_order([*(r for r in history.records if r not in earlier), record]),
            events=tuple(
                replace(event, batch=record) if event.batch in earlier else event
                for event in history.events
            ),
        )
        return record

    def _add_if_new(self, addition: Addition, earlier: set[BatchRecord]) -> BatchRecord | None:
        """Add a batch that has no declared time. It is known by its rows, and replaces nothing."""
        history, record = self.history, _placed(addition, self.history)
        for other in reversed(history.records):
            if other.digest != record.digest:
                continue
            is_at_same_time = other.time is None or other.time in (
                addition.record.time,
                record.time,
            )
            if addition.is_distinctive or (is_at_same_time and other in earlier):
                return other
        oldest = history.records[0].time if history.records else None
        is_recent = record.time and oldest and record.time.instant > oldest.instant
        if record.digest in history.retired and not (is_recent or addition.accept):
            return None
        self.history = replace(history, records=in_time_order([*history.records, record]))
        self.added.append(record)
        return record

    def _is_accepted(self, record: BatchRecord) -> bool:
        return any(event.kind == ACCEPT and event.batch is record for event in self.history.events)


def _placed(addition: Addition, history: History) -> BatchRecord:
    """The record with its inferred time, unless arrival is the better guide to its place."""
    record, time = addition.record, addition.record.time
    later = [other for other in history.times if time and other and other.instant > time.instant]
    if addition.accept and later:  # what is accepted is the normal from now on
        return replace(record, time=None)
    if time and time.source is TimeSource.CLOCK and addition.clock:
        # A clock that shows what it showed in other rows, as a month does, dates neither batch.
        is_still = any(r.time == time and r.digest != record.digest for r in history.records)
        if is_still and addition.in_path:
            return replace(record, time=addition.in_path)
        # Snapshots and samples cover the same span, so their clocks cannot put them in order.
        end = addition.clock.end.timestamp()
        covered = [t for t in later if t.source is TimeSource.CLOCK and t.instant <= end]
        return replace(record, time=covered[-1]) if covered else record
    return record
