"""What the p-value rests on: the test's process, or a number across the past batches."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import (
    FixedLocator,
    FuncFormatter,
    MaxNLocator,
    NullLocator,
    StrMethodFormatter,
)

from odsup_ge._plot_data import MetricHistory, PlotData
from odsup_ge.report.phrases import printable, stated_pvalue
from odsup_ge.report.plots.style import COLOURS, PLAIN, WHOLE_NUMBERS, label, say, scale_axis

_LARGEST_Z = 37  # that of the least p-value


def draw_process(panel: Axes, result: Mapping[str, Any]) -> None:
    data: PlotData = result["plot"]
    rows = "in the least steady group" if result.get("by") else f"among {result['n_rows']:,}"
    title = f"The evidence: how alike nearby rows are {rows} ({stated_pvalue(result['pvalue'])})"
    panel.set_title(title, loc="left", fontsize=10)
    windows, band = data["windows"], data["null_band"]
    curves = [curve for curve in data["curves"] if curve["z"]]
    if not curves:
        say(panel, "There is no variation to compare.")
        return
    handles: list[Any] = [panel.axhspan(-band, band, color="0.88", linewidth=0)]
    panel.axhline(0, color="0.6", linewidth=0.8)
    marker = "o" if len(windows) <= 30 else ""
    for curve, colour in zip(curves, cycle(COLOURS)):
        handles += panel.plot(windows, curve["z"], color=colour, marker=marker, markersize=3)
    labels = ["99% band under IID", *(printable(curve["label"], 32) for curve in curves)]
    legend = panel.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for text in legend.get_texts():
        text.set(fontsize=9, **PLAIN)

    lowest = min(-band, *(min(curve["z"]) for curve in curves))
    highest = max(band, *(max(curve["z"]) for curve in curves))
    margin = 0.1 * (highest - lowest) or 1
    panel.set_ylim(lowest - margin, highest + margin)
    panel.set_xscale("log")
    step = 2 if windows[-1] < 100 else 4 if windows[-1] < 5000 else 10
    panel.xaxis.set_major_locator(FixedLocator([step**power for power in range(11)]))
    panel.xaxis.set_minor_locator(NullLocator())
    panel.xaxis.set_major_formatter(StrMethodFormatter(WHOLE_NUMBERS))
    panel.set_xlabel("Window, in rows (short: dependence; long: drift)")
    panel.set_ylabel(f"z-score, up to {_LARGEST_Z}" if highest >= _LARGEST_Z else "z-score")


def draw_history(panel: Axes, history: MetricHistory, finding: Mapping[str, Any] | None) -> None:
    """Results of older releases have one band for all the batches, and no times."""
    count, (low, high) = len(history["past"]), history["usual"]
    past = np.array(history["past"], float)
    lows = np.array([*history.get("lows", [low] * count), low], float)
    highs = np.array([*history.get("highs", [high] * count), high], float)
    places = (
        np.array(history["times"], "datetime64[s]") if "times" in history else np.arange(-count, 1)
    )
    order = np.argsort(places, kind="stable")
    # With an edge, so that a metric which may not move still has a band.
    band = panel.fill_between(
        places[order], lows[order], highs[order], step="mid", color="0.88", linewidth=3
    )
    (dots,) = panel.plot(places[:-1], past, "o", color=COLOURS[0], markersize=3.5)
    colour = COLOURS[2 if finding is None else 1]
    (mark,) = panel.plot(places[-1:], [history["value"]], "D", color=colour, markersize=8)
    labels = [
        "this batch",
        "past batches",
        "range that passes" if "lows" in history else "usual range",
    ]
    # Framed and apart, so that its mark is not taken for a batch.
    panel.legend([mark, dots, band], labels, loc="center left", bbox_to_anchor=(1.03, 0.5))
    label(panel, history, finding)
    panel.use_sticky_edges = False
    shown = [history["value"], *past[~np.isnan(past)]]
    scale_axis(panel, shown, history["unit"], may_be_log=history["unit"] != "%")
    panel.margins(0.02, 0.15)
    if "times" in history:
        panel.xaxis.set_major_locator(locator := AutoDateLocator(minticks=4, maxticks=9))
        panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    else:
        panel.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=True))
        panel.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{-x:.0f}" if x else "now"))
        panel.set_xlabel("Batches ago")
