"""Columns that follow from a batch's time, such as its month, its week or its weekday.

A new month is no news, so such a column is not forecast from its past values. It is judged by its
nulls, and by the share of its rows that hold the value of another time.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import chain, compress
from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.calendar_spellings import N_FISCAL, Form, spelled
from odsup_ge.baseline.timeline import WEEK, Periods, Timeline
from odsup_ge.baseline.tuning import Calendar
from odsup_ge.engine.arrays import Array
from odsup_ge.history.batch_times import DAY, HOUR, BatchTime
from odsup_ge.metrics.batch_metrics import TEXT_TYPE, WHOLE_ROWS, BatchMetrics, Estimates
from odsup_ge.metrics.catalog import INDEX, METRICS, metrics_where
from odsup_ge.metrics.metric import MetricSource, Topic, as_share

_OFF_CALENDAR, _ORDER, _RELATION = INDEX["calendar"], INDEX["test.order"], INDEX["relation"]
_STRAY, _MIDDLE, _LAST = (INDEX[f"clock.{key}"] for key in ("stray", "middle", "last"))
_OF_VALUES = metrics_where(lambda m: m.topic is not Topic.NULLS and m.key != "clock.stray")
_OF_TIMES = _OF_VALUES & metrics_where(lambda metric: metric.compute.source is MetricSource.CLOCK)
_SAYS_FISCAL = re.compile("fisc|fy|period|month|quarter|qtr|year", re.IGNORECASE)
_ANY = -1  # in place of a label that the past cannot tell
# By how much the column's own clock may differ from that of the periods: summer time, or a zone.
_SLACKS = (HOUR, 14 * HOUR)

_Spellings = Callable[[int], Array]  # from the number of a day to its label in each spelling
Subject = str | None  # a column's name; None for the order key, whose clock stands with whole rows


class _Values(NamedTuple):
    """What one batch shows of a column."""

    form: Form
    labels: Array  # the commonest first
    shares: Array

    @classmethod
    def of(cls, batch: BatchMetrics, subject: Subject) -> _Values | None:
        """The column's labels in one batch. Of a column of dates, only the median is known."""
        column = None if subject is None else batch.columns.get(subject)
        if column and (labels := column.labels):
            form = Form.TEXT if column.type == TEXT_TYPE else Form.NUMBER
            return cls(form, labels.hashes.astype(np.int64), labels.counts / labels.counts.sum())
        if subject is not None and column is None:
            return None
        middle, last = batch.estimates.values[_place(batch, subject), [_MIDDLE, _LAST]]
        is_date = _are_dates(middle, last)
        return cls(Form.DATE, np.array([middle], np.int64), np.ones(1)) if is_date else None


@dataclass(frozen=True)
class _Rule:
    """How one column follows from the time."""

    form: Form
    spellings: _Spellings  # each of which fits the past
    slack: float
    # If the past lies within one month, say, the column may as well be a constant. This is its
    # label then, and the rule counts only in a batch that bears it out.
    constant: int | None
    _on_day: dict[int, list[int]] = field(default_factory=dict)  # many batches ask for each day

    def labels(self, start: float, end: float, slack: float) -> set[int]:
        labels: set[int] = set()
        for day in _days(start, end, slack):
            if day not in self._on_day:
                self._on_day[day] = self.spellings(day).tolist()
            labels.update(self._on_day[day])
        return labels

    def share_off(self, values: _Values, start: float, end: float, slack: float) -> float:
        """Most rows must be of the period. Others may be late, or lie in the next zone's day."""
        own = self.labels(start, end, slack)
        if values.form is not self.form or not own & {_ANY, int(values.labels[0])}:
            return 1.0
        if len(values.labels) == 1:
            return 0.0
        return float(values.shares[1:][~np.isin(values.labels[1:], [*self.near(start, end)])].sum())

    def near(self, start: float, end: float) -> set[int]:
        return self.labels(start - max(WEEK, end - start), end, _SLACKS[-1])

    def excuses(self, stray_share: Array, start: float, end: float) -> bool:
        """Last month's date is far from this month's. Any rows may have it as the month turns."""
        are_late = stray_share <= 1 - Calendar.MOST and len(self.near(start, end)) > 1
        return bool(are_late or len(self.labels(start, end, _SLACKS[-1])) > 1)


