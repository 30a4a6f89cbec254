"""Formats 1 and 2, as the JSON of the present format. Every value and unknown field is kept.

They have no times, errors, roles, events or checks. Format 2 is format 1 with `by`.
"""

from __future__ import annotations

import re
from collections import Counter

from odsup_ge.history.batch_times import time_in_path
from odsup_ge.history.json_fields import DamageError, list_of, optional, row_text, typed
from odsup_ge.history.record_format import time_to_json
from odsup_ge.history.records import Json
from odsup_ge.history.window import DEFAULT_BATCHES
from odsup_ge.metrics.batch_metrics import CLOCK_NUMBERS, WATCHED
from odsup_ge.tables.profile import Role

OLD_VERSIONS = (1, 2)
_LABEL = re.compile("[0-9a-f]{8}")
# A digest, a row number, or the moment at which someone started a DAG: none is the batch's time.
_UNDATED_NAMES = ("batch ", "rows from ", "manual__")


def migrated(old: Json) -> Json:
    keys, batches = list_of(old, "measures", str), list_of(old, "batches", dict)
    by = list_of(old, "by", str | int) if old["format_version"] == 2 else []
    names = [typed(batch, "name", str) for batch in batches]
    times = [None if name.startswith(_UNDATED_NAMES) else time_in_path(name) for name in names]
    uses = Counter(times)  # a date that several names share is that of their folder
    head = {key: value for key, value in old.items() if key != "measures"}
    return head | {
        "by": by,
        "window": None if typed(old, "window", int) == DEFAULT_BATCHES else old["window"],
        "show_values": False,
        "metrics": keys,
        "group_metrics": [],
        "events": [],
        "checks": [],
        "batches": [
            {"name": name, **time_to_json(time if uses[time] == 1 else None)}
            | _batch(batch, keys, bool(by))
            for name, time, batch in zip(names, times, batches, strict=True)
        ],
    }


def _batch(old: Json, keys: list[str], is_grouped: bool) -> Json:
    columns = typed(old, "columns", dict)
    table = {"values": _row(old, "table", keys)}
    if is_grouped:
        table["lows"] = _row(old, "table_lows", keys)
    return {key: value for key, value in old.items() if key != "table_lows"} | {
        "columns": {n: _column(typed(columns, n, dict), keys, is_grouped) for n in columns},
        "table": table,
    }


def _column(old: Json, keys: list[str], is_grouped: bool) -> Json:
    rows = {field: _row(old, field, keys) for field in ["values", *["lows"] * is_grouped]}
    role = _role(typed(old, "type", str | None), dict(zip(keys, old["values"], strict=True)))
    column = {"type": old["type"], "role": role.value} | old | rows
    if (labels := optional(old, "labels", dict)) is not None:
        if not all(map(_LABEL.fullmatch, labels)):
            raise DamageError("a label is not a hash")
        column |= {"labels": " ".join(labels), "counts": list(labels.values())}
    return column


def _row(old: Json, field: str, keys: list[str]) -> str:
    numbers = list_of(old, field, float | int | None)
    if len(numbers) != len(keys):
        raise DamageError("a list of values does not match the measures")
    return row_text(numbers)


def _role(kind: str | None, values: Json) -> Role:
    """Runs were scored in every column but keys and clocks, of which nulls were counted."""
    if kind is None or kind == WATCHED:
        return Role.WORDS if kind else Role.EMPTY
    if values.get("run") is not None or values.get("nulls") is None:
        return Role.DATA
    return Role.CLOCK if kind in ("timestamps", CLOCK_NUMBERS) else Role.KEY
