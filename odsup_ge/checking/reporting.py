"""From a decided inspection to the result. Nothing here can change the verdict."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from odsup_ge._options import Options
from odsup_ge._plot_data import Bars
from odsup_ge._results import IidResult
from odsup_ge.checking.inspection import Inspection
from odsup_ge.checking.policy import Policy
from odsup_ge.explain.excerpt import Excerpt, excerpts_of
from odsup_ge.explain.failures import only_warning
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.figures import with_figures
from odsup_ge.explain.in_groups import once_for_groups
from odsup_ge.explain.offending import stored_selections
from odsup_ge.explain.ranking import reported
from odsup_ge.explain.sample import Sample
from odsup_ge.messages.bars import bars_of
from odsup_ge.messages.findings import finding_of
from odsup_ge.messages.histories import Past
from odsup_ge.messages.naming import Naming
from odsup_ge.messages.plot_data import plot_data
from odsup_ge.tables.preparation import Table
from odsup_ge.tables.rules import NAMES_THE_GROUPS


def result_of(
    found: Inspection, table: Table, options: Options, policy: Policy, past: Past | None = None
) -> IidResult:
    sizes, warnings = table.groups and table.groups.sizes, [*table.warnings, *found.warnings]
    rejects = policy.rejects(found.pvalue, found.effect)
    naming = [name for name in table.by if name in (*table.columns, *table.skipped)]
    result = IidResult(
        pvalue=found.pvalue,
        effect=found.effect,
        n_rows=table.n_rows,
        columns=[name for name in table.data_columns if name not in table.by],
        skipped_columns=table.skipped | dict.fromkeys(naming, NAMES_THE_GROUPS),
        findings=[],
        order_by=[str(name) for name in options.order_by],
        tied_rows=table.tied_rows,
        method=options.method,
        seed=options.seed,
        warnings=warnings,
        iid_pvalue=found.iid_pvalue,
        by=[str(name) for name in options.by],
        n_groups=(sizes.n_groups if past else sizes.n_tested) if sizes else 0,
        n_small_groups=sizes.n_small if sizes and not past else 0,
        show_values=options.show_values,
        batch_time=options.batch_time.isoformat() if options.batch_time else None,
        ignored=list(options.ignore),
        _plot_data=found.plot,
        _selections=None if rejects else stored_selections([], table),
    )
    with only_warning("Wording the findings", warnings):
        faults, excuses, others = list[Fault](), list[str](), list[Fault]()
        for excuse, some in {"": found.faults, **found.warned}.items():
            if past and options.by:
                some = once_for_groups(some, table.by, found.group_shares, found.widespread)
            first, rest = reported(some, table)
            faults, excuses, others = faults + first, excuses + [excuse] * len(first), others + rest
        sample = found.sample or Sample(table)
        measured = with_figures(faults, sample, needs_cells=bool(options.dialect))
        named = partial(
            Naming, show_values=options.show_values, past=past, compared_with=options.compared_with
        )
        shown = [(fault, named(rows)) for fault, rows in measured]
        findings = [
            finding_of(*each, options, found.pvalue, excuse)
            for each, excuse in zip(shown, excuses, strict=True)
        ]
        result = replace(result, findings=findings)
        if rejects and not found.failure:
            critical = [fault for fault, _ in shown[: excuses.count("")]]
            result = replace(result, _selections=stored_selections(critical, table))
        with only_warning("Drawing the plot", warnings):
            plot = plot_data(found.plot, shown, others, past, found.furthest)
            if plot.get("bars") == []:
                plot["bars"] = _nearest_to_a_fault(found, sample, named)
            result = replace(result, _plot_data=plot)
    return result


def _nearest_to_a_fault(
    found: Inspection, sample: Sample, named: Callable[[Excerpt], Naming]
) -> list[Bars]:
    """The bars of one column, for a result in which no finding has two sides to draw."""
    own = (d for d in found.deviations if d.probe is not None and len(d.columns) == 1)
    faults = [Fault(topic=each.topic, columns=each.columns) for each in own][:1]
    drawn = zip(faults, excerpts_of(faults, sample, needs_cells=False), strict=True)
    return [bars for fault, rows in drawn for bars in bars_of(None, fault, named(rows))]
