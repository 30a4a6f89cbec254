"""Typed fields and rows of numbers in a baseline's JSON. What does not fit raises `DamageError`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.engine.arrays import EXACT_INTEGERS, Array

_LARGEST = 1e150  # its square is still finite
_ROWS_AT_A_TIME = 10_000


class DamageError(ValueError):
    """Its message is a clause, such as "it lacks 'batches'"."""


def typed(fields: dict[str, Any], key: str, kind: Any) -> Any:
    if key not in fields:
        raise DamageError(f"it lacks {key!r}")
    if not isinstance(fields[key], kind):
        raise DamageError(f"{key!r} is of the wrong type")
    return fields[key]


def optional(fields: dict[str, Any], key: str, kind: Any) -> Any:
    return None if fields.get(key) is None else typed(fields, key, kind)


def list_of(fields: dict[str, Any], key: str, kind: Any) -> list[Any]:
    items: list[Any] = typed(fields, key, list)
    if not all(isinstance(item, kind) for item in items):
        raise DamageError(f"{key!r} holds an item of the wrong type")
    return items


def whole_number(fields: dict[str, Any], key: str, least: int, most: float = EXACT_INTEGERS) -> int:
    if not least <= typed(fields, key, int) <= most:
        raise DamageError(f"{key!r} is out of range")
    return int(fields[key])


def row_text(numbers: Sequence[float | None]) -> str:
    """Numbers between commas, with nothing for an unknown one: "0.25,,3".

    As text, a row is shorter than a JSON list, and a long history is read several times faster.
    """
    cells = ["" if x is None or x != x else repr(x).removesuffix(".0") for x in numbers]
    return ",".join(cells).rstrip(",")


def parsed_rows(rows: Sequence[str], places: Array, width: int) -> Array:
    """As (row, width). A row's nth number goes to `places[n]`, or is left out if that is -1."""
    table = np.full((len(rows), width + 1), np.nan)
    for start in range(0, len(rows), _ROWS_AT_A_TIME):
        try:
            text = pa.array(rows[start : start + _ROWS_AT_A_TIME], pa.large_string())
            split = pc.split_pattern(text, ",")
            cells, firsts = split.flatten(), split.offsets.to_numpy()
            filled = np.flatnonzero(pc.binary_length(cells).to_numpy())
            numbers = cells.take(filled).cast(pa.float64()).to_numpy()
        except (pa.ArrowInvalid, UnicodeError):
            raise DamageError("a row of values holds something other than numbers") from None
        owners = np.repeat(np.arange(len(text)), np.diff(firsts))[filled]
        positions = filled - firsts[owners]
        if (positions >= len(places)).any():
            raise DamageError("a row of values does not match the metrics")
        if not (np.abs(numbers) <= _LARGEST).all():
            raise DamageError("a value is out of range")
        table[start + owners, places[positions]] = numbers
    return table[:, :width]
