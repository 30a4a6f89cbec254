"""What a baseline adds to a finding: a metric of the batch, what was expected, and for when."""

from __future__ import annotations

import numpy as np
import pandas as pd

from odsup_ge.baseline.nan_statistics import with_nans
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.delivery import OF_DELIVERY
from odsup_ge.explain.fault import OF_SCHEMA, OF_WHOLE_ROWS, Fault
from odsup_ge.explain.sample import Sample
from odsup_ge.history.batch_times import DAY
from odsup_ge.messages.histories import AGAINST_EXPECTED, IN_DEVIATIONS, Past
from odsup_ge.messages.numbers import figures, roughly
from odsup_ge.metrics.batch_metrics import RESOLUTION
from odsup_ge.metrics.catalog import INDEX, METRICS
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import MetricSource, Pattern, Topic, Transform, as_share

# The metrics that a reader knows, for a topic whose own metrics no query gives.
_STAND_INS = {
    Topic.SIZE: ("mean", "deviation"),
    Topic.LEVEL: ("mean",),
    Topic.SPREAD: ("deviation",),
}
_AKIN = {Topic.SORTED: [Topic.DIRECTION], Topic.VARIETY: [Topic.TIES], Topic.STUCK: [Topic.TIES]}
_AKIN |= {topic: [*OF_WHOLE_ROWS] for topic in OF_WHOLE_ROWS}
# Any other metric is an estimate, and so are the second of these in a long batch.
_EXACT = ("rows", "greatest", "least", "nulls", "infinities", "negatives", "zeros")
_EXACT_IF_WHOLE = ("mean", "top", "repeats", "rows.repeated", "calendar")
# A long batch is measured in parts, so these miss a copy whose original lies in another part.
_OF_COPIES = ("repeats", "rows.repeated")
_UNQUOTED = (INDEX["rows.stale"], INDEX["values.kept"])
_RELATIVE = {AGAINST_EXPECTED: "times", IN_DEVIATIONS: "standard deviations from"}


@with_nans
def main_deviation(fault: Fault) -> Deviation | None:
    """The deviation of a baseline's metric that tells a reader most about the fault."""

    def merit(each: Deviation) -> tuple[bool, bool, bool, bool, float]:
        is_first, is_same = each.columns == fault.columns[:1], _is_own_figure(each, fault)
        is_telling, is_own = _has_telling_range(each, fault), each.topic is fault.topic
        return is_first, is_same, is_telling, is_own, -each.pvalue

    # It may account for deviations of other groups too, whose figures are not its own.
    own = (each for each in fault.deviations if repr(each.group) == repr(fault.group))
    of_metrics = [each for each in own if each.metric is not None]
    return of_metrics[0] if fault.topic in OF_DELIVERY else max(of_metrics, key=merit, default=None)


@with_nans
def expected_of(fault: Fault, past: Past, sample: Sample) -> str:
    """A clause on what was expected, with no capital and no full stop."""
    if fault.topic in OF_SCHEMA or fault.deviations[0].metric in _UNQUOTED:
        return ""
    main, when = main_deviation(fault), _when(past)
    is_same = main and _is_own_figure(main, fault)
    if main and (is_same or fault.topic in OF_DELIVERY or _has_telling_range(main, fault)):
        history = past.history(main)
        numbers = [history["value"], *history["usual"]]
        _, low, high = _as_text(numbers, main, past)
        when = " of any group" * main.is_of_extremes + when
        passing = low if low == high else f"{low} to {high}"
        if is_same:
            return f"a share of {passing} was expected{when}"
        opening, is_relative = _opening(main, numbers, past, sample)
        if is_relative:
            return f"{opening}{when}; {passing} would pass"
        return f"{opening}; expected {passing}{when}"
    place = main and not main.is_of_extremes and (main.columns, repr(main.group), False)
    beside = [d for d in past.measured if (d.columns, repr(d.group), d.is_of_extremes) == place]
    for key in _STAND_INS.get(fault.topic, ()):
        for each in (d for d in beside if d.metric == INDEX[key] and _speaks_for(d, fault)):
            numbers = [*past.units(each)[2](np.array([each.observed, each.expected])) + 0.0]
            value, centre = _as_text(numbers, each, past)
            if np.isfinite(numbers).all() and value != centre:
                opening, is_relative = _opening(each, numbers, past, sample)
                return opening + f"; about {centre} was expected" * (not is_relative) + when
    return "that is unusual for this feed" * (fault.shape is not Shape.THROUGHOUT)


