"""What makes a fault only warn: an approval, a rule of `warn`, a tolerance, or a holiday."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from odsup_ge._holidays import Holiday
from odsup_ge._options import Options
from odsup_ge.checking.rules import Rule, covering, nearest_rule, unknown_rules
from odsup_ge.checking.tolerance import Tolerances, require_measurable
from odsup_ge.errors import ConfigurationError
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.seasonal import is_seasonal
from odsup_ge.history.history import History, Settings
from odsup_ge.messages.vocabulary import EXCUSES
from odsup_ge.metrics.deviation import Deviation


@dataclass(frozen=True)
class Excuses:
    warn: Sequence[Rule]
    tolerances: Tolerances
    holiday: Holiday | None = None
    is_approved: bool = False

    @classmethod
    def of(cls, given: Options | Settings, names: Collection[str]) -> Excuses:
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


def require_rules(given: Options | Settings, known: Collection[str], stored: Settings) -> None:
    """Those that are `stored` were good once. A column that has gone since must not jam a gate."""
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
