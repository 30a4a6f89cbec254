"""What a baseline adds to a finding: a metric of the batch, what was expected, and for when."""

from __future__ import annotations

import numpy as np
import pandas as pd

from odsup_ge.baseline.missing import with_nans
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.delivery import OF_DELIVERY
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.sample import Sample
from odsup_ge.history.batch_times import DAY
from odsup_ge.messages.histories import AGAINST_EXPECTED, IN_DEVIATIONS, Past
from odsup_ge.messages.numbers import figures, roughly
from odsup_ge.metrics.catalog import INDEX, METRICS
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Pattern, Source, Topic, Transform, as_share

# The metric that a reader knows, for a topic whose own metrics no query gives.
_STAND_INS = {Topic.SIZE: "mean", Topic.LEVEL: "mean", Topic.SPREAD: "deviation"}
_AKIN = {Topic.SORTED: Topic.DIRECTION, Topic.VARIETY: Topic.TIES, Topic.STUCK: Topic.TIES}
# Any other metric is an estimate, and so are the second of these in a long batch.
_EXACT = ("rows", "nulls", "infinities", "negatives", "zeros", "range")
_EXACT_IF_WHOLE = ("mean", "deviation", "top", "repeats", "rows.repeated", "calendar")


def main_deviation(fault: Fault) -> Deviation | None:
    """Of those of a baseline's metrics, the one that tells a reader most about the fault."""

    def merit(each: Deviation) -> tuple[bool, ...]:
        is_own = each.topic in (fault.topic, _AKIN.get(fault.topic))
        is_akin = is_own or each.metric == INDEX.get(_STAND_INS.get(fault.topic, ""))
        is_same = _is_own_figure(each, fault)
        return (
            each.columns == fault.columns[:1],
            is_same,
            is_akin and _is_plain(each, fault),
            is_own,
        )

    of_metrics = [each for each in fault.deviations if each.metric is not None]
    if fault.topic in OF_DELIVERY:
        return of_metrics[0]
    return max(sorted(of_metrics, key=lambda each: each.pvalue), key=merit, default=None)


@with_nans
def expected_of(fault: Fault, past: Past, sample: Sample) -> str:
    """It has no capital and no full stop."""
    main, unlike = main_deviation(fault), "past batches show no such pattern"
    if main is None or main.topic is Topic.STALE:
        return unlike * (not fault.deviations[0].schema[1] and main is None)
    topics, ending = (fault.topic, _AKIN.get(fault.topic)), _when(past)
    stand_in = INDEX.get(_STAND_INS.get(fault.topic, ""))
    is_akin = main.topic in topics or fault.topic in OF_DELIVERY or stand_in in (None, main.metric)
    # A batch that is far more spread out than usual has a uselessly wide range for its mean.
    if _is_own_figure(main, fault) or (
        is_akin and _is_plain(main, fault) and not _is_spread_out(main, past)
    ):
        history = past.history(main)
        value, low, high = _as_text([history["value"], *history["usual"]], main, past)
        ending = " of any group" * main.is_of_extremes + ending
        passing = low if low == high else f"{low} to {high}"
        if _is_own_figure(main, fault):
            return f"a share of {passing} was expected{ending}"
        if history["label"].endswith((AGAINST_EXPECTED, IN_DEVIATIONS)):
            return f"{_opening(main, value, past, sample)}{ending}; {passing} would pass"
        return f"{_opening(main, value, past, sample)}; expected {passing}{ending}"
    rivals = [
        each for each in _beside(main, past) if each.metric == stand_in and _is_plain(each, fault)
    ]
    rivals += [main] * (
        main.topic is fault.topic and METRICS[main.metric or 0].key in ("size", "spread")
    )
    for each in rivals:
        label, _, natural = past.units(each)
        numbers = natural(np.array([each.observed, each.expected])) + 0.0
        value, centre = _as_text(numbers.tolist(), each, past)
        if np.isfinite(numbers).all() and value != centre and not each.is_of_extremes:
            beside = (
                ""
                if label.endswith((AGAINST_EXPECTED, IN_DEVIATIONS))
                else f"; about {centre} was expected"
            )
            return f"{_opening(each, value, past, sample)}{beside}{ending}"
    return unlike


def _is_own_figure(deviation: Deviation, fault: Fault) -> bool:
    """Whether the finding has just quoted it."""
    _, own, other, condition, *_ = fault.figures
    is_share = METRICS[deviation.metric or 0].transform is Transform.SHARE
    if not (own and condition and is_share and deviation.topic is fault.topic) or other:
        return False
    is_overall = METRICS[deviation.metric or 0].pattern is Pattern.OVERALL
    return is_overall and bool(abs(as_share(deviation.observed) - own.value) < deviation.effect / 5)


def _is_plain(deviation: Deviation, fault: Fault) -> bool:
    """Whether a query gives it, and it has moved as the finding says."""
    metric, rises = METRICS[deviation.metric or 0], deviation.gap > 0
    if metric.key == "mean" and fault.topic is Topic.SIZE:
        rises = abs(deviation.observed) > abs(deviation.expected)
    is_directed = fault.shape is Shape.THROUGHOUT and fault.topic in _STAND_INS
    is_direct = metric.compute.source is not Source.EFFECTS and not metric.key.startswith(
        "labels.share"
    )
    is_overall = metric.is_plain and metric.pattern is Pattern.OVERALL and is_direct
    return is_overall and not (is_directed and rises != fault.rises)


def _beside(main: Deviation, past: Past) -> list[Deviation]:
    """The other metrics of its column, from the same forecast."""
    place = (main.columns, repr(main.group), main.is_of_extremes)
    return [
        d
        for d in past.measured
        if d.forecasted and (d.columns, repr(d.group), d.is_of_extremes) == place
    ]


def _is_spread_out(main: Deviation, past: Past) -> bool:
    spreads = (each for each in _beside(main, past) if each.metric == INDEX["spread"])
    return main.metric == INDEX["mean"] and any(each.gap > 1 for each in spreads)


def _opening(deviation: Deviation, value: str, past: Past, sample: Sample) -> str:
    key, label = METRICS[deviation.metric or 0].key, past.units(deviation)[0]
    is_whole = sample.table.batch is None or len(sample.table.batch.chunks) == 1
    is_exact = key in _EXACT or (key in _EXACT_IF_WHOLE and is_whole)
    value = (
        "at most " if deviation.is_bound and value != "0" else "" if is_exact else "about "
    ) + value
    is_of_group = deviation.group is not None or deviation.is_bound
    owner = "the group's" if is_of_group else "the batch's"
    for suffix, unit in [(AGAINST_EXPECTED, "times"), (IN_DEVIATIONS, "standard deviations from")]:
        if label.endswith(suffix):
            return f"{owner} {label.removesuffix(suffix)} is {value} {unit} what was expected"
    return f"{owner} {label} is {value}"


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
    digits = next(
        (d for d in (2, 3) if len({roughly(x, d) for x in numbers}) == len({*numbers})), 4
    )
    return [roughly(x, max(digits, 3 if abs(x) >= 100 else 2)) + unit.strip("x") for x in numbers]
