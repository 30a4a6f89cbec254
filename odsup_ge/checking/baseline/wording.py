"""What is new in a batch, beside what is usual, in words."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from odsup_ge._plot_data import History, Trace
from odsup_ge._results import Finding
from odsup_ge.checking.baseline.comparison import Comparison
from odsup_ge.checking.baseline.diagnosis import TABLE, Novelty
from odsup_ge.checking.baseline.histories import history
from odsup_ge.checking.baseline.locating import Fit
from odsup_ge.checking.baseline.measures import INDEX, MEASURES, Scale, Topic, as_share
from odsup_ge.engine.signals import Signal
from odsup_ge.engine.tuning import Rounding
from odsup_ge.explain.plot_data import lead_trace
from odsup_ge.explain.quoting import figures
from odsup_ge.explain.told import Quantity, Scope, Told
from odsup_ge.explain.wording import capitalised, listed_rows, times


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


def worded(novelty: Novelty, comparison: Comparison, scope: Scope) -> Told:
    words, columns = _WORDS[novelty.topic], _columns(novelty, comparison)
    is_untested = novelty.subject >= comparison.measured.n_tested or comparison.is_key(
        novelty.subject
    )
    if is_untested and novelty.topic is Topic.TIES and novelty.rises:
        is_constant = (
            as_share(comparison.values[novelty.subject, INDEX["same"]]) > 1 - Rounding.NOISE
        )
        how = "holds one value throughout" if is_constant else "stands still more often than usual"
        words = _WORDS[Topic.STUCK]._replace(unusual="{} " + how)
    elif novelty.topic is Topic.SHIFT and comparison.measured.profile.types[columns[0]] == "text":
        words = _WORDS[Topic.MIX]
    row = None if novelty.row is None else scope.row(novelty.row)
    in_batch = replace(novelty, row=row, stop=novelty.stop and scope.stop(novelty.stop))
    opening, rows = (
        capitalised(_opening(in_batch, words, repr(columns[0]))),
        scope.rows(novelty.changes),
    )
    if novelty.rows:
        opening += f" It changes {times(len(rows))}, at about rows {listed_rows(rows)}."
    past = history(novelty, comparison, scope.show_values)
    scale = MEASURES[novelty.measure].scale
    finding = Finding(
        kind=words.kind,
        columns=columns,
        pvalue=min(max(float(novelty.pvalue), Rounding.LEAST_PVALUE), 1.0),
        effect=min(novelty.effect, 1.0),
        row=row,
        lag=novelty.lag,
        message=" ".join(filter(None, [opening, _beside_usual(past, scale, scope), words.hint])),
        rows=rows,
    )
    traces = [_trace(novelty, novelty.fit, columns[0])] if novelty.fit else []
    quantity = _QUANTITIES.get(novelty.topic)
    told = Told(finding=finding, opening=opening, quantity=quantity, traces=traces, history=past)
    return scope.placed(told, novelty.changes)


def _columns(novelty: Novelty, comparison: Comparison) -> list[str]:
    names = comparison.names
    return (
        names[: comparison.measured.n_tested]
        if novelty.subject == TABLE
        else [names[novelty.subject]]
    )


def _opening(novelty: Novelty, words: _Words, name: str) -> str:
    unusual = words.unusual.format(name, lag=novelty.lag, **(_UP if novelty.rises else _DOWN))
    if novelty.row is None:
        return f"{unusual}."
    span = f"from row {novelty.row:,} on"
    if novelty.stop is not None:
        span = f"from row {novelty.row:,} to row {novelty.stop - 1:,}"
    if not words.changing:
        return (
            f"{unusual}, at row {novelty.row:,}."
            if novelty.topic is Topic.LEAP
            else f"{unusual} {span}."
        )
    verb = "rises" if novelty.rises else "falls"
    if novelty.topic is Topic.SIZE and novelty.fit is not None:
        verb += f" about {_figure(np.exp(abs(novelty.fit.jump)), 2)}-fold"
    where = (
        f"at about row {novelty.row:,}" if novelty.stop is None else f"{span}, and then goes back"
    )
    return f"{words.changing.format(name)} {verb} {where}."


def _beside_usual(past: History, scale: Scale, scope: Scope) -> str:
    numbers = [past["value"], *past["usual"]]
    is_in_units = scope.show_values and scale in (Scale.MEAN, Scale.SIZE)
    value, low, high = (
        figures(numbers) if is_in_units else (_figure(x) + past["unit"] for x in numbers)
    )
    usual = low if low == high else f"{low} to {high}"
    if scope.positions is None:
        return f"The batch's {past['label']} is {value}; usually {usual}."
    return f"The group's {past['label']} is {value}; the most extreme group's is usually {usual}."


def _figure(number: float, digits: int = 3) -> str:
    rounded = float(f"{number:.{digits if abs(number) >= 10 else 2}g}")
    return f"{rounded:,.0f}" if 1000 <= abs(rounded) < 1e12 else f"{rounded:g}"


def _trace(novelty: Novelty, fit: Fit, name: str) -> Trace:
    label = _WORDS[novelty.topic].changing.replace(" in {}", "").replace(" of {}", "")
    label = "copies of each value" if fit.lead.signal is Signal.COMMON else label
    marks = [fit.shape.start, fit.shape.stop, *novelty.changes]
    return lead_trace(fit.lead, fit.series, marks, [name], label.removeprefix("the "))
