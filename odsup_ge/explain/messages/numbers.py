"""Numbers and lists as they stand in a message."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from odsup_ge.explain.tuning import Showing

NAMES_SHOWN, ROWS_SHOWN = 4, 8


def listed_names(columns: list[str]) -> str:
    shown = [repr(name) for name in columns[: NAMES_SHOWN + 1]]
    if len(columns) > NAMES_SHOWN + 1:
        shown.pop()
        shown.append(f"{len(columns) - NAMES_SHOWN:,} others")
    return conjoined(shown)


def conjoined(parts: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def listed_rows(rows: Sequence[int]) -> str:
    shown = [f"{row:,}" for row in rows[:ROWS_SHOWN]]
    last = f"{len(rows) - ROWS_SHOWN} more" if len(rows) > ROWS_SHOWN else shown.pop()
    mark = "; " if max(rows) > 999 else ", "  # such numbers have commas of their own
    return f"{mark.join(shown)} and {last}"


def times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count) or f"{count:,} times"


def roughly(number: float, digits: int | None = None) -> str:
    """By default to two digits, or to one from 5 on, as befits a factor that is an estimate."""
    if digits is None and number >= 5 and abs(np.log10(number) - round(np.log10(number))) < 0.05:
        number = 10 ** round(np.log10(number))  # as most changes of units are
    rounded = float(f"{number:.{digits or (1 if abs(number) >= 5 else 2)}g}")
    return f"{rounded:,.0f}" if 1000 <= abs(rounded) < 1e15 else f"{rounded:g}"


def percent(share: float) -> str:
    """Never 0% or 100% unless it is so."""
    rounded = round(100 * share)
    return f"{100 * share:.1f}%" if rounded in (0, 100) and 0 < share < 1 else f"{rounded}%"


def figures(numbers: Sequence[float]) -> list[str]:
    """To four digits, or as many more as it takes to tell how far each is from the next."""
    known = np.array([number for number in numbers if np.isfinite(number)])
    gaps = np.abs(np.diff(known))
    ratio = np.abs(known).max() / gaps[gaps > 0].min() if gaps.any() else 1
    digits = int(np.clip(np.log10(ratio) + 2, Showing.DIGITS, 15))
    are_whole = bool((known == known.round()).all())
    return [_figure(float(number), digits, are_whole) for number in numbers]


def _figure(number: float, digits: int, is_whole: bool) -> str:
    if not np.isfinite(number):
        return "null"
    if number and not 1e-4 <= abs(number) < 1e15:
        return f"{number:.{digits}g}"
    places = 0 if is_whole or not number else digits - 1 - int(np.floor(np.log10(abs(number))))
    return f"{number + 0.0:,.{max(places, 0)}f}"
