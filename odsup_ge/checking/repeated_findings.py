"""A fault that lasts stays red. From the second time, the result says so and how to accept it."""

from __future__ import annotations

import shlex
from dataclasses import replace
from datetime import datetime
from itertools import takewhile

from odsup_ge._times import time_text
from odsup_ge.checking.verdict import Verdict
from odsup_ge.history.history import History
from odsup_ge.history.records import Check


def with_repeat_noted(
    verdict: Verdict, history: History, time: datetime | None, digest: str
) -> Verdict:
    """By the checks that the baseline has recorded, less earlier tries at this same batch."""
    result = verdict.result
    if verdict.passed or not result.findings or result.baseline is None:
        return verdict
    first, instant = result.findings[0], history.declared(time).instant if time else None

    def is_earlier(check: Check) -> bool:
        if instant is not None and check.time is not None:
            return check.time.instant < instant
        return check.digest != digest

    def has_it_too(check: Check) -> bool:
        found = [(each.get("kind"), each.get("columns")) for each in check.findings]
        return check.outcome == "rejected" and (first.kind, first.columns) in found

    run = list(takewhile(has_it_too, filter(is_earlier, reversed(history.checks))))
    if not run:
        return verdict
    command = [
        "odsup",
        "learn",
        "FILE",
        "--output",
        result.baseline["source"] or "BASELINE",
        "--accept",
    ]
    command += ["--batch-time", time_text(time)] if time else []
    note = (
        f"This is the same finding as in every check since {run[-1].time or repr(run[-1].name)}, "
        f"{len(run) + 1} in a row. If the change is intended, accept it: {shlex.join(command)}"
    )
    return replace(verdict, result=replace(result, warnings=[note, *result.warnings]))
