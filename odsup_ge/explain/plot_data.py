"""What to draw of a batch: its process, and the offending columns along the rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from odsup_ge._plot_data import Curve, PlotData, Trace
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.signals import Signal
from odsup_ge.explain.leads import Lead, Stretches
from odsup_ge.explain.symptoms import Symptom, path_of
from odsup_ge.explain.tuning import Drawing

_LABELS = {
    Aspect.LEVEL: "level",
    Aspect.SPREAD: "spread",
    Aspect.NULL: "nulls",
    Aspect.CATEGORY: "category mix",
    Aspect.VALUE: "value mix",
    Aspect.TIES: "repeated values",
    Aspect.SHAPE: "shape",
    Aspect.PAIR: "correlation",
    Aspect.TOTAL_SPREAD: "total spread",
    Aspect.JOINT: "joint shape",
}


_SIGNALS: dict[Signal | None, str] = {
    Signal.NULL: "share of nulls",
    Signal.INFINITE: "share of infinities",
    Signal.SAME: "share equal to the last",
    Signal.SIZE: "size",
    Signal.MOVE: "size of steps",
}


def no_plot_data() -> PlotData:
    return {"windows": [], "null_band": Drawing.NULL_BAND, "curves": [], "traces": []}


def process_data(analysis: Analysis, symptoms: list[Symptom], names: Sequence[str]) -> PlotData:
    blocks = analysis.evidence.model.windows.blocks
    return {
        # A band reaches one and a half blocks on average; the trend takes every pair.
        "windows": [*(3 * blocks // 2).tolist(), analysis.chunks.n_rows - 1],
        "null_band": Drawing.NULL_BAND,
        "curves": _curves(analysis, symptoms, names),
        "traces": [],
    }


def _curves(analysis: Analysis, symptoms: list[Symptom], names: Sequence[str]) -> list[Curve]:
    encoding, evidence = analysis.encoding, analysis.evidence
    model = evidence.model
    views = {
        f"all columns: {view.aspect.name.lower()}": place
        for place, view in enumerate(model.pooled, start=len(model.singles))
    }
    shown_best = [s.feature for s in symptoms[: Drawing.MOST_CURVES] if s.feature is not None]
    features = [feature for feature in shown_best if feature in model.singles]
    for feature in features or ([] if views else model.singles[: Drawing.MOST_CURVES].tolist()):
        aspect = Aspect(encoding.aspects[feature])
        owner = " and ".join(names[column] for column in encoding.columns_of(feature))
        label = f"{owner or 'all columns'}: {_LABELS[aspect]}"
        views[label] = int(np.searchsorted(model.singles, feature))

    windows = np.arange(model.windows.trend + 1)
    curves: list[Curve] = []
    for label, view in views.items():
        z = evidence.z[view, windows]
        tails = model.pvalues(z, np.full(len(windows), view), windows)
        # Skewed z-scores are put on the normal scale, so that one band serves every curve.
        upper, lower = np.maximum(-special.ndtri(tails), 0), np.maximum(z, Drawing.LEAST_Z)
        shown = np.where(z > 0, upper, lower)
        curves.append({"label": label, "z": shown.round(Drawing.Z_DECIMALS).tolist()})
    return curves


def lead_trace(
    lead: Lead, series: Stretches, marks: Sequence[int], columns: list[str], label: str
) -> Trace:
    """Shares as they are, and the rest only against the batch's own mean."""
    blocks = series.to_draw(marks)
    values = blocks.means
    if lead.is_logged:
        values, label = (values - series.mean) / np.log(10), f"{label} (log10)"
    elif lead.signal is None:
        values = (values - series.mean) / np.sqrt(series.variance)
        label += " (standard score)"
    return _as_trace(columns, label, blocks.cuts, values)


def _as_trace(columns: list[str], label: str, edges: Array, values: Array) -> Trace:
    return {
        "finding": 0,  # until the findings are in their final order
        "columns": columns,
        "label": label,
        "edges": edges.tolist(),
        "values": (values.round(Drawing.TRACE_DECIMALS) + 0.0).tolist(),
    }


def trace_of(analysis: Analysis, symptom: Symptom, names: Sequence[str]) -> Trace:
    encoding, track = analysis.encoding, symptom.track
    if track is not None and symptom.rows:
        shown = symptom.columns[: 2 if symptom.aspect == Aspect.PAIR else 1]
        label = _SIGNALS.get(track.lead.signal) or _LABELS[symptom.aspect or Aspect.LEVEL]
        return lead_trace(track.lead, track.series, symptom.rows, [names[c] for c in shown], label)
    feature = symptom.feature or 0
    aspect = Aspect(encoding.aspects[feature]) if feature < len(encoding.aspects) else Aspect.JOINT
    edges, values = _close_up(analysis, symptom, feature) or _overview(analysis, symptom, feature)
    label = f"{_LABELS[aspect]} (standard score)"
    if aspect == Aspect.NULL:
        scores = encoding.columns.tables[encoding.owners[feature]][0]
        present, null = scores.table[-1, [0, -1]]
        label, values = "share of nulls", (values - present) / (null - present)
    is_shared = aspect in (Aspect.JOINT, Aspect.TOTAL_SPREAD)
    columns = symptom.columns[: Drawing.MOST_NAMES] if is_shared else encoding.columns_of(feature)
    return _as_trace([names[column] for column in columns], label, edges, values)


def _close_up(analysis: Analysis, symptom: Symptom, feature: int) -> tuple[Array, Array] | None:
    """Single rows, for what means over blocks would hide."""
    n = analysis.chunks.n_rows
    longest = min(Drawing.LONGEST_STRETCH, n / Drawing.STRETCH_ONE_IN)
    if symptom.row is None and (symptom.lag or n) <= Drawing.LONGEST_LAG:
        start = 0
    elif symptom.row is not None and (symptom.stop or n) - symptom.row <= longest:
        start = max(min(symptom.row - Drawing.RUN_UP, n - Drawing.TRACE_POINTS), 0)
    else:
        return None
    edges = np.arange(start, min(n, start + Drawing.TRACE_POINTS) + 1)
    values = analysis.features_at(np.array([feature]), edges[:-1])[0].astype(float)
    is_slow = symptom.row is None and values.std() < Drawing.LEAST_DEVIATION
    return None if is_slow else (edges, values)


def _overview(analysis: Analysis, symptom: Symptom, feature: int) -> tuple[Array, Array]:
    n, path = analysis.chunks.n_rows, path_of(analysis, np.array([feature]))
    marks = [row for row in (symptom.row, symptom.stop) if row is not None]
    n_points = min(Drawing.TRACE_POINTS, n // Drawing.ROWS_PER_POINT)
    wanted = np.concatenate([np.linspace(0, n, n_points + 1), marks])
    places = np.unique(np.abs(path.cuts - wanted[:, None]).argmin(axis=1))
    edges = path.cuts[places]
    return edges, np.diff(path.running[0, places]) / np.diff(edges) + path.means[0, 0]
