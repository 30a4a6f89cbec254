"""Read files and judge them: the work behind `odsup check`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from odsup_ge.checking.verdict import Verdict, check
from odsup_ge.readers.files import ReadOptions, read_batch, reading_warnings
from odsup_ge.report.outcomes import Outcome, describe, explain


@dataclass(frozen=True, kw_only=True)
class FileCheck:
    columns: list[str] | None
    order_by: list[str] | None
    alpha: float
    min_effect: float
    method: str
    seed: int
    options: ReadOptions

    def joined(self, files: Sequence[str], show: Callable[[str], None]) -> Outcome:
        try:
            return Outcome(describe(files), self._verdict(files, show))
        except Exception as error:
            return Outcome(describe(files), None, explain(error))

    def one_by_one(self, files: Sequence[str], show: Callable[[str], None]) -> list[Outcome]:
        # Bonferroni: the chance that any good file is rejected stays at alpha.
        stricter = replace(self, alpha=self.alpha / len(files))
        outcomes = []
        for number, file in enumerate(files, start=1):

            def show_with_count(step: str, number: int = number) -> None:
                show(f"File {number} of {len(files)}: {step}")

            outcomes.append(stricter.joined([file], show_with_count))
        return outcomes

    def _verdict(self, files: Sequence[str], show: Callable[[str], None]) -> Verdict:
        show(f"Reading {describe(files)}")
        frame = read_batch(
            files, columns=self.columns, order_by=self.order_by, options=self.options
        )
        show(f"Testing {len(frame):,} rows")
        verdict = check(
            frame,
            columns=self.columns,
            order_by=self.order_by,
            alpha=self.alpha,
            min_effect=self.min_effect,
            method=self.method,
            seed=self.seed,
        )
        notes = list(dict.fromkeys(reading_warnings(frame) + verdict.result.warnings))
        return replace(verdict, result=replace(verdict.result, warnings=notes))
