"""One batch's record as JSON. Its rows of values follow the lists of metrics in the file's head."""

from __future__ import annotations

from base64 import b64encode
from binascii import a2b_base64
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple, cast

import numpy as np

from odsup_ge._times import as_time, in_zone, zone_name
from odsup_ge.engine.arrays import EXACT_INTEGERS, Array
from odsup_ge.history.batch_times import BatchTime, TimeSource
from odsup_ge.history.json_fields import (
    DamageError,
    each_typed,
    list_of,
    optional,
    parsed_rows,
    row_text,
    typed,
    whole_number,
)
from odsup_ge.history.records import BatchRecord, Json
from odsup_ge.metrics.batch_metrics import WHOLE_ROWS, ColumnSummary, EachGroup, Estimates
from odsup_ge.metrics.catalog import METRICS, metrics_where
from odsup_ge.metrics.labels import Labels
from odsup_ge.metrics.metric import MetricSource
from odsup_ge.metrics.packed_sketches import HASH, PackedSketches
from odsup_ge.tables.profile import Role
from odsup_ge.tables.sketches import Of

_ESTIMATES, _LOWS = ("values", "errors"), ("lows", "low_errors")
# With `by`, the first pair holds the highs of the groups, and this one the whole batch.
_WHOLE = ("whole", "whole_errors")
_OF_CLOCKS = metrics_where(lambda metric: metric.compute.source is MetricSource.CLOCK)
_ROLES = {role.value: role for role in Role}
_SOURCES = {source.value: source for source in TimeSource}


class StoredKeys(NamedTuple):
    """The keys of metrics as a file lists them, which need not be as this release does."""

    keys: list[str]
    places: Array  # of each in this release's arrays, or -1
    width: int  # of those arrays
    n_stored: int  # the keys that the file had, which no row of it may outnumber

    @classmethod
    def of(cls, stored: Sequence[str], known: Sequence[str | None]) -> StoredKeys:
        """New keys go last, so the rows that a file already has stay as they are."""
        keys, index = [*stored, *(key for key in known if key and key not in stored)], [*known]
        places = [index.index(key) if key in index else -1 for key in keys]
        return cls(keys, np.array(places), len(known), len(stored))

    def texts(self, rows: Array) -> list[str]:
        in_order = np.where(self.places < 0, np.nan, rows[:, self.places])
        return [row_text(row) for row in in_order.tolist()]


class KeyOrders(NamedTuple):
    metrics: StoredKeys
    group_metrics: StoredKeys

    @classmethod
    def of(cls, head: Json) -> KeyOrders:
        return cls(
            StoredKeys.of(
                head.get("metrics", []), [m.key if m.is_stored else None for m in METRICS]
            ),
            StoredKeys.of(head.get("group_metrics", []), [m.key for m in METRICS if m.per_group]),
        )


def time_to_json(time: BatchTime | None) -> Json:
    if time is None:
        return {"time": None}
    zone = zone_name(time.moment.tzinfo)
    fields = {"time": time.moment.isoformat(), "time_from": time.source.value}
    return fields | ({"zone": zone} if zone else {})


def time_from_json(fields: Json) -> BatchTime | None:
    if (text := optional(fields, "time", str)) is None:
        return None
    if (moment := as_time(text)) is None:
        raise DamageError("a time is not ISO 8601")
    zone = optional(fields, "zone", str) if moment.tzinfo else None
    source = _SOURCES.get(typed(fields, "time_from", str), TimeSource.PATH)
    return BatchTime(in_zone(moment, zone), source)


