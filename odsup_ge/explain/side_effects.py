"""A fault that is only the side effect of another gives its deviations to that one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from odsup_ge.explain.delivery import OF_DELIVERY
from odsup_ge.explain.fault import OF_SCHEMA, OF_WHOLE_ROWS, Cause, Fault
from odsup_ge.explain.rows import Rows
from odsup_ge.explain.tuning import Segmenting
from odsup_ge.metrics.metric import Topic


def without_side_effects(faults: list[Fault]) -> list[Fault]:
    return _with_lost_rows(absorbed(faults, _is_cause_of))


def absorbed(faults: Sequence[Fault], is_cause_of: Callable[[Fault, Fault], bool]) -> list[Fault]:
    kept = dict(enumerate(faults))
    for place, fault in enumerate(faults):
        causes = (i for i, other in kept.items() if i != place and is_cause_of(other, fault))
        if (cause := next(causes, None)) is not None:
            kept[cause] = kept[cause].explaining(kept.pop(place).deviations)
    return list(kept.values())


def _is_cause_of(cause: Fault, fault: Fault) -> bool:
    if fault.topic is Topic.CLOCK:  # times that are null or stuck leave a gap
        return cause.columns == fault.columns and cause.topic in (Topic.NULLS, Topic.STUCK)
    if fault.topic is Topic.REASSIGNED:  # any change of its values or of the keys shows so
        return cause.columns == fault.columns or cause.topic in (Topic.MEMBERS, Topic.ROW_COUNT)
    if fault.topic in OF_WHOLE_ROWS:  # rows repeat once a column has gone, or has fewer values
        is_faint = not fault.blames_rows and cause.is_unlike_past and cause.topic not in OF_DELIVERY
        is_of_mix = cause.cause is Cause.LOST_LABEL and fault.effect <= 1 - (cause.factor or 1)
        return cause.topic in OF_SCHEMA or is_faint or is_of_mix
    if fault.topic is Topic.RELATION and fault.is_unlike_past:  # a broken column loses them
        return cause.topic not in (Topic.RELATION, *OF_DELIVERY)
    if cause.cause is Cause.LOST_LABEL:  # the other rows have another mix in every column
        is_of_mix = fault.topic not in (Topic.NULLS, Topic.STUCK, *OF_DELIVERY, *OF_SCHEMA)
        size = 1 - (fault.factor or 0) if fault.cause is Cause.LOST_LABEL else fault.effect
        return is_of_mix and size <= 1 - (cause.factor or 1)
    return False


def _with_lost_rows(faults: list[Fault]) -> list[Fault]:
    """A short batch is given the lost label that accounts for about as many rows as it lacks."""
    lost = next((each for each in faults if each.cause is Cause.LOST_LABEL), None)

    def with_label(fault: Fault) -> Fault:
        if not (lost and fault.topic is Topic.ROW_COUNT and not fault.rises):
            return fault
        is_alike = abs((1 - (lost.factor or 1)) / fault.effect - 1) < 2 * Segmenting.LEFT
        return replace(fault, rows=Rows(lost.rows.symptom), cause=lost.cause) if is_alike else fault

    return [*map(with_label, faults)]
