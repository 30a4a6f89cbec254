"""A history as one JSON file, with each batch, event and check on a line of its own for git.

docs/baseline-file.md says what every field holds.
"""

from __future__ import annotations

import json
from collections.abc import Iterable

from odsup_ge._garbage import collector_paused
from odsup_ge._options import RULE_OPTIONS, valid_option
from odsup_ge._tolerances import as_mapping
from odsup_ge.errors import ConfigurationError
from odsup_ge.history.history import FEWEST_BATCHES, History, Settings, in_time_order
from odsup_ge.history.json_fields import DamageError, list_of, optional, typed, whole_number
from odsup_ge.history.migration import OLD_VERSIONS, migrated
from odsup_ge.history.record_format import (
    KeyOrders,
    record_to_json,
    records_from_json,
    time_from_json,
    time_to_json,
)
from odsup_ge.history.records import (
    ACCEPT,
    APPROVE,
    Approval,
    BatchRecord,
    Check,
    Event,
    Identity,
    Json,
)
from odsup_ge.metrics.catalog import INDEX

FORMAT, VERSION = "odsup-baseline", 3
_LISTS = ("events", "checks", "batches")  # the fields that are not part of the head


def is_file_text(given: object) -> bool:
    """A saved suite may carry a baseline's text in place of its path."""
    return isinstance(given, str) and given.startswith('{\n"format":')


def to_text(history: History) -> str:
    settings, orders = history.settings, KeyOrders.of(history.stored)
    head = {
        "format": FORMAT,
        "format_version": VERSION,
        **vars(settings),
        "tolerance": as_mapping(settings.tolerance),
        "metrics": orders.metrics.keys,
        "group_metrics": orders.group_metrics.keys,
        "retired": history.retired,
    }
    head |= {key: value for key, value in history.stored.items() if key not in head}
    places = {record: place for place, record in enumerate(history.records)}
    events = sorted(history.events, key=lambda event: places[event.batch] if event.batch else -1)
    lists = {
        "events": _lines(
            [*map(_event_to_json, events), *map(_approval_to_json, history.approvals)]
        ),
        "checks": _lines(_check_to_json(check, orders) for check in history.checks),
        "batches": _lines(record_to_json(record, orders) for record in history.records),
    }
    fields = {key: _compact(value) for key, value in head.items()} | lists
    return "{\n" + ",\n".join(f"{_compact(key)}:{text}" for key, text in fields.items()) + "\n}\n"


def _compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def _lines(items: Iterable[Json]) -> str:
    return "[" + ",".join(f"\n{_compact(item)}" for item in items) + "\n]"


def _event_to_json(event: Event) -> Json:
    if (batch := event.batch) is None:
        return event.stored
    fields = {"event": event.kind, "name": batch.name, "time": time_to_json(batch.time)["time"]}
    return event.stored | fields | {"digest": batch.digest}


def _approval_to_json(approval: Approval) -> Json:
    batch = {"name": approval.name, **time_to_json(approval.time), "digest": approval.digest}
    return approval.stored or {"event": APPROVE, **batch, "note": approval.note, "at": approval.at}


def _check_to_json(check: Check, orders: KeyOrders) -> Json:
    return check.stored or {
        "name": check.name,
        **time_to_json(check.time),
        "digest": check.digest,
        "outcome": check.outcome,
        "pvalue": check.pvalue,
        "alpha": check.alpha,
        "effect": check.effect,
        "findings": check.findings,
        **({"batch": record_to_json(check.rejected, orders)} if check.rejected else {}),
    }


@collector_paused()
def from_text(text: str | bytes, source: str) -> History:
    """Any text gives a history, or a `ConfigurationError` of one line."""
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise _damaged(source, f"it is not whole JSON: {error}") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise ConfigurationError(
            f"{source} is not a baseline. Name a file that `odsup learn` or Baseline.save wrote."
        )
    try:
        version = whole_number(fields, "format_version", 1)
        if version > VERSION:
            raise ConfigurationError(
                f"The baseline {source} has format_version {version}; this release reads versions "
                f"1 to {VERSION}. Upgrade odsup-ge."
            )
        return _history(migrated(fields) if version in OLD_VERSIONS else fields)
    except DamageError as error:
        raise _damaged(source, str(error)) from None


