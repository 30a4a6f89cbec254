"""What a test has to say of a batch, and how that becomes the result."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from odsup_ge._options import Options
from odsup_ge._plot_data import History, Mark, PlotData, Trace
from odsup_ge._results import Finding, IidResult
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.explain.candidate import OF_WHOLE_ROWS
from odsup_ge.explain.draft import Draft, Scope
from odsup_ge.explain.effects.suspects import suspects_against_iid
from odsup_ge.explain.explainer import Explainer, is_worth_explaining
from odsup_ge.explain.failures import UNEXPLAINED_EFFECT, only_warning
from odsup_ge.explain.messages.example_values import with_values
from odsup_ge.explain.messages.sentences import in_group
from odsup_ge.explain.traces.along_rows import feature_to_draw
from odsup_ge.explain.traces.process import no_plot_data, process_data
from odsup_ge.explain.tuning import Drawing, Selecting
from odsup_ge.tables.preparation import Table
from odsup_ge.tables.profile import source_of


@dataclass(frozen=True, kw_only=True)
class Assessment:
    pvalue: float = 1.0
    iid_pvalue: float = 1.0
    effect: float = 0.0
    drafts: list[Draft] = field(default_factory=list)
    most_findings: int = Selecting.MOST_FINDINGS
    plot: PlotData = field(default_factory=no_plot_data)  # less what the findings add
    warnings: list[str] = field(default_factory=list)


def plain_assessment(analysis: Analysis, table: Table, alpha: float, scope: Scope) -> Assessment:
    pvalue, warnings = analysis.effects.overall_pvalue, list[str]()
    with only_warning("Explaining the result", warnings):
        return _explained(analysis, table, alpha, scope)
    return Assessment(
        pvalue=pvalue, iid_pvalue=pvalue, effect=UNEXPLAINED_EFFECT, warnings=warnings
    )


def _explained(analysis: Analysis, table: Table, alpha: float, scope: Scope) -> Assessment:
    pvalue, suspects = analysis.effects.overall_pvalue, []
    explainer = Explainer(analysis, table.columns, len(table.data_columns), scope)
    if is_worth_explaining(pvalue, alpha):
        # No finding is surer than all of them together.
        found = suspects_against_iid(analysis, explainer.sample)
        suspects = [replace(each, pvalue=min(max(each.pvalue, pvalue), 1.0)) for each in found]
    candidates = explainer.candidates(suspects)
    features = [
        feature_to_draw(each, analysis) for each in candidates if each.topic not in OF_WHOLE_ROWS
    ]
    return Assessment(
        pvalue=pvalue,
        iid_pvalue=pvalue,
        effect=analysis.effects.overall_effect,
        drafts=[explainer.draft(each, suspects, place) for place, each in enumerate(candidates)],
        plot=process_data(analysis, features, table.columns),
    )


def as_result(assessment: Assessment, table: Table, options: Options) -> IidResult:
    every = _once_for_each_column(_distinct(assessment.drafts), table)
    drafts, unreported = every[: assessment.most_findings], every[assessment.most_findings :]
    warnings = [*table.warnings, *assessment.warnings]
    if options.show_values:
        with only_warning("Quoting values", warnings):
            drafts = with_values(drafts, table)
    by = [str(name) for name in options.by]
    findings = [in_group(_as_given(each.finding, table), by) for each in drafts]
    sizes = table.groups and table.groups.sizes
    return IidResult(
        pvalue=assessment.pvalue,
        effect=max([assessment.effect, *(finding.effect for finding in findings)]),
        n_rows=table.n_rows,
        columns=table.data_columns,
        skipped_columns=table.skipped,
        findings=findings,
        order_by=[str(name) for name in options.order_by],
        tied_rows=table.tied_rows,
        method=options.method,
        seed=options.seed,
        warnings=warnings,
        iid_pvalue=assessment.iid_pvalue,
        by=by,
        n_groups=sizes.n_tested if sizes else 0,
        n_small_groups=sizes.n_small if sizes else 0,
        show_values=options.show_values,
        batch_time=options.batch_time.isoformat() if options.batch_time else None,
        ignored=list(options.ignore),
        _plot_data=_plot_data(assessment.plot, drafts, unreported),
    )


def _as_given(finding: Finding, table: Table) -> Finding:
    """With the user's names for its columns."""
    tested = set(table.data_columns)
    given = {*tested, *table.skipped}
    if finding.kind == "repeated_rows":
        return replace(finding, columns=[name for name in finding.columns if name in tested])
    if finding.kind == "missing_column":
        return finding
    return replace(finding, columns=[*dict.fromkeys(source_of(n, given) for n in finding.columns)])


def _distinct(drafts: list[Draft]) -> list[Draft]:
    """Two changes in a column can turn out to be the same faulty segment."""
    first: dict[object, Draft] = {}
    for each in drafts:
        first.setdefault((repr(each.finding.group), each.label, each.finding.message), each)
    return list(first.values())


def _once_for_each_column(drafts: list[Draft], table: Table) -> list[Draft]:
    """The words among a column's numbers are reported only if the numbers have no finding."""
    words = {*table.columns} - {*table.data_columns, *table.skipped}
    blamed = {(repr(t.finding.group), name) for t in drafts for name in t.finding.columns}
    return [
        each
        for each in drafts
        if not each.finding.columns
        or not all(
            name in words and (repr(each.finding.group), source_of(name, ())) in blamed
            for name in each.finding.columns
        )
    ]


def _plot_data(plot: PlotData, drafts: list[Draft], unreported: list[Draft]) -> PlotData:
    """A column is drawn again only for a finding with other changes to mark."""
    traces: list[Trace] = []
    drawn = set()
    for index, each in enumerate(drafts):
        for trace in each.traces:
            subject = (repr(each.finding.group), *trace["columns"])
            if each.finding.rows or subject not in drawn:
                traces.append({**trace, "finding": index})
            drawn.add(subject)
    plot = {**plot, "traces": traces[: Drawing.MOST_TRACES]}
    histories: list[History] = [
        {**each.history, "finding": index} for index, each in enumerate(drafts) if each.history
    ]
    if histories:
        plot["histories"] = histories
    marks: list[Mark] = [
        {"kind": f.kind, "columns": f.columns[: Drawing.MOST_MARKS], "effect": round(f.effect, 3)}
        for f in (each.finding for each in unreported[: Drawing.MOST_MARKS])
    ]
    return {**plot, "untold": marks} if marks else plot
