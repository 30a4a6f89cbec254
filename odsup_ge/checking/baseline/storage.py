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
from odsup_ge.errors import ConfigurationError

FORMAT, FORMAT_VERSION = "odsup-baseline", 1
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


def to_text(stored: Stored) -> str:
    head = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "columns": stored.columns,
        "order_by": stored.order_by,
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
    rows = [
        [None if x != x else int(x) if x == 0 else x for x in row] for row in batch.values.tolist()
    ]
    columns = {
        name: {"type": kind, "values": row}
        | ({"labels": batch.labels[name]} if name in batch.labels else {})
        for (name, kind), row in zip(batch.types.items(), rows, strict=False)
    }
    facts = {"name": batch.name, "digest": batch.digest, "n_rows": batch.n_rows}
    return facts | {"columns": columns, "table": rows[-1]}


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
    if (version := stored.get("format_version")) != FORMAT_VERSION:
        raise ConfigurationError(
            f"The baseline {source} has format_version {version!r}; this release reads version "
            f"{FORMAT_VERSION}. Upgrade odsup-ge."
        )
    try:
        keys = _list_of(stored, "measures", str)
        if not set(keys) & set(KEYS):
            raise ValueError("it names no known measure")
        return Stored(
            tuple(_list_of(stored, "columns", str | int)),
            tuple(_list_of(stored, "order_by", str | int)),
            _whole_number(stored, "seed", 0),
            _whole_number(stored, "window", Keeping.FEWEST_BATCHES),
            tuple(_batch_from_json(batch, keys) for batch in _list_of(stored, "batches", dict)),
            tuple(_list_of(stored, "retired", str)),
        )
    except KeyError as error:
        raise _damaged(source, f"it lacks {error}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise _damaged(source, str(error)) from None


def _damaged(source: str, reason: str) -> ConfigurationError:
    return ConfigurationError(
        f"The baseline {source} is damaged ({reason}). Restore it, or learn it again."
    )


def _batch_from_json(batch: dict[str, Any], keys: list[str]) -> BatchProfile:
    columns = _typed(batch, "columns", dict)
    if not columns:
        raise ValueError("a batch has no columns")
    rows = [_list_of(column, "values", _NUMBER) for column in columns.values()]
    rows.append(_list_of(batch, "table", _NUMBER))
    if any(len(row) != len(keys) for row in rows):
        raise ValueError("a list of values does not match the measures")
    given, values = np.array(rows, float), np.full((len(rows), len(KEYS)), np.nan)
    if np.isinf(given).any():
        raise ValueError("a value is infinite")
    known = [place for place, key in enumerate(keys) if key in INDEX]
    values[:, [INDEX[keys[place]] for place in known]] = given[:, known]
    return BatchProfile(
        digest=_typed(batch, "digest", str),
        name=_typed(batch, "name", str),
        n_rows=_whole_number(batch, "n_rows", 1),
        types={name: _typed(column, "type", str | None) for name, column in columns.items()},
        values=values,
        labels={name: _labels(column) for name, column in columns.items() if "labels" in column},
    )


_NUMBER = float | int | None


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
