"""Whether two batches have the same finding. From the second time, a result says that it lasts."""

from __future__ import annotations

from dataclasses import replace
from itertools import takewhile

import numpy as np

from odsup_ge._results import Finding
from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.tuning import Tails
from odsup_ge.checking.verdict import Verdict
from odsup_ge.explain.fault import KIND_OF, OF_SCHEMA
from odsup_ge.history.batch_times import BatchTime
from odsup_ge.history.history import History
from odsup_ge.history.records import Check, Json
from odsup_ge.metrics.catalog import METRICS

_OF_WHOLE_ROWS = ("repeated_rows", "stale_batch")  # whatever columns they list
_MOST_MOVES = 8


def moves_of(finding: Finding, scores: Scores) -> list[str]:
    """The metrics that moved in its columns, such as "mean+", the furthest first.

    One lasting fault may be told as several kinds, and one kind covers opposite faults.
    """
    if finding.kind in (*_OF_WHOLE_ROWS, *map(KIND_OF.get, OF_SCHEMA)):
        return []
    subjects = [place for place, name in enumerate(scores.names) if name in finding.columns]
    gaps, sizes, _ = (part[subjects].ravel() for part in scores.departures)
    moves = [
        METRICS[place % len(METRICS)].key + "-+"[bool(gaps[place] > 0)]
        for place in np.argsort(-sizes, kind="stable")[:_MOST_MOVES]
        if sizes[place] > Tails.NOTABLE
    ]
    if moves or finding.observed is None or not finding.expected:
        return moves
    return [finding.kind + "-+"[finding.observed > finding.expected[0]]]


def is_same_finding(one: Json, other: Json) -> bool:
    """Whether two stored findings are one. Earlier releases stored no "moves"."""
    if subjects_of(one).isdisjoint(subjects_of(other)):
        return False
    ours, theirs = (as_texts(each.get("moves")) for each in (one, other))
    if ours and theirs:
        return ours[0] in theirs or theirs[0] in ours
    return bool(one.get("kind") == other.get("kind"))


def as_texts(stored: object) -> list[str]:
    """A file may have been edited, so no field is taken on trust."""
    return [*map(str, stored)] if isinstance(stored, list) else []


def subjects_of(finding: Json) -> set[str]:
    """What a finding is about: its columns, or its kind if it is about whole rows."""
    columns = [] if finding.get("kind") in _OF_WHOLE_ROWS else as_texts(finding.get("columns"))
    return set(columns) or {f":{finding.get('kind')}"}


def with_repeat_noted(
    verdict: Verdict, history: History, time: BatchTime | None, digest: str
) -> Verdict:
    """The verdict, with a note if the checks before this batch had the same finding."""
    result = verdict.result
    if verdict.passed or not result.findings or result.baseline is None:
        return verdict
    first = verdict.brief_findings()[0]

    def is_earlier(check: Check) -> bool:
        if time is not None and check.time is not None:
            return check.time.instant < time.instant
        return check.digest != digest

    def has_it_too(check: Check) -> bool:
        return check.outcome == "rejected" and any(
            is_same_finding(first, f) for f in check.findings
        )

    run = list(takewhile(has_it_too, filter(is_earlier, reversed(history.checks))))
    if not run:
        return verdict
    note = (
        f"This is the same finding as in every check since {run[-1].time or repr(run[-1].name)}, "
        f"{len(run) + 1} in a row."
    )
    return replace(verdict, result=replace(result, warnings=[note, *result.warnings]))
