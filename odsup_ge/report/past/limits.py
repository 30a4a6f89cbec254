"""What a pass means, column by column: the smallest changes that reject, as figures and words."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.detectable import SMALLEST
from odsup_ge.checking.past.overview import Overview
from odsup_ge.checking.rules import Rule
from odsup_ge.engine.arrays import Array
from odsup_ge.messages.numbers import percent, roughly
from odsup_ge.metrics.batch_metrics import WATCHED, ColumnRole

Pair = tuple[float | None, float | None]  # downwards and upwards; None where no change rejects
_IGNORED = "ignored"


class ColumnLimits(NamedTuple):
    """A column's level has a factor if its values have one sign, and otherwise a shift."""

    column: str
    factor: Pair | None
    shift: Pair | None  # in standard deviations
    nulls: tuple[float, float | None] | None  # the expected share, and the least that rejects
    level_text: str
    nulls_text: str


class RowLimits(NamedTuple):
    expected: int
    rejected: Pair | None
    text: str


def opening(overview: Overview) -> str:
    when = f", for {overview.next_time}," if overview.next_time else ""
    return f"The next batch{when} would be rejected for these changes, nine times in ten"


def caveats(overview: Overview) -> list[str]:
    notes = ["These limits leave out min_effect, which can let larger changes pass."]
    notes *= bool(overview.options.min_effect)
    if overview.history.settings.by:
        notes.append("These are the limits of the whole batch. Its groups can only add to them.")
    return notes


def row_limits(overview: Overview) -> RowLimits:
    expected, fewer, more = overview.detectable.rows.tolist()
    if _is_ignored(overview, "row_count", None):
        return RowLimits(round(expected), None, _IGNORED)
    limits = _pair(np.array([np.floor(fewer), np.ceil(more)]))
    sides = [
        f"{limit:,.0f} or {word}" + f" ({_signed(limit / max(expected, 1) - 1)})"
        for limit, word in zip(limits, ("fewer", "more"), strict=True)
        if limit is not None
    ]
    text = f"{', or '.join(sides) or 'no number'}, where {expected:,.0f} are expected"
    return RowLimits(round(expected), limits, text)


def column_limits(overview: Overview) -> list[ColumnLimits]:
    found, limits = overview.detectable, []
    for place, (name, column) in enumerate(found.columns.items()):
        if column.type == WATCHED:
            continue
        factor = shift = nulls = None
        level_text, nulls_text = "not judged", _IGNORED
        if any(_is_ignored(overview, kind, name) for kind in ("scale_change", "level_shift")):
            level_text = _IGNORED
        elif column.role is not ColumnRole.DATA or not found.has_mean[place]:
            level_text = ""
        elif found.is_one_signed[place] and np.isfinite(found.factors[place]).any():
            factor = _pair(found.factors[place])
            level_text = _either([_signed(x - 1) for x in factor if x is not None])
        elif np.isfinite(found.shifts[place]).any():
            shift = _pair(found.shifts[place])
            unit = found.deviations[place] if overview.options.show_values else None
            level_text = _shift_text([x for x in shift if x is not None], unit)
        if not _is_ignored(overview, "null_rate", name):
            usual, limit = _pair(found.nulls[place])
            nulls = None if usual is None else (usual, limit)
            nulls_text = "not judged"
            if usual is not None and limit is not None:
                nulls_text = f"{percent(limit)} or more, where {percent(usual)} are expected"
        limits.append(ColumnLimits(name, factor, shift, nulls, level_text, nulls_text))
    return limits


def _is_ignored(overview: Overview, kind: str, column: str | None) -> bool:
    rules = [*overview.history.settings.ignore, *overview.options.ignore]
    matched = Rule.all_of(rules, overview.series.names)
    return any(rule.covers(kind, [column] if column else []) for rule in matched)


def _pair(two: Array) -> Pair:
    down, up = (float(f"{x:.6g}") if np.isfinite(x) else None for x in two)
    return down, up


def _either(sides: list[str]) -> str:
    return "any change" if all(side[1:] == "0%" for side in sides) else " or ".join(sides)


def _signed(change: float) -> str:
    if abs(change) < 2 * SMALLEST:
        return "+0%"
    if not -0.99 < change < 2:
        return f"{roughly(change + 1, 2)} times"
    return f"{'-+'[change > 0]}{roughly(100 * abs(change), 2)}%"


def _shift_text(shifts: list[float], deviation: float | None) -> str:
    if max(map(abs, shifts)) < 2 * SMALLEST:
        return "any change"
    sides = [f"{'-+'[x > 0]}{roughly(abs(x) * (deviation or 1), 2)}" for x in shifts]
    return " or ".join(sides) + ("" if deviation else " standard deviations")
