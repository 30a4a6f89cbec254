"""Findings about how a batch was delivered: its number of rows, its clocks, and stale copies."""

from __future__ import annotations

import numpy as np

from odsup_ge._results import Finding
from odsup_ge.baseline.timeline import periods_off
from odsup_ge.engine.arrays import Array
from odsup_ge.explain.comparison.comparison import OF_DELIVERY, TABLE, Comparison
from odsup_ge.explain.comparison.expected import with_metric
from odsup_ge.explain.draft import Draft, Scope
from odsup_ge.metrics.catalog import INDEX, METRICS
from odsup_ge.metrics.metric import Transform

_ROWS, _COPY, _MIDDLE = INDEX["rows"], INDEX["rows.stale"], INDEX["clock.middle"]
CUT_SHORT = "Look for a load that was cut short."
_EXACTLY = 0.25  # of a period, by which the middle of a batch's rows may vary
# What is wrong with a clock if its metric is too high, and if it is too low; and what to look for.
_CLOCK_WORDS = {
    "clock.stray": ("has times that are far from the rest", "", "Look for a default such as 1970."),
    "clock.unit": (
        "has larger numbers than expected",
        "has smaller numbers than expected",
        "Look for seconds that became milliseconds, or the reverse.",
    ),
    "clock.middle": (
        "is later than expected",
        "is earlier than expected",
        "Look for a change of time zone, or for a part of the period that is missing.",
    ),
    "clock.last": (
        "ends later than expected",
        "ends earlier than expected",
        "Look for a change of time zone, or for a load that stopped early.",
    ),
    "clock.first": (
        "starts later than expected",
        "starts earlier than expected",
        "Look for lost rows, or for late ones from an earlier period.",
    ),
    "clock.gap": ("has a longer gap than expected", "", "Look for an outage."),
    "calendar": (
        "does not follow from the batch's time, as it did in past batches",
        "",
        "Look for a value that was not brought up to date, or for a wrong batch_time.",
    ),
}


def delivery_findings(comparison: Comparison, limit: float, scope: Scope) -> list[Draft]:
    """Those with an adjusted p-value of `limit` or less. A stale batch needs no other."""
    gaps, _, adjusted = comparison.scores.departures
    departs = (adjusted <= limit) & OF_DELIVERY
    spacing = comparison.forecast.series.timeline.spacing

    def draft(kind: str, subject: int, metric: int, opening: str, hint: str) -> Draft:
        columns = [] if metric in (_ROWS, _COPY) else [_clock_name(comparison, subject)]
        effect = _effect(gaps[subject, metric], metric, spacing)
        finding = Finding(
            kind=kind,
            columns=columns,
            pvalue=1.0,
            effect=effect,
            row=None,
            lag=None,
            message=f"{opening} {hint}",
        )
        return with_metric(
            Draft(finding=finding, opening=opening), comparison, subject, metric, scope
        )

    again = "Look for a file that was delivered again, or for a wrong batch_time."
    clocks = [
        subject
        for subject in (TABLE, *range(len(departs) - 1))
        if _of_clock(departs[subject]).any()
    ]
    for subject in clocks:
        if departs[subject, _MIDDLE] and periods_off(gaps[subject, _MIDDLE], spacing) < 0:
            name = _clock_name(comparison, subject)
            opening = f"The batch is stale: by {name!r}, its rows are from before its period."
            hint = _one_period_off(gaps[:, _MIDDLE] / spacing, subject) or again
            return [draft("stale_batch", subject, _MIDDLE, opening, hint)]
    if departs[TABLE, _COPY]:
        return [
            draft(
                "stale_batch",
                TABLE,
                _COPY,
                "The batch is stale: it has the same rows as an earlier one.",
                again,
            )
        ]

    found = []
    if departs[TABLE, _ROWS]:
        more, hint = (
            ("more", "Look for a load that ran twice.")
            if gaps[TABLE, _ROWS] > 0
            else ("fewer", CUT_SHORT)
        )
        found.append(
            draft("row_count", TABLE, _ROWS, f"The batch has {more} rows than expected.", hint)
        )
    for subject in clocks:
        metric = int(np.flatnonzero(_of_clock(departs[subject]))[0])
        higher, lower, hint = _CLOCK_WORDS[METRICS[metric].key]
        how = higher if gaps[subject, metric] > 0 else lower
        noun = "column" if metric == INDEX["calendar"] else "clock"
        opening = f"The {noun} {_clock_name(comparison, subject)!r} {how}."
        if METRICS[metric].transform is Transform.TIME:
            hint = _one_period_off(gaps[:, _MIDDLE] / spacing, subject) or hint
        found.append(draft("clock", subject, metric, opening, hint))
    return found


def _one_period_off(periods: Array, subject: int) -> str | None:
    """Schedulers differ on whether a run is named for the period that has ended or for the next.

    `periods` says how late each subject's clock is. A wrong `batch_time` leaves none on time.
    """
    if not abs(abs(periods[subject]) - 1) < _EXACTLY or (np.abs(periods) < _EXACTLY).any():
        return None
    if periods[subject] > 0:
        return "It is exactly one period ahead, so batch_time may be the cause."
    return "It is exactly one period behind: batch_time may be the cause, or a repeated file."


def _of_clock(metrics: Array) -> Array:
    return np.asarray(metrics & ~np.isin(np.arange(len(metrics)), (_ROWS, _COPY)))


def _clock_name(comparison: Comparison, subject: int) -> str:
    return comparison.order_key if subject == TABLE else comparison.names[subject]


def _effect(gap: float, metric: int, spacing: float) -> float:
    """The share of the rows, or of the period, that is wrong."""
    match METRICS[metric].transform:
        case Transform.COUNT | Transform.SIZE:
            return float(-np.expm1(-abs(gap)))
        case Transform.TIME:
            return float(np.fmin(abs(gap) / spacing, 1))
        case Transform.SHARE:
            return float(np.sin(gap) ** 2)
        case _:
            return 1.0
