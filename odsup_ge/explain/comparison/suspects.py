"""From the metrics that moved to suspects, each with its likeliest cause first."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.baseline.tuning import Tails
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.repeats import Echo
from odsup_ge.engine.tally import Peak
from odsup_ge.engine.tuning import Sizing
from odsup_ge.explain.candidate import OF_WHOLE_ROWS, Candidate, Expected, Suspect
from odsup_ge.explain.comparison.comparison import TABLE, Comparison
from odsup_ge.explain.effects.copies import nearby_repeats, replay, replayed_block
from odsup_ge.explain.effects.sorting import is_one_way
from odsup_ge.explain.effects.strengths import Strengths
from odsup_ge.explain.tuning import Comparing
from odsup_ge.metrics.catalog import INDEX, METRICS, metrics_where
from odsup_ge.metrics.metric import Pattern, Topic, Transform, as_share

# These are never side effects of another fault, so to be notable is not enough for them.
_ALONE = metrics_where(lambda metric: metric.topic in (Topic.NULLS, *OF_WHOLE_ROWS))
_ALONG_ROWS = metrics_where(lambda metric: metric.pattern is not Pattern.OVERALL)
_FORECAST = (
    "nulls",
    "infinities",
    "negatives",
    "zeros",
    "labels.new",
    "size",
    "mean",
    "spread",
    "range",
)


def suspects_against_past(
    comparison: Comparison, analysis: Analysis | None, limit: float
) -> list[Suspect]:
    """Those with an adjusted p-value of `limit` or less, the least first."""
    least, n_tested = comparison.departures.adjusted.min(axis=1), comparison.measured.n_tested
    effects = np.ones(len(least))
    if analysis is not None:
        strengths, owners = Strengths.of(analysis), analysis.encoding.owners
        plain = strengths.of_columns(
            owners, strengths.features.pvalue[: len(owners)], Sizing.CONVINCING
        )
        effects[:n_tested] = np.where(plain.effect > 0, plain.effect, 1)
    suspects = []
    for subject in np.argsort(least, kind="stable")[: Comparing.MOST_SUSPECTS].tolist():
        if least[subject] > limit:
            break
        moved, is_of_rows = _moved(comparison, subject, limit), subject == len(comparison.names)
        pool = None if is_of_rows else comparison.forecast.pools.get(comparison.names[subject])
        suspects.append(
            Suspect(
                columns=tuple(range(n_tested)) if is_of_rows else (subject,),
                pvalue=float(least[subject]),
                effect=float(effects[subject]),
                against_past=[_located(each, subject, comparison, analysis) for each in moved],
                changes_along_rows=moved[0].topic is Topic.LEAP
                or comparison.departures.scores[subject, _ALONG_ROWS].max() > Tails.NOTABLE,
                expected=_expected(comparison, subject),
                known_labels=pool.hashes if pool else None,
            )
        )
    if comparison.scores.changes:  # with other columns, other rows are equal
        suspects = [each for each in suspects if not each.is_of_rows]
    # A broken column loses its relations, so those are reported only if nothing else is.
    causes = [each for each in suspects if each.against_past[0].topic is not Topic.RELATION]
    return causes if causes or comparison.scores.changes else suspects


def candidate_of(comparison: Comparison, subject: int, metric: int) -> Candidate:
    topic, gap = METRICS[metric].topic, comparison.departures.gaps[subject, metric]
    assert topic is not None
    factor = float(np.exp(abs(gap))) if metric == INDEX["size"] else None
    values = comparison.values[subject]
    effect = effect_of(metric, values[metric], gap, np.exp(values[INDEX["deviation"]]))
    return Candidate(topic=topic, metric=metric, rises=bool(gap > 0), effect=effect, factor=factor)


def _moved(comparison: Comparison, subject: int, limit: float) -> list[Candidate]:
    """One for each topic. A fault moves several, and the one that shows its place best may fall
    short of the limit."""
    gaps, scores, adjusted = (part[subject] for part in comparison.departures)
    metrics: dict[Topic | None, int] = {}
    for metric in [
        *np.flatnonzero(adjusted <= limit),
        *np.flatnonzero((scores > Tails.NOTABLE) & ~_ALONE),
    ]:
        metrics.setdefault(METRICS[metric].topic, int(metric))
    moved = {t: candidate_of(comparison, subject, metrics[t]) for t in Topic if t in metrics}

    rises = float(as_share(comparison.values[subject, INDEX["rises"]]))
    if Topic.DIRECTION in moved and is_one_way(rises, 1 - rises):
        return [replace(moved[Topic.DIRECTION], topic=Topic.SORTED, rises=rises > 0.5)]
    is_key = comparison.is_unmeasured(subject)
    if Topic.TIES in moved and (is_key or subject >= comparison.measured.n_tested):
        # It has turned into a key, or is constant, or is a key or a clock that stands still.
        if gaps[INDEX["common"]] < 0:
            common = candidate_of(comparison, subject, INDEX["common"])
            return [replace(common, topic=Topic.VARIETY)]
        if Topic.KEY_REPEATS not in moved:
            moved.setdefault(Topic.STUCK, replace(moved[Topic.TIES], topic=Topic.STUCK))
            return [moved[topic] for topic in (Topic.NULLS, Topic.STUCK) if topic in moved]
    if Topic.KEY_REPEATS in moved:
        cause = Topic.STUCK if is_key and Topic.STUCK in moved else Topic.KEY_REPEATS
        return [moved[topic] for topic in (Topic.NULLS, cause) if topic in moved]

    # New units widen the range, and give whole numbers new labels. But a range that has grown far
    # more than the typical size is the work of a few values, which move all else too.
    size = abs(np.nan_to_num(gaps[INDEX["size"]]))
    if Topic.OUTLIERS in moved and gaps[INDEX["range"]] > Comparing.FEW_VALUES * size:
        return [moved.pop(Topic.OUTLIERS), *moved.values()]
    sides = {Topic.OUTLIERS, *((Topic.LABELS, Topic.MIX) if size > Comparing.NEW_UNITS else ())}
    if ties := moved.get(Topic.TIES):  # coarse rounding makes runs and a few zeros
        sides.add(Topic.STUCK)
        if Topic.ZEROS in moved and moved[Topic.ZEROS].effect < ties.effect:
            sides.add(Topic.ZEROS)
        if subject < len(comparison.names) and comparison.column(subject).type == "text":
            moved[Topic.TIES] = replace(ties, topic=Topic.MIX)  # labels have no rounding
    return sorted(moved.values(), key=lambda each: each.topic in sides)


def _located(
    moved: Candidate, subject: int, comparison: Comparison, analysis: Analysis | None
) -> Candidate:
    """With the rows that measuring has already found."""
    if analysis is None or (tally := comparison.measured.tally) is None:
        return moved
    n_rows, (gaps, echo) = analysis.chunks.n_rows, analysis.repeated_rows
    if moved.topic is Topic.LEAP and subject < len(analysis.specs):
        row = int(tally.peaks[Peak.LEAP, subject, 1])
        return replace(moved, row=row, rows=(row,))
    if moved.topic is Topic.COPIES:
        return replace(nearby_repeats(gaps, n_rows), metric=moved.metric, effect=moved.effect)
    if moved.topic is Topic.REPLAY:
        if moved.metric != INDEX["rows.echo"]:
            echo = Echo(0.0, tally.replay.lag, tally.replay.length, tally.replay.first_row)
        return replace(replayed_block(analysis, echo) or replay(echo, n_rows), metric=moved.metric)
    return moved


def _expected(comparison: Comparison, subject: int) -> dict[Topic, Expected]:
    if len(comparison.scores.sides) > 1:  # the forecast is of extreme groups
        return {}
    prediction, highs = comparison.scores.sides[0].prediction, comparison.passing_range[1][subject]
    centres, errors, found = prediction.centres[subject], prediction.typical_errors[subject], {}
    for index in (INDEX[key] for key in _FORECAST if not np.isnan(centres[INDEX[key]])):
        metric = METRICS[index]
        centre, beyond, high = metric.transform.undo(
            np.array([centres[index], centres[index] + errors[index], highs[index]])
        )
        found[metric.topic or Topic.LEVEL] = Expected(centre, beyond - centre, high)
    return found


def effect_of(metric: int, value: float, gap: float, deviation: float) -> float:
    """How far a metric is from its forecast, from 0 to 1. `deviation` is the column's."""
    match METRICS[metric].transform:
        case Transform.SHARE:
            return float(abs(as_share(value) - as_share(value - gap)))
        case Transform.SIZE | Transform.RATIO:
            return float(-np.expm1(-abs(gap)))
        case Transform.LEVEL:  # the share of variation between this batch and a usual one
            return float(abs(gap) / np.hypot(gap, 2 * np.nan_to_num(deviation)) if gap else 0) ** 2
        case _:
            return float(abs(gap) / max(value, value - gap, 1))


def strongest(comparison: Comparison, subject: int | None = None) -> tuple[int, int] | None:
    """The subject and the metric that is furthest from its forecast, in one subject or in any."""
    gaps, scores, _ = comparison.departures
    scores = np.where(np.isnan(gaps), -1, scores)
    subject = int(scores.max(axis=1).argmax()) if subject is None else subject
    if scores[subject].max() < 0:
        return None
    return subject if subject < len(comparison.names) else TABLE, int(scores[subject].argmax())
