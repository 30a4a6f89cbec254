"""A backtest: the gate is run on each past batch in turn, and its baseline is kept up to date."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

from odsup_ge._options import Options
from odsup_ge.baseline.fitting import LastFit, fit
from odsup_ge.baseline.ranges import Ranges
from odsup_ge.baseline.schedule import Schedule
from odsup_ge.baseline.timeline import WEEK
from odsup_ge.checking.accepting import what_was_accepted, why_not_acceptable
from odsup_ge.checking.baseline import Baseline, with_baseline_opened
from odsup_ge.checking.baseline_file import as_check
from odsup_ge.checking.baseline_options import learning_options
from odsup_ge.checking.excuses import require_storable, with_warned_marked
from odsup_ge.checking.iid import BaselineCheck, check_against_baseline
from odsup_ge.checking.learning import learnable, named_like, progress_bar
from odsup_ge.checking.past.auto_acceptance import RejectedRun
from odsup_ge.checking.past.entries import Entry, Outcome
from odsup_ge.errors import ConfigurationError, DataError, OdsupError
from odsup_ge.history.batch_times import DAY, BatchTime, TimeSource, time_in_path, time_of_batch
from odsup_ge.history.history import FEWEST_BATCHES, History
from odsup_ge.history.updates import Update
from odsup_ge.readers.batches import Batches, read
from odsup_ge.readers.cutting import NamedBatch
from odsup_ge.readers.files import ReadOptions, reading_warnings


@dataclass
class Replay:
    """A backtest under way. `options` give the thresholds and the reading of the first batches."""

    update: Update
    options: Options
    warm_up: int | None = None
    entries: list[Entry] = field(default_factory=list)
    warnings: dict[str, None] = field(default_factory=dict)  # a set that keeps its order
    _is_judging: bool = False
    _run: RejectedRun = field(default_factory=RejectedRun)
    _kept: LastFit = field(default_factory=LastFit)

    @classmethod
    def of(cls, batches: Batches, start: History, options: Options, warm_up: int | None) -> Replay:
        replay = cls(Update(start), options, warm_up, warnings=dict.fromkeys(batches.warnings))
        with progress_bar("Replaying", batches.count) as bar:
            for batch in _dated(batches.named):
                bar.total = count = batch.n_batches or batches.count
                replay._take(batch, batches.reading, count)
                del batch  # or it would still be in memory while the next is read
                bar.update()
        replay._require_a_verdict()
        return replay

    @property
    def history(self) -> History:
        return self.update.history

    def _take(self, batch: NamedBatch, reading: ReadOptions | None, count: int | None) -> None:
        if not self._is_judging and self._is_warm(count):
            self._is_judging = True
            require_storable(self.history)
        options = replace(self.options, batch_time=batch.time)
        if self._is_judging:
            options = learning_options(replace(options, columns=()), self.history)
        try:
            rows = read(batch.rows, options, reading)
            self._warn(reading_warnings(rows) if hasattr(rows, "attrs") else [])
            entry = self._judge(batch, rows) if self._is_judging else self._learn(batch, rows)
        except OdsupError as error:
            if isinstance(error, ConfigurationError) and not self.history.records:
                raise ConfigurationError(f"{batch.name}: {error}") from None
            time = time_of_batch(batch.time, None, batch.path)
            outcome = Outcome.COULD_NOT_TEST
            entry = Entry(name=batch.name, time=time, outcome=outcome, error=str(error))
        self.entries.append(entry)

    def _is_warm(self, count: int | None) -> bool:
        """Whether the warm-up is over. By default it is a week, so every hour and weekday is
        known."""
        n_learned = sum(entry.outcome is Outcome.LEARNED for entry in self.entries)
        if len(self.history.records) < FEWEST_BATCHES or self.warm_up is not None:
            return len(self.history.records) >= FEWEST_BATCHES and n_learned >= (self.warm_up or 0)
        times = [entry.time.instant for entry in self.entries if entry.time]
        schedule = Schedule.of(self.history.times)
        if schedule is None or (count is not None and 2 * n_learned >= count):
            return True
        return max(times) - min(times) + 1.5 * schedule.spacing >= WEEK

    def _learn(self, batch: NamedBatch, rows: Any) -> Entry:
        learned = learnable(rows, replace(self.options, batch_time=batch.time))
        self._warn(learned.warnings)
        self.options = named_like(learned.metrics, self.options)
        addition = learned.addition(batch)
        record, known = addition.record, {each.digest: each for each in self.history.records}
        if record.digest in known and addition.is_distinctive and batch.time is None:
            self._warn([f"Left out {record.name}: it repeats {known[record.digest].name}."])
        self.update.add([addition])
        return Entry(name=record.name, time=record.time, outcome=Outcome.LEARNED, record=record)

    def _judge(self, batch: NamedBatch, rows: Any) -> Entry:
        history = self.history
        (verdict, learned, scores), time = self._checked(batch, rows)
        result, addition = verdict.result, learned.addition(batch)
        if addition.record.time is None and time:  # it is too short to have a clock
            addition = learned.addition(batch._replace(time=time.moment))
        record = addition.record
        entry = Entry(
            name=record.name,
            time=time or record.time,
            outcome=Outcome.PASSED if verdict.passed else Outcome.REJECTED,
            pvalue=result.pvalue,
            **Entry.by_severity(verdict.brief_findings(), is_rejected=not verdict.passed),
            record=record,
            ranges=Ranges.of(scores, verdict.alpha),
        )
        # A feed that has dwindled to a few rows has died, rather than changed.
        is_alive = record.n_rows >= history.fewest_ordinary_rows
        is_acceptable = is_alive and not why_not_acceptable(history, addition, scores)
        is_lasting = self._run.ends_in_acceptance(entry, scores, is_acceptable)
        if verdict.passed or is_lasting:
            self.update.add(
                [with_warned_marked(replace(addition, accept=is_lasting), history, scores)]
            )
        self.update.note(as_check(verdict, addition, history))
        self._warn(result.warnings if verdict.passed else [])
        if is_lasting and self.update.accepted:
            accepted = self.update.accepted[-1]
            what = what_was_accepted(fit(self.history), accepted)
            return replace(entry, is_accepted=True, accepted=what)
        return entry

    def _checked(self, batch: NamedBatch, rows: Any) -> tuple[BaselineCheck, BatchTime | None]:
        """The check of a batch, with its period as `batch_time`. Only the batch's own clock may
        tell which that is."""
        options = with_baseline_opened(
            replace(self.options, columns=(), baseline=Baseline(self.history, None, self._kept))
        )

        def at(time: BatchTime | None) -> tuple[BaselineCheck, BatchTime | None]:
            timed = replace(options, batch_time=time.moment if time else None)
            return check_against_baseline(rows, timed, learns=True), time

        if batch.time is not None:
            return at(self.history.declared(batch.time))
        times = [entry.time for entry in self.entries[-len(self.history.records) :]]
        if (schedule := Schedule.of_batches(times, clocks=self.history.times)) is None:
            return at(None)
        # It is nearly always the next period, and then the batch is measured only once.
        checked, _ = at(guess := schedule.next_due())
        own = time_of_batch(None, checked.learnable.clock, "")
        if own is None or (start := schedule.start_of(own)).instant == guess.instant:
            return checked, guess
        # Rows of a period that already has its batch are what a gate would have found next: stale.
        trusted = {schedule.start_of(time).instant for time in self.history.times if time}
        digests = {entry.record.digest for entry in self.entries if entry.record}
        if start.instant in trusted or checked.learnable.metrics.digest in digests:
            return checked, guess
        return at(start)

    def _warn(self, warnings: Iterable[str]) -> None:
        self.warnings |= dict.fromkeys(warnings)

    def _require_a_verdict(self) -> None:
        if any(entry.pvalue is not None for entry in self.entries):
            return
        n_learned = sum(entry.outcome is Outcome.LEARNED for entry in self.entries)
        errors = [f"{e.name} could not be tested: {e.error}" for e in self.entries if e.error]
        remedy = "Give more batches"
        if len(self.history.records) > FEWEST_BATCHES:
            remedy += ", or a shorter warm_up"
        first = (
            f"No batch was left to judge after the {n_learned:,} that were only learned; a check "
            f"needs {FEWEST_BATCHES} different ones before it. {remedy}."
        )
        raise DataError(" ".join([first, *errors[:1]]))


def valid_warm_up(warm_up: object) -> int | None:
    if warm_up is not None and (not isinstance(warm_up, Integral) or int(warm_up) < FEWEST_BATCHES):
        raise ConfigurationError(
            f"warm_up must be a whole number of batches, {FEWEST_BATCHES} or more; got {warm_up!r}."
        )
    return None if warm_up is None else int(warm_up)


def _dated(batches: Iterable[NamedBatch]) -> Iterable[NamedBatch]:
    """Oldest first, if that is known without reading them.

    Dates in paths are taken for `batch_time` if they follow a schedule, with one batch a period.
    """
    if not isinstance(batches, list):
        return batches
    if not any(batch.time for batch in batches):
        times = [*filter(None, (time_in_path(batch.path) for batch in batches))]
        instants = {time.instant for time in times}
        if len(instants) < len(batches):
            return batches
        are_starts = all(time.moment.second == 0 and time.moment.minute % 5 == 0 for time in times)
        if not (are_starts and (Schedule.of(times) or all(t.wall % DAY == 0 for t in times))):
            return [batch for _, batch in sorted(zip(times, batches, strict=True), key=_instant)]
        batches = [b._replace(time=time.moment) for b, time in zip(batches, times, strict=True)]
    timed = [(BatchTime(batch.time, TimeSource.DECLARED), batch) for batch in batches if batch.time]
    return [b for _, b in sorted(timed, key=_instant)] if len(timed) == len(batches) else batches


def _instant(timed: tuple[BatchTime, NamedBatch]) -> float:
    return timed[0].instant
