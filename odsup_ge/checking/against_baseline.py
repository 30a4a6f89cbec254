"""A batch against a forecast: it is measured, scored and explained."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from odsup_ge._options import Options
from odsup_ge.baseline.forecast import Forecast
from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.tuning import EXTREMES_SHARE, OWN_PAST_SHARE
from odsup_ge.checking.assessment import Assessment
from odsup_ge.checking.groups import joint_assessment, labelled, n_tests
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.multiscale import Analysis, analyse
from odsup_ge.errors import DataError
from odsup_ge.explain.comparison.comparison import OF_DELIVERY, TABLE, Comparison
from odsup_ge.explain.comparison.findings import explained
from odsup_ge.explain.comparison.groups import OwnPasts
from odsup_ge.explain.comparison.ignoring import Rule, unknown_rules
from odsup_ge.explain.draft import Scope
from odsup_ge.explain.explainer import Explainer
from odsup_ge.explain.failures import UNEXPLAINED_EFFECT, only_warning
from odsup_ge.explain.messages.numbers import listed_names
from odsup_ge.explain.traces.process import no_plot_data
from odsup_ge.explain.tuning import Selecting
from odsup_ge.history.batch_times import BatchTime, time_of_batch
from odsup_ge.metrics.batch_metrics import BatchMetrics
from odsup_ge.metrics.catalog import INDEX, IS_COMPARED
from odsup_ge.metrics.groups import MeasuredGroup, joined, with_labels
from odsup_ge.metrics.measuring import Measured, digest_of, measure
from odsup_ge.tables.groups import Group, Groups
from odsup_ge.tables.preparation import Table
from odsup_ge.tables.rules import MIN_ROWS

_UNLIKE_LENGTH = 3  # times the longest or shortest past batch; beyond that there is a warning


class Judged(NamedTuple):
    assessment: Assessment
    measured: Measured
    scores: Scores  # with `by`, of the highest and the lowest group


@dataclass(frozen=True)
class _Judge:
    forecast: Forecast
    time: BatchTime | None
    options: Options

    def score(self, batch: BatchMetrics) -> Scores:
        return self.forecast.score(batch, self.time, [*map(str, self.options.columns)])

    def known_names(self, of_batch: list[str]) -> list[str]:
        keys = map(str, (*self.options.order_by, *self.options.by))
        return [*self.forecast.series.names, *of_batch, *keys]

    def rules(self, of_batch: list[str]) -> list[Rule]:
        return Rule.all_of(self.options.ignore, self.known_names(of_batch))

    def assessment(
        self,
        measured: Measured,
        scores: Scores,
        table: Table,
        analysis: Analysis | None,
        positions: Array | None = None,
    ) -> Assessment:
        options, order_key = self.options, "".join(map(str, self.options.order_by[:1]))
        comparison = Comparison(
            self.forecast, measured, scores, self.time, options.alpha, order_key
        )
        scope = Scope(table.n_rows, options.show_values, positions)
        explainer = Explainer(analysis, scores.names, len(table.data_columns), scope)
        explanation = explained(comparison, explainer, self.rules(scores.names))
        return Assessment(
            pvalue=explanation.pvalue,
            iid_pvalue=1.0 if analysis is None else analysis.effects.overall_pvalue,
            effect=explanation.effect,
            drafts=explanation.drafts,
            # Every change of schema is listed, so that none comes as a surprise after a repair.
            most_findings=len(scores.changes) + Selecting.MOST_FINDINGS,
            plot={**no_plot_data(), "histories": explanation.traces},
            warnings=explanation.warnings,
        )


def judged(
    table: Table,
    forecast: Forecast,
    declared: BatchTime | None,
    options: Options,
    names_groups: bool,
) -> Judged:
    """`names_groups` is whether the metrics, should they be stored, hold the groups' labels."""
    judge = _Judge(forecast, declared or time_of_batch(None, table.clock, ""), options)
    if table.groups is not None and table.batch is not None:
        assessment, measured = _judged_in_groups(table, table.groups, judge, names_groups)
        scores = judge.score(measured.metrics).given(EXTREMES_SHARE)
    else:
        analysis = analyse(table.batch, options.seed) if table.batch else None
        measured = measure(table, analysis, options.seed)
        if options.by:  # no column varies
            measured = joined(measured, [], names_groups)
        scores = judge.score(measured.metrics)
        assessment = judge.assessment(measured, scores, table, analysis)
    warnings = [*assessment.warnings, *_warnings(scores, judge)]
    return Judged(replace(assessment, warnings=warnings), measured, scores)


