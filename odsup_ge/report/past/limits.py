"""What a pass means, column by column: the smallest changes that reject, as figures and words."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.detectable import SMALLEST
from odsup_ge.baseline.nan_statistics import with_nans
from odsup_ge.baseline.tuning import ORDINARY_FACTOR
from odsup_ge.checking.past.overview import Overview
from odsup_ge.checking.rules import Rule
from odsup_ge.checking.tolerance import Tolerances
from odsup_ge.engine.arrays import Array
from odsup_ge.messages.numbers import percent, roughly
from odsup_ge.metrics.batch_metrics import WATCHED, WHOLE_ROWS, ColumnSummary
from odsup_ge.metrics.catalog import INDEX
from odsup_ge.metrics.metric import arcsine, as_share
from odsup_ge.tables.profile import Role

Pair = tuple[float | None, float | None]  # downwards and upwards; None where no change rejects
_ONLY_WARNS = "only a warning"
_SIGNS = np.array([-1, 1])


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
    batch = "ordinary batch" if overview.options.holidays else "batch"
    return f"The next {batch}{when} would be rejected for these changes, nine times in ten"


def caveats(overview: Overview) -> list[str]:
    options = overview.options
    notes = ["These limits leave out min_effect, which can let larger changes pass."]
    notes *= bool(options.min_effect)
    if overview.history.settings.by:
        notes.append("These are the limits of the whole batch. Its groups can only add to them.")
    if options.tolerance:
        listed = ", ".join(repr(str(each)) for each in options.tolerance)
        notes.append(f"They allow for the tolerance {listed}. A change within it only warns.")
    if options.holidays:
        notes.append(
            "Around a holiday, any number of rows only warns, and so does a level that is within "
            f"a factor of {ORDINARY_FACTOR}."
        )
    return notes


def row_limits(overview: Overview) -> RowLimits:
    expected, *counts = overview.detectable.rows.tolist()
    if excused := _excused(overview, ["row_count"], []):
        return RowLimits(round(expected), None, excused)
    margin = overview.detectable.margins[WHOLE_ROWS, INDEX["rows"]]
    tolerated = expected * (1 + _tolerated(overview, "row_count", [])) * np.exp(_SIGNS * margin)
    fewer, more = _further(np.array(counts), tolerated)
    limits = _pair(np.array([np.floor(fewer) if fewer >= 0 else np.nan, np.ceil(more)]))
    sides = [
        f"{limit:,.0f} or {word}" + f" ({_signed(limit / max(expected, 1) - 1)})"
        for limit, word in zip(limits, ("fewer", "more"), strict=True)
        if limit is not None
    ]
    text = f"{', or '.join(sides) or 'no number'}, where {expected:,.0f} are expected"
    return RowLimits(round(expected), limits, text)


@with_nans
def column_limits(overview: Overview) -> list[ColumnLimits]:
    limits = []
    for place, (name, column) in enumerate(overview.detectable.columns.items()):
        if column.type != WATCHED:
            factor, shift, level_text = _level_limits(overview, place, name, column)
            nulls, nulls_text = _null_limits(overview, place, name)
            limits.append(ColumnLimits(name, factor, shift, nulls, level_text, nulls_text))
    return limits


def _level_limits(
    overview: Overview, place: int, name: str, column: ColumnSummary
) -> tuple[Pair | None, Pair | None, str]:
    found = overview.detectable
    if excused := _excused(overview, ["scale_change", "level_shift"], [name]):
        return None, None, excused
    if column.role is not Role.DATA or not found.has_mean[place]:
        return None, None, ""
    mean, changes = found.means[place], _tolerated(overview, "level_shift", [name])
    margin = found.margins[place, INDEX["mean"]]
    if found.is_one_signed[place] and np.isfinite(found.factors[place]).any():
        tolerated = (1 + changes) * (1 + _SIGNS * margin / abs(mean))
        factors = _further(found.factors[place], tolerated)
        factor = _pair(np.where(factors > 0, factors, np.nan))
        return factor, None, _either([_signed(x - 1) for x in factor if x is not None])
    if np.isfinite(found.shifts[place]).any():
        tolerated = (np.sort(changes * mean) + _SIGNS * margin) / found.deviations[place]
        shift = _pair(_further(found.shifts[place], tolerated))
        unit = found.deviations[place] if overview.options.show_values else None
        return None, shift, _shift_text([x for x in shift if x is not None], unit)
    return None, None, "not judged"


def _null_limits(
    overview: Overview, place: int, name: str
) -> tuple[tuple[float, float | None] | None, str]:
    if excused := _excused(overview, ["null_rate"], [name]):
        return None, excused
    shares = overview.detectable.nulls[place].copy()
    rise = _tolerated(overview, "null_rate", [name])[1]
    if np.isinf(rise) or shares[0] + rise >= 1:
        return None, _ONLY_WARNS
    margin = overview.detectable.margins[place, INDEX["nulls"]]
    tolerated = as_share(np.minimum(arcsine(shares[0] + rise) + margin, np.pi / 2))
    shares[1] = tolerated if tolerated > shares[1] else shares[1]
    usual, limit = _pair(shares)
    if usual is None or limit is None:
        return None if usual is None else (usual, limit), "not judged"
    return (usual, limit), f"{percent(limit)} or more, where {percent(usual)} are expected"


def _excused(overview: Overview, kinds: list[str], columns: list[str]) -> str:
    """What stands in place of the limits, if a rule covers any of those kinds."""
    for rules, text in [(overview.options.ignore, "ignored"), (overview.options.warn, _ONLY_WARNS)]:
        matched = Rule.all_of(rules, overview.series.names)
        if any(rule.covers(kind, columns) for rule in matched for kind in kinds):
            return text
    return ""


def _tolerated(overview: Overview, kind: str, columns: list[str]) -> Array:
    """The signed fall and rise, or NaN if no tolerance applies."""
    every = Tolerances.of(overview.options.tolerance, overview.series.names)
    if (found := every.of_kind(kind, columns)) is None:
        return np.full(2, np.nan)
    return np.asarray(_SIGNS * [np.inf if x is None else x for x in (found.fall, found.rise)])


def _further(limits: Array, tolerated: Array) -> Array:
    """The limit on each side that lies further out. A side with no limit keeps none."""
    return np.where(_SIGNS * tolerated > _SIGNS * limits, tolerated, limits)


def _pair(two: Array) -> Pair:
    down, up = (float(f"{x:.6g}") if np.isfinite(x) else None for x in two)
    return down, up


def _either(sides: list[str]) -> str:
    if not sides:
        return _ONLY_WARNS
    return "any change" if all(side[1:] == "0%" for side in sides) else " or ".join(sides)


def _signed(change: float) -> str:
    if abs(change) < 2 * SMALLEST:
        return "+0%"
    if not -0.99 < change < 2:
        return f"{roughly(change + 1, 2)} times"
    return f"{'-+'[change > 0]}{roughly(100 * abs(change), 2)}%"


def _shift_text(shifts: list[float], deviation: float | None) -> str:
    if not shifts:
        return _ONLY_WARNS
    if max(map(abs, shifts)) < 2 * SMALLEST:
        return "any change"
    sides = [f"{'-+'[x > 0]}{roughly(abs(x) * (deviation or 1), 2)}" for x in shifts]
    return " or ".join(sides) + ("" if deviation else " standard deviations")