def _is_own_figure(deviation: Deviation, fault: Fault) -> bool:
    """Whether the finding has just quoted it."""
    (_, own, other, condition, *_), metric = fault.figures, METRICS[deviation.metric or 0]
    is_share = metric.transform is Transform.SHARE and metric.pattern is Pattern.OVERALL
    if not (is_share and metric.topic is fault.topic and own and condition) or other:
        return False
    return bool(abs(as_share(deviation.observed) - own.value) < deviation.effect / 5)


def _speaks_for(deviation: Deviation, fault: Fault) -> bool:
    """Whether a query gives it, and it has moved as the finding says."""
    metric, rises = METRICS[deviation.metric or 0], deviation.gap > 0
    if metric.key in _STAND_INS.get(fault.topic, ()):
        if metric.key == "mean" and fault.topic is Topic.SIZE:
            rises = abs(deviation.observed) > abs(deviation.expected)
        return fault.shape is not Shape.THROUGHOUT or rises == fault.rises
    is_direct = (
        metric.compute.source is not MetricSource.EFFECTS and "labels.share" not in metric.key
    )
    is_akin = metric.topic in _AKIN.get(fault.topic, [fault.topic])
    return is_akin and is_direct and metric.is_plain and metric.pattern is Pattern.OVERALL


def _has_telling_range(deviation: Deviation, fault: Fault) -> bool:
    """A batch that has grown many times over has a uselessly wide range for its mean."""
    is_vague = fault.topic is Topic.SIZE and deviation.low * deviation.high <= 0
    return _speaks_for(deviation, fault) and not (is_vague and deviation.metric == INDEX["mean"])


def _opening(
    deviation: Deviation, numbers: list[float], past: Past, sample: Sample
) -> tuple[str, bool]:
    """The clause with the value, and whether it gives that only against the expected one.

    `numbers` has the value, and then those that it is quoted beside.
    """
    key, label = METRICS[deviation.metric or 0].key, past.units(deviation)[0]
    value = _as_text(numbers, deviation, past)[0]
    is_whole = sample.table.batch is None or len(sample.table.batch.chunks) == 1
    is_exact = key in _EXACT or (key in _EXACT_IF_WHOLE and is_whole)
    if deviation.is_bound and value != "0":
        value = f"at most {value}"
    elif not is_exact or _is_blurred(deviation, numbers, past):
        value = f"about {value}" + " or more" * (key in _OF_COPIES and not is_whole)
    owner = "the group's" if deviation.group is not None or deviation.is_bound else "the batch's"
    for suffix in filter(label.endswith, _RELATIVE):
        subject = f"{owner} {label.removesuffix(suffix)}"
        return f"{subject} is {value} {_RELATIVE[suffix]} what was expected", True
    return f"{owner} {label} is {value}", False


def _is_blurred(deviation: Deviation, numbers: list[float], past: Past) -> bool:
    """Whether shares that are stored as this one would be quoted differently."""
    if METRICS[deviation.metric or 0].transform is not Transform.SHARE or not numbers[0]:
        return False
    ends = past.units(deviation)[2](deviation.observed + RESOLUTION * np.array([-0.5, 0.5]))
    return len({_as_text([end, *numbers[1:]], deviation, past)[0] for end in ends}) > 1


def _when(past: Past) -> str:
    """The kind of period that the forecast was for, as the end of a sentence."""
    spacing = past.forecast.series.timeline.spacing
    if np.isnan(past.wall_time) or np.isnan(spacing):
        return ""
    time = pd.Timestamp(np.datetime64(int(past.wall_time), "s"))
    if spacing > DAY:
        return f" for {time.date()}"
    hour = f" at {time.hour:02}:{time.minute:02}" if spacing < DAY else ""
    return f"{hour} on a {time.day_name()}"


def _as_text(numbers: list[float], deviation: Deviation, past: Past) -> list[str]:
    transform, unit = METRICS[deviation.metric or 0].transform, past.units(deviation)[1]
    if transform is Transform.COUNT:
        return [f"{count:,.0f}" for count in numbers]
    if past.show_values and transform in (Transform.LEVEL, Transform.SIZE):
        return figures(numbers)
    numbers = [round(x, 9) for x in numbers] if unit == "%" else numbers
    enough = [d for d in (2, 3) if len({roughly(x, d) for x in numbers}) == len({*numbers})]
    digits = min(enough, default=4)
    return [roughly(x, max(digits, 3 if abs(x) >= 100 else 2)) + unit.strip("x") for x in numbers]
