"""A feed's past as one Matplotlib figure: its verdicts, its rows, and the metrics that departed."""

from __future__ import annotations

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from odsup_ge.checking.past.overview import Overview
from odsup_ge.engine.arrays import Array
from odsup_ge.report.past import wording
from odsup_ge.report.past.charts import Chart, charts_of, times_of
from odsup_ge.report.phrases import printable
from odsup_ge.report.plots.style import COLOURS, PLAIN, scale_axis

_MOST_METRICS = 3
_RED = wording.COLOURS["rejected"]
_HEIGHTS = {"learned": 0.45, "passed": 0.45, "warned": 0.7, "missing": 0.7}  # others have 1


def plot_overview(overview: Overview) -> Figure:
    rows, *others = charts_of(overview)
    charts, times = [rows, *_most_telling(others)], times_of(overview)
    xs = np.arange(1, len(overview.entries) + 1) if times is None else times
    figure = Figure(figsize=(10, 1.5 + 1.35 * len(charts)), layout="constrained")
    top, *panels = figure.subplots(
        1 + len(charts), sharex=True, height_ratios=[0.35] + [1] * len(charts)
    )
    _draw_verdicts(top, overview, xs)
    for panel, chart in zip(panels, charts, strict=True):
        _draw_chart(panel, chart, xs)
    if times is None:
        panels[-1].set_xlabel("Batch", fontsize=9)
    else:
        panels[-1].xaxis.set_major_locator(locator := AutoDateLocator())
        panels[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator))
    title = textwrap.fill(printable(f"{wording.heading(overview)}. {wording.tally(overview)}"), 125)
    figure.suptitle(title, x=0.01, ha="left", fontsize=10, **PLAIN)
    return figure


def _most_telling(charts: list[Chart]) -> list[Chart]:
    """Each column's metric that most often departed or that drifted, and else its first."""

    def interest(chart: Chart) -> tuple[int, bool]:
        return -int(chart.is_outside.sum()), not chart.has_drifted

    chosen: list[Chart] = []
    for chart in sorted((chart for chart in charts if not chart.is_flat), key=interest):
        # Columns that fail together would show the same picture twice.
        shown = np.any([other.is_outside for other in chosen], axis=0)
        is_repeat = chart.is_outside.any() and not (chart.is_outside & ~shown).any()
        if not is_repeat and all(other.column != chart.column for other in chosen):
            chosen.append(chart)
    return chosen[:_MOST_METRICS]


def _draw_verdicts(panel: Axes, overview: Overview, xs: Array) -> None:
    kinds = np.array([entry.mark for entry in overview.entries])
    width = max(720 / len(xs), 2)  # in points
    for kind, colour in wording.COLOURS.items():
        if (own := kinds == kind).any():
            name = kind.replace("_", " ")
            panel.vlines(xs[own], 0, _HEIGHTS.get(kind, 1), colour, lw=min(width, 16), label=name)
    panel.set_ylim(0, 1)
    panel.set_axis_off()
    legend = panel.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=len({*kinds}), frameon=False, fontsize=9
    )
    for handle in legend.get_lines():
        handle.set_linewidth(5)


def _draw_chart(panel: Axes, chart: Chart, xs: Array) -> None:
    low, high = chart.extent
    panel.fill_between(xs, *chart.limits.clip(low, high), color="#dde3ea", lw=0)
    panel.plot(xs, chart.values.clip(low, high), color=COLOURS[0], lw=1)
    outside = chart.values[chart.is_outside].clip(low, high)
    panel.plot(xs[chart.is_outside], outside, "o", color=_RED, ms=4)
    scale_axis(panel, [low, high], chart.unit, may_be_log=chart.is_log)
    title = chart.label if chart.column is None else f"'{chart.column}': {chart.label.lower()}"
    panel.set_title(printable(title, 110), loc="left", fontsize=9, **PLAIN)
    panel.spines[["top", "right"]].set_visible(False)
    panel.margins(x=0.005)
    panel.tick_params(labelsize=8)
