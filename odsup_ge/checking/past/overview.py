"""`Overview`: all that the history page, its short form and its plot show of one feed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, takewhile

import numpy as np

from odsup_ge._options import Options
from odsup_ge.baseline.detectable import Detectable, detectable
from odsup_ge.baseline.drift import SlowChange, slow_changes
from odsup_ge.baseline.fitting import stretch_of
from odsup_ge.baseline.label_pools import LabelPool, fill_label_metrics
from odsup_ge.baseline.nan_statistics import with_nans
from odsup_ge.baseline.odd_batches import odd_warning
from odsup_ge.baseline.ranges import Ranges, own_ranges
from odsup_ge.baseline.schedule import Schedule
from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.series import Series
from odsup_ge.checking.accepting import what_was_accepted
from odsup_ge.checking.baseline import Baseline
from odsup_ge.checking.baseline_options import too_short, with_remembered_rules
from odsup_ge.checking.past.entries import (
    Entry,
    Outcome,
    incidents_of,
    instant_of,
    open_incident,
    with_missing,
)
from odsup_ge.checking.past.holiday_hint import holiday_hints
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
    next_time: BatchTime | None  # of the next ordinary period
    name: str = ""  # of the feed, if that is not the name of its baseline

    @classmethod
    def of_replay(cls, replay: Replay, source: str | None = None) -> Overview:
        entries, warnings = replay.entries, [*replay.warnings, *replay.update.warnings]
        warnings += replay.update.replacements
        if all(entry.time for entry in entries):
            entries = sorted(entries, key=instant_of)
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
        if not replay.options.holidays:
            of_learning[:0] = holiday_hints(overview.incidents, overview.entries)
        return replace(overview, warnings=[*of_learning, *warnings])

    @classmethod
    def of_baseline(cls, baseline: Baseline, options: Options) -> Overview:
        """The overview of a baseline. `options` may be those of a check, with rules of its own."""
        if reason := too_short(baseline._history):
            raise ConfigurationError(reason)
        options = with_remembered_rules(options, baseline._history.settings)
        if options.holidays != baseline._history.settings.holidays:
            history = baseline._history.with_settings(holidays=options.holidays)
            baseline = Baseline(history, baseline._source)
        history, forecast, alpha = baseline._history, baseline._forecast(), options.alpha

        def scores(record: BatchRecord) -> Scores:
            return forecast.score(record, record.time, is_whole=True)

        shaping = (history.records[place] for place in forecast.places)
        ranges = own_ranges(history, forecast, scores(_fullest(history)), alpha)
        known = {r: each for r, each in zip(shaping, ranges, strict=True) if not r.warned}

        def described(entry: Entry) -> Entry:
            record = entry.record
            assert record is not None
            accepted = what_was_accepted(forecast, record) if entry.is_accepted else ""
            ranges = known.get(record) or Ranges.of(scores(record), alpha)
            return replace(entry, accepted=accepted, ranges=ranges)

        entries = [*map(described, recorded_entries(history, options.show_values))]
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
        schedule = Schedule.of_batches([entry.time for entry in entries], options.holidays)
        entries, next_time = with_missing(entries, schedule), None
        if schedule:
            next_time = schedule.next_due(is_ordinary=True)
        return cls(entries, baseline, options, is_backtest, warnings, next_time)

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
        return incident[-1] is self.entries[-1] and bool(open_incident(self.entries))

    @cached_property
    def warned(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.warnings]

    @cached_property
    def measured(self) -> list[Entry]:
        """The entries that have a record, each of which is a batch of `series`."""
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
        """The ranges of each measured entry. One that was only learned in a backtest has values
        alone."""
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
        # The next period places the times from a clock, and tells which batches are only followed.
        # Other feeds share one fit.
        needs_time = any(each and each.source is TimeSource.CLOCK for each in self.history.times)
        moment = time.moment if time else None
        needs_time |= stretch_of(self.history, moment) is not None
        forecast = self.baseline._forecast(moment if needs_time else None)
        return detectable(forecast, _fullest(self.history), time, self.options.alpha)

    @property
    def history(self) -> History:
        return self.baseline._history


def _fullest(history: History) -> BatchRecord:
    """The latest record that is long enough to have all its metrics."""
    fewest = history.fewest_ordinary_rows
    return next(record for record in reversed(history.records) if record.n_rows >= fewest)
