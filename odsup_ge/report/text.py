"""The verdict as a few lines for a terminal, a log or a failed assertion."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING

from odsup_ge.checking.verdict import Verdict
from odsup_ge.report.outcomes import FileOutcome, overall_status
from odsup_ge.report.phrases import counted, listed, printable
from odsup_ge.report.wording import (
    advice,
    conclusion,
    feed_of,
    figures,
    groups_tested,
    held_against,
    outcome,
    sections,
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
    """The verdict in at most one screen, however many columns and findings there are."""
    result = verdict.result
    order = f"ordered by {listed(result.order_by)}" if result.order_by else "in the order given"
    order = "in any order" if verdict.compared_with else order
    lines = [
        f"{outcome(verdict)}: {printable(conclusion(verdict), _LONGEST_FINDING)} "
        f"({figures(verdict)}).{naming(feed_of(verdict))}",
        f"Tested {counted(result.n_rows, 'row')} and {counted(len(result.columns), 'column')}, "
        f"{order}.",
    ]
    notes = filter(None, [groups_tested(verdict), held_against(verdict)])
    lines += [printable(note, _LONGEST_MESSAGE) for note in notes]
    if result.tied_rows:
        lines.append(f"{result.tied_rows:,} rows tie on that order and were put in a random one.")
    for heading, first, some in sections(verdict):
        findings = [
            f"  {rank}. {with_kind(finding, _LONGEST_FINDING)}"
            for rank, finding in enumerate(some, start=first)
        ]
        lines += [f"{heading}:", *first_lines(findings, _MOST_FINDINGS, "finding")]
    skips = [
        f"Skipped {listed(names)}: {printable(reason, _LONGEST_MESSAGE)}"
        for reason, names in skipped_by_reason(result.skipped_columns).items()
    ]
    warnings = [f"Warning: {printable(text, _LONGEST_MESSAGE)}" for text in result.warnings]
    return [
        *lines,
        *first_lines(skips, _MOST_REASONS, "reason"),
        *first_lines(warnings, _MOST_WARNINGS, "warning"),
        *map(printable, advice(verdict)),
    ]


def learning_lines(learned: Learned, update_option: str = "--update") -> list[str]:
    update, source = learned.update, printable(learned.source)
    done = f"Added {counted(len(update.added), 'batch')} to"
    if update.removed:
        removed = f"emoved {listed([record.name for record in update.removed])} from"
        done = f"{done} and r{removed}" if update.added else f"R{removed}"
    lines = [f"{done} the baseline {source}, which holds {len(learned.baseline):,}."]
    if approval := update.approved:
        batch = approval.time or approval.name
        lines[0] = printable(
            f"Approved the rows that were checked for {batch} in {source}. "
            + "A check of those rows now passes, and later batches are judged as before."
            * (not update.accepted)
        ).rstrip()
    if update.accepted:
        lines[0] += " " + printable(" ".join(learned.baseline._accepted(update)), _LONGEST_LIST)
    if told := update.approved or next(reversed(update.accepted), None):
        lines.append(
            f"To undo that, forget the batch: {printable(_undoing(told.identity, learned))}"
        )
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


def _undoing(identity: tuple[str, float | None], learned: Learned) -> str:
    history = learned.update.history
    name = history.unique_names()[[each.identity for each in history.records].index(identity)]
    if "://" in learned.source:  # which the command cannot open
        return f"IidLearnOperator(baseline={learned.source!r}, forget={name!r})"
    return shlex.join(["odsup", "learn", "--forget", name, "--output", learned.source])


def naming(feed: str) -> str:
    """The end of an alert's first line."""
    return f" The feed is '{printable(feed, 120)}'." * bool(feed)


def written_line(count: int, target: object) -> str:
    return f"Wrote {counted(count, 'offending row')} to {printable(str(target))}."


def error_line(message: str, verb: str = "TEST") -> str:
    return f"COULD NOT {verb}: {printable(message, 1000)}"


def each_lines(outcomes: Sequence[FileOutcome], alpha: float) -> list[str]:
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
        if told := each.verdict.warned if each.verdict.passed else result.findings:
            lines.append(f"    {with_kind(told[0], _LONGEST_FINDING)}")
        elif result.warnings:
            lines.append(f"    Warning: {printable(result.warnings[0], _LONGEST_FINDING)}")
    if len(outcomes) > _MOST_FILES:
        lines.append(f"  ... and {counted(len(outcomes) - _MOST_FILES, 'more file')}.")
    advised = (line for each in outcomes if each.verdict for line in advice(each.verdict))
    return [*lines, *map(printable, dict.fromkeys(advised))]


def first_lines(lines: list[str], most: int, noun: str) -> list[str]:
    if len(lines) <= most:
        return lines
    return [*lines[:most], f"  ... and {counted(len(lines) - most, f'more {noun}')}."]