@dataclass(frozen=True)
class CalendarColumns:
    rules: dict[Subject, _Rule]
    timeline: Timeline

    @classmethod
    def of(cls, batches: Sequence[BatchMetrics], timeline: Timeline) -> CalendarColumns:
        places = np.flatnonzero(~np.isnan(timeline.periods.walls + timeline.spacing))[::-1].tolist()
        latest = {name for place in places[:3] for name in batches[place].columns}
        dated = _with_dates([batches[place] for place in places])
        labelled = {
            name for place in places for name, each in batches[place].columns.items() if each.labels
        }
        rules = {}
        for subject in {*latest, None} & (dated | labelled):
            shown = ((_Values.of(batches[place], subject), place) for place in places)
            past = ((values, timeline.periods.walls[place]) for values, place in shown if values)
            if rule := _rule(past, timeline.spacing, subject):
                rules[subject] = rule
        return cls(rules, timeline)

    def applied(self, batch: BatchMetrics, period: Periods) -> BatchMetrics:
        """The batch with one metric in place of the labels and other metrics of those columns."""
        if not (shares := self.shares_off(batch, period)):
            return batch
        values, errors = map(np.copy, batch.estimates)
        metric, columns = METRICS[_OFF_CALENDAR], dict(batch.columns)
        for subject, share in shares.items():
            place, found = _place(batch, subject), (share, max(batch.n_rows, 1))
            if subject is not None:
                labels = columns[subject].labels
                if labels and labels.counts[0] < Calendar.MOST * labels.counts.sum():
                    values[:, _RELATION] = np.nan  # whatever rises along the rows goes with it
                columns[subject] = columns[subject]._replace(labels=None)
                if not np.isnan(values[place, _ORDER]):  # it shows in the views of all columns
                    values[WHOLE_ROWS, _ORDER] = np.nan
            values[place, _OF_TIMES if subject is None else _OF_VALUES] = np.nan
            strays = values[place, _STRAY]
            if strays > 0 and self.rules[subject].excuses(as_share(strays), *self._span(period)):
                values[place, _STRAY] = np.nan
            values[place, _OFF_CALENDAR], errors[place, _OFF_CALENDAR] = metric.transformed(
                metric.compute.function(found)
            )
        sketches = batch.sketches.without([*filter(None, shares)])
        return replace(
            batch, columns=columns, estimates=Estimates(values, errors), sketches=sketches
        )

    def shares_off(self, batch: BatchMetrics, period: Periods) -> dict[Subject, float]:
        """The share of rows of another time, in each subject that follows the calendar here. NaN if
        it shows none."""
        shares = {}
        for subject, rule in self.rules.items():
            if subject is not None and subject not in batch.columns:
                continue
            if values := _Values.of(batch, subject):
                slack = rule.slack if period.are_exact[0] else _SLACKS[-1]
                share = rule.share_off(values, *self._span(period), slack)
            else:  # it is empty, or its values are too many to be labels, or are no dates
                metrics = batch.estimates.values[_place(batch, subject)]
                sign = _MIDDLE if rule.form is Form.DATE else INDEX["common"]
                share = np.nan if np.isnan(metrics[sign]) else 1.0
            is_borne_out = values and share == 0 and values.labels.tolist() != [rule.constant]
            if rule.constant is None or is_borne_out:
                shares[subject] = share
        return shares

    def right_numbers(self, batch: BatchMetrics, time: BatchTime | None) -> set[Subject]:
        """The columns of numbers that follow from the time in this batch too."""
        shares = self.shares_off(batch, self.timeline.periods_of([time]))
        return {s for s, share in shares.items() if not share and self.rules[s].form is Form.NUMBER}

    def _span(self, period: Periods) -> tuple[float, float]:
        if np.isnan(start := float(period.walls[0])):  # it may be of any time that is not far off
            latest = float(np.nanmax(self.timeline.periods.walls))
            return latest - Calendar.NEAR_DAYS * DAY, latest + Calendar.NEAR_DAYS * DAY
        return start, start + self.timeline.spacing


def _are_dates(middles: Array, lasts: Array) -> Array:
    return np.asarray((middles % DAY == 0) & (lasts % DAY == 0))


def _with_dates(batches: Sequence[BatchMetrics]) -> set[Subject]:
    """The subjects whose clock shows only dates in any of the batches."""
    if not batches:
        return set()
    middles, lasts = (
        np.concatenate([batch.estimates.values[:, metric] for batch in batches])
        for metric in (_MIDDLE, _LAST)
    )
    subjects = chain.from_iterable((*batch.columns, None) for batch in batches)
    return {*compress(subjects, _are_dates(middles, lasts).tolist())}


