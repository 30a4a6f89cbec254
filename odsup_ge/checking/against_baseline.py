"""A batch against a forecast: it is measured and scored, and its faults are located."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from odsup_ge._options import Options
from odsup_ge.baseline.deviations import deviations_of, own_past_deviations
from odsup_ge.baseline.forecast import Forecast
from odsup_ge.baseline.groups import ROWS
from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.tuning import EXTREMES_SHARE, OWN_PAST_SHARE
from odsup_ge.checking.inspection import Inspection, together
from odsup_ge.checking.plain import n_tests
from odsup_ge.checking.policy import Policy
from odsup_ge.checking.rules import Rule, unknown_rules, without_ignored_columns
from odsup_ge.engine.multiscale import Analysis, analyse
from odsup_ge.errors import DataError
from odsup_ge.explain.faults import Case
from odsup_ge.explain.side_effects import absorbed, is_same_in_group
from odsup_ge.history.batch_times import BatchTime
from odsup_ge.messages.numbers import listed_names
from odsup_ge.metrics.batch_metrics import BatchMetrics
from odsup_ge.metrics.catalog import INDEX, IS_COMPARED, OF_DELIVERY
from odsup_ge.metrics.groups import MeasuredGroup, joined, with_labels
from odsup_ge.metrics.measuring import Measured, digest_of, measure
from odsup_ge.tables.groups import Group, Groups
from odsup_ge.tables.preparation import Table
from odsup_ge.tables.rules import MIN_ROWS

_UNLIKE_LENGTH = 3  # times the longest or shortest past batch; beyond that there is a warning


@dataclass(frozen=True)
class Judge:
    forecast: Forecast
    time: BatchTime | None
    options: Options
    policy: Policy
    names: list[str]  # that a rule can mean

    @classmethod
    def of(
        cls, table: Table, forecast: Forecast, time: BatchTime | None, options: Options
    ) -> Judge:
        keys = map(str, (*options.order_by, *options.by))
        names = [*forecast.series.names, *table.columns, *(c.name for c in table.untested), *keys]
        policy = Policy(options.alpha, options.min_effect, Rule.all_of(options.ignore, names))
        return cls(forecast, time, options, policy, names)

    def judged(self, table: Table, names_groups: bool) -> tuple[Inspection, Measured, Scores]:
        """`names_groups` is whether the metrics, should they be stored, hold the groups' labels.

        With `by`, the scores are those of the highest and the lowest group.
        """
        if table.groups is not None and table.batch is not None:
            found, measured = _in_groups(table, table.groups, self, names_groups)
            scores = self.score(measured.metrics).given(EXTREMES_SHARE)
        else:
            analysis = analyse(table.batch, self.options.seed) if table.batch else None
            measured = measure(table, analysis, self.options.seed)
            if self.options.by:  # no column varies
                measured = joined(measured, [], names_groups)
            scores = self.score(measured.metrics)
            found = self.inspection(measured, scores, table, analysis)
        warnings = [*found.warnings, *_warnings(scores, self)]
        return replace(found, warnings=warnings), measured, scores

    def score(self, batch: BatchMetrics) -> Scores:
        return self.forecast.score(batch, self.time, [*map(str, self.options.columns)])

    def inspection(
        self,
        measured: Measured,
        scores: Scores,
        table: Table,
        analysis: Analysis | None,
        group: Any = None,
    ) -> Inspection:
        alpha, key = self.policy.alpha, "".join(map(str, self.options.order_by[:1]))
        scores = without_ignored_columns(scores, self.policy.rules, self.forecast, key, alpha)
        limit, spacing = self.policy.limit(scores.pvalue), self.forecast.series.timeline.spacing
        found = Inspection(
            pvalue=scores.pvalue,
            iid_pvalue=1.0 if analysis is None else analysis.effects.overall_pvalue,
            deviations=deviations_of(scores, alpha, limit, spacing, key, group),
        )
        case = Case(
            table=table,
            limit=limit,
            analysis=analysis,
            effects=scores.of_iid_columns(analysis.effects) if analysis and limit else None,
            measured=found.deviations,
            pools=self.forecast.pools,
            tally=measured.tally,
        )
        return replace(found, effect=found.furthest.effect if found.furthest else 0.0).located(case)


def _in_groups(
    table: Table, groups: Groups, judge: Judge, names_groups: bool
) -> tuple[Inspection, Measured]:
    """Each group against the most extreme groups of past batches, which allows for their number,
    and against its own past."""
    bare, factor, seed = table.without_rows(), n_tests(groups), judge.options.seed
    whole = measure(bare, None, seed)
    changed = {change.column for change in judge.score(whole.metrics).changes}
    calendar = judge.forecast.series.calendar
    period = calendar.timeline.periods_of([judge.time])

    inner = replace(judge, forecast=replace(judge.forecast, groups=None))  # it goes to executors

    def one(group: Group) -> tuple[MeasuredGroup, Inspection]:
        own = bare.of_group(group)
        analysis = analyse(own.batch, seed, factor) if own.batch else None
        measured = measure(own, analysis, seed)
        as_batch = _as_batch(calendar.applied(measured.metrics, period), bare.n_rows, changed)
        scores = inner.forecast.score_values(as_batch, inner.time, changed).without(OF_DELIVERY)
        found = inner.inspection(measured, scores.given(EXTREMES_SHARE), own, analysis, group.label)
        return MeasuredGroup(group.label, replace(measured, tally=None)), found.in_batch(group)

    parts, extremes = zip(*groups.map(one), strict=True)
    measured = joined(whole, parts, names_groups)
    rest = judge.score(replace(with_labels(whole.metrics, parts), digest=measured.metrics.digest))
    of_batch = judge.inspection(whole, rest.given(1 - EXTREMES_SHARE - OWN_PAST_SHARE), bare, None)
    left_out = changed | {*filter(None, calendar.shares_off(measured.metrics, period))}
    labels = {digest_of(part.label): part.label for part in parts}
    own_pasts = _against_own_pasts(bare, measured.metrics, labels, left_out, judge)
    found = together([*extremes, *own_pasts, of_batch])
    # The extremes place a fault along the rows, so they speak first where both have one.
    faults = absorbed(found.faults, is_same_in_group)
    return replace(found, faults=faults), measured


def _against_own_pasts(
    bare: Table, batch: BatchMetrics, labels: dict[str, Any], changed: set[str], judge: Judge
) -> list[Inspection]:
    forecast, alpha = judge.forecast.groups, judge.policy.alpha
    if forecast is None or not forecast.ids:
        return []
    scores, by_group = forecast.score(batch, judge.time, OWN_PAST_SHARE, changed), defaultdict(list)
    named = [*map((forecast.labels | labels).get, forecast.ids)]
    for place, each in own_past_deviations(scores, forecast.columns, named, alpha):
        by_group[place].append(each)
    found = []
    for own in by_group.values():
        pvalue = min(each.pvalue for each in own)
        case = Case(table=bare, limit=judge.policy.limit(pvalue), measured=own)
        found.append(Inspection(pvalue=pvalue, deviations=own).located(case))
    if count := np.sum(scores.has_vanished & (scores.departures.adjusted[:, -1, ROWS] >= alpha)):
        warning = (
            f"{count:,} of the groups that every past batch has are absent or too small to test. "
            "That does not reject the batch, since such groups have been so before, or are small."
        )
        found.append(Inspection(warnings=[warning]))
    return found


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


def _warnings(scores: Scores, judge: Judge) -> list[str]:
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
    warnings += unknown_rules(judge.policy.rules, judge.names)
    if options.batch_time is None:
        warnings += _unjudged_delivery(scores.batch, judge)
    return warnings


def _unjudged_delivery(batch: BatchMetrics, judge: Judge) -> list[str]:
    """Without `batch_time` the batch may be a sample or an old one, so these are no faults."""
    series, warnings = judge.forecast.series, []
    whole = judge.forecast.score(batch, judge.time, is_whole=True).departures.adjusted[-1]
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