def _damaged(source: str, reason: str) -> ConfigurationError:
    return ConfigurationError(
        f"The baseline {source} is damaged ({reason}). Restore it, or learn it again."
    )


def _history(fields: Json) -> History:
    list_of(fields, "group_metrics", str)
    if INDEX.keys().isdisjoint(list_of(fields, "metrics", str)):
        raise DamageError("it names no known metric")
    settings = Settings(
        columns=tuple(list_of(fields, "columns", str | int)),
        order_by=tuple(list_of(fields, "order_by", str | int)),
        by=tuple(list_of(fields, "by", str | int)),
        seed=whole_number(fields, "seed", 0, float("inf")),
        window=_window(fields),
        show_values=typed(fields, "show_values", bool),
        **_rules(fields),
    )
    orders, checks = KeyOrders.of(fields), list_of(fields, "checks", dict)
    records = records_from_json(list_of(fields, "batches", dict), orders)
    if any(bool(record.extremes) != bool(settings.by) for record in records):
        raise DamageError("its batches do not match 'by'")
    batches = [optional(check, "batch", dict) for check in checks]
    rejected = iter(records_from_json([batch for batch in batches if batch], orders))
    events = list_of(fields, "events", dict)
    by_identity = {record.identity: record for record in records}
    return History(
        settings,
        in_time_order(records),  # a merge in git may have put them otherwise
        tuple(_event(event, by_identity) for event in events if event.get("event") != APPROVE),
        tuple(
            _check(check, next(rejected) if batch else None)
            for check, batch in zip(checks, batches, strict=True)
        ),
        tuple(list_of(fields, "retired", str)),
        {key: value for key, value in fields.items() if key not in _LISTS},
        tuple(_approval(event) for event in events if event.get("event") == APPROVE),
    )


def _rules(fields: Json) -> Json:
    """Earlier releases wrote none, or only `ignore`."""
    stored: Json = {"ignore": [], "warn": [], "tolerance": {}, "holidays": []} | fields
    rules = {name: list_of(stored, name, str) for name in RULE_OPTIONS if name != "tolerance"}
    try:
        given = rules | {"tolerance": typed(stored, "tolerance", dict)}
        return {name: valid_option(name, value) for name, value in given.items()}
    except ConfigurationError as error:
        raise DamageError(str(error).rstrip(".")) from None


def _approval(fields: Json) -> Approval:
    name, digest, at = (typed(fields, key, str) for key in ("name", "digest", "at"))
    return Approval(name, time_from_json(fields), digest, optional(fields, "note", str), at, fields)


def _window(fields: Json) -> int | None:
    is_default = typed(fields, "window", int | None) is None
    return None if is_default else whole_number(fields, "window", FEWEST_BATCHES, 2**128)


def _event(fields: Json, records: dict[Identity, BatchRecord]) -> Event:
    """An event. One of an unknown kind, or about a batch that has gone, is kept and not applied."""
    if (kind := typed(fields, "event", str)) != ACCEPT:
        return Event(kind, None, fields)
    time = time_from_json({"time": fields.get("time"), "time_from": ""})
    identity = (typed(fields, "digest", str), time.instant if time else None)
    return Event(kind, records.get(identity), fields)


def _check(fields: Json, rejected: BatchRecord | None) -> Check:
    return Check(
        name=typed(fields, "name", str),
        time=time_from_json(fields),
        digest=typed(fields, "digest", str),
        outcome=typed(fields, "outcome", str),
        pvalue=typed(fields, "pvalue", float | int),
        alpha=typed(fields, "alpha", float | int),
        effect=typed(fields, "effect", float | int),
        findings=list_of(fields, "findings", dict),
        rejected=rejected,
        stored=fields,
    )
