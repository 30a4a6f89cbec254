"""The faults that a holiday can bring: changes in volume, timing, mix and ordinary level."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from odsup_ge.baseline.tuning import ORDINARY_FACTOR, Labelling
from odsup_ge.engine.tuning import Sizing
from odsup_ge.explain.fault import OF_WHOLE_ROWS, Fault
from odsup_ge.explain.rows import Test
from odsup_ge.explain.tuning import Accounting
from odsup_ge.metrics.catalog import INDEX, IS_SEASONAL, METRICS
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Topic, Transform, as_share

LEVEL_KINDS = ("level_shift", "scale_change", "drift")
SEASONAL_KINDS = ("row_count", "clock", "category_mix", "spread_shift", *LEVEL_KINDS)
_WILD = 2  # the factor by which a mean may outgrow the typical value


def is_seasonal(fault: Fault, measured: Sequence[Deviation]) -> bool:
    """Whether a holiday can bring a fault. `measured` has the batch's metrics, in range or not."""
    if fault.topic is Topic.STUCK:
        return _is_only_label_left(fault, measured)
    hides_copies = any(
        d.topic in OF_WHOLE_ROWS and d.pvalue < Sizing.CONVINCING for d in fault.deviations
    )
    if fault.kind not in SEASONAL_KINDS or fault.topic is Topic.VARIETY or hides_copies:
        return False
    place = (fault.columns[:1], repr(fault.group))
    own = {d.metric: d for d in measured if (d.columns, repr(d.group)) == place}
    match fault.topic:
        case Topic.ROW_COUNT:  # where one row is usual, as for a summary's key, a second is a copy
            return not (fault.rises and np.expm1(fault.deviations[0].expected) < 1.5)
        case Topic.CLOCK:  # a zone or a period that is off moves every time alike
            return not fault.cause and all(map(_is_of_timing, fault.deviations))
        case Topic.LABELS:  # only among many labels can one be new to the baseline and yet old
            is_unseen = fault.rows.symptom and fault.rows.symptom.test is Test.NONE_OF
            return not is_unseen and fault.effect < Accounting.GROSS
        case Topic.MIX | Topic.MEMBERS:
            return not _is_relabelled(own)
    # The sums of one key fall with its volume, however far.
    is_sum = fault.group is not None and not any(each.unit > 0 for each in fault.deviations)
    least = 0 if is_sum else 1 / ORDINARY_FACTOR
    are_ordinary = (least <= factor <= ORDINARY_FACTOR for factor in _factors(fault))
    return all(are_ordinary) and not _has_wild_values(own)


def _is_of_timing(deviation: Deviation) -> bool:
    """Times that usually lie within their period must still do so."""
    if METRICS[deviation.metric or 0].transform is not Transform.TIME:
        return bool(IS_SEASONAL[deviation.metric])
    now, usual = (0 <= x <= deviation.unit for x in (deviation.observed, deviation.expected))
    return now or not usual


def _is_relabelled(own: Mapping[int | None, Deviation]) -> bool:
    """Whether the rows that the common labels have lost went to labels that used to be rare."""
    shares = [d for d in own.values() if _is_of_one_label(d)]
    now = 1 - sum(as_share(each.observed) for each in shares)
    usual = 1 - sum(as_share(each.expected) for each in shares)
    return bool(shares and now > ORDINARY_FACTOR * max(usual, Labelling.COMMON))


def _is_of_one_label(deviation: Deviation) -> bool:
    return METRICS[deviation.metric or 0].key.startswith("labels.share")


def _has_wild_values(own: Mapping[int | None, Deviation]) -> bool:
    """Whether the mean has grown far more than the typical value. A few in other units do that."""
    mean, size = own.get(INDEX["mean"]), own.get(INDEX["size"])
    # The mean of values with both signs is far smaller than they are, and has no useful ratio.
    if not (mean and size and abs(mean.expected) > np.exp(size.expected) / 2):
        return False
    return bool(mean.observed / mean.expected > _WILD * max(np.exp(size.gap), 1))


def _factors(fault: Fault) -> Iterator[float]:
    yield from (each for each in (fault.factor, fault.growth) if each is not None)
    for each in (d for d in fault.deviations if d.metric is not None):
        if METRICS[each.metric or 0].transform is Transform.SIZE:
            yield float(np.exp(each.gap))
        # A mean that lies near zero, for the spread of its values, has no meaningful ratio.
        elif each.metric == INDEX["mean"] and each.expected and not each.unit > abs(each.expected):
            yield each.observed / each.expected


def _is_only_label_left(fault: Fault, measured: Sequence[Deviation]) -> bool:
    """Whether a column is constant because the rows of its other labels are gone.

    If only the web shop is open, the column of shops is constant, and the others' rows are gone.
    Had the column got stuck, those rows would be there. The batch is nearer to one of the two.
    """
    rows = next((d for d in measured if d.metric == INDEX["rows"] and d.group is None), None)
    shares = filter(_is_of_one_label, fault.deviations)
    usual = next((as_share(each.expected) for each in shares if each.gap > 0), None)
    return bool(rows and usual and np.exp(rows.gap) < (1 + usual) / 2)
