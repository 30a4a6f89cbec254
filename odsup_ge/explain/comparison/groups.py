"""Findings about groups that are unlike their own past, or that have vanished."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from odsup_ge._results import Finding
from odsup_ge.baseline.groups import MEAN, OF_GROUPS, ROWS, SPREAD, GroupForecast, GroupScores
from odsup_ge.baseline.missing import with_nans
from odsup_ge.engine.tuning import Rounding, Sizing
from odsup_ge.explain.candidate import Candidate
from odsup_ge.explain.comparison.expected import beside_centre, quoted, when
from odsup_ge.explain.comparison.ignoring import Rule, is_ignored
from odsup_ge.explain.comparison.metric_traces import MetricPast, history_of
from odsup_ge.explain.comparison.suspects import effect_of
from odsup_ge.explain.draft import Draft
from odsup_ge.explain.explainer import is_worth_explaining
from odsup_ge.explain.messages.numbers import listed_names
from odsup_ge.explain.messages.sentences import worded
from odsup_ge.explain.tuning import Comparing, Searching
from odsup_ge.metrics.catalog import METRICS
from odsup_ge.metrics.metric import Topic


class OwnPasts(NamedTuple):
    """What the explaining of a batch's groups needs."""

    forecast: GroupForecast
    scores: GroupScores
    labels: Mapping[str, Any]  # by id, of the groups whose label is known
    by: list[str]
    wall_time: float
    alpha: float
    show_values: bool

    @with_nans
    def explained(self, rules: Sequence[Rule]) -> tuple[float, list[Draft]]:
        """The p-value, less what is ignored, and one finding for each group and column."""
        least = self.scores.departures.adjusted.min(axis=2, initial=np.inf)
        drafts: list[Draft] = []
        for place in np.argsort(least, axis=None, kind="stable").tolist():
            group, subject = divmod(place, least.shape[1])
            is_wanted = (
                is_worth_explaining(least[group, subject], self.alpha)
                and len(drafts) < Comparing.MOST_SUSPECTS
            )
            if not is_wanted or (drafts and least[group, subject] > Sizing.CONVINCING):
                break
            unignored = (
                d for d in self._drafts(group, subject) if not is_ignored(d.finding, rules)
            )
            drafts += filter(None, [next(unignored, None)])
        else:
            return min((d.finding.pvalue for d in drafts), default=1.0), drafts
        return min([float(least[group, subject]), 1.0, *(d.finding.pvalue for d in drafts)]), drafts

    @property
    def warnings(self) -> list[str]:
        adjusted = self.scores.departures.adjusted[:, -1, ROWS]
        count = int(np.sum(self.scores.has_vanished & (adjusted >= self.alpha)))
        warning = (
            f"{count:,} of the groups that every past batch has are absent or too small to test. "
            "That does not reject the batch, since such groups have been so before, or are small."
        )
        return [warning] if count else []

    def _drafts(self, group: int, subject: int) -> Iterator[Draft]:
        """For the nulls, and then for the values, which are judged apart."""
        adjusted = self.scores.departures.adjusted[group, subject]
        departs = adjusted <= max(adjusted.min(), Sizing.CONVINCING)
        for metric in np.flatnonzero(departs).tolist():
            if metric != SPREAD or not departs[MEAN]:
                yield self._draft(group, subject, metric)

    def _draft(self, group: int, subject: int, metric: int) -> Draft:
        adjusted = self.scores.departures.adjusted[group, subject]
        if metric == ROWS:
            draft = self._of_rows(group)
        else:
            draft = worded(self._candidate(group, subject, metric), self.forecast.columns)
        # The range that passes for a mean grows with the spread, and then says little.
        is_spread_out = (
            metric != ROWS and draft.topic is not Topic.NULLS and adjusted[SPREAD] < self.alpha
        )
        metric = SPREAD if is_spread_out else metric
        own, owner = self._past(group, subject, metric), "The group's"
        trace, ending = (
            history_of(own, self.show_values),
            when(self.forecast.timeline, self.wall_time),
        )
        sentence = quoted(trace, METRICS[own.metric].transform, owner, self.show_values, ending)
        if is_spread_out and draft.topic is not Topic.SPREAD:
            sentence = beside_centre(self._past(group, subject, MEAN), owner, self.show_values)
        if metric == ROWS and self.scores.has_vanished[group] and trace["value"]:
            sentence = sentence.replace(" is ", " is at most ")
        pvalue = float(np.clip(adjusted[metric], Rounding.LEAST_PVALUE, 1))
        facts = {"pvalue": pvalue, "observed": trace["value"], "expected": list(trace["usual"])}
        draft = draft.with_sentence(
            sentence, group=self.labels.get(self.forecast.ids[group]), **facts
        )
        return replace(draft, history=trace, rank=(pvalue, 0))

    def _candidate(self, group: int, subject: int, metric: int) -> Candidate:
        values, gaps = (
            self.scores.values[group, subject],
            self.scores.departures.gaps[group, subject],
        )
        moved = Candidate(
            topic=METRICS[OF_GROUPS[metric]].topic or Topic.LEVEL,
            columns=(subject,),
            effect=effect_of(
                OF_GROUPS[metric], values[metric], gaps[metric], np.exp(values[SPREAD])
            ),
            rises=bool(gaps[metric] > 0),
        )
        # If the mean and the spread have grown by one factor, the units have changed.
        log_factor = np.log(values[MEAN] / (values[MEAN] - gaps[MEAN]))
        if metric in (MEAN, SPREAD) and abs(
            log_factor - gaps[SPREAD]
        ) < Searching.UNITS_AGREE * abs(log_factor):
            factor = float(np.exp(abs(log_factor)))
            return replace(
                moved,
                topic=Topic.SIZE,
                factor=factor,
                effect=1 - 1 / factor,
                rises=bool(log_factor > 0),
            )
        return moved

    def _of_rows(self, group: int) -> Draft:
        gap, hint = self.scores.departures.gaps[group, -1, ROWS], ""
        opening = f"There are {'more' if gap > 0 else 'fewer'} rows than the other groups suggest."
        if self.scores.has_vanished[group]:
            opening = "The rows are missing, though every past batch has some."
            if self.forecast.ids[group] not in self.labels:
                opening = (
                    f"A group of {listed_names(self.by)} that every past batch has is missing."
                )
                hint = " A baseline that is learned with show_values can name it."
        effect = float(-np.expm1(-abs(gap)))
        finding = Finding(
            kind="row_count",
            columns=[],
            pvalue=1.0,
            effect=effect,
            row=None,
            lag=None,
            message=opening + hint,
        )
        return Draft(finding=finding, opening=opening)

    def _past(self, group: int, subject: int, metric: int) -> MetricPast:
        forecast, scores, where = self.forecast, self.scores, (group, subject, metric)
        alpha, centre = self.alpha * scores.shares[where], scores.prediction.centres[where]
        reach = scores.prediction.at(where).reach(alpha)
        return MetricPast(
            metric=int(OF_GROUPS[metric]),
            columns=forecast.columns[subject : subject + 1],
            bands=forecast.bands,
            place=(group * (len(forecast.columns) + 1) + subject, metric),
            alpha=alpha,
            past=forecast.past.values[:, *where],
            now=np.array([scores.values[where], centre, centre - reach, centre + reach]),
            deviation=np.exp(scores.prediction.centres[group, subject, SPREAD]),
            wall_time=self.wall_time,
            offset=scores.log_length * (metric == ROWS),
        )
