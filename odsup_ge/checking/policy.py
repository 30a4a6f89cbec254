"""`Policy`: the user's thresholds and rules. It alone decides whether a batch passes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from odsup_ge.engine.tuning import Sizing
from odsup_ge.errors import DataError

if TYPE_CHECKING:  # a verdict needs only the thresholds, and must load without pandas
    from odsup_ge.checking.excuses import Excuses
    from odsup_ge.checking.inspection import Inspection
    from odsup_ge.checking.rules import Rule
    from odsup_ge.explain.fault import Fault

_EXPLAIN_BELOW = 0.1  # a larger p-value has nothing to explain, unless alpha is larger still


@dataclass(frozen=True)
class Policy:
    alpha: float
    min_effect: float
    ignore: Sequence[Rule] = ()
    excuses: Excuses | None = None  # for the faults that only warn

    def rejects(self, pvalue: float, effect: float) -> bool:
        return pvalue < self.alpha and effect >= self.min_effect

    def limit(self, pvalue: float) -> float:
        """The greatest p-value of a deviation that needs a fault, in a batch with this p-value.

        A rule names a kind of fault, so with rules every deviation that could reject needs one.
        """
        if pvalue >= max(self.alpha, _EXPLAIN_BELOW):
            return 0.0
        return max(pvalue, Sizing.CONVINCING, self.alpha * bool(self.ignore or self.excuses))

    def applied(self, found: Inspection) -> Inspection:
        """The inspection with the p-value and the effect of what may reject, and the faults to
        report."""
        is_approved = bool(self.excuses and self.excuses.is_approved)
        is_open = self.ignore or self.excuses or found.effect < self.min_effect
        if found.failure and found.pvalue < self.alpha and is_open and not is_approved:
            cause = found.failure.partition(".")[0]
            raise DataError(f"{cause}, so the rules and min_effect cannot be applied to the batch.")
        faults, warned = self._sorted(found)
        if len(faults) < len(found.faults):
            found = _without_other_faults(found, faults)
        if is_approved:
            return replace(found, pvalue=1.0, effect=0.0, faults=[], warned=warned)
        # Each is convincing alone, so that the reader is not sent after noise.
        faults = [each for each in faults if each.pvalue <= max(found.pvalue, Sizing.CONVINCING)]
        effect = min(max([found.effect, *(each.effect for each in faults)]), 1.0)
        if found.why_untested and not self.rejects(found.pvalue, effect):
            raise DataError(found.why_untested)
        is_noise = not self.limit(found.pvalue) or (warned and found.pvalue >= self.alpha)
        return replace(found, faults=[] if is_noise else faults, warned=warned, effect=effect)

    def _sorted(self, found: Inspection) -> tuple[list[Fault], dict[str, list[Fault]]]:
        """The critical faults, and by their excuses those that would otherwise have rejected."""
        from odsup_ge.checking.rules import covering

        critical, warned = [], dict[str, list["Fault"]]()
        for fault in (each for each in found.faults if not covering(self.ignore, each)):
            if not (excuse := self.excuses and self.excuses.excuse(fault, found.deviations)):
                critical.append(fault)
            elif self.rejects(fault.pvalue, fault.effect):
                warned.setdefault(excuse, []).append(fault)
        return critical, warned


def _without_other_faults(found: Inspection, kept: list[Fault]) -> Inspection:
    """A fault that cannot reject takes away the deviations that it accounts for, and no others."""
    explained = {each for fault in found.faults for each in fault.deviations}
    left = [each for each in found.deviations if each not in explained]
    left += [each for fault in kept for each in fault.deviations]
    found = replace(found, deviations=left, pvalue=min([1.0, *(each.pvalue for each in left)]))
    return replace(found, effect=found.furthest.effect if found.furthest else 0.0)