def record_to_json(record: BatchRecord, orders: KeyOrders) -> Json:
    if record.stored is not None:
        return record.stored
    subjects: list[Json] = [
        {"type": column.type, "role": column.role.value} for column in record.columns.values()
    ]
    subjects.append({})
    sides = (*record.extremes, record.estimates)
    for fields, estimates in zip((_ESTIMATES, _LOWS, _WHOLE), sides, strict=False):
        for field, rows in zip(fields, estimates, strict=True):
            for subject, text in zip(subjects, orders.metrics.texts(rows), strict=True):
                subject[field] = text
    for subject, column in zip(subjects, record.columns.values(), strict=False):
        subject |= _labels_to_json(column.labels) if column.labels else {}
    places = {name: place for place, name in enumerate([*record.columns, None])}
    for of, name in record.sketches:
        subjects[places[name]][of.value] = b64encode(record.sketches.hashes[of][name]).decode()
        if of is Of.KEYS and name in record.sketches.key_names:
            subjects[places[name]]["key_names"] = list(record.sketches.key_names[name])
    for name, keys in record.warned.items():
        subjects[places[name]]["warned"] = list(keys)
    groups = record.groups and _groups_to_json(record.groups, orders.group_metrics)
    return {
        "name": record.name,
        **time_to_json(record.time),
        "digest": record.digest,
        "n_rows": record.n_rows,
        "columns": dict(zip(record.columns, subjects, strict=False)),
        "table": subjects[WHOLE_ROWS],
        **({"groups": groups} if groups else {}),
    }


def _labels_to_json(labels: Labels) -> Json:
    fields = {"labels": labels.hashes.astype(HASH).tobytes().hex(" ", 4)}
    names = {"label_names": list(labels.names)} if labels.names else {}
    return {**fields, "counts": labels.counts.tolist(), **names}


def _groups_to_json(groups: EachGroup, order: StoredKeys) -> Json:
    """The groups as JSON. The rows of values are each group's columns, group after group."""
    fields: Json = {"ids": list(groups.ids), "n_rows": list(groups.n_rows)}
    for field, rows in zip(_ESTIMATES, groups.estimates, strict=True):
        fields[field] = order.texts(rows.reshape(-1, order.width))
    others = {"names": groups.names, "digests": groups.digests}
    return fields | {field: list(each) for field, each in others.items() if each}


def records_from_json(batches: Sequence[Json], orders: KeyOrders) -> list[BatchRecord]:
    """The numbers of all the batches are parsed together, which is what makes a long file quick."""
    subjects = [_subjects(batch) for batch in batches]
    lows, wholes = (
        _estimates([some * (fields[0] in some[-1]) for some in subjects], fields, orders.metrics)
        for fields in (_LOWS, _WHOLE)
    )
    firsts = _estimates(subjects, _ESTIMATES, orders.metrics)
    return [_record(*each, orders) for each in zip(batches, firsts, lows, wholes, strict=True)]


def _record(
    batch: Json, first: Estimates, lows: Estimates, whole: Estimates, orders: KeyOrders
) -> BatchRecord:
    columns = _columns(batch["columns"])
    extremes = (first, lows) if len(lows.values) else ()
    if not len(whole.values):
        whole = _outside_groups(first, columns) if extremes else first
    subjects = {**batch["columns"], None: batch["table"]}
    return BatchRecord(
        name=typed(batch, "name", str),
        time=time_from_json(batch),
        digest=typed(batch, "digest", str),
        n_rows=whole_number(batch, "n_rows", 0),
        columns=columns,
        estimates=whole,
        sketches=_sketches(subjects),
        groups=_groups(batch, orders.group_metrics),
        warned={n: (*list_of(s, "warned", str),) for n, s in subjects.items() if "warned" in s},
        extremes=extremes,
        stored=batch,
    )


def _outside_groups(highs: Estimates, columns: dict[str, ColumnSummary]) -> Estimates:
    """The whole batch's metrics in an old file. With `by`, it had only keys and clocks."""
    is_skipped = [column.role in (Role.KEY, Role.CLOCK) for column in columns.values()]
    return Estimates(*np.where(np.array([*is_skipped, False])[:, None] | _OF_CLOCKS, highs, np.nan))


def _sketches(subjects: dict[str | None, Json]) -> PackedSketches:
    hashes = {of: _hashes(subjects, of.value) for of in Of}
    key_names = {}
    for name, keys in hashes[Of.KEYS].items():
        fields = subjects[name]
        if names := list_of(fields, "key_names", str | None) if "key_names" in fields else None:
            if len(names) * HASH.itemsize != len(keys):
                raise DamageError("the names of keys do not match their hashes")
            key_names[name] = tuple(names)
    return PackedSketches(hashes, key_names)


