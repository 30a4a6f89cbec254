"""Learning into a baseline's file, for the command, the operators and the checkpoint's action."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

from odsup_ge._options import Options
from odsup_ge.checking.accepting import require_acceptable
from odsup_ge.checking.approving import approve
from odsup_ge.checking.baseline import Baseline
from odsup_ge.checking.baseline_options import (
    learning_options,
    new_history,
    rules_of,
    valid_window,
)
from odsup_ge.checking.excuses import require_storable, with_warned_marked
from odsup_ge.checking.learning import Learning, learn_each
from odsup_ge.checking.verdict import Verdict
from odsup_ge.errors import ConfigurationError, OdsupError
from odsup_ge.history.batch_times import TimeSource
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
    old_copy: str | None = None  # where the file is kept as it was, if any batch of it has gone
    is_new: bool = False


@dataclass(frozen=True)
class FileLearner:
    """Made before any batch is read, so that bad options fail at once."""

    path: Any
    options: Options  # with which to read and measure the batches
    start: History | None  # None to add to what the file holds
    window: int | None
    accept: bool
    forget: Sequence[object]
    rules: dict[str, Any]  # options such as `ignore`, in place of those that the file remembers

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
        sets: Sequence[str] = (),
    ) -> FileLearner:
        if not (update or accept or forget):
            return cls(path, options, new_history(options, window), None, False, (), {})
        window, rules = valid_window(window), rules_of(options, sets)
        options = learning_options(options, Baseline.load(path)._history)
        return cls(path, options, None, window, accept, forget, rules)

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
            learned = _update(self.path, lambda past: self._changed(past, learning.additions))
        else:
            update = Update(self.start).add(learning.additions)
            require_storable(update.history)
            learned = write_anew(self.path, update)
        warnings = [*learned.warnings, *learned.baseline._warnings, *learning.warnings]
        return replace(learned, warnings=warnings)

    def _changed(self, history: History, additions: list[Addition]) -> Update:
        # The file may have been learned anew since the batches were measured.
        show_values = learning_options(self.options, history).show_values
        window = self.window or history.settings.window
        update = Update(history.with_settings(window=window, show_values=show_values, **self.rules))
        for name in self.forget:
            update.remove(name)
        require_acceptable(update.history, additions := update.without_strays(additions))
        additions = [with_warned_marked(each, update.history) for each in additions]
        require_storable(update.add(additions).history, history.settings)
        return update


def record_check(path: Any, verdict: Verdict, addition: Addition, options: Options) -> Learned:
    """Store a check's outcome, and add its batch if it passed. `options` are the check's."""
    as_checked = None
    if isinstance(options.baseline, Baseline):  # it still has the check's forecast
        as_checked = partial(options.baseline._forecast, holidays=options.holidays)

    def changed(history: History) -> Update:
        learning_options(replace(options, columns=()), history)  # it may have been learned anew
        update, judging = Update(history), history.with_settings(**rules_of(options))
        if verdict.passed:
            update.add([with_warned_marked(addition, judging, forecast_for=as_checked)])
        # An approved batch keeps its rejection, so that it can be approved again once undone.
        return update if verdict.approval else update.note(as_check(verdict, addition, history))

    return _update(path, changed, keeps_copy=False)


def approve_in_file(path: Any, batch_time: object, note: str | None, lasting: bool) -> Learned:
    return _update(path, lambda history: approve(Update(history), batch_time, note, lasting))


def write_anew(path: Any, update: Update) -> Learned:
    """Write a baseline in place of whatever the file holds."""
    return replace(_learned(path, update), old_copy=_replace(path, update.history), is_new=True)


def _learned(path: Any, update: Update) -> Learned:
    source = str(file_at(path))
    return Learned(Baseline(update.history, source), source, update, update.warnings)


def as_check(verdict: Verdict, addition: Addition, history: History) -> Check:
    result, record = verdict.result, addition.record
    # A message that quotes values or names a group is stored only where labels are.
    has_messages = history.settings.show_values or not (result.show_values or result.by)
    if (time := record.time) and time.source is TimeSource.DECLARED:
        time = history.declared(time.moment)
    return Check(
        name=record.name,
        time=time,
        digest=record.digest,
        outcome="passed" if verdict.passed else "rejected",
        pvalue=result.pvalue,
        alpha=verdict.alpha,
        effect=result.effect,
        findings=[
            {key: value for key, value in each.items() if has_messages or key != "message"}
            for each in verdict.brief_findings()
        ],
        rejected=None if verdict.passed else record,
    )


def _update(path: Any, change: Callable[[History], Update], *, keeps_copy: bool = True) -> Learned:
    """Make the change on the file's very latest content, which is first copied if it loses a batch.

    The gate needs no copy, since it replaces a batch only by one that has passed.
    """
    file, outcomes = file_at(path), []

    def changed(content: bytes | None) -> bytes | None:
        before = from_text(text := existing(content, file), str(file))
        after = (update := change(before)).history
        # One batch leaves a full window for each that comes, and needs no copy either.
        is_shorter = len(after.records) < len(before.records)
        is_lost = update.replaced or update.removed or is_shorter
        copy = _keep_copy(file, text) if keeps_copy and is_lost else None
        outcomes.append(replace(_learned(path, update), old_copy=copy))
        # A file that gains nothing stays in its format, which older releases may still be reading.
        is_same = all(getattr(after, f.name) == getattr(before, f.name) for f in fields(History))
        return None if is_same else to_text(after).encode()

    file.update(changed)
    return outcomes[-1]


def _replace(path: Any, history: History) -> str | None:
    """Write a new baseline. If that would lose anything of the file, it is first copied."""
    file, after = file_at(path), to_text(history).encode()
    copies: list[str] = []

    def replaced(before: bytes | None) -> bytes:
        if before and before != after and not _is_part_of(before, history):
            copies.append(_keep_copy(file, before))
        return after

    file.update(replaced)
    return copies[-1] if copies else None


def _keep_copy(file: Any, content: bytes) -> str:
    digest = hashlib.sha256(content).hexdigest()[:8]
    return str(file.keep_copy(content, f".{datetime.now(UTC):%Y-%m-%d}-{digest}.bak"))


def _is_part_of(content: bytes, history: History) -> bool:
    try:
        old = from_text(content, "")
    except OdsupError:
        return False
    identities = {record.identity for record in history.records}
    has_more = old.events or old.checks or old.settings != history.settings
    return not has_more and all(record.identity in identities for record in old.records)
