"""An approval lets the rows of one rejected batch through."""

from __future__ import annotations

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from odsup_ge._times import as_time
from odsup_ge.baseline.fitting import fit
from odsup_ge.baseline.tuning import Accepting
from odsup_ge.checking.accepting import require_acceptable
from odsup_ge.errors import ConfigurationError
from odsup_ge.history.history import FEWEST_BATCHES, History
from odsup_ge.history.records import Approval, BatchRecord, Check
from odsup_ge.history.updates import Addition, Update
from odsup_ge.metrics.batch_metrics import BatchMetrics
from odsup_ge.metrics.catalog import metrics_where
from odsup_ge.metrics.metric import MetricSource

_MOST_LISTED = 5
# A digest leaves out keys and clocks, so these metrics of theirs must agree too.
_OF_SKIPPED = metrics_where(lambda m: m.of_skipped or m.compute.source is MetricSource.CLOCK)


def approve(update: Update, batch_time: object, note: object, lasting: object) -> Update:
    """The batch joins the history. Unless its change is `lasting`, no forecast rests on it."""
    if not isinstance(note, str | None):
        raise ConfigurationError(f"note must be text; got {note!r}.")
    if not isinstance(lasting, bool):
        raise ConfigurationError(f"lasting must be True or False; got {lasting!r}.")
    history = update.history
    record = _to_approve(history, batch_time, lasting)
    require_acceptable(history, [addition := Addition(record, accept=lasting)])
    if not (added := update.add([addition]).added) and record not in update.history.records:
        raise ConfigurationError(
            f"{record.name} was not approved: the baseline has these rows already, or they are "
            "older than all its batches. Check them again with batch_time, or widen the window."
        )
    record = added[-1] if added else record
    earlier = next((each for each in history.approvals if each.identity == record.identity), None)
    now = datetime.now(UTC).isoformat(timespec="seconds")
    note = note or (earlier.note if earlier else None)
    return update.approve(Approval(record.name, record.time, record.digest, note, now))


def _to_approve(history: History, given: object, lasting: bool) -> BatchRecord:
    """The rows of the latest check for a time, or else those that were added for it by hand.

    A batch that has no time is known by its name.
    """
    if moment := as_time(given):
        history.require_one_period(given, moment)

    def is_meant(each: Check | BatchRecord) -> bool:
        return each.name == given or bool(moment and history.is_in_period(each.time, moment))

    check = next(filter(is_meant, reversed(history.checks)), None)
    trusted = next(filter(is_meant, reversed(history.records)), None)
    is_checked = bool(check and trusted and check.identity == trusted.identity)
    if check and check.rejected and not is_checked:
        return replace(check.rejected, time=check.time, stored=None)
    if trusted and check and is_checked:
        if check.rejected or lasting:
            return trusted
        raise ConfigurationError(
            f"The latest check for {given} passed, so there is nothing to approve."
        )
    if trusted and _is_unusual(history, trusted):
        return trusted
    rejected = dict.fromkeys(
        repr(str(c.time or c.name)) for c in history.checks[::-1] if c.rejected
    )
    raise ConfigurationError(
        f"The baseline has recorded no rejection for {str(given)!r}, so it does not know which "
        "rows to approve. Check them with --update-baseline, update_baseline or IidLearnAction."
        + f" The latest that it rejected: {', '.join([*rejected][:_MOST_LISTED])}."
        * bool(rejected)
    )


def _is_unusual(history: History, record: BatchRecord) -> bool:
    """Whether it is unlike the batches before it, or the others if it has no time."""
    others = replace(history, records=tuple(r for r in history.records if r is not record))
    if len(others.records) < FEWEST_BATCHES:
        return False
    forecast = fit(others, record.time.moment if record.time else None)
    pvalues = [forecast.score(record, record.time).pvalue]
    if forecast.groups:
        pvalues.append(forecast.groups.score(record, record.time).departures.adjusted.min())
    return bool(min(pvalues) < Accepting.BELOW)


def approvals_for(history: History, time: datetime | None) -> list[Approval]:
    """The approvals that a batch with this `batch_time` could have."""
    return [each for each in history.approvals if not time or history.is_in_period(each.time, time)]


def approval_of(history: History, batch: BatchMetrics, time: datetime | None) -> Approval | None:
    """The approval of these rows, if any. `batch` is measured as the baseline would learn it."""
    known = [*history.records, *(check.rejected for check in history.checks if check.rejected)]
    for approval in approvals_for(history, time):
        records = (each for each in known if each.identity == approval.identity)
        if approval.digest == batch.digest and any(_has_same_keys(r, batch) for r in records):
            return approval
    return None


def _has_same_keys(record: BatchRecord, batch: BatchMetrics) -> bool:
    if record.columns.keys() != batch.columns.keys():
        return False
    subjects = [*map([*batch.columns].index, record.columns), -1]
    now, then = batch.estimates.values[subjects], record.estimates.values
    return np.allclose(now[:, _OF_SKIPPED], then[:, _OF_SKIPPED], 0, 0.002, equal_nan=True)
