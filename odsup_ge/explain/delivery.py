"""Faults in how a batch was delivered: its number of rows, its clocks, and what is stale."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from odsup_ge.baseline.timeline import periods_off
from odsup_ge.explain.fault import Cause, Fault
from odsup_ge.explain.tuning import Delivery
from odsup_ge.metrics.catalog import INDEX
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Topic

OF_DELIVERY = (Topic.STALE, Topic.CLOCK, Topic.ROW_COUNT)
_MIDDLE = INDEX["clock.middle"]
_TIMES = (INDEX["clock.first"], _MIDDLE, INDEX["clock.last"])


def delivery_faults(measured: Sequence[Deviation], limit: float) -> list[Fault]:
    """A stale batch accounts for all its clocks and columns. A fault's first deviation names it."""
    departing = [d for d in measured if d.topic in OF_DELIVERY and d.pvalue <= limit]
    counts = [d for d in departing if d.topic is Topic.ROW_COUNT]
    clocks = [d for d in departing if d.topic is Topic.CLOCK]
    stale = [d for d in clocks if d.metric == _MIDDLE and _is_of_earlier_period(d)][-1:]
    copies = [d for d in departing if d.topic is Topic.STALE]
    carried, kept = [d for d in copies if d.columns], [d for d in copies if not d.columns]
    # Beside one stale column, the other cells of some rows match by chance.
    most = Delivery.AS_STALE * max([0, *(each.effect for each in carried)])
    stale += kept if stale or any(each.effect >= most for each in kept) else []
    faults = [_fault(Topic.ROW_COUNT, [each], measured) for each in counts]
    if stale:
        whole = _fault(Topic.STALE, [*stale, *carried, *clocks], measured)
        return [replace(whole, blames_rows=whole.group is not None), *faults]
    for columns in dict.fromkeys(each.columns for each in carried):
        own = [each for each in carried if each.columns == columns]
        faults.append(_fault(Topic.STALE, [*own, *kept], measured))
    for columns in dict.fromkeys(each.columns for each in clocks):
        faults.append(_fault(Topic.CLOCK, [d for d in clocks if d.columns == columns], measured))
    return faults


def _is_of_earlier_period(middle: Deviation) -> bool:
    """A day that ends in its first hour is far earlier than usual, and yet it is that day."""
    is_within = middle.observed > 0 and middle.expected < middle.unit
    return periods_off(middle.gap, middle.unit) < 0 and not is_within


def _fault(topic: Topic, own: list[Deviation], measured: Sequence[Deviation]) -> Fault:
    first = own[0]
    effect = 1.0 if first.metric == INDEX["rows.stale"] else first.effect
    fault = Fault(topic=topic, columns=first.columns, group=first.group, rises=first.gap > 0)
    cause = _cause_of_shift(first, measured) if first.metric in _TIMES else None
    return replace(fault.explaining(own), effect=effect, cause=cause)


def _cause_of_shift(shift: Deviation, measured: Sequence[Deviation]) -> Cause | None:
    """Schedulers differ on whether a run is named for the period that has ended or for the next.

    A wrong `batch_time` leaves no clock on time.
    """
    periods = {d.columns: abs(d.gap / d.unit) for d in measured if d.metric == _MIDDLE}
    is_one_off = abs(periods.get(shift.columns, 0) - 1) < Delivery.EXACTLY
    if is_one_off and min(periods.values()) >= Delivery.EXACTLY:
        return Cause.ONE_PERIOD_OFF
    gaps = [d.gap for d in measured if d.metric in _TIMES and d.columns == shift.columns]
    are_alike = all(abs(gap / shift.gap - 1) < 2 * Delivery.EXACTLY for gap in gaps)
    return Cause.TIME_ZONE if are_alike and abs(shift.gap) < Delivery.FURTHEST_ZONE else None
