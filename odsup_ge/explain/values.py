"""With `show_values`: findings and traces in the column's own units, along the order key."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from odsup_ge._plot_data import Trace
from odsup_ge.explain.quoting import Column, Excerpt, percent
from odsup_ge.explain.told import Quantity, Told
from odsup_ge.explain.tuning import Showing
from odsup_ge.explain.value_traces import in_own_units
from odsup_ge.explain.wording import times
from odsup_ge.tables.preparation import Table

_SHARES = {
    Quantity.NULLS: "null",
    Quantity.INFINITIES: "infinite",
    Quantity.ZEROS: "zero",
    Quantity.NEGATIVES: "negative",
}


def with_values(told: Sequence[Told], table: Table) -> list[Told]:
    """All findings take one fetch of rows."""
    samples = [each.sample for each in told if each.sample is not None]
    if not samples or table.batch is None:
        return list(told)
    names = [name for each in told for name in _quoted_columns(each) if name in table.columns]
    excerpt = Excerpt.of(table, list(dict.fromkeys(names)), np.unique(np.concatenate(samples)))
    return [t if t.sample is None else _shown(t, excerpt.at(t.sample)) for t in told]


def _quoted_columns(told: Told) -> list[str]:
    drawn = [name for trace in told.traces for name in trace["columns"]]
    return [*told.finding.columns[: Showing.COLUMNS], *drawn]


def _shown(told: Told, excerpt: Excerpt) -> Told:
    finding, sentences = told.finding, []
    names = [name for name in finding.columns[: Showing.COLUMNS] if name in excerpt.columns]
    if told.quantity is Quantity.CORRELATION and len(names) == 2:
        sentences = [_correlation(told, excerpt, *names)]
    elif told.quantity is not None:
        sentences = [_sentence(told, excerpt, name, is_first=name == names[0]) for name in names]
    if sentences and all(sentences):
        others = len(finding.columns) - len(names)
        sentences += [f"So do {others:,} more column{'s' * (others > 1)}."] * (others > 0)
        opening = " ".join(sentences)
    elif finding.row is not None and (place := excerpt.place(finding.row)):
        opening = f"{told.opening} Row {finding.row:,} is {place}."
    else:
        opening = told.opening
    message = opening + finding.message.removeprefix(told.opening)
    traces: list[Trace] = [in_own_units(trace, told, excerpt) for trace in told.traces]
    return replace(told, finding=replace(finding, message=message), traces=traces)


def _sentence(told: Told, excerpt: Excerpt, name: str, *, is_first: bool) -> str:
    """Empty if the column has nothing to quote, as a vector has not, or it shows no change."""
    column, finding = excerpt.columns[name], told.finding
    quantity = column.fitting(told.quantity)
    if quantity is None:
        return ""
    if quantity is Quantity.STUCK:
        return _stuck(told, excerpt, column)
    if quantity is Quantity.DRIFT:
        return _drift(excerpt, column)
    if not finding.rows:
        return _throughout(told, column) if is_first else ""
    rows, parts = _around(told, excerpt)
    opening, figures, link = _figures(quantity, column, parts)
    if figures[:1] == figures[1:2]:
        return ""
    places = [f" {excerpt.when(row)}" * is_first for row in rows]
    changes = [f"{link}{figure}{place}" for figure, place in zip(figures[1:], places, strict=True)]
    more = len(finding.rows) - len(rows)
    ending = f", and changes {times(more)} more" * (more > 0)
    joined = ",".join(changes) if link == " to " else "".join(changes)
    return f"{opening}{joined}{ending}."


def _around(told: Told, excerpt: Excerpt) -> tuple[list[int], list[slice]]:
    """A few changes, from the main one on if there are enough, and the stretches round them."""
    rows = [row for row in told.finding.rows if row > excerpt.positions[0]]
    main = int(np.searchsorted(rows, told.finding.row or 0))
    first = max(min(main, len(rows) - Showing.CHANGES), 0)
    cuts = [0, *np.searchsorted(excerpt.positions, rows).tolist(), len(excerpt.positions)]
    parts = [slice(*ends) for ends in pairwise(cuts)]
    return rows[first:][: Showing.CHANGES], parts[first:][: Showing.CHANGES + 1]


def _figures(quantity: Quantity, column: Column, parts: list[slice]) -> tuple[str, list[str], str]:
    """The opening words with the first figure, every figure, and what comes before later ones."""
    name = repr(column.name)
    if quantity is Quantity.LEVEL:
        statistic, figures = column.centres(parts)
        return f"The {statistic} of {name} goes from {figures[0]}", figures, " to "
    if quantity is Quantity.SPREAD:
        statistic, figures = column.spreads(parts)
        return f"The {statistic} of {name} goes from {figures[0]}", figures, " to "
    if quantity is Quantity.VARIETY:
        length, counts = column.varieties(parts)
        figures = [f"{count:,}" for count in counts]
        return f"In {length:,} rows, {name} has {figures[0]} distinct values", figures, ", then "
    if quantity is Quantity.LABELS:
        label, flags = column.most_changed_label(parts)
        if label is None:
            figures = [column.example(part) for part in parts]
            return f"{name} goes from values like {figures[0]}", figures, " to "
    else:
        label, flags = _SHARES[quantity], column.flags(quantity)
    figures = [percent(flags[part].mean()) for part in parts]
    return f"{name} is {label} in {figures[0]} of rows", figures, ", then "


def _stuck(told: Told, excerpt: Excerpt, column: Column) -> str:
    finding, positions = told.finding, excerpt.positions
    excerpt = replace(excerpt, keys=excerpt.keys.drop(columns=column.name, errors="ignore"))
    start = finding.row if finding.row is not None else int(positions[0])
    stop = next((row for row in finding.rows if row > start), positions[-1] + 1)
    first, last = np.searchsorted(positions, [start, stop])
    until = excerpt.when(int(positions[last - 1])).removeprefix("at ")
    span = f"from {excerpt.when(start).removeprefix('at ')} to {until}"
    more = (len(finding.rows) - 1) // 2
    ending = f", and {times(more)} more" * (more > 0)
    return f"{column.name!r} is stuck at {column.example(slice(first, last))} {span}{ending}."


def _drift(excerpt: Excerpt, column: Column) -> str:
    tenth = max(len(excerpt.positions) // 10, 1)
    statistic, (first, last) = column.centres([slice(tenth), slice(-tenth, None)])
    return (
        f"The {statistic} of {column.name!r} drifts from {first} in the first tenth of the rows to "
        f"{last} in the last."
    )


def _throughout(told: Told, column: Column) -> str:
    if told.quantity is Quantity.LABELS or column.numbers is None:
        return f"{told.opening} Its commonest value is {column.example(slice(None))}."
    statistic, (figure,) = column.centres([slice(None)])
    return f"{told.opening} Its {statistic} is {figure}."


def _correlation(told: Told, excerpt: Excerpt, one: str, other: str) -> str:
    if not told.finding.rows:
        return ""
    rows, parts = _around(told, excerpt)
    found = [excerpt.columns[one].correlation(excerpt.columns[other], part) for part in parts]
    if np.isnan(found).any():
        return ""
    changes = [f" to {r:.2f} {excerpt.when(row)}" for r, row in zip(found[1:], rows, strict=True)]
    return f"The correlation of {one!r} and {other!r} goes from {found[0]:.2f}{','.join(changes)}."
