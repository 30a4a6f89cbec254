"""A batch against a forecast: it is measured and scored, and its faults are located."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from odsup_ge._options import Options
from odsup_ge.baseline.deviations import deviations_of, own_past_deviations
from odsup_ge.baseline.forecast import Forecast
from odsup_ge.baseline.group_series import ROWS
from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.tuning import EXTREMES_SHARE
from odsup_ge.checking.excuses import Excuses, require_rules
from odsup_ge.checking.inspection import Inspection, together
from odsup_ge.checking.plain import n_tests
from odsup_ge.checking.policy import Policy
from odsup_ge.checking.rules import Rule, has_compared, unknown_rules, without_ignored_columns
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.explain.faults import Case
from odsup_ge.history.batch_times import BatchTime
from odsup_ge.history.history import Settings
from odsup_ge.messages.numbers import listed_names
from odsup_ge.metrics.batch_metrics import WHOLE_ROWS, BatchMetrics
from odsup_ge.metrics.catalog import INDEX
from odsup_ge.metrics.group_metrics import with_groups
from odsup_ge.metrics.measuring import Measured, analysis_of, measure
from odsup_ge.tables.groups import MIN_ROWS, Group
from odsup_ge.tables.ordering import single_key_error
from odsup_ge.tables.preparation import Table

_NOTHING_COMPARED = (
    "Nothing in the batch could be compared: it has no rows, or ignore names all that it has, or "
    "the baseline has too few batches with any of these columns to know what is usual."
)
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
        cls,
        table: Table,
        forecast: Forecast,
        time: BatchTime | None,
        options: Options,
        stored: Settings,
        is_approved: bool,
    ) -> Judge:
        keys = map(str, (*options.order_by, *options.by))
        names = [*forecast.series.names, *table.columns, *(c.name for c in table.untested), *keys]
        require_rules(options, names, stored)
        (holiday,) = forecast.series.timeline.holidays(options.holidays, [time])
        excuses = replace(Excuses.of(options, names), holiday=holiday, is_approved=is_approved)
        ignore = Rule.all_of(options.ignore, names)
        policy = Policy(options.alpha, options.min_effect, ignore, excuses)
        return cls(forecast, time, options, policy, names)

    def judged(self, table: Table) -> tuple[Inspection, Measured, Scores]:
        """The whole batch has all of alpha, so `by` can only add to what is rejected."""
        options, seed = self.options, self.options.seed
        measured = measure(table, analysis := analysis_of(table, seed), seed)
        scores, parts = self._score(measured.metrics), list[Inspection]()
        if options.by:
            unknown = {change.column for change in scores.changes}
            metrics, parts = self._in_groups(table, measured.metrics, unknown)
            if metrics.digest != measured.metrics.digest:
                scores = self._score(metrics)
            measured = replace(measured, metrics=metrics)
        whole = self.inspection(measured, scores, table, analysis)
        whole = replace(whole, warnings=[*whole.warnings, *_warnings(scores, self)])
        # With `by`, the plain test is that of the groups.
        found = together([replace(whole, iid_pvalue=1.0), *parts]) if parts else whole
        if table.n_rows >= MIN_ROWS and not table.has_order and self.forecast.has_order:
            found = replace(found, why_untested=str(single_key_error(options)))
        return found, measured, scores

    def _score(self, batch: BatchMetrics) -> Scores:
        return self.forecast.score(batch, self.time, [*map(str, self.options.columns)])

    def _in_groups(
        self, table: Table, whole: BatchMetrics, unknown: Collection[str]
    ) -> tuple[BatchMetrics, list[Inspection]]:
        bare, seed, groups = table.without_rows(), self.options.seed, table.groups
        inner = replace(self, forecast=replace(self.forecast, groups=None))  # it goes to executors
        factor = n_tests(groups) if groups and groups.sizes.n_tested else 1

        def among_groups(group: Group) -> tuple[BatchMetrics, list[Inspection]]:
            own = bare.of_group(group)
            measured = measure(own, analysis := analysis_of(own, seed, factor), seed)
            if not inner.forecast.extremes:
                return measured.metrics, []
            as_batch = replace(measured.metrics, n_rows=bare.n_rows)
            scores = inner.forecast.score_among_groups(as_batch, inner.time, unknown)
            found = inner.inspection(
                measured, scores.given(EXTREMES_SHARE), own, analysis, group.label
            )
            return measured.metrics, [found.in_batch(group)]

        ordered = groups.map(among_groups) if groups and table.batch else []
        metrics = with_groups(whole, table, [each for each, _ in ordered], seed)
        found = [each for _, some in ordered for each in some]
        if listed := metrics.groups:
            sizes = zip(listed.names or (), listed.n_rows, strict=True)
            shares = {repr(label): n_rows / table.n_rows for label, n_rows in sizes}
            found.append(Inspection(group_shares=shares, why_untested=_NOTHING_COMPARED))
        return metrics, [*found, *self._against_own_pasts(bare, metrics, unknown)]

    def _against_own_pasts(
        self, bare: Table, batch: BatchMetrics, unknown: Collection[str]
    ) -> Iterator[Inspection]:
        if (forecast := self.forecast.groups) is None or batch.groups is None:
            return
        dated = filter(None, self.forecast.series.calendar.rules)
        scores, alpha = forecast.score(batch, self.time, {*unknown, *dated}), self.policy.alpha
        own = zip(batch.groups.ids, batch.groups.names or (), strict=True)
        labels = forecast.series.labels | dict(own)
        blank = Inspection(why_untested=_NOTHING_COMPARED)
        yield replace(blank, widespread=forecast.widespread(scores))
        for deviations in own_past_deviations(scores, forecast.series, labels, alpha):
            pvalue = min(each.pvalue for each in deviations)
            case = Case(table=bare, limit=self.policy.limit(pvalue), measured=deviations)
            yield replace(blank, pvalue=pvalue, deviations=deviations).located(case)
        is_excused = scores.has_vanished & (
            scores.departures.adjusted[:, WHOLE_ROWS, ROWS] >= alpha
        )
        if count := is_excused.sum():
            warning = (
                f"{count:,} of the groups that every past batch has are absent. That does not "
                "reject the batch, since such groups have been so before, or are small."
            )
            yield replace(blank, warnings=[warning])

    def inspection(
        self,
        measured: Measured,
        scores: Scores,
        table: Table,
        analysis: Analysis | None,
        group: Any = None,
    ) -> Inspection:
        alpha, key = self.policy.alpha, "".join(map(str, self.options.order_by[:1]))
        iid_columns = (self.forecast if group is None else self.forecast.extremes[0]).iid_columns
        scores = without_ignored_columns(scores, self.policy.ignore, iid_columns, key, alpha)
        limit, spacing = self.policy.limit(scores.pvalue), self.forecast.series.timeline.spacing
        found = Inspection(
            pvalue=scores.pvalue,
            iid_pvalue=1.0 if analysis is None else analysis.effects.overall_pvalue,
            deviations=deviations_of(scores, alpha, limit, spacing, key, group),
            why_untested="" if has_compared(scores, self.policy.ignore) else _NOTHING_COMPARED,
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


def _warnings(scores: Scores, judge: Judge) -> list[str]:
    options, warnings = judge.options, []
    if unlearned := [name for name in scores.unlearned if name not in judge.forecast.keys]:
        where = " in the whole batch" * bool(options.by)
        warnings.append(
            f"The baseline has too few batches with {listed_names(unlearned)} to "
            f"know what is usual there, so nothing was compared{where}. Add more batches."
        )
    warnings += unknown_rules(judge.policy.ignore, judge.names)
    if options.batch_time is None:
        warnings += _unjudged_delivery(scores.batch, judge)
    return warnings


def _unjudged_delivery(batch: BatchMetrics, judge: Judge) -> list[str]:
    """Warnings of an odd length or age. Without `batch_time`, a sample or an old batch is no
    fault."""
    series, warnings = judge.forecast.series, []
    whole = judge.forecast.score(batch, judge.time, is_whole=True).departures.adjusted[WHOLE_ROWS]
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
