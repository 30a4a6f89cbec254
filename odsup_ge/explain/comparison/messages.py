"""What is new in a batch, beside what is usual, in words."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from odsup_ge._plot_data import History, Trace
from odsup_ge._results import Finding
from odsup_ge.engine.signals import Signal
from odsup_ge.engine.tuning import Rounding
from odsup_ge.explain.comparison.change_points import Fit
from odsup_ge.explain.comparison.comparison import TABLE, Comparison
from odsup_ge.explain.comparison.metric_traces import metric_trace
from odsup_ge.explain.comparison.suspects import Suspect
from odsup_ge.explain.plot_data import lead_trace
from odsup_ge.explain.quoting import figures
from odsup_ge.explain.told import Quantity, Scope, Told
from odsup_ge.explain.wording import capitalised, listed_rows, times
from odsup_ge.metrics.catalog import INDEX, METRICS
from odsup_ge.metrics.metric import Topic, Transform, as_share


class _Words(NamedTuple):
    kind: str
    unusual: str  # of the whole batch; {more} is "more" or "less", and so on
    changing: str = ""  # what rises or falls along the rows
    hint: str = ""


_WORDS = {
    Topic.SORTED: _Words("sorted_rows", "the rows are sorted by {}, unlike those of past batches"),
    Topic.DIRECTION: _Words(
        "distribution_change",
        "{} goes up from row to row {more} often than usual",
        "the share of upward steps in {}",
    ),
    Topic.NULLS: _Words(
        "null_rate", "{} is null {more} often than usual", "the share of nulls in {}"
    ),
    Topic.INFINITIES: _Words(
        "distribution_change",
        "{} is infinite {more} often than usual",
        "the share of infinities in {}",
        "Look for a division by zero.",
    ),
    Topic.LABELS: _Words(
        "category_mix",
        "{} has labels that past batches lack",
        "the share of labels in {} that past batches lack",
        "Look for renamed or recoded values.",
    ),
    Topic.KEY_REPEATS: _Words(
        "repeated_values",
        "values of the key {} repeat more often than usual",
        hint="Look for a placeholder, or for rows that were loaded twice.",
    ),
    Topic.OUTLIERS: _Words(
        "outliers",
        "a few values of {} lie far beyond any that it has held",
        hint="Look for a placeholder such as 9999, or for a slip of units.",
    ),
    Topic.LENGTH: _Words(
        "distribution_change",
        "the text in {} is {longer} than usual",
        "the length of the text in {}",
        "Look for a change of format.",
    ),
    Topic.STUCK: _Words(
        "stuck_value", "one value is stuck in {}", hint="Look for a frozen source."
    ),
    Topic.SIZE: _Words(
        "scale_change",
        "the values of {} are {larger} than usual",
        "the size of the values in {}",
        "Look for a change of units.",
    ),
    Topic.SIGN: _Words(
        "distribution_change",
        "{} is negative {more} often than usual",
        "the share of negative values in {}",
    ),
    Topic.ZEROS: _Words(
        "distribution_change", "{} is zero {more} often than usual", "the share of zeros in {}"
    ),
    Topic.TIES: _Words(
        "rounding_change",
        "values of {} repeat {more} often than usual",
        "the share of repeated values in {}",
    ),
    Topic.CAP: _Words(
        "distribution_change",
        "values of {} pile up at the greatest, as if capped",
        "the share of repeated values in {}",
    ),
    Topic.MIX: _Words(
        "category_mix", "the mix of labels in {} is unusual", "the share of some labels in {}"
    ),
    Topic.LEVEL: _Words("level_shift", "the level of {} is {higher} than usual", "the level of {}"),
    Topic.LEAP: _Words("level_shift", "{} takes a larger step between two rows than usual"),
    Topic.SPREAD: _Words(
        "spread_shift", "the spread of {} is {larger} than usual", "the spread of {}"
    ),
    Topic.SHIFT: _Words(
        "level_shift", "{} shifts along the rows more than usual", "the level of {}"
    ),
    Topic.ROUGHNESS: _Words(
        "spread_shift",
        "{} changes {more} from row to row than usual",
        "the size of the steps between rows in {}",
    ),
    Topic.DEPENDENCE: _Words("serial_dependence", "nearby rows are {more} alike in {} than usual"),
    Topic.CYCLE: _Words("cycle", "{} follows a cycle more closely than usual"),
    Topic.REPEATS: _Words("repeated_values", "values of {} repeat earlier ones more than usual"),
    Topic.RELATION: _Words("relation_change", "{} is {more} related to other columns than usual"),
    Topic.REPLAY: _Words(
        "repeated_rows",
        "rows repeat those {lag:,} rows earlier",
        hint="Look for a block that was loaded twice.",
    ),
    Topic.DUPLICATES: _Words("repeated_rows", "more rows than usual are copies of earlier ones"),
    Topic.COPIES: _Words(
        "repeated_rows",
        "more rows than usual are copies of a row just before",
        hint="Look for retries or a join that fans out.",
    ),
}
_UP = {"more": "more", "larger": "larger", "higher": "higher", "longer": "longer"}
_DOWN = {"more": "less", "larger": "smaller", "higher": "lower", "longer": "shorter"}


_QUANTITIES = {
    Topic.NULLS: Quantity.NULLS,
    Topic.INFINITIES: Quantity.INFINITIES,
    Topic.STUCK: Quantity.STUCK,
    Topic.SIGN: Quantity.NEGATIVES,
    Topic.ZEROS: Quantity.ZEROS,
    **dict.fromkeys([Topic.LABELS, Topic.LENGTH, Topic.MIX], Quantity.LABELS),
    **dict.fromkeys([Topic.SIZE, Topic.LEVEL, Topic.LEAP, Topic.SHIFT], Quantity.LEVEL),
    **dict.fromkeys([Topic.SPREAD, Topic.ROUGHNESS], Quantity.SPREAD),
    **dict.fromkeys([Topic.TIES, Topic.CAP], Quantity.VARIETY),
}


def worded(suspect: Suspect, comparison: Comparison, scope: Scope) -> Told:
    words, columns = _WORDS[suspect.topic], _columns(suspect, comparison)
    is_untested = suspect.subject >= comparison.measured.n_tested or comparison.is_unmeasured(
        suspect.subject
    )
    if is_untested and suspect.topic is Topic.TIES and suspect.rises:
        is_constant = (
            as_share(comparison.values[suspect.subject, INDEX["same"]]) > 1 - Rounding.NOISE
        )
        how = "holds one value throughout" if is_constant else "stands still more often than usual"
        words = _WORDS[Topic.STUCK]._replace(unusual="{} " + how)
    elif (
        suspect.topic is Topic.SHIFT and comparison.scores.batch.columns[columns[0]].type == "text"
    ):
        words = _WORDS[Topic.MIX]
    row = None if suspect.row is None else scope.row(suspect.row)
    in_batch = replace(suspect, row=row, stop=suspect.stop and scope.stop(suspect.stop))
    opening, rows = (
        capitalised(_opening(in_batch, words, repr(columns[0]) if columns else "")),
        scope.rows(suspect.changes),
    )
    if suspect.rows:
        opening += f" It changes {times(len(rows))}, at about rows {listed_rows(rows)}."
    finding, past = finding_with_figures(
        comparison,
        suspect.subject,
        _quoted_metric(suspect, comparison),
        scope,
        opening,
        words.hint,
        kind=words.kind,
        columns=columns,
        effect=min(suspect.effect, 1.0),
        row=row,
        lag=suspect.lag,
        rows=rows,
    )
    finding = replace(
        finding, pvalue=min(finding.pvalue, max(suspect.pvalue, Rounding.LEAST_PVALUE))
    )
    traces = [_trace(suspect, suspect.fit, columns[0])] if suspect.fit else []
    quantity = _QUANTITIES.get(suspect.topic)
    told = Told(finding=finding, opening=opening, quantity=quantity, traces=traces, history=past)
    return scope.placed(told, suspect.changes)


def _quoted_metric(suspect: Suspect, comparison: Comparison) -> int:
    """The metric that shows the cause best may itself pass. One that does not is quoted then."""
    adjusted = comparison.departures.adjusted[suspect.subject]
    return suspect.metric if adjusted[suspect.metric] < comparison.alpha else int(adjusted.argmin())


def finding_with_figures(
    comparison: Comparison,
    subject: int,
    metric: int,
    scope: Scope,
    opening: str,
    hint: str,
    **fields: Any,
) -> tuple[Finding, History]:
    """Between the opening and the hint, it quotes the metric and the range that passes."""
    trace = metric_trace(comparison, subject, metric, scope.show_values)
    beside = _beside_usual(trace, METRICS[metric].transform, scope)
    pvalue = float(comparison.scores.departures.adjusted[subject, metric])
    finding = Finding(
        pvalue=min(max(pvalue, Rounding.LEAST_PVALUE), 1.0),
        message=" ".join(filter(None, [opening, beside, hint])),
        observed=trace["value"],
        expected=list(trace["usual"]),
        **fields,
    )
    return finding, trace


def _columns(suspect: Suspect, comparison: Comparison) -> list[str]:
    names = comparison.names
    return (
        names[: comparison.measured.n_tested]
        if suspect.subject == TABLE
        else [names[suspect.subject]]
    )


def _opening(suspect: Suspect, words: _Words, name: str) -> str:
    unusual = words.unusual.format(name, lag=suspect.lag, **(_UP if suspect.rises else _DOWN))
    if suspect.row is None:
        return f"{unusual}."
    span = f"from row {suspect.row:,} on"
    if suspect.stop is not None:
        span = f"from row {suspect.row:,} to row {suspect.stop - 1:,}"
    if not words.changing:
        return (
            f"{unusual}, at row {suspect.row:,}."
            if suspect.topic is Topic.LEAP
            else f"{unusual} {span}."
        )
    verb = "rises" if suspect.rises else "falls"
    if suspect.topic is Topic.SIZE and suspect.fit is not None:
        verb += f" about {_figure(np.exp(abs(suspect.fit.jump)), 2)}-fold"
    where = (
        f"at about row {suspect.row:,}" if suspect.stop is None else f"{span}, and then goes back"
    )
    return f"{words.changing.format(name)} {verb} {where}."


def _beside_usual(past: History, transform: Transform, scope: Scope) -> str:
    numbers = [past["value"], *past["usual"]]
    is_in_units = scope.show_values and transform in (Transform.LEVEL, Transform.SIZE)
    value, low, high = (
        figures(numbers) if is_in_units else (_figure(x) + past["unit"] for x in numbers)
    )
    if transform is Transform.COUNT:
        value, low, high = (f"{count:,.0f}" for count in numbers)
    usual = low if low == high else f"{low} to {high}"
    if scope.positions is None:
        return f"The batch's {past['label']} is {value}; expected {usual}."
    return f"The group's {past['label']} is {value}; expected {usual} in any group."


def _figure(number: float, digits: int = 3) -> str:
    rounded = float(f"{number:.{digits if abs(number) >= 10 else 2}g}")
    return f"{rounded:,.0f}" if 1000 <= abs(rounded) < 1e12 else f"{rounded:g}"


def _trace(suspect: Suspect, fit: Fit, name: str) -> Trace:
    label = _WORDS[suspect.topic].changing.replace(" in {}", "").replace(" of {}", "")
    label = "copies of each value" if fit.lead.signal is Signal.COMMON else label
    marks = [fit.shape.start, fit.shape.stop, *suspect.changes]
    return lead_trace(fit.lead, fit.series, marks, [name], label.removeprefix("the "))
