"""What a test has to say of a batch, and how that becomes the result."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from odsup_ge._options import Options
from odsup_ge._plot_data import History, Mark, PlotData, Trace
from odsup_ge._results import Finding, IidResult
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.explain.diagnosis import diagnose
from odsup_ge.explain.findings import explain, is_worth_explaining
from odsup_ge.explain.plot_data import no_plot_data, process_data
from odsup_ge.explain.told import Scope, Told
from odsup_ge.explain.tuning import Drawing, Telling
from odsup_ge.explain.values import with_values
from odsup_ge.explain.wording import in_group
from odsup_ge.tables.preparation import Table
from odsup_ge.tables.profile import source_of


@dataclass(frozen=True, kw_only=True)
class Account:
    pvalue: float = 1.0
    iid_pvalue: float = 1.0
    effect: float = 0.0
    told: list[Told] = field(default_factory=list)
    most_findings: int = Telling.MOST_FINDINGS
    plot: PlotData = field(default_factory=no_plot_data)  # less what the findings add
    warnings: list[str] = field(default_factory=list)


def plain_account(analysis: Analysis, names: list[str], alpha: float, scope: Scope) -> Account:
    pvalue = analysis.effects.overall_pvalue
    symptoms = diagnose(analysis) if is_worth_explaining(pvalue, alpha) else []
    return Account(
        pvalue=pvalue,
        iid_pvalue=pvalue,
        effect=analysis.effects.overall_effect,
        told=explain(analysis, symptoms, names, scope),
        plot=process_data(analysis, symptoms, names),
    )


def as_result(account: Account, table: Table, options: Options) -> IidResult:
    every = _once_for_each_column(account.told, table)
    told, untold = every[: account.most_findings], every[account.most_findings :]
    if options.show_values:
        told = with_values(told, table)
    by = [str(name) for name in options.by]
    findings = [in_group(_as_given(each.finding, table), by) for each in told]
    sizes = table.groups and table.groups.sizes
    return IidResult(
        pvalue=account.pvalue,
        effect=max([account.effect, *(finding.effect for finding in findings)]),
        n_rows=table.n_rows,
        columns=table.data_columns,
        skipped_columns=table.skipped,
        findings=findings,
        order_by=[str(name) for name in options.order_by],
        tied_rows=table.tied_rows,
        method=options.method,
        seed=options.seed,
        warnings=[*table.warnings, *account.warnings],
        iid_pvalue=account.iid_pvalue,
        by=by,
        n_groups=sizes.n_tested if sizes else 0,
        n_small_groups=sizes.n_small if sizes else 0,
        show_values=options.show_values,
        batch_time=options.batch_time.isoformat() if options.batch_time else None,
        ignored=list(options.ignore),
        _plot_data=_plot_data(account.plot, told, untold),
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


def _once_for_each_column(told: list[Told], table: Table) -> list[Told]:
    """The words among a column's numbers are told only if the numbers have nothing to tell."""
    words = {*table.columns} - {*table.data_columns, *table.skipped}
    blamed = {(repr(t.finding.group), name) for t in told for name in t.finding.columns}
    return [
        each
        for each in told
        if not each.finding.columns
        or not all(
            name in words and (repr(each.finding.group), source_of(name, ())) in blamed
            for name in each.finding.columns
        )
    ]


def _plot_data(plot: PlotData, told: list[Told], untold: list[Told]) -> PlotData:
    """A column is drawn again only for a finding with other changes to mark."""
    traces: list[Trace] = []
    drawn = set()
    for index, each in enumerate(told):
        for trace in each.traces:
            subject = (repr(each.finding.group), *trace["columns"])
            if each.finding.rows or subject not in drawn:
                traces.append({**trace, "finding": index})
            drawn.add(subject)
    plot = {**plot, "traces": traces[: Drawing.MOST_TRACES]}
    histories: list[History] = [
        {**each.history, "finding": index} for index, each in enumerate(told) if each.history
    ]
    if histories:
        plot["histories"] = histories
    marks: list[Mark] = [
        {"kind": f.kind, "columns": f.columns[: Drawing.MOST_MARKS], "effect": round(f.effect, 3)}
        for f in (each.finding for each in untold[: Drawing.MOST_MARKS])
    ]
    return {**plot, "untold": marks} if marks else plot
