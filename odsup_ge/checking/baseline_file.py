"""Learning into a baseline's file, for the command and the operators."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime
from typing import Any

from odsup_ge._options import Options
from odsup_ge.checking.baseline import Baseline
from odsup_ge.checking.baseline_options import learning_options, new_history, valid_window
from odsup_ge.checking.learning import Learning, learn_each
from odsup_ge.checking.verdict import Verdict
from odsup_ge.errors import ConfigurationError, OdsupError
from odsup_ge.history.file_format import from_text, to_text
from odsup_ge.history.history import History
from odsup_ge.history.records import Check
from odsup_ge.history.storage import existing, file_at
from odsup_ge.history.updates import Addition, Update
from odsup_ge.readers.batches import batches_of
from odsup_ge.readers.files import ReadOptions


@dataclass(frozen=True)
class Learned:
    """What was done to a file."""

    baseline: Baseline
    source: str
    update: Update
    warnings: list[str]
    old_copy: str | None = None  # where the file that was replaced is now


@dataclass(frozen=True)
class FileLearner:
    """Made before any batch is read, so that bad options fail at once."""

    path: Any
    options: Options  # with which to read and measure the batches
    start: History | None  # None to add to what the file holds
    window: int | None
    accept: bool
    forget: Sequence[object]
    ignore: tuple[str, ...] | None  # in place of what the file ignores

    @classmethod
    def of(
        cls,
        path: Any,
        options: Options,
        *,
        update: bool,
        accept: bool = False,
        window: object = None,
        forget: Sequence[object] = (),
        sets_ignore: bool = False,
    ) -> FileLearner:
        if not (update or accept or forget):
            return cls(path, options, new_history(options, window), None, False, (), None)
        window, ignore = valid_window(window), options.ignore if sets_ignore else None
        options = learning_options(options, Baseline.load(path)._history)
        return cls(path, options, None, window, accept, forget, ignore)

    def learn(
        self, given: Any, every: object = None, reading: ReadOptions | None = None
    ) -> Learned:
        """From what `Baseline.learn` takes, or from None to add nothing."""
        learning = Learning([], [])
        if given is not None:
            batches = batches_of(given, every, self.options, reading, is_new=self.start is not None)
            learning = learn_each(batches, self.options, accept=self.accept)
        elif self.accept or self.options.batch_time:
            raise ConfigurationError("accept and batch_time are about a batch to add. Name one.")

        if self.start is None:
            update = _update(self.path, lambda history: self._changed(history, learning.additions))
            learned = _learned(self.path, update)
        else:
            learned = write_anew(self.path, Update(self.start).add(learning.additions))
        warnings = [*learned.warnings, *learned.baseline._warnings, *learning.warnings]
        return replace(learned, warnings=warnings)

    def _changed(self, history: History, additions: list[Addition]) -> Update:
        # The file may have been learned anew since the batches were measured.
        show_values = learning_options(self.options, history).show_values
        window = self.window or history.settings.window
        ignore = history.settings.ignore if self.ignore is None else self.ignore
        update = Update(
            history.with_settings(window=window, show_values=show_values, ignore=ignore)
        )
        for name in self.forget:
            update.remove(name)
        return update.add(additions)


def record_check(path: Any, verdict: Verdict, addition: Addition, options: Options) -> Learned:
    """Store a check's outcome, and add its batch if it passed. `options` are the check's."""

    def changed(history: History) -> Update:
        learning_options(replace(options, columns=()), history)  # it may have been learned anew
        update = Update(history).add([addition] if verdict.passed else [])
        return update.note(as_check(verdict, addition, history))

    return _learned(path, _update(path, changed))


def write_anew(path: Any, update: Update) -> Learned:
    """In place of whatever the file holds."""
    return replace(_learned(path, update), old_copy=_replace(path, update.history))


def _learned(path: Any, update: Update) -> Learned:
    source = str(file_at(path))
    return Learned(Baseline(update.history, source), source, update, update.warnings)


def as_check(verdict: Verdict, addition: Addition, history: History) -> Check:
    result, record = verdict.result, addition.record
    # A message that quotes values or names a group is stored only where labels are.
    has_messages = history.settings.show_values or not (result.show_values or result.by)
    kept = ("kind", "columns", *["message"] * has_messages)
    return Check(
        name=record.name,
        time=record.time,
        digest=record.digest,
        outcome="passed" if verdict.passed else "rejected",
        pvalue=result.pvalue,
        alpha=verdict.alpha,
        effect=result.effect,
        findings=[
            {f: getattr(each, f) for f in kept} for each in result.findings if verdict.significant
        ],
        rejected=None if verdict.passed else record,
    )


def _update(path: Any, change: Callable[[History], Update]) -> Update:
    """Returns the change that was written, which was made on the file's very latest content."""
    file, updates = file_at(path), []

    def changed(content: bytes | None) -> bytes | None:
        before = from_text(existing(content, file), str(file))
        updates.append(change(before))
        after = updates[-1].history
        # A file that gains nothing stays in its format, which older releases may still be reading.
        is_same = all(getattr(after, f.name) == getattr(before, f.name) for f in fields(History))
        return None if is_same else to_text(after).encode()

    file.update(changed)
    return updates[-1]


def _replace(path: Any, history: History) -> str | None:
    """Write a new baseline. If that would lose anything of the file, it is first copied."""
    file, after = file_at(path), to_text(history).encode()
    copies: list[str] = []

    def replaced(before: bytes | None) -> bytes:
        if before and before != after and not _is_part_of(before, history):
            digest = hashlib.sha256(before).hexdigest()[:8]
            copies.append(file.keep_copy(before, f".{datetime.now(UTC):%Y-%m-%d}-{digest}.bak"))
        return after

    file.update(replaced)
    return copies[-1] if copies else None


def _is_part_of(content: bytes, history: History) -> bool:
    try:
        old = from_text(content, "")
    except OdsupError:
        return False
    identities = {record.identity for record in history.records}
    has_more = old.events or old.checks or old.settings != history.settings
    return not has_more and all(record.identity in identities for record in old.records)
