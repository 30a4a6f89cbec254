"""Draw a result: the process or the past batches, and the offending columns along the rows."""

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
from matplotlib.ticker import (
    FixedLocator,
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullLocator,
    StrMethodFormatter,
)

from odsup_ge._plot_data import History, PlotData, Trace
from odsup_ge.report.phrases import counted, listed, printable

_MOST_TRACES = 4
_LOG_BEYOND = 20  # a range of ratios that is too wide for a linear axis
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # colour-blind safe
# Column names are the user's text: never a formula, and never input for LaTeX.
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_WHOLE_NUMBERS = "{x:,.0f}"
_ROWS = "Row, in the tested order"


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
    if "histories" in data:
        return _against_the_past(result, traces)
    heights = [3.2] + [2.0] * len(traces)
    figure = _figure(sum(heights))
    panels = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    _draw_process(panels[0], data)
    figures = f"{counted(result['n_rows'], 'row')}, p = {result['pvalue']:.2g}"
    panels[0].set_title(f"How alike nearby rows are ({figures})", loc="left", fontsize=11)
    for panel, trace in zip(panels[1:], traces, strict=True):
        _draw_trace(panel, trace, result["findings"][trace["finding"]])
    if traces:
        panels[-1].set_xlabel(_ROWS)
    return _unboxed(figure)


def _against_the_past(result: Mapping[str, Any], traces: list[Trace]) -> Figure:
    """For each finding, its number across the batches, and then its column along the rows."""
    drawn: list[Any] = [*result["plot"]["histories"], *traces]
    drawn.sort(key=lambda each: each["finding"] or 0)
    figure = _figure(2.3 * max(len(drawn), 1))
    panels = figure.subplots(max(len(drawn), 1), squeeze=False)[:, 0]
    for panel, each in zip(panels, drawn, strict=False):
        finding = None if each["finding"] is None else result["findings"][each["finding"]]
        if "past" in each:
            _draw_history(panel, each, finding)
        else:
            _draw_trace(panel, each, result["findings"][each["finding"]])
            panel.set_title(
                f"Finding {each['finding'] + 1}, along the rows", loc="left", fontsize=10
            )
            panel.set_xlabel(_ROWS)
    if not drawn:
        _say(panels[0], "No number of this batch could be compared.")
    return _unboxed(figure)


def _figure(height: float) -> Figure:
    figure = _NotebookFigure(figsize=(9, height + 0.3), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def _unboxed(figure: Figure) -> Figure:
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure


def _say(panel: Axes, text: str) -> None:
    panel.set_axis_off()
    panel.text(0.5, 0.5, text, ha="center", va="center")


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
        _say(panel, "There is no variation to compare.")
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


def _label(panel: Axes, drawn: Trace | History, finding: Mapping[str, Any] | None) -> None:
    title = "The most unusual number"
    if finding is not None and drawn["finding"] is not None:
        title = f"Finding {drawn['finding'] + 1}: {finding['kind'].replace('_', ' ')}"
    if drawn["columns"]:
        title += f" in {listed(drawn['columns'], 2)}"
    if finding is not None and finding["lag"] is not None:
        title += f", lag {finding['lag']:,}"
    panel.set_title(printable(title, 100), loc="left", fontsize=10, **_PLAIN)
    panel.set_ylabel(textwrap.fill(printable(drawn["label"], 70), 24), fontsize=9, **_PLAIN)


def _draw_history(panel: Axes, history: History, finding: Mapping[str, Any] | None) -> None:
    past = [float("nan") if value is None else value for value in history["past"]]
    # With an edge, so that a number which never moved still has a band.
    band = panel.axhspan(*history["usual"], color="0.88", linewidth=3)
    (dots,) = panel.plot(range(-len(past), 0), past, "o", color=_COLOURS[0], markersize=3.5)
    colour = _COLOURS[2 if finding is None else 1]
    (mark,) = panel.plot([0], [history["value"]], "D", color=colour, markersize=8)
    labels = ["this batch", "past batches", "usual range"]
    # Framed and apart, so that its mark is not taken for a batch.
    panel.legend([mark, dots, band], labels, loc="center left", bbox_to_anchor=(1.03, 0.5))
    _label(panel, history, finding)
    panel.use_sticky_edges = False
    shown = [history["value"], *(value for value in history["past"] if value is not None)]
    if history["unit"] == "x" and max(shown) > _LOG_BEYOND * min(shown) > 0:
        panel.set_yscale("log")
        panel.yaxis.set_major_locator(LogLocator(numticks=6))
        panel.yaxis.set_minor_locator(NullLocator())
    panel.margins(0.02, 0.15)
    panel.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:,.6g}{history['unit']}"))
    panel.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=True))
    panel.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{-x:.0f}" if x else "now"))
    panel.set_xlabel("Batches ago")


def _draw_trace(panel: Axes, trace: Trace, finding: Mapping[str, Any]) -> None:
    edges = trace["edges"]
    panel.stairs(trace["values"], edges, baseline=None, color=_COLOURS[0], linewidth=1.4)
    _label(panel, trace, finding)
    panel.set_xlim(edges[0], edges[-1])
    panel.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=True))
    panel.xaxis.set_major_formatter(StrMethodFormatter(_WHOLE_NUMBERS))
    if (row := finding["row"]) is not None:
        mark = panel.axvline(row, color=_COLOURS[1], linestyle="--", linewidth=1.2)
        mark.set_clip_on(False)
        label = f"row {row:,}"
        panel.legend([mark], [label], loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
