"""The result of a batch that is held against a baseline."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from odsup_ge._options import Options
from odsup_ge._plot_data import History, PlotData, Trace
from odsup_ge._results import Finding, IidResult
from odsup_ge.checking.baseline.comparison import Comparison
from odsup_ge.checking.baseline.diagnosis import TABLE, Novelty, diagnose, novelty_of
from odsup_ge.checking.baseline.measures import Topic
from odsup_ge.checking.baseline.measuring import measure
from odsup_ge.checking.baseline.model import Baseline
from odsup_ge.checking.baseline.schema import SchemaChange
from odsup_ge.checking.baseline.tuning import Telling
from odsup_ge.checking.baseline.wording import history, to_finding, trace
from odsup_ge.engine.multiscale import Analysis, analyse
from odsup_ge.engine.tuning import Rounding, Sizing
from odsup_ge.errors import DataError
from odsup_ge.explain.findings import explain
from odsup_ge.explain.plot_data import no_plot_data
from odsup_ge.explain.tuning import Drawing
from odsup_ge.explain.tuning import Telling as PlainTelling
from odsup_ge.explain.wording import listed_names
from odsup_ge.tables.preparation import Table

# The plain test has no words for these, or weaker ones.
_BEYOND_RANKS = (
    *(Topic.NULLS, Topic.INFINITIES, Topic.LABELS, Topic.LENGTH, Topic.SIZE),
    *(Topic.REPLAY, Topic.COPIES),
)


@dataclass(frozen=True)
class _Told:
    """A finding and what to draw for it."""

    finding: Finding
    novelty: Novelty | None = None
    trace: Trace | None = None


def judged(result: IidResult, table: Table, options: Options) -> IidResult:
    """`result` says what is tested, and `options.baseline` is open."""
    baseline: Baseline = options.baseline
    analysis = None if table.batch is None else analyse(table.batch, options.seed)
    effects = None if analysis is None else analysis.effects
    measured = measure(table, analysis, options.seed)
    named = [str(name) for name in options.columns]
    comparison = Comparison.of(baseline._usual, measured, effects, named)
    if comparison.unlearned == comparison.names:
        raise DataError(
            "The baseline has too few batches with any of these columns to know what is usual. "
            "Add more, or learn it again."
        )
    pvalue, told = comparison.pvalue, []
    if pvalue < max(options.alpha, PlainTelling.EXPLAIN_BELOW):
        told = _all_told(comparison, table, analysis, max(pvalue, Sizing.CONVINCING))
    findings = [each.finding for each in told]
    strongest = _strongest(comparison)
    sizes = [strongest.effect if strongest else 0.0, *(finding.effect for finding in findings)]
    return replace(
        result,
        pvalue=pvalue,
        iid_pvalue=1.0 if effects is None else effects.overall_pvalue,
        baseline=baseline._description,
        effect=max(sizes),
        findings=findings,
        warnings=[*result.warnings, *_warnings(comparison)],
        _plot_data=_plot_data(told, strongest, comparison),
    )


def _all_told(
    comparison: Comparison, table: Table, analysis: Analysis | None, limit: float
) -> list[_Told]:
    changes = [_Told(_schema_finding(change)) for change in comparison.changes]
    new = []
    for novelty in diagnose(comparison, table.batch, analysis, limit):
        finding = to_finding(novelty, comparison)
        new.append(
            _Told(finding, novelty, novelty.fit and trace(novelty.fit, finding.columns[0], 0))
        )
    # A pooled view can blame a column that is not calm, of which the measures know more.
    is_calm = np.append(comparison.usual.calm.own, False)[comparison.places]
    restless = [t.finding.columns for t in new if t.novelty and not is_calm[t.novelty.subject]]
    plain = _plain(comparison, table, analysis, limit)
    told = _merged(new, [each for each in plain if each.finding.columns not in restless])
    # Every change of schema is listed, so that none comes as a surprise after the others' repair.
    return [*changes, *told[: PlainTelling.MOST_FINDINGS]]


def _schema_finding(change: SchemaChange) -> Finding:
    return Finding(
        kind=change.kind,
        columns=[change.column],
        pvalue=Rounding.LEAST_PVALUE,
        effect=1.0,
        row=None,
        lag=None,
        message=change.message,
    )


def _plain(
    comparison: Comparison, table: Table, analysis: Analysis | None, limit: float
) -> list[_Told]:
    """What the plain test finds in the columns that are IID in the past batches."""
    effects = comparison.calm_effects
    if analysis is None or effects is None or effects.overall_pvalue > limit:
        return []
    findings, plot_data = explain(replace(analysis, effects=effects), table.columns, 1.0)
    traces = {each["finding"]: each for each in plot_data["traces"]}
    told = []
    for index, finding in enumerate(findings):
        subject = (
            TABLE if finding.kind == "repeated_rows" else table.columns.index(finding.columns[0])
        )
        finding = replace(finding, message=f"{finding.message} Past batches show no such pattern.")
        told.append(_Told(finding, _strongest(comparison, subject), traces.get(index)))
    return told


def _merged(new: list[_Told], plain: list[_Told]) -> list[_Told]:
    """One account for each column, and one for whole rows."""

    def subject(told: _Told) -> tuple[str, ...]:
        return () if told.finding.kind == "repeated_rows" else tuple(told.finding.columns)

    rivals = {subject(told): told for told in plain}
    merged = []
    for told in new:
        rival = rivals.pop(subject(told), None)
        is_better = told.novelty is not None and told.novelty.topic in _BEYOND_RANKS
        is_placed = told.finding.row is not None or rival is None or rival.finding.row is None
        merged.append(told if rival is None or (is_better and is_placed) else rival)
    has_copies = any(not subject(told) for told in merged)
    merged += [
        t for t in rivals.values() if not (has_copies and t.finding.kind == "repeated_values")
    ]
    return sorted(merged, key=lambda told: told.finding.kind != "sorted_rows")


def _strongest(comparison: Comparison, subject: int | None = None) -> Novelty | None:
    """The number that is furthest from its usual range, of one subject or of any."""
    gaps, scores, _ = comparison.departures
    scores = np.where(np.isnan(gaps), -1, scores)
    if subject is None:
        subject = int(scores.max(axis=1).argmax())
    if scores[subject].max() < 0:
        return None
    subject = subject if subject < len(comparison.names) else TABLE
    return novelty_of(comparison, subject, int(scores[subject].argmax()))


def _plot_data(told: list[_Told], strongest: Novelty | None, comparison: Comparison) -> PlotData:
    traces: list[Trace] = []
    histories: list[History] = []
    drawn = [(index, each) for index, each in enumerate(told) if each.novelty or each.trace]
    for index, each in drawn:
        if each.trace and len(traces) < Drawing.MOST_TRACES:
            traces.append({**each.trace, "finding": index})
        if each.novelty:
            histories.append(history(each.novelty, comparison, index))
    if not drawn and strongest:
        histories.append(history(strongest, comparison, None))
    return {**no_plot_data(), "traces": traces, "histories": histories}


def _warnings(comparison: Comparison) -> list[str]:
    warnings = []
    if unlearned := comparison.unlearned:
        warnings.append(
            f"The baseline has too few batches with {listed_names(unlearned)} to know what is "
            "usual there, so nothing was compared. Add more batches."
        )
    n_rows, lengths = comparison.measured.profile.n_rows, comparison.usual.lengths
    if not lengths.min() / Telling.UNLIKE_LENGTH <= n_rows <= lengths.max() * Telling.UNLIKE_LENGTH:
        warnings.append(
            f"The batch has {n_rows:,} rows, where past batches have {lengths.min():,} to "
            f"{lengths.max():,}. Its length is not tested, and makes the comparison rougher."
        )
    return warnings
