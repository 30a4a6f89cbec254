"""Typed fields and rows of numbers in a baseline's JSON. What does not fit raises `DamageError`."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import repeat
from typing import Any

import numpy as np
import pyarrow as pa

from odsup_ge.engine.arrays import EXACT_INTEGERS, Array

_LARGEST = 1e150  # its square is still finite
_ROWS_AT_A_TIME = 1000  # so that the arrays stay in the processor's cache


class DamageError(ValueError):
    """Damage to a file. Its message is a clause, such as "it lacks 'batches'"."""


def typed(fields: dict[str, Any], key: str, kind: Any) -> Any:
    if key not in fields:
        raise DamageError(f"it lacks {key!r}")
    if not isinstance(fields[key], kind):
        raise DamageError(f"{key!r} is of the wrong type")
    return fields[key]


def optional(fields: dict[str, Any], key: str, kind: Any) -> Any:
    return None if fields.get(key) is None else typed(fields, key, kind)


def each_typed(some: Sequence[dict[str, Any]], key: str, kind: Any) -> list[Any]:
    """One field of each of many objects. It is quicker than `typed` on one after another."""
    items = [fields.get(key, ...) for fields in some]
    if all(map(isinstance, items, repeat(kind))):
        return items
    return [typed(fields, key, kind) for fields in some]


def list_of(fields: dict[str, Any], key: str, kind: Any) -> list[Any]:
    items: list[Any] = typed(fields, key, list)
    if not all(map(isinstance, items, repeat(kind))):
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
    """The rows' numbers, as (row, width). A row's nth number goes to `places[n]`, or is left out if
    that is -1."""
    table = np.full((len(rows), width + 1), np.nan)
    for start in range(0, len(rows), _ROWS_AT_A_TIME):
        numbers, owners, positions = _numbers(rows[start : start + _ROWS_AT_A_TIME])
        if (positions >= len(places)).any():
            raise DamageError("a row of values does not match the metrics")
        if not (np.abs(numbers) <= _LARGEST).all():
            raise DamageError("a value is out of range")
        table[start + owners, places[positions]] = numbers
    return table[:, :width]


def _numbers(rows: Sequence[str]) -> tuple[Array, Array, Array]:
    """The numbers of all the cells that are filled, with the row of each and its place there."""
    text = ",".join([*rows, ""]).encode("ascii", "replace")
    commas = np.flatnonzero(np.frombuffer(text, np.uint8) == ord(","))  # one after each cell
    firsts = commas.searchsorted(np.cumsum([0, *map(len, rows)]) + np.arange(len(rows) + 1))
    # Without the commas, the text is the buffer of an Arrow array, and no cell need be copied.
    digits = text.translate(None, b",")
    offsets = np.append(0, commas - np.arange(len(commas)))
    filled = np.flatnonzero(offsets[1:] != offsets[:-1])
    buffers = [None, pa.py_buffer(np.append(offsets[filled], len(digits))), pa.py_buffer(digits)]
    try:
        numbers = pa.Array.from_buffers(pa.large_string(), len(filled), buffers).cast(pa.float64())
    except pa.ArrowInvalid:
        raise DamageError("a row of values holds something other than numbers") from None
    owners = np.repeat(np.arange(len(rows)), np.diff(firsts))[filled]
    return numbers.to_numpy(), owners, filled - firsts[owners]
