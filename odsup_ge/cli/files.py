"""Read files and judge them: the work behind `odsup check`."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from odsup_ge._options import Options
from odsup_ge.checking.baseline_file import record_check
from odsup_ge.checking.iid import check, check_and_measure
from odsup_ge.errors import OdsupError
from odsup_ge.readers.batches import named_batch
from odsup_ge.readers.cutting import NamedBatch
from odsup_ge.readers.files import ReadOptions, open_batch, reading_warnings
from odsup_ge.readers.other_table import Files
from odsup_ge.readers.patterns import shell_matches
from odsup_ge.report.outcomes import FileOutcome, describe, why_not_tested
from odsup_ge.report.steps import for_command
from odsup_ge.report.text import learning_lines


@dataclass(frozen=True)
class FileCheck:
    options: Options
    reading: ReadOptions
    keeps_rows: bool = False
    learns: bool = False

    @property
    def _with_other_table(self) -> Options:
        """The options with the second table, which is read with the same settings as the batch."""
        if not (option := self.options.compared_with):
            return self.options
        path = getattr(self.options, option)
        files: Any = Files(shell_matches(path), describe([path]), self.reading)
        return replace(self.options, **{option: files})

    def joined(self, files: Sequence[str], show: Callable[[str], None]) -> FileOutcome:
        try:
            return self._outcome(files, show)
        except Exception as error:
            return FileOutcome(describe(files), None, why_not_tested(error))

    def one_by_one(self, files: Sequence[str], show: Callable[[str], None]) -> list[FileOutcome]:
        # Bonferroni: the chance that any good file is rejected stays at alpha.
        alpha = self.options.alpha / len(files)
        stricter = replace(self, options=replace(self.options, alpha=alpha))
        outcomes = []
        for number, file in enumerate(files, start=1):

            def show_with_count(step: str, number: int = number) -> None:
                show(f"File {number} of {len(files)}: {step}")

            outcomes.append(stricter.joined([file], show_with_count))
        return outcomes

    def _outcome(self, files: Sequence[str], show: Callable[[str], None]) -> FileOutcome:
        show(f"Reading {describe(files)}")

        def on_rows(n_read: int, n_rows: int) -> None:
            show(f"Testing, in several passes: {n_read:,} of {n_rows:,} rows")

        wanted = replace(self.options, show_values=self.options.show_values or self.keeps_rows)
        frame = open_batch(files, wanted, self.reading, on_rows)
        show(f"Testing {len(frame):,} rows")
        if self.learns:
            outcome = self._recorded(frame, files)
        else:
            verdict = check(frame, self._with_other_table).with_warnings(reading_warnings(frame))
            outcome = FileOutcome(describe(files), for_command(verdict, None))
        if not self.keeps_rows:
            return outcome
        if not all(os.path.isfile(file) or os.path.isdir(file) for file in files):
            return replace(outcome, batch=lambda: frame)  # a pipe is read once
        every = partial(open_batch, files, replace(wanted, columns=()), self.reading)
        return replace(outcome, batch=every)

    def _recorded(self, frame: Any, files: Sequence[str]) -> FileOutcome:
        """A rejection stands even if it cannot be recorded. A pass that cannot be is an error."""
        options, source = self.options, describe(files)
        verdict, learnable = check_and_measure(frame, options)
        verdict = verdict.with_warnings(reading_warnings(frame))
        batch = NamedBatch("", None) if files[0] == "-" else named_batch(files[0])
        addition = learnable.addition(batch._replace(time=options.batch_time))
        try:
            learned = record_check(options.baseline._source, verdict, addition, options)
        except OdsupError as error:
            if verdict.passed:
                return FileOutcome(source, None, f"The batch passed, but was not added. {error}")
            return FileOutcome(source, verdict.with_warnings([f"It was not recorded. {error}"]))
        notes = learning_lines(learned) if verdict.passed else []
        return FileOutcome(source, for_command(verdict, addition.record.name), notes=notes)