def _rule(past: Iterator[tuple[_Values, float]], spacing: float, name: Subject) -> _Rule | None:
    """The column's rule, if it has one. `past` has each batch's values and start, latest first.
    Most columns fail at once."""
    shown = []
    for values, start in past:
        shown.append((values, start))
        n_mixed = sum(each.shares[0] < Calendar.MOST for each, _ in shown[: Calendar.LATEST])
        if len(shown) == Calendar.LATEST and 2 * n_mixed > len(shown):
            return None
    if not shown:
        return None
    form = shown[0][0].form
    labels = np.array([values.labels[0] if values.form is form else 0 for values, _ in shown])
    starts = np.array([start for _, start in shown])
    is_constant = bool((labels == labels[0]).all())
    # The date of a daily partition is a clock like any other, by which a stale batch is known.
    if len(set(labels)) == len(labels) and form is Form.DATE and np.ptp(labels - starts) < 2 * DAY:
        return None
    slacks = _SLACKS[:1] if is_constant else _SLACKS
    if spacing < DAY:  # such periods may be declared in UTC, and then their own zone is unknown
        slacks = _SLACKS[1:]
    known: _Spellings = partial(spelled, form)
    for spellings in [known, *_learned(form, labels, starts + spacing / 2)]:
        for slack in slacks:
            fitting = _fitting(spellings, labels, starts, spacing, slack, is_constant)
            if is_constant and form is Form.NUMBER and not _SAYS_FISCAL.search(name or ""):
                fitting = fitting[fitting >= N_FISCAL]  # any small constant is some fiscal month
            if len(fitting):
                chosen = partial(_chosen, spellings, fitting)
                return _Rule(form, chosen, slack, int(labels[0]) if is_constant else None)
    return None


def _fitting(
    spellings: _Spellings, labels: Array, starts: Array, spacing: float, slack: float, all_: bool
) -> Array:
    """The places of those that fit the latest batch, and all or most of the others."""
    n_misses, most_misses = np.array(0), 0 if all_ else (1 - Calendar.MOST) * len(labels)
    for place, (label, start) in enumerate(zip(labels.tolist(), starts.tolist(), strict=True)):
        fits = np.any([spellings(day) == label for day in _days(start, start + spacing, slack)], 0)
        n_misses = n_misses + ~fits * (1 if place else len(labels))
        if n_misses.min() > most_misses:
            break
    return np.flatnonzero(n_misses <= most_misses)


def _learned(form: Form, labels: Array, middles: Array) -> Iterator[_Spellings]:
    """Any other spelling, once the past shows that it changes just when a unit of time does.

    Its next label cannot be told. A number must have a known spelling, or any would pass.
    """
    for unit in (_quarter, _month, _week, _week_from_sunday) if form is not Form.NUMBER else ():
        units = [unit(int(middle // DAY)) for middle in middles]
        table = dict(zip(units, labels.tolist(), strict=True))
        are_alike = labels.tolist() == [table[each] for each in units]
        if are_alike and 1 < len(table) == len(set(table.values())) <= len(labels) // 2:
            yield partial(_from_table, table, unit)


def _from_table(table: dict[int, int], unit: Callable[[int], int], day: int) -> Array:
    return np.array([table.get(unit(day), _ANY)])


def _chosen(spellings: _Spellings, places: Array, day: int) -> Array:
    return np.asarray(spellings(day)[places])


def _days(start: float, end: float, slack: float) -> range:
    """The numbers of those that a period's rows may mostly lie in."""
    margin = min(end - start, DAY) / 2 - slack
    return range(int((start + margin) // DAY), int((end - margin) // DAY) + 1)


def _place(batch: BatchMetrics, subject: Subject) -> int:
    return -1 if subject is None else list(batch.columns).index(subject)


@cache
def _month(day: int) -> int:
    return int(np.datetime64(day, "D").astype("datetime64[M]").astype(int))


def _quarter(day: int) -> int:
    return _month(day) // 3


def _week(day: int) -> int:
    return (day + 3) // 7  # 1 January 1970 was a Thursday


def _week_from_sunday(day: int) -> int:
    return _week(day + 1)
