"""Which batches may be accepted as the new normal, and what an acceptance took in."""

from __future__ import annotations

import re

import numpy as np

from odsup_ge.baseline.fitting import fit
from odsup_ge.baseline.forecast import Forecast
from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.timeline import periods_off
from odsup_ge.baseline.tuning import Accepting
from odsup_ge.errors import ConfigurationError
from odsup_ge.history.batch_times import TimeSource, time_in_path
from odsup_ge.history.history import FEWEST_BATCHES, History
from odsup_ge.history.records import BatchRecord
from odsup_ge.history.updates import Addition
from odsup_ge.messages.numbers import conjoined
from odsup_ge.metrics.batch_metrics import WHOLE_ROWS
from odsup_ge.metrics.catalog import INDEX, METRICS

_MIDDLE, _COPY = INDEX["clock.middle"], INDEX["rows.stale"]
_MOST_METRICS = 3  # that are named for one column
_SCHEMA_WORDS = {
    "missing_column": "the loss of {!r}",
    "new_column": "the new column {!r}",
    "type_change": "the new type of {!r}",
}


def require_acceptable(history: History, additions: list[Addition]) -> None:
    for addition in (each for each in additions if each.accept):
        record, scores = addition.record, None
        can_judge = len(history.records) >= FEWEST_BATCHES
        if can_judge and record.time and record.time.source is TimeSource.DECLARED:
            time = history.declared(record.time.moment)
            scores = fit(history, time.moment).score(record, time)
        if reason := why_not_acceptable(history, addition, scores):
            raise ConfigurationError(
                f"{record.name} was not accepted, and the baseline is as it was. {reason}"
            )


def why_not_acceptable(history: History, addition: Addition, scores: Scores | None) -> str | None:
    """The reason to refuse an acceptance, if any. `scores` are for the batch's period. To expect a
    stale or an empty batch ends the gate."""
    if not addition.record.n_rows:
        return "It is empty, so every good batch would be rejected from now on."
    if scores is None:
        return None
    if scores.departures.adjusted[WHOLE_ROWS, _COPY] < Accepting.BELOW:
        return "It has the same rows as the batch of another period. Check the file and batch_time."
    gap, witness = _gap_by_clock(addition, scores), "clock"
    if np.isnan(gap):
        gap, witness = _gap_by_name(history, addition), "name"
    if not (periods := periods_off(gap, history.usual_gap)):
        return None
    how_far = f"{abs(periods):,} period{'s' * (abs(periods) > 1)}"
    return (
        f"By its {witness}, it lies {how_far} {'after' if periods > 0 else 'before'} "
        f"{addition.record.time}. Give the start of its own period as batch_time. If the feed's "
        "periods have really moved, learn the baseline again."
    )


def _gap_by_clock(addition: Addition, scores: Scores) -> float:
    """The shift of the clock that dates the rows. Another, such as a due date, may move as it
    likes."""
    gaps, _, adjusted = (part[:, _MIDDLE] for part in scores.departures)
    if np.isnan(gaps).all():
        return np.nan
    middles = addition.record.estimates.values[:, _MIDDLE] + 0 * gaps
    # Of a batch that is only recorded, it is the clock that usually lies nearest to its period.
    clock = addition.clock
    distances = middles - clock.middle.timestamp() if clock else scores.values[:, _MIDDLE] - gaps
    subject = np.nanargmin(np.abs(distances))
    return float(gaps[subject]) if adjusted[subject] < Accepting.BELOW else 0.0


def _gap_by_name(history: History, addition: Addition) -> float:
    """The shift of the date in its name against the latest files named alike, if those agree."""

    def form(record: BatchRecord) -> str:
        return re.sub(r"\d", "0", record.name.rpartition("/")[2])

    def lead(record: BatchRecord) -> float:
        named = time_in_path(record.name)
        return named.wall - record.time.wall if named and record.time else np.nan

    alike = [record for record in history.records if form(record) == form(addition.record)]
    leads = np.array([*map(lead, alike[-FEWEST_BATCHES:])])
    are_steady = len(leads) == FEWEST_BATCHES and np.ptp(leads) == 0
    return lead(addition.record) - leads[0] if are_steady else np.nan


def what_was_accepted(forecast: Forecast, record: BatchRecord) -> str:
    """One sentence, from the changes that `forecast`, which is of all the history, has made."""
    changes, moves, n_groups = forecast.accepted[record.digest]
    names = [*map(repr, forecast.series.names), "whole rows"]
    parts = [_SCHEMA_WORDS[change.kind].format(change.column) for change in changes]
    parts += [f"in {names[subject]}, {_listed(metrics)}" for subject, metrics in moves.items()]
    if n_groups:
        parts.append(f"the rows or values of {n_groups:,} group{'s' * (n_groups > 1)}")
    if not parts:
        return "Nothing in it was new, so the gate expects what it did before."
    return f"This is now the normal: {'; '.join(parts)}."


def _listed(sizes: dict[int, float]) -> str:
    """The weightiest metrics that a reader knows come first, and of those the furthest out."""

    def rank(metric: int) -> tuple[bool, float, float]:
        return not METRICS[metric].is_plain, -METRICS[metric].weight, -abs(sizes[metric])

    words = [
        f"a {'higher' if sizes[metric] > 0 else 'lower'} {METRICS[metric].name.rstrip(',')}"
        for metric in sorted(sizes, key=rank)
    ]
    words = list(dict.fromkeys(words)) or ["a pattern along the rows"]
    if (n_more := len(words) - _MOST_METRICS) > 1:
        words = [*words[:_MOST_METRICS], f"{n_more} more changes"]
    return conjoined(words)
