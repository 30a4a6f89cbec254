"""The history page: one HTML file, which runs no script and fetches nothing."""

from __future__ import annotations

from itertools import groupby
from typing import NamedTuple

import numpy as np

from odsup_ge.checking.past.entries import Outcome
from odsup_ge.checking.past.overview import Overview
from odsup_ge.checking.repeated_findings import subjects_of
from odsup_ge.report.html import rendered
from odsup_ge.report.past import limits, wording
from odsup_ge.report.past.charts import Chart, charts_of
from odsup_ge.report.past.svg import WIDTH, Axis, SvgChart
from odsup_ge.report.phrases import counted

_MOST_OPEN = 10  # columns; the others are folded away
_NARROWEST_MARK = 3  # of the width of 1,000, so that one rejection among many batches shows


class _Mark(NamedTuple):
    """Batches in a row that had one outcome, on the timeline."""

    x: float
    width: float
    kind: str
    title: str
    incident: int | None


class _Column(NamedTuple):
    name: str
    number: int  # for links, in which its name could not stand
    drawings: list[SvgChart]
    flat: list[str]
    notes: list[str]
    is_open: bool


def history_page(overview: Overview, all_feeds: str = "") -> str:
    """A feed's page. `all_feeds` is the address of the page that links to this one."""
    axis, (rows, *others) = Axis.of(overview), charts_of(overview)
    columns = _columns(overview, others, axis)
    return rendered(
        "past/page.html",
        overview=overview,
        all_feeds=all_feeds,
        axis=axis,
        marks=_marks(overview, axis),
        rows=axis.drawing(rows),
        columns=columns,
        numbers={column.name: column.number for column in columns},
        limits=limits,
        wording=wording,
    )


def _marks(overview: Overview, axis: Axis) -> list[_Mark]:
    numbers = {e: n for n, incident in enumerate(overview.incidents, start=1) for e in incident}
    marks, entries = [], overview.entries
    runs = groupby(
        range(len(entries)),
        lambda place: (entries[place].mark, numbers.get(entries[place])),
    )
    for (kind, incident), run in runs:
        first, *_, last = (places := list(run)) * 2
        left, right = axis.xs[first] - axis.step / 2, axis.xs[last] + axis.step / 2
        width = max(right - left, _NARROWEST_MARK)
        x = np.clip((left + right - width) / 2, 0, WIDTH - width)
        title = f"{wording.span([entries[p] for p in places])}: {kind.replace('_', ' ')}"
        marks.append(_Mark(round(x, 1), round(width, 1), str(kind), title, incident))
    # The ordinary ones are drawn first, so that they hide none of the others.
    return sorted(marks, key=lambda mark: mark.kind not in (Outcome.PASSED, Outcome.LEARNED))


def _columns(overview: Overview, charts: list[Chart], axis: Axis) -> list[_Column]:
    """The page's columns. Those with incidents or slow changes come first."""
    blamed = [
        {name for entry in incident for each in entry.findings for name in subjects_of(each)}
        for incident in overview.incidents
    ]
    drifting = {each.subject for each in overview.slow_changes}
    columns = []
    for name, of_column in groupby(charts, lambda chart: str(chart.column)):
        own, number = list(of_column), overview.series.places[name]
        n_incidents = sum(name in names for names in blamed)
        notes = [counted(n_incidents, "incident")] * bool(n_incidents)
        notes += ["slow change"] * (number in drifting)
        drawings = [axis.drawing(chart) for chart in own if not chart.is_flat]
        flat = [_always(chart) for chart in own if chart.is_flat]
        columns.append(_Column(name, number, drawings, flat, notes, False))
    columns.sort(key=lambda column: not column.notes)
    return [
        column._replace(
            is_open=place < _MOST_OPEN and (len(columns) <= _MOST_OPEN or bool(column.notes))
        )
        for place, column in enumerate(columns)
    ]


def _always(chart: Chart) -> str:
    name, _, against = chart.label.lower().partition(",")
    value = "the same" if against else chart.texts(np.nanmax(chart.values))[0]
    return f"The {name} is always {value}."
