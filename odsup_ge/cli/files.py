"""Read files and judge them: the work behind `odsup check`."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from odsup_ge._options import Options
from odsup_ge.checking.iid import check
from odsup_ge.readers.files import ReadOptions, open_batch, reading_warnings
from odsup_ge.report.outcomes import Outcome, describe, why_not_tested


@dataclass(frozen=True)
class FileCheck:
    options: Options
    reading: ReadOptions
    keeps_rows: bool = False

    def joined(self, files: Sequence[str], show: Callable[[str], None]) -> Outcome:
        try:
            return self._outcome(files, show)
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

    def _outcome(self, files: Sequence[str], show: Callable[[str], None]) -> Outcome:
        show(f"Reading {describe(files)}")

        def on_rows(n_read: int, n_rows: int) -> None:
            show(f"Testing, in several passes: {n_read:,} of {n_rows:,} rows")

        wanted = replace(self.options, show_values=self.options.show_values or self.keeps_rows)
        frame = open_batch(files, wanted, self.reading, on_rows)
        show(f"Testing {len(frame):,} rows")
        verdict = check(frame, self.options).with_warnings(reading_warnings(frame))
        if not self.keeps_rows:
            return Outcome(describe(files), verdict)
        if not all(os.path.isfile(file) or os.path.isdir(file) for file in files):
            return Outcome(describe(files), verdict, batch=lambda: frame)  # a pipe is read once
        every = partial(open_batch, files, replace(wanted, columns=()), self.reading)
        return Outcome(describe(files), verdict, batch=every)
