"""Numbers, cells and lists as they stand in a message."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

NAMES_SHOWN, ROWS_SHOWN = 4, 8
_DIGITS, _LONGEST_TEXT = 4, 40


def listed_names(columns: Sequence[str]) -> str:
    shown = [repr(name) for name in columns[: NAMES_SHOWN + 1]]
    if len(columns) > NAMES_SHOWN + 1:
        shown.pop()
        shown.append(f"{len(columns) - NAMES_SHOWN:,} others")
    return conjoined(shown)


def conjoined(parts: Sequence[str]) -> str:
    """The parts joined, as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def listed_rows(rows: Sequence[int]) -> str:
    shown = [f"{row:,}" for row in rows[:ROWS_SHOWN]]
    last = f"{len(rows) - ROWS_SHOWN} more" if len(rows) > ROWS_SHOWN else shown.pop()
    mark = "; " if max(rows) > 999 else ", "  # such numbers have commas of their own
    return f"{mark.join(shown)} and {last}"


def times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count) or f"{count:,} times"


def roughly(number: float, digits: int = 2) -> str:
    rounded = float(f"{number:.{digits}g}")
    return f"{rounded:,.0f}" if 1000 <= abs(rounded) < 1e15 else f"{rounded:g}"


def percent(share: float) -> str:
    """Never 0% or 100% unless it is so."""
    if 0.99 < share < 1:
        return f"{min(100 * share, 99.9):.1f}%"
    return f"{roughly(100 * round(share, 9))}%"


def figures(numbers: Sequence[float]) -> list[str]:
    """The numbers to four digits, or as many as it takes to tell how far each is from the next."""
    known = np.array([number for number in numbers if np.isfinite(number)])
    gaps = np.abs(np.diff(known))
    ratio = np.abs(known).max() / gaps[gaps > 0].min() if gaps.any() else 1
    digits = int(np.clip(np.log10(ratio) + 2, _DIGITS, 15))
    return [_figure(float(number), digits) for number in numbers]


def _figure(number: float, digits: int) -> str:
    if not np.isfinite(number):
        return "null"
    if not 1e-4 <= abs(number) < 1e15:
        return f"{number + 0.0:.{digits}g}"
    text = f"{number:,.{max(digits - 1 - int(np.floor(np.log10(abs(number)))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def as_text(cell: Any) -> str:
    if isinstance(cell, pd.Timestamp):
        text = cell.isoformat(" ", "auto" if cell.second or cell.microsecond else "minutes")
        return text.replace("+00:00", " UTC").removesuffix(" 00:00")
    text = str(cell).removesuffix(".0") if isinstance(cell, float | np.floating) else str(cell)
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 3] + "..."


def quoted(cell: Any) -> str:
    return repr(as_text(cell)) if isinstance(cell, str) else as_text(cell)
