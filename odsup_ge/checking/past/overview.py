"""`Overview`: all that the history page, its short form and its plot show of one feed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, takewhile

import numpy as np

from odsup_ge._options import Options
from odsup_ge.baseline.detectable import Detectable, detectable
from odsup_ge.baseline.drift import SlowChange, slow_changes
from odsup_ge.baseline.label_pools import LabelPool, fill_label_metrics
from odsup_ge.baseline.missing import with_nans
from odsup_ge.baseline.odd_batches import odd_warning
from odsup_ge.baseline.ranges import Ranges, own_ranges
from odsup_ge.baseline.schedule import Schedule
from odsup_ge.baseline.series import Series
from odsup_ge.checking.baseline import Baseline
from odsup_ge.checking.baseline_options import too_short
from odsup_ge.checking.past.entries import Entry, Outcome, incidents_of
from odsup_ge.checking.past.recorded import recorded_entries
from odsup_ge.checking.past.replay import Replay
from odsup_ge.errors import ConfigurationError
from odsup_ge.history.batch_times import BatchTime, TimeSource
from odsup_ge.history.history import History
from odsup_ge.history.records import BatchRecord
from odsup_ge.metrics.catalog import INDEX
from odsup_ge.metrics.metric import as_share

_SAME_KEYS = 0.75  # of a batch's keys, that the one before had


@dataclass(frozen=True)
class Overview:
    entries: list[Entry]  # in time order, with the missing periods
    baseline: Baseline
    options: Options  # its thresholds, and whether values may be shown
    is_backtest: bool
    warnings: list[str]
    next_time: BatchTime | None

    @classmethod
    def of_replay(cls, replay: Replay, source: str | None = None) -> Overview:
        entries, warnings = replay.entries, [*replay.warnings, *replay.update.warnings]
        warnings += replay.update.replacements
        if all(entry.time for entry in entries):
            entries = sorted(entries, key=_instant)
            if entries != replay.entries:
                warnings.append(
                    "The batches did not come oldest first, so some were judged without all of "
                    "those before them. Give them in the order of their times."
                )
        are_declared = all(e.time and e.time.source is TimeSource.DECLARED for e in entries)
        if not are_declared and Schedule.of([entry.time for entry in entries]) is None:
            warnings = [text for text in warnings if "only with batch_time" not in text]
            warnings.append(
                "The batches follow no schedule of times, so they were judged without batch_time: "
                "an odd number of rows or a stale batch did not reject."
            )
        baseline = Baseline(replay.history, source)
        overview = cls._of(entries, baseline, replay.options, True, warnings)
        of_learning = [*baseline._setup_warnings, *overview._odd_in_warm_up(), *overview._keys()]
        return replace(overview, warnings=[*of_learning, *warnings])

    @classmethod
    def of_baseline(cls, baseline: Baseline, options: Options) -> Overview:
        history, alpha = baseline._history, options.alpha
        if reason := too_short(history):
            raise ConfigurationError(reason)
        forecast, latest = baseline._forecast(), _fullest(history)
        ranges = own_ranges(
            history, forecast, forecast.score(latest, latest.time, is_whole=True), alpha
        )
        entries = recorded_entries(history, forecast, ranges, alpha, options.show_values)
        return cls._of(entries, baseline, options, False, baseline._warnings)

    @classmethod
    def _of(
        cls,
        entries: list[Entry],
        baseline: Baseline,
        options: Options,
        is_backtest: bool,
        warnings: list[str],
    ) -> Overview:
        # A period can have a rejected batch and a corrected one.
        times = {entry.time.instant: entry.time for entry in entries if entry.time}
        if (schedule := Schedule.of([*times.values()])) is None:
            return cls(entries, baseline, options, is_backtest, warnings, None)
        entries = [replace(e, time=e.time and schedule.start_of(e.time)) for e in entries]
        missing = schedule.missing()
        entries = _merged(
            entries, [Entry(name="", time=t, outcome=Outcome.MISSING) for t in missing]
        )
        return cls(entries, baseline, options, is_backtest, warnings, schedule.next_due())

    def _odd_in_warm_up(self) -> list[str]:
        """The gate never judged those. The batches that passed after them help to tell."""
        early = takewhile(lambda entry: not entry.is_accepted, self.entries)
        trusted = [e for e in early if e.outcome in (Outcome.LEARNED, Outcome.PASSED)]
        n_learned = sum(entry.outcome is Outcome.LEARNED for entry in trusted)
        records = [replace(e.record, time=e.time) for e in trusted[: 3 * n_learned] if e.record]
        history = History(self.history.settings, tuple(records))
        learned = zip(history.unique_names(), trusted, strict=False)
        names = {name for name, entry in learned if entry.outcome is Outcome.LEARNED}
        odd = Baseline(history).odd_batches
        return [odd_warning(name, how) for name, how in odd.items() if name in names]

    def _keys(self) -> list[str]:
        """The suggestion of `by`, if the batches have one row for each of the same keys."""
        series = self.series
        shares = as_share(series.estimates.values[1:, :-1])
        kept, lost = shares[..., INDEX["keys.kept"]], shares[..., INDEX["keys.lost"]]
        are_keys = np.mean(kept > _SAME_KEYS, axis=0) > 0.5
        # The numbers of the rows recur too. The shorter of two batches has none of its own.
        are_nested = ~((kept < 1) & (lost > 0)).any(axis=0) & (series.types == "numbers").any(
            axis=0
        )
        are_keys &= ~are_nested | (np.mean(np.diff(series.n_rows) == 0) > 0.5)
        return [
            f"Each batch has one row for each {name!r}, and mostly the same ones. With "
            f"by={name!r} (--by), each is held to its own past, and a finding names it."
            for name in compress(series.names, are_keys & (not self.history.settings.by))
        ][:1]

    @cached_property
    def incidents(self) -> list[list[Entry]]:
        return [[self.entries[place] for place in each] for each in incidents_of(self.entries)]

    def is_open(self, incident: list[Entry]) -> bool:
        """Whether the past ends with it."""
        return incident[-1] is self.entries[-1] and not incident[-1].is_accepted

    @cached_property
    def measured(self) -> list[Entry]:
        """Those that have a record, each of which is a batch of `series`."""
        return [entry for entry in self.entries if entry.record]

    @property
    def series(self) -> Series:
        return self._labelled_series[0]

    @property
    def pools(self) -> dict[str, LabelPool]:
        return self._labelled_series[1]

    @cached_property
    @with_nans
    def _labelled_series(self) -> tuple[Series, dict[str, LabelPool]]:
        records = [entry.record for entry in self.measured if entry.record]
        series = Series.of(records, [entry.time for entry in self.measured])
        return series, fill_label_metrics(series)

    @cached_property
    def ranges(self) -> list[Ranges]:
        """Of each measured entry. One that was only learned in a backtest has values alone."""
        return [
            entry.ranges or Ranges.without_limits(self.series, place)
            for place, entry in enumerate(self.measured)
        ]

    @cached_property
    def slow_changes(self) -> list[SlowChange]:
        is_incident = [e.outcome is Outcome.REJECTED or e.is_accepted for e in self.measured]
        return slow_changes(self.series, np.array(is_incident), self.history.settings.seed)

    @cached_property
    def detectable(self) -> Detectable:
        time = self.next_time and self.history.declared(self.next_time.moment)
        # Only times from a clock need the next period to place them. Others share one fit.
        needs_time = any(each and each.source is TimeSource.CLOCK for each in self.history.times)
        forecast = self.baseline._forecast(time.moment if time and needs_time else None)
        return detectable(forecast, _fullest(self.history), time, self.options.alpha)

    @property
    def history(self) -> History:
        return self.baseline._history


def _fullest(history: History) -> BatchRecord:
    """The latest record that is long enough to have all its metrics."""
    fewest = history.fewest_ordinary_rows
    return next(record for record in reversed(history.records) if record.n_rows >= fewest)


def _instant(entry: Entry) -> float:
    return entry.time.instant if entry.time else -np.inf


def _merged(entries: list[Entry], missing: list[Entry]) -> list[Entry]:
    """Each missing period goes before the first batch that is later. A batch may have no time."""
    merged, waiting = [], missing[::-1]
    for entry in entries:
        while waiting and _instant(waiting[-1]) < _instant(entry):
            merged.append(waiting.pop())
        merged.append(entry)
    return merged
