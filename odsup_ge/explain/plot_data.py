"""The few hundred numbers from which a result is drawn."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from odsup_ge._plot_data import Curve, PlotData, Trace
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.scores import Role
from odsup_ge.explain.symptoms import Symptom, path_of

NULL_BAND = 2.58
MAX_TRACES = 3
TRACE_POINTS = 100
_LABELS = {
    Role.LEVEL: "level",
    Role.SPREAD: "spread",
    Role.NULL: "nulls",
    Role.CATEGORY: "category mix",
    Role.VALUE: "value mix",
    Role.TIES: "repeated values",
    Role.SHAPE: "shape",
    Role.PAIR: "correlation",
    Role.TOTAL_SPREAD: "total spread",
}


def no_plot_data() -> PlotData:
    return {"windows": [], "null_band": NULL_BAND, "curves": [], "traces": []}


def plot_data(analysis: Analysis, symptoms: list[Symptom], names: Sequence[str]) -> PlotData:
    blocks = analysis.evidence.model.windows.blocks
    return {
        # A band reaches one and a half blocks on average; the trend takes every pair.
        "windows": [*(3 * blocks // 2).tolist(), analysis.chunks.n_rows - 1],
        "null_band": NULL_BAND,
        "curves": _curves(analysis, symptoms, names),
        "traces": [_trace(analysis, i, s, names) for i, s in enumerate(symptoms[:MAX_TRACES])],
    }


def _curves(analysis: Analysis, symptoms: list[Symptom], names: Sequence[str]) -> list[Curve]:
    encoding, evidence = analysis.encoding, analysis.evidence
    model = evidence.model
    views = {f"all columns: {v.name}": len(model.singles) + i for i, v in enumerate(model.pooled)}
    shown_best = [s.feature for s in symptoms[:MAX_TRACES] if s.feature is not None]
    features = [feature for feature in shown_best if feature in model.singles]
    for feature in features or ([] if views else model.singles[:MAX_TRACES].tolist()):
        role = Role(encoding.roles[feature])
        owners = [] if role == Role.TOTAL_SPREAD else encoding.columns_of(feature)
        owner = " and ".join(names[column] for column in owners) or "all columns"
        views[f"{owner}: {_LABELS[role]}"] = int(np.searchsorted(model.singles, feature))

    windows = np.arange(model.windows.trend + 1)
    curves: list[Curve] = []
    for label, view in views.items():
        z = evidence.z[view, windows]
        tails = model.pvalues(z, np.full(len(windows), view), windows)
        # Skewed z-scores are put on the normal scale, so that one band serves every curve.
        shown = np.where(z > 0, np.maximum(-special.ndtri(tails), 0), np.maximum(z, -37))
        curves.append({"label": label, "z": shown.round(2).tolist()})
    return curves


def _trace(analysis: Analysis, index: int, symptom: Symptom, names: Sequence[str]) -> Trace:
    encoding = analysis.encoding
    feature = symptom.feature or 0
    role = Role(encoding.roles[feature]) if feature < len(encoding.roles) else None
    edges, values = _close_up(analysis, symptom, feature) or _overview(analysis, symptom, feature)
    label = f"{_LABELS[role] if role is not None else 'joint shape'} (standard score)"
    if role == Role.NULL:
        present, null = encoding.tables[encoding.owners[feature]][0].table[-1, [0, -1]]
        label, values = "share of nulls", (values - present) / (null - present)
    is_shared = role in (None, Role.TOTAL_SPREAD)
    columns = symptom.columns[:4] if is_shared else encoding.columns_of(feature)
    return {
        "finding": index,
        "columns": [names[column] for column in columns],
        "label": label,
        "edges": edges.tolist(),
        "values": (values.round(3) + 0.0).tolist(),
    }


def _close_up(analysis: Analysis, symptom: Symptom, feature: int) -> tuple[Array, Array] | None:
    """Single rows, for what means over blocks would hide."""
    n = analysis.chunks.n_rows
    if symptom.row is None and (symptom.lag or n) <= TRACE_POINTS / 3:
        start = 0
    elif symptom.row is not None and (symptom.stop or n) - symptom.row <= min(
        TRACE_POINTS / 2, n / 20
    ):
        start = max(min(symptom.row - TRACE_POINTS // 4, n - TRACE_POINTS), 0)
    else:
        return None
    edges = np.arange(start, min(n, start + TRACE_POINTS) + 1)
    values = analysis.features_at(np.array([feature]), edges[:-1])[0].astype(float)
    is_slow = symptom.row is None and values.std() < 0.4
    return None if is_slow else (edges, values)


def _overview(analysis: Analysis, symptom: Symptom, feature: int) -> tuple[Array, Array]:
    n, path = analysis.chunks.n_rows, path_of(analysis, np.array([feature]))
    marks = [row for row in (symptom.row, symptom.stop) if row is not None]
    wanted = np.concatenate([np.linspace(0, n, min(TRACE_POINTS, n // 4) + 1), marks])
    places = np.unique(np.abs(path.cuts - wanted[:, None]).argmin(axis=1))
    edges = path.cuts[places]
    return edges, np.diff(path.running[0, places]) / np.diff(edges) + path.means[0, 0]
