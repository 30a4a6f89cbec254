"""A fault that is only the side effect of another gives its deviations to that one."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

from odsup_ge.engine.tuning import Sizing
from odsup_ge.explain.accounting import is_gross
from odsup_ge.explain.delivery import OF_DELIVERY
from odsup_ge.explain.fault import APART, OF_SCHEMA, OF_WHOLE_ROWS, Cause, Fault
from odsup_ge.explain.rows import Rows
from odsup_ge.explain.tuning import Segmenting
from odsup_ge.metrics.deviation import Against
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


def once_for_groups(
    faults: Sequence[Fault],
    by: Collection[str],
    shares: Mapping[str, float],
    widespread: Collection[str],
) -> list[Fault]:
    """With `by`, a fault may show in a group and in the whole batch. It is told where it lies.

    `shares` has each group's share of the rows, by the `repr` of its label. The `widespread`
    columns have moved in all the groups.
    """
    faults = absorbed(faults, _is_same_in_group)
    sure = [each for each in faults if _is_of_group(each) and each.pvalue <= Sizing.CONVINCING]

    def lies_in_groups(whole: Fault) -> bool:
        share = sum(
            shares.get(g, 0) for g in {repr(f.group) for f in sure if _is_akin(whole, f, by)}
        )
        if whole.topic is Topic.NULLS and share < whole.effect / 2:
            return False
        is_shared = whole.topic not in APART and {*whole.columns} & {*widespread}
        return share < Segmenting.MOST_OF_GROUPS and not is_shared

    in_groups = {each for each in faults if not _is_of_group(each) and lies_in_groups(each)}

    def is_cause_of(cause: Fault, fault: Fault) -> bool:
        if _is_of_group(cause) == _is_of_group(fault):
            return False
        whole, part = (fault, cause) if _is_of_group(cause) else (cause, fault)
        if not _is_akin(whole, part, by):
            return False
        return cause in sure if whole in in_groups else cause is whole

    causes = {f: next((c for c in faults if is_cause_of(c, f)), None) for f in faults}
    return [
        fault.explaining(d for f in faults if causes[f] is fault for d in f.deviations)
        for fault in faults
        if causes[fault] is None
    ]


def _is_of_group(fault: Fault) -> bool:
    return fault.group is not None or any(each.is_bound for each in fault.deviations)


def _is_akin(whole: Fault, part: Fault, by: Collection[str]) -> bool:
    """Whether the two may be one fault."""
    if part.topic is Topic.ROW_COUNT:
        is_of_groups = any(name in by for name in whole.columns)
        return whole.topic is Topic.MEMBERS or (is_of_groups and whole.topic is Topic.MIX)
    if part.topic is Topic.STALE:
        return whole.topic in (Topic.STALE, Topic.CLOCK) or any(
            name in by for name in whole.columns
        )
    if part.topic in OF_WHOLE_ROWS or whole.topic in (*OF_DELIVERY, *OF_SCHEMA, *OF_WHOLE_ROWS):
        return part.topic in OF_WHOLE_ROWS and whole.topic in OF_WHOLE_ROWS
    is_apart = whole.topic is not part.topic and {whole.topic, part.topic} & {*APART}
    return whole.columns == part.columns and not is_apart


def _is_same_in_group(cause: Fault, fault: Fault) -> bool:
    """Whether an own past shows only what the extremes, or the whole batch, have placed."""
    forecasts = (each.forecasted for each in fault.deviations)
    is_of_own_past = all(each and each.against is Against.OWN_PAST for each in forecasts)
    is_same = cause.columns == fault.columns and repr(cause.group) == repr(fault.group)
    is_apart = is_gross(fault.topic, fault.effect) or Topic.NULLS in (cause.topic, fault.topic)
    is_sure = cause.pvalue <= Sizing.CONVINCING and bool(cause.columns)
    return is_of_own_past and is_same and is_sure and (cause.topic is fault.topic or not is_apart)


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
