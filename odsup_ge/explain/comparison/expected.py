"""What a baseline adds to a finding: a figure of the batch, what was expected, and for when."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from odsup_ge._plot_data import History
from odsup_ge.baseline.missing import with_nans
from odsup_ge.baseline.timeline import Timeline
from odsup_ge.engine.tuning import Rounding
from odsup_ge.explain.comparison.comparison import Comparison
from odsup_ge.explain.comparison.metric_traces import (
    AGAINST_EXPECTED,
    IN_DEVIATIONS,
    MetricPast,
    history_of,
    in_natural_units,
    past_of,
)
from odsup_ge.explain.draft import Draft, Scope
from odsup_ge.explain.messages.numbers import figures, roughly
from odsup_ge.explain.messages.vocabulary import WORDS
from odsup_ge.history.batch_times import DAY
from odsup_ge.metrics.catalog import INDEX, METRICS, metrics_where
from odsup_ge.metrics.metric import Pattern, Topic, Transform

UNLIKE_THE_PAST = "Past batches show no such pattern."
_IS_PLAIN = metrics_where(lambda metric: metric.is_plain and metric.pattern is Pattern.OVERALL)
# The plain metric that stands in for a topic's own, where those are none that a reader knows.
_STAND_INS = {
    Topic.NULLS: "nulls",
    Topic.INFINITIES: "infinities",
    Topic.SIGN: "negatives",
    Topic.ZEROS: "zeros",
    Topic.LEVEL: "mean",
    Topic.SPREAD: "deviation",
    **dict.fromkeys([Topic.STUCK, Topic.TIES], "same"),
}


@with_nans
def with_expected(draft: Draft, comparison: Comparison, subject: int, scope: Scope) -> Draft:
    """It quotes a plain metric of the finding's topic that does not pass, if there is one."""
    adjusted = comparison.departures.adjusted[subject]
    topic = {
        Topic.SORTED: Topic.DIRECTION,
        Topic.VARIETY: Topic.TIES,
        Topic.ROUGHNESS: Topic.SPREAD,
    }.get(draft.topic, draft.topic)
    stand_in = INDEX.get(_STAND_INS.get(WORDS[topic].shown_as or topic, ""))
    is_own = metrics_where(lambda metric: metric.topic is topic)
    is_related = is_own | (np.arange(len(METRICS)) == stand_in)
    departs = adjusted <= max(comparison.alpha, adjusted.min())
    is_plain = _IS_PLAIN.copy()
    # A batch that is far more spread out than usual has a uselessly wide range for its mean.
    deviation, usual, *_ = past_of(comparison, subject, INDEX["deviation"]).now
    is_plain[INDEX["mean"]] = not deviation > usual + 1
    choices = [
        departs & is_plain & is_own,
        departs & is_plain & is_related,
        departs & is_own,
        departs,
    ]
    best = next(mask for mask in choices if mask.any())
    metric = int(np.where(best, adjusted, np.inf).argmin())
    if is_plain[metric] and (is_related[metric] or stand_in is None):
        return with_metric(draft, comparison, subject, metric, scope)
    sentence = ""
    if stand_in is not None and len(comparison.scores.sides) == 1:  # else it is of extreme groups
        sentence = beside_centre(
            past_of(comparison, subject, stand_in), "The batch's", scope.show_values
        )
    return with_metric(draft, comparison, subject, metric, scope, sentence or UNLIKE_THE_PAST)


def beside_centre(own: MetricPast, owner: str, show_values: bool) -> str:
    """A sentence that gives the expected value, for a metric whose range would say little."""
    label, unit, natural = in_natural_units(own, show_values)
    numbers = natural(own.now[:2]) + 0.0
    if not np.isfinite(numbers).all():
        return ""
    numbers = numbers.round(9) if unit == "%" else numbers
    value, centre = _as_text(numbers.tolist(), unit, METRICS[own.metric].transform, show_values)
    opening, ending = _opening(owner, label, value), when(own.bands.timeline, own.wall_time)
    if value == centre:
        return ""
    if label.endswith((AGAINST_EXPECTED, IN_DEVIATIONS)):
        return f"{opening}{ending}."
    return f"{opening}; about {centre} was expected{ending}."


def with_metric(
    draft: Draft,
    comparison: Comparison,
    subject: int,
    metric: int,
    scope: Scope,
    sentence: str = "",
) -> Draft:
    """With the metric as `observed` and `expected`, and by default a sentence that quotes it."""
    own = past_of(comparison, subject, metric)
    trace, ending = history_of(own, scope.show_values), when(own.bands.timeline, own.wall_time)
    owner, ending = (
        ("The batch's", ending)
        if scope.positions is None
        else ("The group's", f" of any group{ending}")
    )
    sentence = sentence or quoted(
        trace, METRICS[metric].transform, owner, scope.show_values, ending
    )
    pvalue = min(draft.finding.pvalue, comparison.scores.departures.adjusted[subject, metric])
    fields = {"observed": trace["value"], "expected": list(trace["usual"])}
    draft = draft.with_sentence(
        sentence, pvalue=max(float(pvalue), Rounding.LEAST_PVALUE), **fields
    )
    return replace(draft, history=trace)


def quoted(trace: History, transform: Transform, owner: str, show_values: bool, ending: str) -> str:
    value, low, high = _as_text(
        [trace["value"], *trace["usual"]], trace["unit"], transform, show_values
    )
    opening, passing = (
        _opening(owner, trace["label"], value),
        low if low == high else f"{low} to {high}",
    )
    if trace["label"].endswith((AGAINST_EXPECTED, IN_DEVIATIONS)):
        return f"{opening}{ending}; {passing} would pass."
    return f"{opening}; expected {passing}{ending}."


def when(timeline: Timeline, wall_time: float) -> str:
    """The kind of period that the forecast was for, as the end of a sentence."""
    if np.isnan(wall_time) or np.isnan(timeline.spacing):
        return ""
    time = pd.Timestamp(np.datetime64(int(wall_time), "s"))
    if timeline.spacing > DAY:
        return f" for {time.date()}"
    hour = f" at {time.hour:02}:{time.minute:02}" if timeline.spacing < DAY else ""
    return f"{hour} on a {time.day_name()}"


def _opening(owner: str, label: str, value: str) -> str:
    if label.endswith(AGAINST_EXPECTED):
        return f"{owner} {label.removesuffix(AGAINST_EXPECTED)} is {value} times what was expected"
    if label.endswith(IN_DEVIATIONS):
        name = label.removesuffix(IN_DEVIATIONS)
        return f"{owner} {name} is {value} standard deviations from what was expected"
    return f"{owner} {label} is {value}"


def _as_text(numbers: list[float], unit: str, transform: Transform, show_values: bool) -> list[str]:
    if transform is Transform.COUNT:
        return [f"{count:,.0f}" for count in numbers]
    if show_values and transform in (Transform.LEVEL, Transform.SIZE):
        return figures(numbers)
    digits = next(
        (d for d in (2, 3) if len({roughly(x, d) for x in numbers}) == len(set(numbers))), 4
    )
    return [roughly(x, max(digits, 3 if abs(x) >= 100 else 2)) + unit.strip("x") for x in numbers]
