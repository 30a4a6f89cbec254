"""The faults that a holiday can bring: changes in volume, timing, mix and ordinary level."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from odsup_ge.baseline.tuning import ORDINARY_FACTOR
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.rows import Test
from odsup_ge.explain.tuning import Accounting
from odsup_ge.metrics.catalog import INDEX, IS_SEASONAL, METRICS
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Topic, Transform, as_share

LEVEL_KINDS = ("level_shift", "scale_change", "drift")
SEASONAL_KINDS = ("row_count", "clock", "category_mix", "spread_shift", *LEVEL_KINDS)


def is_seasonal(fault: Fault, measured: Sequence[Deviation]) -> bool:
    """`measured` has the batch's metrics, in range or not."""
    if fault.topic is Topic.STUCK:
        return _is_only_label_left(fault, measured)
    if fault.kind not in SEASONAL_KINDS or fault.topic is Topic.VARIETY:
        return False
    match fault.topic:
        case Topic.ROW_COUNT:  # where one row is usual, as for a summary's key, a second is a copy
            return not (fault.rises and np.expm1(fault.deviations[0].expected) < 1.5)
        case Topic.CLOCK:  # a zone or a period that is off moves every time alike
            return not fault.cause and all(IS_SEASONAL[d.metric] for d in fault.deviations)
        case Topic.LABELS:  # only among many labels can one be new to the baseline and yet old
            is_unseen = fault.rows.symptom and fault.rows.symptom.test is Test.NONE_OF
            return not is_unseen and fault.effect < Accounting.GROSS
        case Topic.MIX | Topic.MEMBERS:
            return True
    # The sums of one key fall with its volume, however far.
    is_sum = fault.group is not None and not any(each.unit > 0 for each in fault.deviations)
    least = 0 if is_sum else 1 / ORDINARY_FACTOR
    return all(least <= factor <= ORDINARY_FACTOR for factor in _factors(fault))


def _factors(fault: Fault) -> Iterator[float]:
    yield from (each for each in (fault.factor, fault.growth) if each is not None)
    for each in (d for d in fault.deviations if d.metric is not None):
        if METRICS[each.metric or 0].transform is Transform.SIZE:
            yield float(np.exp(each.gap))
        # A mean that lies near zero, for the spread of its values, has no meaningful ratio.
        elif each.metric == INDEX["mean"] and each.expected and not each.unit > abs(each.expected):
            yield each.observed / each.expected


def _is_only_label_left(fault: Fault, measured: Sequence[Deviation]) -> bool:
    """If only the web shop is open, the column of shops is constant, and the others' rows are gone.

    Had the column got stuck, those rows would be there. The batch is nearer to one of the two.
    """
    rows = next((d for d in measured if d.metric == INDEX["rows"] and d.group is None), None)
    shares = (d for d in fault.deviations if METRICS[d.metric or 0].key.startswith("labels.share"))
    usual = next((as_share(each.expected) for each in shares if each.gap > 0), None)
    return bool(rows and usual and np.exp(rows.gap) < (1 + usual) / 2)
