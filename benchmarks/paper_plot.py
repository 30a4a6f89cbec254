"""Power curves on the paper's models: a panel for each sweep and sample size."""

from __future__ import annotations

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from benchmarks.paper_models import CELLS, MODELS, SIZES, Cell
from benchmarks.paper_report import Counts

_COLOURS = {
    "iid_test": "black",
    "odsup_test": "tab:red",
    "pca": "tab:gray",
    "cp1": "tab:blue",
    "cp2": "tab:green",
    "adcr": "tab:purple",
    "adcv": "tab:pink",
    "cleanlab": "tab:orange",
    "ljung_box": "tab:cyan",
}
_PARAMETERS = {"MD": "mu", "VCP": "sigma", "AR": "a", "MA": "b", "MDMA": "mu", "VCPMA": "sigma"}


def draw_power_curves(measured: Counts, paper: Counts, path: Path) -> None:
    sweeps = dict.fromkeys((cell.model, cell.ma_coefficient) for cell in CELLS if not cell.is_iid)
    panels = [(model, ma_coefficient, n) for model, ma_coefficient in sweeps for n in SIZES]
    figure = Figure(figsize=(14, 12), layout="constrained")
    for axes, panel in zip(figure.subplots(4, 4, sharey=True).flat, panels, strict=True):
        cells = [cell for cell in CELLS if (cell.model, cell.ma_coefficient, cell.n) == panel]
        _draw_panel(axes, cells, measured, paper)
    handles = [Line2D([], [], color=_COLOURS[name], label=name) for name in measured]
    handles.append(Line2D([], [], color="gray", marker="x", ls="", label="the paper's figure"))
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), frameon=False)
    figure.supylabel("Percent rejected at alpha = 5%")
    figure.savefig(path, dpi=90)


def _draw_panel(axes: Axes, cells: list[Cell], measured: Counts, paper: Counts) -> None:
    for name, counts in measured.items():
        run = [cell for cell in cells if cell in counts]
        parameters = [cell.parameter for cell in run]
        is_default = name == "iid_test"
        axes.plot(
            parameters,
            [counts[cell].percent for cell in run],
            ".-",
            color=_COLOURS[name],
            linewidth=2.2 if is_default else 1.1,
            zorder=3 if is_default else 2,
        )
        if name in paper:
            theirs = [paper[name][cell].percent for cell in run]
            axes.plot(parameters, theirs, "x", color=_COLOURS[name], markersize=5)
    first = cells[0]
    coefficient = f"b = {first.ma_coefficient:g}, " if first.ma_coefficient else ""
    axes.set_title(f"{MODELS[first.model].capitalize()}\n{coefficient}n = {first.n}", fontsize=10)
    axes.set(xlabel=_PARAMETERS[first.model], ylim=(-3, 103))
    axes.locator_params(axis="x", nbins=5)
    axes.axhline(5, color="lightgray", linewidth=0.8, zorder=0)
