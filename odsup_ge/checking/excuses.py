"""What makes a fault only warn: an approval, a rule of `warn`, a tolerance, or a holiday."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from odsup_ge._holidays import Holiday
from odsup_ge._options import Options
from odsup_ge.baseline.fitting import fit
from odsup_ge.baseline.forecast import Forecast
from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.warned import moved_metrics
from odsup_ge.checking.rules import Rule, covering, nearest_rule, unknown_rules
from odsup_ge.checking.tolerance import Tolerances, akin, require_measurable
from odsup_ge.engine.tuning import Sizing
from odsup_ge.errors import ConfigurationError
from odsup_ge.explain.fault import KIND_OF, Fault
from odsup_ge.explain.seasonal import is_seasonal
from odsup_ge.history.batch_times import TimeSource
from odsup_ge.history.history import FEWEST_BATCHES, History, Settings
from odsup_ge.history.updates import Addition
from odsup_ge.messages.vocabulary import EXCUSES
from odsup_ge.metrics.catalog import METRICS
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Topic


@dataclass(frozen=True)
class Excuses:
    warn: Sequence[Rule]
    tolerances: Tolerances
    holiday: Holiday | None = None
    is_approved: bool = False

    @classmethod
    def of(cls, given: Options, names: Collection[str]) -> Excuses:
        return cls(Rule.all_of(given.warn, names), Tolerances.of(given.tolerance, names))

    def __bool__(self) -> bool:
        return bool(self.warn or self.tolerances.by_rule or self.holiday or self.is_approved)

    def excuse(self, fault: Fault, measured: Sequence[Deviation]) -> str | None:
        """The sentence that says why it only warns, if it does."""
        if self.is_approved:
            return EXCUSES["approval"]
        if rule := covering(self.warn, fault):
            return EXCUSES["warn"].format(str(rule))
        if self.holiday and is_seasonal(fault, measured):
            return EXCUSES["holidays"].format(self.holiday)
        if tolerance := self.tolerances.allowing(fault, measured):
            return EXCUSES["tolerance"].format(str(tolerance))
        return None


def with_warned_marked(
    addition: Addition,
    history: History,
    scores: Scores | None = None,
    forecast_for: Callable[[datetime | None], Forecast] | None = None,
) -> Addition:
    """The addition, with what was out of range under `warn` or `tolerance` named in its record.

    That follows from the record alone, so a batch is learned alike with a check and without one.
    After a check, its `scores` or its way to the forecast save fitting the history again.
    """
    settings, record = history.settings, addition.record
    texts = [*settings.warn, *(each.rule for each in settings.tolerance)]
    if not texts or addition.accept or len(history.records) < FEWEST_BATCHES:
        return addition
    if scores is None:
        time = record.time
        start = time.moment if time and time.source is TimeSource.DECLARED else None
        forecast = forecast_for(start) if forecast_for else fit(history, start)
        scores = forecast.score(record, history.declared(start) if start else time)
    rules, names = Rule.all_of(texts, history.names), [*scores.names, None]
    subjects = {
        subject
        for subject, metric in np.argwhere(scores.departures.adjusted < Sizing.CONVINCING).tolist()
        for kind in akin(KIND_OF[METRICS[metric].topic or Topic.DISTRIBUTION])
        if any(rule.covers(kind, scores.names[subject : subject + 1]) for rule in rules)
    }
    warned = {names[each]: moved_metrics(scores, each) for each in sorted(subjects)}
    return replace(addition, record=replace(record, warned=warned))


def require_rules(given: Options | Settings, known: Collection[str], stored: Settings) -> None:
    """Refuse bad rules, except `stored` ones, which were good once. A column that has gone since
    must not jam a gate."""
    tolerances = [each for each in given.tolerance if each not in stored.tolerance]
    rules = {
        "warn": Rule.all_of([each for each in given.warn if each not in stored.warn], known),
        "tolerance": Rule.all_of([each.rule for each in tolerances], known),
    }
    for option, some in rules.items():
        if errors := unknown_rules(some, known, option):
            raise ConfigurationError(errors[0])
    for tolerance, rule in zip(tolerances, rules["tolerance"], strict=True):
        require_measurable(tolerance, rule)


def require_storable(history: History, stored: Settings | None = None) -> None:
    """A rule of `ignore` may name a column that is still to come, but no misspelt kind."""
    given, known, stored = history.settings, history.names, stored or Settings()
    for rule in Rule.all_of([each for each in given.ignore if each not in stored.ignore], known):
        if nearest_rule(rule, known):
            raise ConfigurationError(unknown_rules([rule], known)[0])
    require_rules(given, known, stored)
