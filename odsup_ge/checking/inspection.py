"""`Inspection`: what the tests have against a batch or a group, before any rule is applied."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from odsup_ge._plot_data import PlotData
from odsup_ge.engine.tuning import Sizing
from odsup_ge.explain.failures import only_warning
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.faults import Case, faults_of
from odsup_ge.explain.sample import Sample
from odsup_ge.messages.curves import no_plot_data
from odsup_ge.metrics.catalog import OF_DELIVERY, OF_RECORDS
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.tables.groups import Group


@dataclass(frozen=True, kw_only=True)
class Inspection:
    pvalue: float = 1.0
    iid_pvalue: float = 1.0
    effect: float = 0.0
    deviations: Sequence[Deviation] = ()  # from a baseline
    faults: Sequence[Fault] = ()
    failure: str = ""  # the warning, if the faults could not be found
    sample: Sample | None = None  # the rows that were read to find them
    plot: PlotData = field(default_factory=no_plot_data)  # less what the findings add
    warnings: Sequence[str] = ()
    # With a baseline:
    warned: Mapping[str, Sequence[Fault]] = field(default_factory=dict)  # by why they only warn
    why_untested: str = ""  # if a pass would mean nothing
    group_shares: Mapping[str, float] = field(default_factory=dict)  # see `once_for_groups`
    widespread: Collection[str] = ()

    @property
    def furthest(self) -> Deviation | None:
        """The furthest metric of values, less those that one row decides. Even a pass shows it."""
        of_values = (d for d in self.deviations if d.metric is not None)
        of_values = (d for d in of_values if not (OF_DELIVERY | OF_RECORDS)[d.metric])
        return max(of_values, key=lambda each: each.score, default=None)

    def located(self, case: Case) -> Inspection:
        """The inspection with the faults that account for its deviations."""
        if not case.limit:
            return self
        with only_warning("Explaining the result", failures := list[str]()):
            faults, sample = faults_of(case)
            return replace(self, faults=faults, sample=sample)
        return replace(self, failure=failures[0], warnings=[*self.warnings, *failures])

    def in_batch(self, group: Group) -> Inspection:
        """Findings count rows in the whole batch, and not in their group."""
        at = [*group.positions.tolist(), int(group.positions[-1]) + 1].__getitem__
        faults = [replace(each.moved(at, at), group=group.label) for each in self.faults]
        return replace(self, faults=faults, sample=None)


def together(parts: Sequence[Inspection]) -> Inspection:
    """One inspection from several, whose p-values already allow for their number."""
    worst = min(parts, key=lambda each: each.pvalue)
    return replace(
        worst,
        iid_pvalue=min(each.iid_pvalue for each in parts),
        effect=max([worst.effect, *(p.effect for p in parts if p.pvalue <= Sizing.CONVINCING)]),
        deviations=[each for part in parts for each in part.deviations],
        faults=[each for part in parts for each in part.faults],
        failure=max(each.failure for each in parts),
        why_untested=min(each.why_untested for each in parts),
        group_shares={label: s for each in parts for label, s in each.group_shares.items()},
        widespread=[name for each in parts for name in each.widespread],
        sample=None,
        warnings=[*dict.fromkeys(text for each in parts for text in each.warnings)],
    )
