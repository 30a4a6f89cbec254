"""The plain test's process: how alike the rows are, for each width of window."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from odsup_ge._plot_data import Curve, PlotData
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.explain.effects.features import topic_of
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.tuning import Drawing


def no_plot_data() -> PlotData:
    return {"windows": [], "null_band": Drawing.NULL_BAND, "curves": [], "traces": []}


def process_data(analysis: Analysis, faults: Sequence[Fault], names: Sequence[str]) -> PlotData:
    features = [each.feature for each in faults if each.feature is not None]
    blocks = analysis.evidence.model.windows.blocks
    return {
        # A band reaches one and a half blocks on average; the trend takes every pair.
        "windows": [*(3 * blocks // 2).tolist(), analysis.chunks.n_rows - 1],
        "null_band": Drawing.NULL_BAND,
        "curves": _curves(analysis, features, names),
        "traces": [],
    }


def _curves(analysis: Analysis, features: list[int], names: Sequence[str]) -> list[Curve]:
    encoding, evidence = analysis.encoding, analysis.evidence
    model = evidence.model
    views = {
        f"all columns: {view.aspect.name.lower()}": place
        for place, view in enumerate(model.pooled, start=len(model.singles))
    }
    features = [feature for feature in features[: Drawing.MOST_CURVES] if feature in model.singles]
    for feature in features or ([] if views else model.singles[: Drawing.MOST_CURVES].tolist()):
        owner = " and ".join(names[column] for column in encoding.columns_of(feature))
        label = f"{owner or 'all columns'}: {topic_of(analysis, feature).name.lower()}"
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
