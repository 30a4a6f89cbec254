"""What became of a batch, including the case in which there is no verdict."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from odsup_ge._results import FORMAT_VERSION
from odsup_ge._threads import shortage
from odsup_ge.checking.verdict import Verdict
from odsup_ge.errors import OdsupError

PASSED, REJECTED, COULD_NOT_TEST = range(3)
_STATUSES = ("PASSED", "REJECTED", "COULD NOT TEST")


@dataclass(frozen=True)
class FileOutcome:
    source: str
    verdict: Verdict | None
    error: str = ""  # why there is no verdict
    batch: Callable[[], Any] | None = None  # its rows again, if the offending ones are wanted
    notes: Sequence[str] = ()  # of what was done to the baseline

    @property
    def exit_code(self) -> int:
        if self.verdict is None:
            return COULD_NOT_TEST
        return PASSED if self.verdict.passed else REJECTED

    @property
    def status(self) -> str:
        return _STATUSES[self.exit_code]

    def to_dict(self) -> dict[str, Any]:
        if self.verdict is None:
            return {"passed": False, "format_version": FORMAT_VERSION, "error": self.error}
        return self.verdict.to_dict()


def overall_exit_code(outcomes: Sequence[FileOutcome]) -> int:
    return max(each.exit_code for each in outcomes)


def overall_status(outcomes: Sequence[FileOutcome]) -> str:
    return _STATUSES[overall_exit_code(outcomes)]


def each_to_dict(outcomes: Sequence[FileOutcome], alpha: float) -> dict[str, Any]:
    """Every file's result, under the keys of the one that fared worst.

    The p-value at the top is multiplied by the number of files, to be read against `alpha`.
    """
    worst = min(
        outcomes,
        key=lambda each: (-each.exit_code, each.verdict.result.pvalue if each.verdict else 0),
    )
    summary = {"source": worst.source, **worst.to_dict(), "alpha": alpha}
    if worst.verdict is not None:
        summary |= {key: min(1.0, len(outcomes) * summary[key]) for key in ("pvalue", "iid_pvalue")}
    return {**summary, "files": [{"source": each.source, **each.to_dict()} for each in outcomes]}


def describe(files: Sequence[str]) -> str:
    names = ["standard input" if file == "-" else file for file in files]
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1:,} more files"


def why_not_tested(error: Exception) -> str:
    """The cause of an error, in one line."""
    if isinstance(error, OdsupError):
        return str(error)
    return shortage(error) or f"Unexpected {type(error).__name__}: {error}"
