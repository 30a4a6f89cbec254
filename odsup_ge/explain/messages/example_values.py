"""With `show_values`: findings and traces in the column's own units, along the order key."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.draft import Draft
from odsup_ge.explain.messages.excerpt import Column, Excerpt, quoted
from odsup_ge.explain.messages.numbers import percent, times
from odsup_ge.explain.messages.vocabulary import WORDS
from odsup_ge.explain.traces.own_units import in_own_units
from odsup_ge.explain.tuning import Showing
from odsup_ge.metrics.metric import Topic
from odsup_ge.tables.groups import label_of
from odsup_ge.tables.preparation import Table


def with_values(drafts: Sequence[Draft], table: Table) -> list[Draft]:
    """All findings take one fetch of rows."""
    samples = [each.sample for each in drafts if each.sample is not None]
    if not samples or table.batch is None:
        return list(drafts)
    names = [name for each in drafts for name in _quoted_columns(each) if name in table.columns]
    excerpt = Excerpt.of(table, list(dict.fromkeys(names)), np.unique(np.concatenate(samples)))
    return [t if t.sample is None else _shown(t, excerpt.at(t.sample)) for t in drafts]


def _quoted_columns(draft: Draft) -> list[str]:
    drawn = [name for trace in draft.traces for name in trace["columns"]]
    return [
        *draft.finding.columns[: Showing.COLUMNS],
        *drawn,
        *([draft.label.column] if draft.label else ()),
    ]


def _shown(draft: Draft, excerpt: Excerpt) -> Draft:
    if label := draft.label:
        cell = label.value
        if label.row is not None:
            cell = excerpt.at(np.array([label.row])).columns[label.column].cells.iloc[0]
        if cell is not None:
            draft = draft.with_label(value := label_of([cell]), quoted(value))
    finding, sentences = draft.finding, []
    names = [name for name in finding.columns[: Showing.COLUMNS] if name in excerpt.columns]
    if draft.topic is Topic.RELATION and len(names) == 2:
        sentences = [_correlation(draft, excerpt, *names)]
    elif not draft.label:  # a segment's own sentence has the figures
        sentences = [_sentence(draft, excerpt, name, is_first=name == names[0]) for name in names]
    if sentences and all(sentences):
        others = len(finding.columns) - len(names)
        sentences += [f"So do {others:,} more column{'s' * (others > 1)}."] * (others > 0)
        opening = " ".join(sentences)
    elif finding.row is not None and (place := excerpt.place(finding.row)):
        opening = f"{draft.opening} Row {finding.row:,} is {place}."
    else:
        opening = draft.opening
    message = opening + finding.message.removeprefix(draft.opening)
    traces = [in_own_units(trace, draft, excerpt) for trace in draft.traces]
    return replace(draft, finding=replace(finding, message=message), traces=traces)


def _sentence(draft: Draft, excerpt: Excerpt, name: str, *, is_first: bool) -> str:
    """Empty if the column has nothing to quote, as a vector has not, or it shows no change."""
    column, finding = excerpt.columns[name], draft.finding
    topic = (
        Topic.MIX if draft.topic is Topic.SORTED and finding.rows else WORDS[draft.topic].shown_as
    )
    if topic is None or (column.is_vector and topic is not Topic.NULLS):
        return ""
    if topic is Topic.STUCK:
        return _stuck(draft, excerpt, column)
    topic = topic if column.is_measurement or topic is Topic.NULLS else Topic.MIX
    if draft.shape is Shape.DRIFT:
        return _drift(excerpt, column) if topic is Topic.LEVEL else ""
    if not finding.rows:
        return (
            _throughout(draft, excerpt, column)
            if is_first and draft.shape is Shape.THROUGHOUT
            else ""
        )
    rows, parts = _around(draft, excerpt)
    opening, figures, link = _figures(topic, column, parts)
    if figures[:1] == figures[1:2]:
        return ""
    places = [f" {excerpt.when(row)}" * is_first for row in rows]
    changes = [f"{link}{figure}{place}" for figure, place in zip(figures[1:], places, strict=True)]
    more = len(finding.rows) - len(rows)
    ending = f", and changes {times(more)} more" * (more > 0)
    joined = ",".join(changes) if link == " to " else "".join(changes)
    return f"{opening}{joined}{ending}."


def _around(draft: Draft, excerpt: Excerpt) -> tuple[list[int], list[slice]]:
    """A few changes, from the main one on if there are enough, and the intervals round them."""
    rows = [row for row in draft.finding.rows if row > excerpt.positions[0]]
    main = int(np.searchsorted(rows, draft.finding.row or 0))
    first = max(min(main, len(rows) - Showing.CHANGES), 0)
    cuts = [0, *np.searchsorted(excerpt.positions, rows).tolist(), len(excerpt.positions)]
    parts = [slice(*ends) for ends in pairwise(cuts)]
    return rows[first:][: Showing.CHANGES], parts[first:][: Showing.CHANGES + 1]


def _figures(topic: Topic, column: Column, parts: list[slice]) -> tuple[str, list[str], str]:
    """The opening words with the first figure, every figure, and what comes before later ones."""
    name = repr(column.name)
    if topic is Topic.LEVEL:
        statistic, figures = column.centres(parts)
        return f"The {statistic} of {name} goes from {figures[0]}", figures, " to "
    if topic is Topic.SPREAD:
        statistic, figures = column.spreads(parts)
        return f"The {statistic} of {name} goes from {figures[0]}", figures, " to "
    if topic is Topic.TIES:
        length, counts = column.varieties(parts)
        figures = [f"{count:,}" for count in counts]
        return f"In {length:,} rows, {name} has {figures[0]} distinct values", figures, ", then "
    if topic is Topic.MIX:
        label, flags = column.most_changed_label(parts)
        if label is None:
            figures = [column.example(part) for part in parts]
            return f"{name} goes from values like {figures[0]}", figures, " to "
    else:
        label, flags = WORDS[topic].flag, column.flags(topic)
    figures = [percent(flags[part].mean()) for part in parts]
    return f"{name} is {label} in {figures[0]} of rows", figures, ", then "


def _stuck(draft: Draft, excerpt: Excerpt, column: Column) -> str:
    finding, positions = draft.finding, excerpt.positions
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


def _throughout(draft: Draft, excerpt: Excerpt, column: Column) -> str:
    """A baseline's figures follow, so only what those leave out is added."""
    if draft.topic is Topic.OUTLIERS and column.numbers is not None:
        distances = np.abs(column.numbers - np.median(column.finite(slice(None))))
        row = int(np.nan_to_num(distances, posinf=0).argmax())
        value, when = quoted(column.cells.iloc[row]), excerpt.when(int(excerpt.positions[row]))
        # In a long batch, the sample may hold none of them.
        is_whole = len(excerpt.positions) > excerpt.positions[-1]
        return f"{draft.opening} The furthest is {value}, {when}." if is_whole else ""
    if WORDS[draft.topic].shown_as in (Topic.MIX, Topic.TIES):
        return f"{draft.opening} Its commonest value is {column.example(slice(None))}."
    return ""


def _correlation(draft: Draft, excerpt: Excerpt, one: str, other: str) -> str:
    if not draft.finding.rows:
        return ""
    rows, parts = _around(draft, excerpt)
    found = [excerpt.columns[one].correlation(excerpt.columns[other], part) for part in parts]
    if np.isnan(found).any():
        return ""
    changes = [f" to {r:.2f} {excerpt.when(row)}" for r, row in zip(found[1:], rows, strict=True)]
    return f"The correlation of {one!r} and {other!r} goes from {found[0]:.2f}{','.join(changes)}."
