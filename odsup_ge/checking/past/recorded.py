"""A feed's past as a baseline has it: its trusted batches, and the checks that were recorded."""

from __future__ import annotations

from dataclasses import replace

from odsup_ge.checking.past.entries import Entry, Outcome
from odsup_ge.checking.repeated_findings import as_texts
from odsup_ge.history.history import History
from odsup_ge.history.records import Check, Json


def recorded_entries(history: History, show_values: bool) -> list[Entry]:
    """The entries in the order of the records. Checks from before the oldest record are left
    out."""
    accepted, approvals = set(history.accepted), {each.identity: each for each in history.approvals}
    entries = [
        Entry(
            name=record.name,
            time=record.time,
            outcome=Outcome.LEARNED,
            is_accepted=place in accepted,
            approval=approvals.get(record.identity),
            record=record,
        )
        for place, record in enumerate(history.records)
    ]
    places = {record.identity: place for place, record in enumerate(history.records)}
    by_digest = {record.digest: place for place, record in enumerate(history.records)}
    rejected: list[tuple[float, Entry]] = []
    latest, oldest = -1, history.times[0] if history.records else None
    for check in history.checks:
        place = places.get(check.identity)
        if place is None and by_digest.get(check.digest) in accepted:  # perhaps without its time
            place = by_digest[check.digest]
        # The messages of a baseline that stores labels may quote values.
        judged = _judged(check, has_messages=show_values or not history.settings.show_values)
        if place is not None:
            entries[place], latest = replace(entries[place], **judged), place
        elif check.rejected and not (oldest and check.time and check.time.instant < oldest.instant):
            judged |= {"record": check.rejected, "approval": approvals.get(check.identity)}
            rejected.append((latest + 0.5, Entry(name=check.name, time=check.time, **judged)))
    # A rejection comes before the corrected batch for its period, as sorting is stable.
    if all(entry.time for entry in [*entries, *(entry for _, entry in rejected)]):
        every = [*(entry for _, entry in rejected), *entries]
        return sorted(every, key=lambda entry: entry.time.instant if entry.time else 0)
    return [entry for _, entry in sorted([*enumerate(entries), *rejected], key=lambda p: p[0])]


def _judged(check: Check, has_messages: bool) -> Json:
    is_rejected = check.outcome == Outcome.REJECTED
    findings = [_finding(each, has_messages) for each in check.findings]
    outcome = Outcome.REJECTED if is_rejected else Outcome.PASSED
    return {"outcome": outcome, "pvalue": check.pvalue, **Entry.by_severity(findings, is_rejected)}


def _finding(stored: Json, has_message: bool) -> Json:
    kind, columns = str(stored.get("kind")), as_texts(stored.get("columns"))
    where = f" in {', '.join(map(repr, columns))}" if 0 < len(columns) < 4 else ""
    message = stored.get("message") if has_message else None
    message = message or f"The finding was of the kind {kind}{where}."
    return stored | {"kind": kind, "columns": columns, "message": str(message)}
