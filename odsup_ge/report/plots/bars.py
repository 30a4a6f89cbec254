"""Both sides of a comparison, as bars next to each other."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from odsup_ge._plot_data import Bars
from odsup_ge.report.phrases import printable
from odsup_ge.report.plots.style import COLOURS, PLAIN, label


def draw_bars(panel: Axes, bars: Bars, finding: Mapping[str, Any] | None) -> None:
    places, width = np.arange(len(bars["bins"])), 0.8 / len(bars["shares"])
    for side, (name, shares) in enumerate(bars["shares"].items()):
        middles = places - 0.4 + (side + 0.5) * width
        drawn = panel.bar(middles, shares, width, color=COLOURS[1 - side], label=name)
        panel.bar_label(drawn, [f"{100 * share:.3g}" for share in shares], fontsize=7)
    label(panel, bars, finding, "The largest difference, which is")
    names = [
        textwrap.fill(printable(name, 28), 10 if len(places) > 6 else 20) for name in bars["bins"]
    ]
    panel.set_xticks(places, names, fontsize=7.5, **PLAIN)
    panel.set_xlabel(printable(bars["label"], 90), fontsize=9, **PLAIN)
    panel.set_ylabel("share of the rows", fontsize=9)
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    panel.margins(y=0.15)
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
