"""Whether a fault is within the user's `tolerance`."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from odsup_ge._tolerances import Tolerance
from odsup_ge.baseline.nan_statistics import with_nans
from odsup_ge.checking.rules import Rule
from odsup_ge.errors import ConfigurationError
from odsup_ge.explain.fault import KIND_OF, Fault
from odsup_ge.explain.seasonal import LEVEL_KINDS
from odsup_ge.metrics.catalog import INDEX, METRICS, OF_RECORDS, SIZE_OF_FAULT, metrics_where
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import MetricSource, Pattern, Transform, as_share

_IS_OVERALL = metrics_where(
    lambda m: (
        m.topic and m.pattern is Pattern.OVERALL and m.compute.source is not MetricSource.EFFECTS
    )
)
# Scores and distances have no unit in which a user could give a tolerance.
_HAS_UNIT = _IS_OVERALL & metrics_where(
    lambda m: m.is_plain if m.transform is Transform.SHARE else m.transform is not Transform.SCORE
)
_KINDS = [metric.topic and KIND_OF[metric.topic] for metric in METRICS]
_MEASURABLE = {
    "drift",
    "leak",
    "removed_rows",
    "changed_values",
    *(_KINDS[metric] for metric in np.flatnonzero(_HAS_UNIT)),
}
_OF_SHARES = _MEASURABLE - {"row_count", "clock", "outliers", "spread_shift", *LEVEL_KINDS}


def require_measurable(tolerance: Tolerance, rule: Rule) -> None:
    if rule.kind and rule.kind not in _MEASURABLE:
        raise ConfigurationError(
            f"tolerance names {tolerance.rule!r}, but such a finding has no size. Did you mean "
            f"warn={tolerance.rule!r}?"
        )
    if rule.kind in _OF_SHARES and (largest := max(tolerance.fall or 0, tolerance.rise or 0)) > 1:
        raise ConfigurationError(
            f"The tolerance for {tolerance.rule!r} is of a share, which goes from 0 to 1. Did you "
            f"mean {largest / 100:g}, for {largest:g} points?"
        )


@dataclass(frozen=True)
class Tolerances:
    by_rule: dict[Rule, Tolerance]  # the narrowest first

    @classmethod
    def of(cls, tolerances: Sequence[Tolerance], names: Collection[str]) -> Tolerances:
        """Parse the tolerances. Of two with the same rule, the later holds."""
        rules = Rule.all_of([each.rule for each in tolerances], names)
        pairs = dict(zip(rules, tolerances, strict=True)).items()
        return cls(dict(sorted(pairs, key=lambda pair: (not pair[0].column, not pair[0].kind))))

    def of_kind(self, kind: str, columns: Sequence[str]) -> Tolerance | None:
        """The tolerance of the narrowest rule that covers a kind."""
        for rule, tolerance in self.by_rule.items():
            if any(rule.covers(each, columns) for each in akin(kind)):
                # A column's level may be free to double, but that says nothing of its nulls.
                is_for_level = kind in _OF_SHARES and not rule.kind
                bounds = (0.0 if is_for_level and not _is_share(x) else x for x in tolerance[1:])
                return Tolerance(tolerance.rule, *bounds)
        return None

    def allowing(self, fault: Fault, measured: Sequence[Deviation]) -> Tolerance | None:
        """The tolerance that allows a fault. `measured` has the batch's metrics, in range or
        not."""
        if fault.sizes is not None:
            found = self.of_kind(fault.kind, fault.columns)
            changes = [(not place, size) for place, size in enumerate(fault.sizes)]
            return found if found and _is_within(found, changes) else None
        found, names = None, fault.columns * (fault.kind != "repeated_rows")  # which lists them all
        for columns in [names[place : place + 1] for place in range(len(names) or 1)]:
            found = self.of_kind(fault.kind, columns)
            if not (found and _is_within(found, [*_changes(fault, columns, measured)])):
                return None
        return found


def _is_share(bound: object) -> bool:
    return isinstance(bound, float) and bound < 1


def akin(kind: str) -> Sequence[str]:
    """Chance decides which of these kinds a small change of level is told as."""
    return LEVEL_KINDS if kind in LEVEL_KINDS else [kind]


def _is_within(tolerance: Tolerance, changes: Sequence[tuple[bool, float]]) -> bool:
    """Whether a fault's own changes are within the tolerance. What else it has moved may go either
    way."""
    fall, rise = (np.inf if bound is None else bound for bound in (tolerance.fall, tolerance.rise))
    return any(is_own for is_own, _ in changes) and all(
        -fall <= change <= rise if is_own else abs(change) <= max(fall, rise)
        for is_own, change in changes
    )


def _changes(
    fault: Fault, columns: tuple[str, ...], measured: Sequence[Deviation]
) -> Iterator[tuple[bool, float]]:
    """The changes that a fault made, each with whether it is of its own kind. NaN is within no
    tolerance."""
    kinds, place = akin(fault.kind), (columns, repr(fault.group))
    if fault.growth is not None:
        yield fault.kind in LEVEL_KINDS, fault.growth - 1
    mains = (d for d in measured if d.metric in SIZE_OF_FAULT and _KINDS[d.metric or 0] in kinds)
    for each in (*fault.deviations, *mains):
        if each.metric is None or (each.columns, repr(each.group)) != place:
            continue
        is_own = _KINDS[each.metric] in kinds
        if each.metric == INDEX["rows.stale"]:
            yield is_own, np.nan
        elif _HAS_UNIT[each.metric]:
            yield is_own, _change(each)


@with_nans
def _change(deviation: Deviation) -> float:
    """A change in points for a share, in periods for a time, and otherwise as a relative one."""
    transform = METRICS[deviation.metric or 0].transform
    observed, expected = transform.undo(np.array([deviation.observed, deviation.expected]))
    match transform:
        case Transform.SHARE:
            return float(as_share(deviation.observed) - expected)
        case Transform.TIME:
            return deviation.gap / deviation.unit
        case Transform.COUNT:
            return -1.0 if deviation.is_bound else float((observed - 1) / max(expected - 1, 0) - 1)
    if OF_RECORDS[deviation.metric] and deviation.unit > abs(expected):  # as a least value of 0
        return deviation.gap / deviation.unit
    return float(observed / expected - 1)
