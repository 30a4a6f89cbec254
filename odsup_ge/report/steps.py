"""The step that lets a rejected batch through, as it is taken on each surface."""

from __future__ import annotations

import re
import shlex
from dataclasses import replace

from odsup_ge._times import as_time, time_text
from odsup_ge.checking.verdict import Verdict

_IF_RIGHT = "If these rows are right, "


def for_command(verdict: Verdict, recorded_as: str | None) -> Verdict:
    """The verdict with the command's next step. `recorded_as` names a batch that was recorded."""
    if recorded_as is None:
        flags = "--update-baseline" + " and --batch-time" * (not verdict.result.batch_time)
        return _with_step(verdict, f"check them again with {flags}, and approve them", "TIME")
    return _with_step(verdict, "approve them, and check them again", recorded_as)


def for_airflow(verdict: Verdict, recorded_as: str | None) -> Verdict:
    opening = "approve them, and clear this task"
    if recorded_as is None:
        opening = "run this task again with update_baseline=True, then " + opening
    source, time = _source(verdict), _time(verdict, recorded_as or "TIME")
    if not re.match(r"\w+://", source):
        return _with_step(verdict, opening, time)
    # The command opens no object storage, and a result has the URL without its connection.
    operator = f"IidLearnOperator(baseline={source!r}, approve={time!r}, note='WHY')"
    return _with(verdict, f"{opening}. With this task's connection, run {operator}", "lasting=True")


def for_expectation(verdict: Verdict) -> Verdict:
    """The verdict with the expectation's next step. It cannot know its checkpoint's actions."""
    if not _source(verdict):
        step = "give the expectation the path of its baseline, so that they can be approved."
        return _with(verdict, step, "")
    opening = "approve them once IidLearnAction has recorded this check, and run it again"
    return _with_step(verdict, opening, "TIME")


def for_python(verdict: Verdict) -> Verdict:
    time = repr(_time(verdict, "today"))
    added = time if verdict.result.batch_time else f"name={time}"
    step = f"baseline.updated(batch, {added}).approved({time}, note='WHY')"
    return _with(verdict, f"check them against {step}", "lasting=True")


def _with_step(verdict: Verdict, opening: str, name: str) -> Verdict:
    command = ["odsup", "approve", _source(verdict), _time(verdict, name), "--note", "WHY"]
    return _with(verdict, f"{opening}: {shlex.join(command)}", "--lasting")


def _with(verdict: Verdict, step: str, lasting: str) -> Verdict:
    result = verdict.result
    if verdict.passed or result.baseline is None:
        return verdict
    steps = [_IF_RIGHT + step]
    is_stale = any(each.kind == "stale_batch" for each in verdict.critical)
    if lasting and result.n_rows and not is_stale:  # neither can be accepted
        steps.append(f"Add {lasting} only if later batches will be like this one too.")
    return replace(verdict, steps=steps)


def _source(verdict: Verdict) -> str:
    return str((verdict.result.baseline or {}).get("source") or "")


def _time(verdict: Verdict, otherwise: str) -> str:
    time = as_time(verdict.result.batch_time)
    return time_text(time).replace(" ", "T") if time else otherwise
