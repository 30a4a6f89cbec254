"""What the panels share."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from odsup_ge._plot_data import Bars, MetricHistory, Trace
from odsup_ge.report.phrases import listed, printable

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # colour-blind safe
# Names and values are the user's text: never a formula, and never input for LaTeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
WHOLE_NUMBERS = "{x:,.0f}"
_LOG_BEYOND = 20  # a range of ratios that is too wide for a linear axis


def say(panel: Axes, text: str) -> None:
    panel.set_axis_off()
    panel.text(0.5, 0.5, text, ha="center", va="center")


def label(
    panel: Axes,
    drawn: Trace | MetricHistory | Bars,
    finding: Mapping[str, Any] | None,
    title: str = "The most unusual number",  # unless it is of a finding
) -> None:
    if finding is not None and drawn["finding"] is not None:
        title = f"Finding {drawn['finding'] + 1}: {finding['kind'].replace('_', ' ')}"
    if drawn["columns"]:
        title += f" in {listed(drawn['columns'], 2)}"
    if finding is not None and finding["lag"] is not None:
        title += f", lag {finding['lag']:,}"
    if finding is not None and finding.get("group") is not None:
        title += f", group {finding['group']!r}"
    panel.set_title(printable(title, 100), loc="left", fontsize=10, **PLAIN)
    panel.set_ylabel(textwrap.fill(printable(drawn["label"], 70), 24), fontsize=9, **PLAIN)


def scale_axis(panel: Axes, values: Sequence[float], unit: str, *, may_be_log: bool) -> None:
    if may_be_log and values and max(values) > _LOG_BEYOND * min(values) > 0:
        panel.set_yscale("log")
        panel.yaxis.set_major_locator(LogLocator(numticks=6))
        panel.yaxis.set_minor_locator(NullLocator())
    panel.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:,.11g}{unit}"))
