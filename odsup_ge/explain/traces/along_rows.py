"""An offending column along the rows, without its values."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from odsup_ge._plot_data import Trace
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.signals import Signal
from odsup_ge.explain.candidate import Candidate
from odsup_ge.explain.changes.intervals import Intervals
from odsup_ge.explain.changes.series import LOGGED
from odsup_ge.explain.effects.features import on_grid
from odsup_ge.explain.messages.vocabulary import WORDS
from odsup_ge.explain.traces.process import ASPECT_LABELS
from odsup_ge.explain.tuning import Drawing
from odsup_ge.metrics.metric import Topic

_SIGNALS: dict[Signal | None, str] = {
    Signal.SAME: "share equal to the last",
    Signal.SIZE: "size",
    Signal.MOVE: "size of steps",
}


def trace_of(candidate: Candidate, analysis: Analysis, names: Sequence[str]) -> Trace:
    """Shares are drawn as they are, and the rest only against the batch's own mean."""
    found = candidate.segmentation
    marks = [row for row in (*candidate.rows, candidate.row) if row is not None]
    if found is None or found.series.weights:
        return _of_feature(
            candidate,
            feature_to_draw(candidate, analysis),
            marks,
            analysis,
            names,
        )
    columns = [names[c] for c in candidate.columns[: 2 if candidate.topic is Topic.RELATION else 1]]
    label = _SIGNALS.get(found.series.signal) or WORDS[candidate.topic].label
    drawn, blocks = blocks_to_draw(found.blocks, marks), found.blocks
    if found.series.signal in LOGGED:
        return as_trace(
            columns, f"{label} (log10)", drawn.cuts, (drawn.means - blocks.mean) / np.log(10)
        )
    if found.series.signal is None and candidate.topic is not Topic.LABELS:
        scores = (drawn.means - blocks.mean) / np.sqrt(blocks.variance)
        return as_trace(columns, f"{label} (standard score)", drawn.cuts, scores)
    return as_trace(columns, label, drawn.cuts, drawn.means)


def feature_to_draw(candidate: Candidate, analysis: Analysis) -> int:
    if candidate.feature is not None:
        return candidate.feature
    own = np.flatnonzero(analysis.encoding.owners == candidate.columns[0])
    of_nulls = own[analysis.encoding.aspects[own] == Aspect.NULL]
    return int(of_nulls[-1] if candidate.topic is Topic.NULLS and len(of_nulls) else own[0])


def blocks_to_draw(blocks: Intervals, marks: Sequence[int]) -> Intervals:
    n_points = min(Drawing.TRACE_POINTS, blocks.n_rows // Drawing.ROWS_PER_POINT)
    return blocks.between(np.append(np.linspace(0, blocks.n_rows, n_points + 1), marks))


def as_trace(columns: list[str], label: str, edges: Array, values: Array) -> Trace:
    return {
        "finding": 0,  # until the findings are in their final order
        "columns": columns,
        "label": label,
        "edges": edges.tolist(),
        "values": (values.round(Drawing.TRACE_DECIMALS) + 0.0).tolist(),
    }


def _of_feature(
    candidate: Candidate, feature: int, marks: list[int], analysis: Analysis, names: Sequence[str]
) -> Trace:
    encoding, drawn = analysis.encoding, blocks_to_draw(on_grid(analysis, feature), marks)
    aspect = Aspect(encoding.aspects[feature]) if feature < len(encoding.aspects) else Aspect.JOINT
    edges, values = _close_up(analysis, candidate, feature) or (drawn.cuts, drawn.means)
    label = f"{ASPECT_LABELS[aspect]} (standard score)"
    if aspect == Aspect.NULL:
        present, null = encoding.columns.tables[encoding.owners[feature]][0].table[-1, [0, -1]]
        label, values = "share of nulls", (values - present) / (null - present)
    is_shared = aspect in (Aspect.JOINT, Aspect.TOTAL_SPREAD)
    columns = candidate.columns[: Drawing.MOST_NAMES] if is_shared else encoding.columns_of(feature)
    return as_trace([names[column] for column in columns], label, edges, values)


def _close_up(analysis: Analysis, candidate: Candidate, feature: int) -> tuple[Array, Array] | None:
    """Single rows, for what means over blocks would hide."""
    n, row = analysis.chunks.n_rows, candidate.row
    longest = min(Drawing.LONGEST_INTERVAL, n / Drawing.INTERVAL_ONE_IN)
    if row is None and (candidate.lag or n) <= Drawing.LONGEST_LAG:
        start = 0
    elif row is not None and (candidate.stop or n) - row <= longest:
        start = max(min(row - Drawing.RUN_UP, n - Drawing.TRACE_POINTS), 0)
    else:
        return None
    edges = np.arange(start, min(n, start + Drawing.TRACE_POINTS) + 1)
    values = analysis.features_at(np.array([feature]), edges[:-1])[0].astype(float)
    is_slow = row is None and values.std() < Drawing.LEAST_DEVIATION
    return None if is_slow else (edges, values)
