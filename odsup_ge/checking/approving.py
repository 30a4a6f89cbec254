"""An approval lets the rows of one rejected batch through. They come from its recorded check."""

from __future__ import annotations

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from odsup_ge._times import as_time
from odsup_ge.checking.accepting import require_acceptable
from odsup_ge.errors import ConfigurationError
from odsup_ge.history.history import History
from odsup_ge.history.records import Approval, BatchRecord, Check
from odsup_ge.history.updates import Addition, Update
from odsup_ge.metrics.batch_metrics import BatchMetrics
from odsup_ge.metrics.catalog import metrics_where
from odsup_ge.metrics.metric import Source

_MOST_LISTED = 5
# A digest leaves out keys and clocks, so these metrics of theirs must agree too.
_OF_SKIPPED = metrics_where(lambda m: m.of_skipped or m.compute.source is Source.CLOCK)


def approve(update: Update, batch_time: object, note: object, lasting: object) -> Update:
    """The batch joins the history. Unless its change is `lasting`, no forecast rests on it."""
    if not isinstance(note, str | None):
        raise ConfigurationError(f"note must be text; got {note!r}.")
    if not isinstance(lasting, bool):
        raise ConfigurationError(f"lasting must be True or False; got {lasting!r}.")
    history = update.history
    check = _latest_check(history, batch_time)
    trusted = next((r for r in history.records if r.identity == check.identity), None)
    if (record := trusted or check.rejected) is None or not (check.rejected or lasting):
        raise ConfigurationError(
            f"The latest check for {batch_time} passed, so there is nothing to approve."
        )
    addition = Addition(trusted or replace(record, time=check.time, stored=None), accept=lasting)
    require_acceptable(history, [addition])
    if not (added := update.add([addition]).added or [*filter(None, [trusted])]):
        raise ConfigurationError(
            f"{check.name} was not approved: the baseline has these rows already, or they are "
            "older than all its batches. Check them again with batch_time, or widen the window."
        )
    record = added[-1]
    earlier = next((each for each in history.approvals if each.identity == record.identity), None)
    now = datetime.now(UTC).isoformat(timespec="seconds")
    note = note or (earlier.note if earlier else None)
    return update.approve(Approval(record.name, record.time, record.digest, note, now))


def _latest_check(history: History, given: object) -> Check:
    """By the batch's time. One that has none is known by its name."""
    checks, moment = history.checks[::-1], as_time(given)
    if moment is not None:
        history.require_one_period(given, moment)
    timed = (each for each in checks if moment and history.is_in_period(each.time, moment))
    if found := next(timed, None) or next((each for each in checks if each.name == given), None):
        return found
    rejected = dict.fromkeys(repr(str(c.time or c.name)) for c in checks if c.rejected)
    raise ConfigurationError(
        f"The baseline has recorded no check for {str(given)!r}, so it does not know which rows to "
        "approve. Check the batch with --update-baseline, update_baseline=True or IidLearnAction."
        + f" The latest that it rejected: {', '.join([*rejected][:_MOST_LISTED])}."
        * bool(rejected)
    )


def approvals_for(history: History, time: datetime | None) -> list[Approval]:
    """Those that a batch with this `batch_time` could have."""
    return [each for each in history.approvals if not time or history.is_in_period(each.time, time)]


def approval_of(history: History, batch: BatchMetrics, time: datetime | None) -> Approval | None:
    """`batch` is measured as the baseline would learn it."""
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
