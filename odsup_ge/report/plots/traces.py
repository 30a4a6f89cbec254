"""An offending column along the rows, with its changes marked."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import StepPatch
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from odsup_ge._plot_data import Trace
from odsup_ge.report.phrases import printable
from odsup_ge.report.plots.style import COLOURS, PLAIN, WHOLE_NUMBERS, label, scale_axis

_KEY_TICKS = 6
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
_LINE: dict[str, Any] = {"baseline": None, "fill": False, "color": COLOURS[0], "lw": 1.4}


def draw_trace(panel: Axes, trace: Trace, finding: Mapping[str, Any]) -> None:
    edges, values = trace["edges"], np.array(trace["values"], float)
    # Not `stairs`, which in Matplotlib 3.8 stretches the axis to zero.
    panel.add_patch(StepPatch(values, edges, **_LINE))
    if "rest" in trace:
        _draw_rest(panel, trace)
    panel.autoscale_view()
    if "lows" in trace:
        lows = np.array([*trace["lows"], trace["lows"][-1]], float)
        highs = np.array([*trace["highs"], trace["highs"][-1]], float)
        panel.fill_between(edges, lows, highs, step="post", color=COLOURS[0], alpha=0.18, lw=0)
        known = values[~np.isnan(values)].tolist()
        scale_axis(panel, known, "", may_be_log=bool(np.fmin.reduce(lows) > 0))
    elif trace["label"].startswith("share"):
        panel.yaxis.set_major_formatter(PercentFormatter(1))
    label(panel, trace, finding)
    panel.set_xlim(edges[0], edges[-1])
    _along(panel, trace)
    _mark(panel, finding)


def _draw_rest(panel: Axes, trace: Trace) -> None:
    """The segment stands out in colour against the other rows."""
    own, rest = panel.patches[-1], np.array(trace["rest"], float)
    own.set(color=COLOURS[1], linewidth=2)
    others = panel.add_patch(StepPatch(rest, trace["edges"], **_LINE))
    labels = [textwrap.fill(printable(trace["segment"], 60), 20), "the other rows"]
    handles = [
        Line2D([], [], color=each.get_edgecolor(), lw=each.get_linewidth())
        for each in (own, others)
    ]
    legend = panel.legend(handles, labels, **_BESIDE)
    for text in legend.get_texts():
        text.set(fontsize=9, **PLAIN)
    if not trace["label"].startswith("share"):
        known = [value for value in (*trace["values"], *trace["rest"]) if value is not None]
        scale_axis(panel, known, "", may_be_log=True)


def _along(panel: Axes, trace: Trace) -> None:
    """Rows are spaced evenly even where their keys are not, so that no stretch is squeezed."""
    if "keys" not in trace:
        panel.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=True))
        panel.xaxis.set_major_formatter(StrMethodFormatter(WHOLE_NUMBERS))
        panel.set_xlabel("Row, in the tested order", fontsize=9)
        return
    edges = np.array(trace["edges"])
    ticks = np.unique(np.searchsorted(edges, np.linspace(edges[0], edges[-1], _KEY_TICKS)))
    keys = [printable(trace["keys"][tick], 32).replace(" ", "\n", 1) for tick in ticks]
    panel.set_xticks(edges[ticks], keys, fontsize=8, **PLAIN)
    panel.set_xlabel(printable(trace["key_name"], 60), fontsize=9, **PLAIN)


def _mark(panel: Axes, finding: Mapping[str, Any]) -> None:
    row = finding["row"]
    # Results from before findings had `rows` have only the one.
    rows = finding.get("rows") or ([] if row is None or finding["kind"] == "drift" else [row])
    for each in rows:
        if panel.get_xlim()[0] <= each <= panel.get_xlim()[1]:
            panel.axvline(each, color=COLOURS[1], linestyle="--", linewidth=1.2, clip_on=False)
    if panel.lines and panel.get_legend() is None:
        text = f"row {row:,}" if len(rows) == 1 else f"{len(rows)} changes"
        panel.legend(panel.lines[:1], [text], **_BESIDE)
