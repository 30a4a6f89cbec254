"""The verdict as a few lines for a terminal, a log or a failed assertion."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING

from odsup_ge.checking.verdict import Verdict
from odsup_ge.report.outcomes import Outcome, overall_status
from odsup_ge.report.phrases import counted, listed, printable
from odsup_ge.report.wording import (
    advice,
    conclusion,
    figures,
    findings_heading,
    groups_tested,
    held_against,
    outcome,
    skipped_by_reason,
    with_kind,
)

if TYPE_CHECKING:
    from odsup_ge.checking.baseline_file import Learned

_MOST_FINDINGS = 5
_MOST_REASONS = 4
_MOST_WARNINGS = 3
_MOST_FILES = 10
_LONGEST_MESSAGE, _LONGEST_FINDING, _LONGEST_LIST = 280, 480, 4000


def verdict_lines(verdict: Verdict) -> list[str]:
    """At most one screen, however many columns and findings there are."""
    result = verdict.result
    order = f"ordered by {listed(result.order_by)}" if result.order_by else "in the order given"
    lines = [
        f"{outcome(verdict)}: {conclusion(verdict)} ({figures(verdict)}).",
        f"Tested {counted(result.n_rows, 'row')} and {counted(len(result.columns), 'column')}, "
        f"{order}.",
    ]
    notes = filter(None, [groups_tested(verdict), held_against(verdict)])
    lines += [printable(note, _LONGEST_MESSAGE) for note in notes]
    if result.tied_rows:
        lines.append(f"{result.tied_rows:,} rows tie on that order and were put in a random one.")
    if verdict.significant and result.findings:
        findings = [
            f"  {rank}. {with_kind(finding, _LONGEST_FINDING)}"
            for rank, finding in enumerate(result.findings, start=1)
        ]
        lines += [
            f"{findings_heading(verdict)}:",
            *first_lines(findings, _MOST_FINDINGS, "finding"),
        ]
    skips = [
        f"Skipped {listed(names)}: {printable(reason, _LONGEST_MESSAGE)}"
        for reason, names in skipped_by_reason(result.skipped_columns).items()
    ]
    warnings = [f"Warning: {printable(text, _LONGEST_MESSAGE)}" for text in result.warnings]
    return [
        *lines,
        *first_lines(skips, _MOST_REASONS, "reason"),
        *first_lines(warnings, _MOST_WARNINGS, "warning"),
        *advice(verdict),
    ]


def learning_lines(learned: Learned, update_option: str = "--update") -> list[str]:
    update, source = learned.update, printable(learned.source)
    done = f"Added {counted(len(update.added), 'batch')} to"
    if update.removed:
        removed = f"emoved {listed([record.name for record in update.removed])} from"
        done = f"{done} and r{removed}" if update.added else f"R{removed}"
    lines = [f"{done} the baseline {source}, which holds {len(learned.baseline):,}."]
    if update.accepted:
        name = update.history.unique_names()[update.history.records.index(update.accepted[-1])]
        undo = shlex.join(["odsup", "learn", "--forget", name, "--output", learned.source])
        lines[0] += " " + printable(" ".join(learned.baseline._accepted(update)), _LONGEST_LIST)
        lines.append(f"To undo that, forget the batch: {printable(undo)}")
    if learned.old_copy and learned.is_new:
        lines.append(
            f"This is a new baseline. The old file was kept as {printable(learned.old_copy)}. To "
            f"add to a baseline instead of replacing it, use {update_option}."
        )
    replacements = [printable(text, _LONGEST_MESSAGE) for text in update.replacements]
    warnings = [f"Warning: {printable(text, _LONGEST_MESSAGE)}" for text in learned.warnings]
    lines += first_lines(replacements, _MOST_FILES, "replacement")
    if learned.old_copy and not learned.is_new:
        lines.append(f"The file as it was is kept as {printable(learned.old_copy)}.")
    return [*lines, *first_lines(warnings, _MOST_FILES, "warning")]


def written_line(count: int, target: object) -> str:
    return f"Wrote {counted(count, 'offending row')} to {printable(str(target))}."


def error_line(message: str, verb: str = "TEST") -> str:
    return f"COULD NOT {verb}: {printable(message, 1000)}"


def each_lines(outcomes: Sequence[Outcome], alpha: float) -> list[str]:
    """A summary of files that were tested one by one, those that need attention first."""
    statuses = [each.status for each in outcomes]
    lines = [
        f"{overall_status(outcomes)}: of {counted(len(outcomes), 'file')}, "
        f"{statuses.count('PASSED'):,} passed, {statuses.count('REJECTED'):,} rejected, "
        f"{statuses.count('COULD NOT TEST'):,} not tested "
        f"(alpha = {alpha:g} / {len(outcomes)} for each)."
    ]
    urgent_first = sorted(outcomes, key=lambda each: -each.exit_code)
    for each in urgent_first[:_MOST_FILES]:
        label = f"  {each.status} {printable(each.source, 80)}"
        if each.verdict is None:
            lines.append(f"{label}: {printable(each.error, _LONGEST_MESSAGE)}")
            continue
        result = each.verdict.result
        lines.append(f"{label}: {counted(result.n_rows, 'row')}, {figures(each.verdict)}")
        if result.findings and not each.verdict.passed:
            lines.append(f"    {with_kind(result.findings[0], _LONGEST_FINDING)}")
        elif result.warnings:
            lines.append(f"    Warning: {printable(result.warnings[0], _LONGEST_FINDING)}")
    if len(outcomes) > _MOST_FILES:
        lines.append(f"  ... and {counted(len(outcomes) - _MOST_FILES, 'more file')}.")
    advised = (line for each in outcomes if each.verdict for line in advice(each.verdict))
    return [*lines, *dict.fromkeys(advised)]


def first_lines(lines: list[str], most: int, noun: str) -> list[str]:
    if len(lines) <= most:
        return lines
    return [*lines[:most], f"  ... and {counted(len(lines) - most, f'more {noun}')}."]
