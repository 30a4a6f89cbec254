"""Draw a result: the process against its null band, and the offending columns along the rows."""

from __future__ import annotations

import base64
import io
import textwrap
import warnings
from collections.abc import Mapping
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator, StrMethodFormatter

from odsup_ge._plot_data import PlotData, Trace
from odsup_ge.report.phrases import counted, listed, printable

_MOST_TRACES = 4
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # colour-blind safe
# Column names are the user's text: never a formula, and never input for LaTeX.
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_WHOLE_NUMBERS = "{x:,.0f}"


class _NotebookFigure(Figure):
    """Notebooks show a figure by themselves only once pyplot is loaded, and here it is not."""

    def _repr_png_(self) -> bytes:
        return png_bytes(self)


def plot_result(result: Mapping[str, Any]) -> Figure:
    """Draw what `IidResult.to_dict` returns.

    The figure is unknown to pyplot, so that it is safe in threads and on servers.
    """
    data: PlotData = result["plot"]
    traces = [trace for trace in data["traces"] if trace["values"]][:_MOST_TRACES]
    heights = [3.2] + [2.0] * len(traces)
    figure = _NotebookFigure(figsize=(9, sum(heights) + 0.3), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    panels = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    _draw_process(panels[0], data)
    figures = f"{counted(result['n_rows'], 'row')}, p = {result['pvalue']:.2g}"
    panels[0].set_title(f"How alike nearby rows are ({figures})", loc="left", fontsize=11)
    for panel, trace in zip(panels[1:], traces, strict=True):
        _draw_trace(panel, trace, result["findings"][trace["finding"]])
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    if traces:
        panels[-1].set_xlabel("Row, in the tested order")
    return figure


def png_bytes(figure: Figure) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; the findings give it as text.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image, format="png", metadata={"Software": None})
    return image.getvalue()


def png_address(figure: Figure) -> str:
    """The picture as a `data:` URL, so that a page needs no other file."""
    return "data:image/png;base64," + base64.b64encode(png_bytes(figure)).decode("ascii")


def _draw_process(panel: Axes, data: PlotData) -> None:
    windows, band = data["windows"], data["null_band"]
    curves = [curve for curve in data["curves"] if curve["z"]]
    if not curves:
        panel.set_axis_off()
        panel.text(0.5, 0.5, "There is no variation to compare.", ha="center", va="center")
        return
    handles: list[Any] = [panel.axhspan(-band, band, color="0.88", linewidth=0)]
    panel.axhline(0, color="0.6", linewidth=0.8)
    marker = "o" if len(windows) <= 30 else ""
    for curve, colour in zip(curves, cycle(_COLOURS)):
        handles += panel.plot(windows, curve["z"], color=colour, marker=marker, markersize=3)
    labels = ["99% band under IID", *(printable(curve["label"], 32) for curve in curves)]
    legend = panel.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for text in legend.get_texts():
        text.set(fontsize=9, **_PLAIN)

    lowest = min(-band, *(min(curve["z"]) for curve in curves))
    highest = max(band, *(max(curve["z"]) for curve in curves))
    margin = 0.1 * (highest - lowest) or 1
    panel.set_ylim(lowest - margin, highest + margin)
    panel.set_xscale("log")
    step = 2 if windows[-1] < 100 else 4 if windows[-1] < 5000 else 10
    panel.xaxis.set_major_locator(FixedLocator([step**power for power in range(11)]))
    panel.xaxis.set_minor_locator(NullLocator())
    panel.xaxis.set_major_formatter(StrMethodFormatter(_WHOLE_NUMBERS))
    panel.set_xlabel("Window, in rows (short: dependence; long: drift)")
    panel.set_ylabel("z-score")


def _draw_trace(panel: Axes, trace: Trace, finding: Mapping[str, Any]) -> None:
    edges = trace["edges"]
    panel.stairs(trace["values"], edges, baseline=None, color=_COLOURS[0], linewidth=1.4)
    title = f"Finding {trace['finding'] + 1}: {finding['kind'].replace('_', ' ')}"
    if trace["columns"]:
        title += f" in {listed(trace['columns'], 2)}"
    if finding["lag"] is not None:
        title += f", lag {finding['lag']:,}"
    panel.set_title(printable(title, 100), loc="left", fontsize=10, **_PLAIN)
    panel.set_ylabel(textwrap.fill(printable(trace["label"], 60), 24), fontsize=9, **_PLAIN)
    panel.set_xlim(edges[0], edges[-1])
    panel.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=True))
    panel.xaxis.set_major_formatter(StrMethodFormatter(_WHOLE_NUMBERS))
    if (row := finding["row"]) is not None:
        mark = panel.axvline(row, color=_COLOURS[1], linestyle="--", linewidth=1.2)
        mark.set_clip_on(False)
        label = f"row {row:,}"
        panel.legend([mark], [label], loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
