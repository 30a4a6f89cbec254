"""What the command prints."""

from __future__ import annotations

import json
import os
import sys
from contextlib import suppress
from typing import TextIO

from odsup_ge.checking.verdict import Verdict
from odsup_ge.report.outcomes import FileOutcome, each_to_dict
from odsup_ge.report.text import each_lines, error_line, verdict_lines


def announce(outcomes: list[FileOutcome], alpha: float, *, each: bool, as_json: bool) -> None:
    first = outcomes[0]
    if as_json:
        result = each_to_dict(outcomes, alpha) if each else first.to_dict()
        print_to(json.dumps(result, allow_nan=False), sys.stdout)
    elif each:
        print_to("\n".join(each_lines(outcomes, alpha)), sys.stdout)
    elif first.verdict:
        print_to("\n".join(verdict_lines(first.verdict)), sys.stdout)
    verdicts = [outcome.verdict for outcome in outcomes if outcome.verdict]
    if not as_json and any(map(_has_values_to_show, verdicts)):
        what = (
            "the values"
            if verdicts[0].compared_with
            else "when each change began, and from what to what"
        )
        print_to(f"Add --show-values to see {what}.", sys.stdout)
    if first.notes:
        print_to("\n".join(first.notes), sys.stderr if as_json else sys.stdout)
    errors = [outcome.error for outcome in outcomes if outcome.verdict is None]
    if errors:
        print_to(error_line(errors[0]), sys.stderr)


def _has_values_to_show(verdict: Verdict) -> bool:
    return not (verdict.passed or verdict.result.show_values)


def print_to(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:
        # A reader such as `head` has left. The exit code must still tell the outcome.
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