def _judged_in_groups(
    table: Table, groups: Groups, judge: _Judge, names_groups: bool
) -> tuple[Assessment, Measured]:
    """Each group against the most extreme groups of past batches, which allows for their number,
    and against its own past."""
    bare, factor, seed = table.without_rows(), n_tests(groups), judge.options.seed
    whole = measure(bare, None, seed)
    changed = {change.column for change in judge.score(whole.metrics).changes}
    calendar = judge.forecast.series.calendar
    period = calendar.timeline.periods_of([judge.time])

    inner = replace(judge, forecast=replace(judge.forecast, groups=None))  # it goes to executors

    def one(group: Group) -> tuple[MeasuredGroup, Assessment]:
        own = bare.of_group(group)
        analysis = analyse(own.batch, seed, factor) if own.batch else None
        measured = measure(own, analysis, seed)
        as_batch = _as_batch(calendar.applied(measured.metrics, period), bare.n_rows, changed)
        scores = inner.forecast.score_values(as_batch, inner.time, changed).without(OF_DELIVERY)
        found = inner.assessment(
            measured, scores.given(EXTREMES_SHARE), own, analysis, group.positions
        )
        return MeasuredGroup(group.label, replace(measured, tally=None)), labelled(
            found, group.label
        )

    parts, assessments = zip(*groups.map(one), strict=True)
    measured = joined(whole, parts, names_groups)
    rest = judge.score(replace(with_labels(whole.metrics, parts), digest=measured.metrics.digest))
    of_batch = judge.assessment(whole, rest.given(1 - EXTREMES_SHARE - OWN_PAST_SHARE), bare, None)
    left_out = changed | {*filter(None, calendar.shares_off(measured.metrics, period))}
    own_pasts = _against_own_pasts(
        measured.metrics, [part.label for part in parts], left_out, judge
    )
    # The extremes place a fault along the rows, so they speak first where both have one.
    known = {
        (repr(d.finding.group), *d.finding.columns)
        for a in assessments
        if a.pvalue < judge.options.alpha
        for d in a.drafts
    }
    new = [d for d in own_pasts.drafts if (repr(d.finding.group), *d.finding.columns) not in known]
    assessment = joint_assessment([*assessments, replace(own_pasts, drafts=new), of_batch])
    return replace(assessment, most_findings=of_batch.most_findings), measured


def _against_own_pasts(
    batch: BatchMetrics, labels: list[Any], changed: set[str], judge: _Judge
) -> Assessment:
    forecast, options = judge.forecast.groups, judge.options
    if forecast is None or not forecast.ids:
        return Assessment()
    own_pasts = OwnPasts(
        forecast,
        forecast.score(batch, judge.time, OWN_PAST_SHARE, changed),
        forecast.labels | {digest_of(label): label for label in labels},
        [*map(str, options.by)],
        float(forecast.timeline.periods_of([judge.time]).walls[0]),
        options.alpha,
        options.show_values,
    )
    with only_warning("Explaining the result", warnings := own_pasts.warnings):
        pvalue, drafts = own_pasts.explained(judge.rules([*batch.columns]))
        return Assessment(pvalue=pvalue, drafts=drafts, warnings=warnings)
    pvalue = float(own_pasts.scores.departures.adjusted.min(initial=1.0))
    return Assessment(pvalue=pvalue, effect=UNEXPLAINED_EFFECT, warnings=warnings)


def _as_batch(group: BatchMetrics, n_rows: int, changed_columns: set[str]) -> BatchMetrics:
    """A group's metrics, less what is compared for the whole batch: its length and its labels."""
    values = group.estimates.values.copy()
    if changed_columns:  # with other columns, other rows are equal
        values[-1, IS_COMPARED] = np.nan
    return replace(
        group,
        n_rows=n_rows,
        columns={name: column._replace(labels=None) for name, column in group.columns.items()},
        estimates=group.estimates._replace(values=values),
    )


def _warnings(scores: Scores, judge: _Judge) -> list[str]:
    """Raises if nothing at all could be compared."""
    options, warnings = judge.options, []
    unlearned = scores.unlearned if scores.batch.n_rows >= MIN_ROWS else []
    if unlearned == scores.columns:
        raise DataError(
            "The baseline has too few batches with any of these columns to know what is usual. "
            "Add more, or learn it again."
        )
    if unlearned:
        warnings.append(
            f"The baseline has too few batches with {listed_names(unlearned)} to know what is "
            "usual there, so nothing was compared. Add more batches."
        )
    warnings += unknown_rules(judge.rules(scores.names), judge.known_names(scores.names))
    if options.batch_time is None:
        warnings += _unjudged_delivery(scores.batch, judge)
    return warnings


def _unjudged_delivery(batch: BatchMetrics, judge: _Judge) -> list[str]:
    """Without `batch_time` the batch may be a sample or an old one, so these are no faults."""
    series, warnings = judge.forecast.series, []
    whole = judge.forecast.score(batch, judge.time, is_whole=True).departures.adjusted[TABLE]
    fewest, most = series.n_rows.min(), series.n_rows.max()
    is_unlike = not fewest / _UNLIKE_LENGTH <= batch.n_rows <= most * _UNLIKE_LENGTH
    if is_unlike or whole[INDEX["rows"]] < judge.options.alpha:
        warnings.append(
            f"The batch has {batch.n_rows:,} rows, where past batches have {fewest:,} to {most:,}. "
            "An unexpected number of rows rejects a batch only with batch_time."
        )
    start = series.timeline.periods_of([judge.time]).instants[0]
    is_old = start <= series.timeline.periods.instants[-1]
    is_copy = batch.digest in series.digests and not np.isinf(whole[INDEX["rows.stale"]])
    # To check an accepted batch again is the usual next step.
    if (is_old or is_copy) and batch.digest not in judge.forecast.accepted:
        warnings.append(
            "The batch is no newer than the baseline's latest. A stale batch is rejected only "
            "with batch_time."
        )
    return warnings
