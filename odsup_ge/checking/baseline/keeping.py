"""Learning into a file, for the command and the operators."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from odsup_ge._options import Options
from odsup_ge.checking.baseline import files
from odsup_ge.checking.baseline.agreement import learning_options
from odsup_ge.checking.baseline.batches import batches_of
from odsup_ge.checking.baseline.learning import Lesson, empty, valid_window
from odsup_ge.checking.baseline.model import Baseline, learning_warnings
from odsup_ge.checking.baseline.storage import Stored, from_text, to_text
from odsup_ge.checking.baseline.tuning import Keeping
from odsup_ge.readers.files import ReadOptions


@dataclass(frozen=True)
class Learned:
    baseline: Baseline
    source: str
    n_added: int
    accepted: bool
    warnings: list[str]


@dataclass(frozen=True)
class Keeper:
    """Made before any batch is read, so that bad options fail at once."""

    path: Any
    options: Options  # with which to read and measure the batches
    start: Stored | None  # None to add to what the file holds
    window: int | None
    accept: bool

    @classmethod
    def of(
        cls, path: Any, options: Options, *, update: bool, accept: bool = False, window: Any = None
    ) -> Keeper:
        window = None if window is None else valid_window(window)
        if not (update or accept):
            return cls(path, options, empty(options, window or Keeping.WINDOW), window, accept)
        options = learning_options(options, Baseline.load(path)._stored)
        return cls(path, options, None, window, accept)

    def learn(
        self, given: Any, every: object = None, reading: ReadOptions | None = None
    ) -> Learned:
        """From what `Baseline.learn` takes."""
        batches = batches_of(given, every, self.options, reading, is_new=self.start is not None)
        lesson = Lesson.of(batches, self.options, accept=self.accept)
        source = files.address_of(self.path)

        def change(text: bytes) -> str:
            stored = from_text(text, source)
            learning_options(self.options, stored)  # it may have been learned anew meanwhile
            return to_text(lesson.added_to(replace(stored, window=self.window or stored.window)))

        if self.start is None:
            before, after = (from_text(text, source) for text in files.update(self.path, change))
        else:
            before, after = self.start, lesson.added_to(self.start)
            files.write(self.path, to_text(after))
        known = {batch.digest for batch in before.batches}
        n_added = sum(batch.digest not in known for batch in after.batches)
        baseline = Baseline(after, source)
        return Learned(baseline, source, n_added, self.accept, learning_warnings(baseline, lesson))
