"""With `by`, a fault may show in a group and in the whole batch. It is told where it lies."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from odsup_ge.engine.tuning import Sizing
from odsup_ge.explain.accounting import is_gross
from odsup_ge.explain.delivery import OF_DELIVERY
from odsup_ge.explain.fault import APART, OF_SCHEMA, OF_WHOLE_ROWS, Fault
from odsup_ge.explain.side_effects import absorbed
from odsup_ge.explain.tuning import Segmenting
from odsup_ge.metrics.deviation import Against
from odsup_ge.metrics.metric import Topic


def once_for_groups(
    faults: Sequence[Fault],
    by: Collection[str],
    shares: Mapping[str, float],
    widespread: Collection[str],
) -> list[Fault]:
    """The faults, each told once. `shares` has each group's share of the rows, by the `repr` of its
    label. The `widespread` columns have moved in all the groups."""
    places = defaultdict(list)
    for fault in faults:
        places[repr(fault.group), fault.columns or fault].append(fault)
    faults = [each for alike in places.values() for each in absorbed(alike, _is_same_in_group)]
    parts, taken = [*filter(_is_of_group, faults)], dict[Fault, list[Fault]]()
    for whole in (each for each in faults if not _is_of_group(each)):
        akin = [each for each in parts if _is_akin(whole, each, by)]
        sure = [each for each in akin if each.pvalue <= Sizing.CONVINCING]
        share = sum(shares.get(label, 0) for label in {repr(each.group) for each in sure})
        if sure and _lies_in_groups(whole, share, widespread):
            taken.setdefault(sure[0], []).append(whole)
        else:
            taken[whole] = own = [each for each in akin if each not in taken]
            parts = [each for each in parts if each not in own]
    gone = {each for some in taken.values() for each in some}
    return [
        fault.explaining(d for other in taken.get(fault, ()) for d in other.deviations)
        for fault in faults
        if fault not in gone
    ]


def _lies_in_groups(whole: Fault, share: float, widespread: Collection[str]) -> bool:
    """Whether a fault of the whole batch lies in groups that have this `share` of the rows."""
    if whole.topic is Topic.NULLS and share < whole.effect / 2:
        return False
    is_shared = whole.topic not in APART and any(name in widespread for name in whole.columns)
    return share < Segmenting.MOST_OF_GROUPS and not is_shared


def _is_of_group(fault: Fault) -> bool:
    return fault.group is not None or fault.is_of_absent_group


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
