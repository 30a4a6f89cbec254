"""Read files and judge them: the work behind `odsup check`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from odsup_ge._options import Options
from odsup_ge.checking.iid import check
from odsup_ge.checking.verdict import Verdict
from odsup_ge.readers.files import ReadOptions, open_batch, reading_warnings
from odsup_ge.report.outcomes import Outcome, describe, why_not_tested


@dataclass(frozen=True)
class FileCheck:
    options: Options
    reading: ReadOptions

    def joined(self, files: Sequence[str], show: Callable[[str], None]) -> Outcome:
        try:
            return Outcome(describe(files), self._verdict(files, show))
        except Exception as error:
            return Outcome(describe(files), None, why_not_tested(error))

    def one_by_one(self, files: Sequence[str], show: Callable[[str], None]) -> list[Outcome]:
        # Bonferroni: the chance that any good file is rejected stays at alpha.
        alpha = self.options.alpha / len(files)
        stricter = replace(self, options=replace(self.options, alpha=alpha))
        outcomes = []
        for number, file in enumerate(files, start=1):

            def show_with_count(step: str, number: int = number) -> None:
                show(f"File {number} of {len(files)}: {step}")

            outcomes.append(stricter.joined([file], show_with_count))
        return outcomes

    def _verdict(self, files: Sequence[str], show: Callable[[str], None]) -> Verdict:
        show(f"Reading {describe(files)}")

        def on_rows(n_read: int, n_rows: int) -> None:
            show(f"Testing, in several passes: {n_read:,} of {n_rows:,} rows")

        frame = open_batch(files, self.options, self.reading, on_rows)
        show(f"Testing {len(frame):,} rows")
        return check(frame, self.options).with_warnings(reading_warnings(frame))
