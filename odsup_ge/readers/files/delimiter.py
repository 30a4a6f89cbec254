"""Work out what separates the fields of a text file."""

from __future__ import annotations

import csv
from collections import Counter

import pyarrow as pa

from odsup_ge.tables.spelling.conventions import matches
from odsup_ge.tables.spelling.numbers import NUMBER

# In order of preference: a comma in every row may well be a decimal comma.
_CANDIDATES = "\t;|,"


def detect_delimiter(lines: list[str]) -> str:
    """The delimiter that gives the most lines one and the same number of fields.

    `csv.Sniffer` is not used, as titles and decimal commas mislead it.
    """
    lines = [line for line in lines if line.strip()]
    agreement = {delimiter: _agreement(lines, delimiter) for delimiter in _CANDIDATES}
    best = max(_CANDIDATES, key=agreement.__getitem__)
    if agreement[best] and best != ",":
        return best
    if _is_one_column_of_numbers(lines):
        return ";"
    return " " if not agreement[best] and _is_spaced_numbers(lines) else ","


def _agreement(lines: list[str], delimiter: str) -> int:
    widths = [len(row) for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)]
    usual = Counter(widths[len(widths) // 2 :]).most_common(1)
    return widths.count(usual[0][0]) if usual and usual[0][0] > 1 else 0


def _is_one_column_of_numbers(lines: list[str]) -> bool:
    """Whether the commas in the lines are inside numbers, under a header with a single name."""
    stripped = pa.array([line.strip() for line in lines], pa.string())
    is_number = matches(stripped, NUMBER)
    if is_number.sum() <= len(lines) / 2 or is_number[0]:
        return False
    first = int(is_number.argmax())
    return "," not in lines[first - 1] and any("," in line for line in lines[first:])


def _is_spaced_numbers(lines: list[str]) -> bool:
    plain = (line.strip() for line in lines if not line.startswith("#"))
    rows = list(csv.reader(plain, delimiter=" ", skipinitialspace=True))
    widths = {len(row) for row in rows[1:] or rows}
    if len(widths) != 1 or len(rows[0]) == 1 or widths.pop() - len(rows[0]) not in (0, 1):
        return False  # R writes no name above the names of its rows
    return bool(matches(pa.array(rows[-1]), NUMBER).mean() >= 0.5)
