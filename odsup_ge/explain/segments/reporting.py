"""A finding about one segment: its sentence, and the segment drawn against the other rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from odsup_ge._plot_data import Trace
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.tuning import Signalling
from odsup_ge.explain.candidate import Candidate
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.draft import Draft, Label, Scope
from odsup_ge.explain.messages.numbers import percent, roughly
from odsup_ge.explain.messages.sentences import span, worded
from odsup_ge.explain.messages.vocabulary import WORDS
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.segments.finding import Segment
from odsup_ge.explain.tuning import Drawing
from odsup_ge.metrics.metric import Topic

_FLAGS = {Topic.OUTLIERS: "far beyond its usual range", Topic.STUCK: "stuck at one value"}


def _in_segment(candidate: Candidate, segment: Segment) -> Candidate:
    """The segment's own rows show what has changed better than the whole column did."""
    candidate = replace(
        candidate, topic=segment.shown.topic, factor=None, rises=segment.mean > segment.usual
    )
    if segment.is_throughout:
        return replace(candidate, shape=Shape.THROUGHOUT, rows=(), row=None, stop=None, lag=None)
    return candidate


def segment_draft(
    candidate: Candidate, segment: Segment, sample: Sample, names: Sequence[str], scope: Scope
) -> Draft:
    candidate = _in_segment(candidate, segment)
    name, placed = names[candidate.columns[0]], scope.in_batch(candidate)
    label = Label(names[segment.column], scope.row(int(sample.positions[segment.rows][0])))
    when = "" if placed.row is None else f", from about row {placed.row:,} on"
    if candidate.shape is Shape.INTERVAL or (candidate.stop or sample.n_rows) < sample.n_rows:
        when = f", {span(placed)}"
    share = f"{percent(segment.share)} of {'those ' * bool(when)}rows"
    rest = "The other rows do not change." if when else "The other rows are as usual."
    opening = f"{name!r} is {_how(segment)} where {label.unnamed} ({share}){when}."
    opening += "" if np.isnan(segment.rest) else f" {rest}"

    plain = worded(replace(placed, shape=Shape.THROUGHOUT), names)
    message = opening + plain.finding.message.removeprefix(plain.opening)
    draft = replace(plain, finding=replace(plain.finding, message=message), opening=opening)
    trace = _trace(candidate, segment, sample, scope.show_values)
    trace = {**trace, "columns": [name], "segment": label.unnamed}
    return scope.placed(draft, [trace], candidate.rows).with_segment(label)


def _how(segment: Segment) -> str:
    topic, usual = segment.shown.topic, "usual" if segment.is_throughout else "earlier"
    if topic is Topic.SIZE:
        factor = segment.factor
        how_much = f"{roughly(factor)} times" if factor > 1 else f"1/{roughly(1 / factor)} of"
        return f"about {how_much} its {usual} size"
    if topic is Topic.LEVEL:
        others = segment.shown.values[~segment.rows]
        shift = (segment.mean - segment.usual) / (
            np.nanstd(others) or np.nanstd(segment.shown.values)
        )
        side = "above" if shift > 0 else "below"
        return f"about {roughly(abs(shift))} standard deviations {side} its {usual} mean"
    flag = _FLAGS.get(topic) or WORDS[topic].flag
    return (
        f"always {flag}" if segment.mean == 1 else f"{flag} in {percent(segment.mean)} of the rows"
    )


def _trace(candidate: Candidate, segment: Segment, sample: Sample, show_values: bool) -> Trace:
    topic, values = segment.shown.topic, segment.shown.values
    fewer = min(segment.rows.sum(), (~segment.rows).sum())
    n_points = int(np.clip(fewer // Drawing.ROWS_PER_POINT, 1, Drawing.TRACE_POINTS // 2))
    edges = np.union1d(
        np.linspace(0, sample.n_rows, n_points + 1).astype(int), np.array(candidate.rows, int)
    )
    label = f"share {_FLAGS.get(topic) or WORDS[topic].flag}"
    if topic is Topic.SIZE and show_values:
        label, values = "median", sample.cells(candidate.columns[0]).numbers[0]
    elif topic is Topic.SIZE:
        relative = (values / np.nanmedian(values[~segment.rows])) ** (1 / Signalling.SIZE_POWER)
        label, values = "size (against the other rows)", relative
    elif topic is Topic.LEVEL:
        label = "mean" if show_values else "level (standard score)"
        values = values if show_values else (values - np.nanmean(values)) / np.nanstd(values)

    average: Any = np.median if topic is Topic.SIZE else np.mean

    def along(rows: Array) -> list[float | None]:
        parts = (
            values[rows & sample.within(*ends) & ~np.isnan(values)] for ends in pairwise(edges)
        )
        return [
            float(f"{average(part):.{12 if show_values else 3}g}") if len(part) else None
            for part in parts
        ]

    own, rest = along(segment.rows), along(~segment.rows)
    return {
        "finding": 0,
        "columns": [],
        "label": label,
        "edges": edges.tolist(),
        "values": own,
        "rest": rest,
    }
