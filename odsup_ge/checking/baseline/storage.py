"""A baseline as JSON, with one batch on each line so that git shows which came and went."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from odsup_ge.checking.baseline.measures import INDEX, KEYS
from odsup_ge.checking.baseline.profile import BatchProfile
from odsup_ge.checking.baseline.tuning import Keeping
from odsup_ge.engine.arrays import Array
from odsup_ge.errors import ConfigurationError

FORMAT = "odsup-baseline"
# Only a baseline with `by` needs the second, which makes a release that knows no groups refuse it.
UNGROUPED, GROUPED = FORMAT_VERSIONS = (1, 2)
_LABEL = re.compile("[0-9a-f]{8}")


@dataclass(frozen=True, eq=False)
class Stored:
    """All that a baseline is."""

    columns: tuple[str | int, ...]
    order_by: tuple[str | int, ...]
    seed: int
    window: int = Keeping.WINDOW
    batches: tuple[BatchProfile, ...] = ()  # oldest first
    retired: tuple[str, ...] = ()  # digests of batches that have left the window
    by: tuple[str | int, ...] = ()


def to_text(stored: Stored) -> str:
    head = {
        "format": FORMAT,
        "format_version": GROUPED if stored.by else UNGROUPED,
        "columns": stored.columns,
        "order_by": stored.order_by,
        **({"by": stored.by} if stored.by else {}),
        "seed": stored.seed,
        "window": stored.window,
        "measures": KEYS,
        "retired": stored.retired,
    }
    fields = "".join(f'"{key}":{_compact(value)},\n' for key, value in head.items())
    batches = ",\n".join(_compact(_batch_to_json(batch)) for batch in stored.batches)
    return f'{{\n{fields}"batches":[\n{batches}\n]}}\n'


def _compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def _batch_to_json(batch: BatchProfile) -> dict[str, Any]:
    *rows, table = _rows(batch.values)
    columns = {
        name: {"type": kind, "values": row}
        | ({"labels": batch.labels[name]} if name in batch.labels else {})
        for (name, kind), row in zip(batch.types.items(), rows, strict=True)
    }
    facts = {"name": batch.name, "digest": batch.digest, "n_rows": batch.n_rows}
    facts |= {"columns": columns, "table": table}
    if batch.lows is not None:
        *rows, facts["table_lows"] = _rows(batch.lows)
        for column, row in zip(columns.values(), rows, strict=True):
            column["lows"] = row
    return facts


def _rows(values: Array) -> list[Any]:
    return [[None if x != x else int(x) if x == 0 else x for x in row] for row in values.tolist()]


def from_text(text: str | bytes, source: str) -> Stored:
    """Measures that this release lacks are ignored, and those that the file lacks are unknown."""
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise _damaged(source, f"it is not whole JSON: {error}") from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise ConfigurationError(
            f"{source} is not a baseline. Name a file that `odsup learn` or Baseline.save wrote."
        )
    if (version := stored.get("format_version")) not in FORMAT_VERSIONS:
        raise ConfigurationError(
            f"The baseline {source} has format_version {version!r}; this release reads versions "
            f"{UNGROUPED} and {GROUPED}. Upgrade odsup-ge."
        )
    try:
        keys = _list_of(stored, "measures", str)
        if not set(keys) & set(KEYS):
            raise ValueError("it names no known measure")
        by = tuple(_list_of(stored, "by", str | int)) if version == GROUPED else ()
        batches = _list_of(stored, "batches", dict)
        return Stored(
            tuple(_list_of(stored, "columns", str | int)),
            tuple(_list_of(stored, "order_by", str | int)),
            _whole_number(stored, "seed", 0),
            _whole_number(stored, "window", Keeping.FEWEST_BATCHES),
            tuple(_batch_from_json(batch, keys, bool(by)) for batch in batches),
            tuple(_list_of(stored, "retired", str)),
            by,
        )
    except KeyError as error:
        raise _damaged(source, f"it lacks {error}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise _damaged(source, str(error)) from None


def _damaged(source: str, reason: str) -> ConfigurationError:
    return ConfigurationError(
        f"The baseline {source} is damaged ({reason}). Restore it, or learn it again."
    )


def _batch_from_json(batch: dict[str, Any], keys: list[str], is_grouped: bool) -> BatchProfile:
    columns = _typed(batch, "columns", dict)
    if not columns:
        raise ValueError("a batch has no columns")
    return BatchProfile(
        digest=_typed(batch, "digest", str),
        name=_typed(batch, "name", str),
        n_rows=_whole_number(batch, "n_rows", 1),
        types={name: _typed(column, "type", str | None) for name, column in columns.items()},
        values=_values(batch, keys, "values", "table"),
        lows=_values(batch, keys, "lows", "table_lows") if is_grouped else None,
        labels={name: _labels(column) for name, column in columns.items() if "labels" in column},
    )


_NUMBER = float | int | None


def _values(batch: dict[str, Any], keys: list[str], of_column: str, of_table: str) -> Array:
    rows = [_list_of(column, of_column, _NUMBER) for column in batch["columns"].values()]
    rows.append(_list_of(batch, of_table, _NUMBER))
    if any(len(row) != len(keys) for row in rows):
        raise ValueError("a list of values does not match the measures")
    given, values = np.array(rows, float), np.full((len(rows), len(KEYS)), np.nan)
    if np.isinf(given).any():
        raise ValueError("a value is infinite")
    known = [place for place, key in enumerate(keys) if key in INDEX]
    values[:, [INDEX[keys[place]] for place in known]] = given[:, known]
    return values


def _labels(column: dict[str, Any]) -> dict[str, int]:
    labels = _typed(column, "labels", dict)
    if not all(map(_LABEL.fullmatch, labels)):
        raise ValueError("a label is not a hash")
    return {label: _whole_number(labels, label, 1) for label in labels}


def _typed(record: dict[str, Any], key: str, kind: Any) -> Any:
    if not isinstance(record[key], kind):
        raise TypeError(f"{key!r} is of the wrong type")
    return record[key]


def _list_of(record: dict[str, Any], key: str, kind: Any) -> list[Any]:
    items: list[Any] = _typed(record, key, list)
    if not all(isinstance(item, kind) for item in items):
        raise TypeError(f"{key!r} holds an item of the wrong type")
    return items


def _whole_number(record: dict[str, Any], key: str, least: int) -> int:
    if not least <= _typed(record, key, int) < 2**128:
        raise ValueError(f"{key!r} is out of range")
    return int(record[key])