def _hashes(subjects: dict[str | None, Json], field: str) -> dict[str | None, bytes]:
    texts = {name: fields[field] for name, fields in subjects.items() if field in fields}
    with suppress(TypeError, ValueError):
        hashes = dict(zip(texts, map(a2b_base64, texts.values()), strict=True))
        if not any(length % HASH.itemsize for length in {*map(len, hashes.values())}):
            return hashes
    raise DamageError("a sketch is not of hashes")


def _subjects(batch: Json) -> list[Json]:
    columns = [*typed(batch, "columns", dict).values()]
    if {*map(type, columns)} != {dict}:
        raise DamageError("a batch has no columns, or one of the wrong type")
    return [*columns, typed(batch, "table", dict)]


def _estimates(
    batches: Sequence[list[Json]], fields: tuple[str, str], order: StoredKeys
) -> list[Estimates]:
    subjects = [*chain.from_iterable(batches)]
    values, errors = each_typed(subjects, fields[0], str), [s.get(fields[1]) for s in subjects]
    if {*map(type, errors)} != {str}:  # formats 1 and 2 kept none
        errors = [optional(subject, fields[1], str) or "" for subject in subjects]
    every = _parsed(values, cast(list[str], errors), order)
    stops = np.cumsum([len(some) for some in batches]).tolist()
    return [
        Estimates(*(part[stop - len(some) : stop] for part in every))
        for some, stop in zip(batches, stops, strict=True)
    ]


def _parsed(values: Sequence[str], errors: Sequence[str], order: StoredKeys) -> Estimates:
    places = order.places[: order.n_stored]
    found = Estimates(*(parsed_rows(rows, places, order.width) for rows in (values, errors)))
    if (found.errors < 0).any():
        raise DamageError("a standard error is negative")
    return found


def _columns(columns: dict[str, Json]) -> dict[str, ColumnSummary]:
    every = [*columns.values()]
    roles, types = each_typed(every, "role", str), each_typed(every, "type", str | None)
    return {
        name: ColumnSummary(kind, _role(role), _labels(fields))
        if "labels" in fields
        else _unlabelled(kind, role)
        for name, fields, kind, role in zip(columns, every, types, roles, strict=True)
    }


def _role(text: str) -> Role:
    return _ROLES.get(text, Role.DATA)


@lru_cache
def _unlabelled(kind: str | None, role: str) -> ColumnSummary:
    """Most columns of most batches are alike, and can share one object."""
    return ColumnSummary(kind, _role(role))


def _labels(fields: Json) -> Labels | None:
    counts = list_of(fields, "counts", int)
    names = list_of(fields, "label_names", str | None) if "label_names" in fields else None
    try:
        hashes = np.frombuffer(bytes.fromhex(typed(fields, "labels", str)), HASH)
    except ValueError:
        raise DamageError("a label is not a hash") from None
    if len(hashes) != len(counts) or len(names or counts) != len(counts):
        raise DamageError("the labels do not match their counts")
    if counts and not 1 <= min(counts) <= max(counts) <= EXACT_INTEGERS:
        raise DamageError("a label's count is out of range")
    return Labels(hashes, np.array(counts), tuple(names) if names else None) if counts else None


def _groups(batch: Json, order: StoredKeys) -> EachGroup | None:
    if (fields := optional(batch, "groups", dict)) is None:
        return None
    ids, n_rows = list_of(fields, "ids", str), list_of(fields, "n_rows", int)
    names: list[Any] | None = optional(fields, "names", list)
    values, errors = (list_of(fields, field, str) for field in _ESTIMATES)
    shape = (len(ids), len(batch["columns"]), order.width)
    digests = list_of(fields, "digests", int) if "digests" in fields else None
    lengths_fit = len(n_rows) == len(names or ids) == len(digests or ids) == len(ids)
    if not (lengths_fit and len(values) == len(errors) == shape[0] * shape[1]):
        raise DamageError("the lists of a batch's groups differ in length")
    estimates = Estimates(*(part.reshape(shape) for part in _parsed(values, errors, order)))
    others = (tuple(each) if each else None for each in (names, digests))
    return EachGroup(tuple(ids), tuple(n_rows), estimates, *others)
