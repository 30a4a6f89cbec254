"""A feed's past in one screen or so, for a terminal or a log."""

from __future__ import annotations

from odsup_ge.checking.past.entries import Entry
from odsup_ge.checking.past.overview import Overview
from odsup_ge.report.past import limits, wording
from odsup_ge.report.phrases import counted, printable
from odsup_ge.report.text import first_lines, naming

_MOST_INCIDENTS, _MOST_CHANGES, _MOST_COLUMNS, _MOST_WARNINGS = 8, 5, 10, 3
_MOST_WARNED, _LONGEST_MESSAGE = 2, 320


def overview_lines(overview: Overview) -> list[str]:
    lines = [
        f"{'BACKTEST' if overview.is_backtest else 'HISTORY'}: {wording.heading(overview)}."
        + naming(wording.feed_of(overview)),
        wording.tally(overview),
        *filter(None, [wording.missing_periods(overview)]),
        *_incident_lines(overview),
        *_warning_lines(overview),
        *_slow_change_lines(overview),
        *_limit_lines(overview),
        *first_lines([f"Warning: {w}" for w in overview.warnings], _MOST_WARNINGS, "warning"),
    ]
    return [printable(line, 2 * _LONGEST_MESSAGE) for line in lines]


def _incident_lines(overview: Overview) -> list[str]:
    """The gravest, in the order of time."""
    if not (every := overview.incidents):
        return []

    def gravity(incident: list[Entry]) -> tuple[bool, float, int]:
        is_pending = bool(wording.ending(overview, incident))
        return not is_pending, min(entry.pvalue or 0 for entry in incident), -len(incident)

    gravest = sorted(every, key=gravity)[:_MOST_INCIDENTS]
    lines = [
        "Incidents:" if len(gravest) == len(every) else f"The {len(gravest)} gravest incidents:"
    ]
    for incident in (each for each in every if each in gravest):
        length = f" ({counted(len(incident), 'batch')})" if len(incident) > 1 else ""
        what = printable(wording.finding_of(incident[0]) or "Rejected.", _LONGEST_MESSAGE)
        what = f"Could not test. {what}" if incident[0].error else what
        ending = wording.ending(overview, incident) or ""
        lines.append(f"  {wording.span(incident)}{length}: {what} {ending}".rstrip())
    return lines


def _warning_lines(overview: Overview) -> list[str]:
    every = overview.warned
    lines = [
        f"  {entry.label}: {printable(entry.warnings[0]['message'], _LONGEST_MESSAGE)}"
        for entry in every[-_MOST_WARNED:]
    ]
    which = "The latest findings" if len(lines) < len(every) else "Findings"
    return [f"{which} that only warned:", *lines] if lines else []


def _slow_change_lines(overview: Overview) -> list[str]:
    changes = [f"  {wording.slow_change(overview, each)}" for each in overview.slow_changes]
    if not changes:
        return [wording.no_slow_change(overview)]
    return ["Slow changes, which reject nothing:", *first_lines(changes, _MOST_CHANGES, "change")]


def _limit_lines(overview: Overview) -> list[str]:
    columns = [
        f"  '{printable(each.column, 40)}': "
        + f"level {each.level_text}; " * bool(each.level_text)
        + f"nulls {each.nulls_text}"
        for each in limits.column_limits(overview)
    ]
    return [
        f"{limits.opening(overview)}:",
        f"  Rows, with batch_time: {limits.row_limits(overview).text}",
        *first_lines(columns, _MOST_COLUMNS, "column"),
        *limits.caveats(overview),
    ]
