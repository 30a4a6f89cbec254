"""Columns against kinds of departure: what is wrong where, at a glance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from odsup_ge.report.phrases import counted, printable
from odsup_ge.report.plots.style import COLOURS, PLAIN

_ABRUPT = {
    "Level": ("level_shift", "scale_change"),
    "Spread": ("spread_shift",),
    "Nulls": ("null_rate",),
    "Mix or\nshape": ("category_mix", "distribution_change"),
    "Rounding": ("rounding_change",),
    "Stuck": ("stuck_value",),
    "Relation": ("relation_change",),
    "Sorted": ("sorted_rows",),
    "Repeats": ("repeated_rows", "repeated_values"),
}
_HEADINGS = {
    **_ABRUPT,
    "Drift": ("drift",),
    "Cycle": ("cycle",),
    "Alike\nnearby": ("serial_dependence",),
}
_PLACES = {kind: place for place, kinds in enumerate(_HEADINGS.values()) for kind in kinds}
_MOST_LINES = 14
_WHOLE_ROWS = None  # in place of a column's name


@dataclass(frozen=True)
class Grid:
    lines: list[str | None]  # offending columns first
    n_hidden: int
    cells: dict[tuple[str | None, int], tuple[str, float]]  # the text and the effect

    @classmethod
    def of(cls, result: Mapping[str, Any]) -> Grid:
        numbered = [(str(number), each) for number, each in enumerate(result["findings"], start=1)]
        cells: dict[tuple[str | None, int], tuple[str, float]] = {}
        untold = [("\N{BULLET}", mark) for mark in result["plot"].get("untold", ())]
        for text, each in [*numbered, *untold]:
            names = [_WHOLE_ROWS] if each["kind"] == "repeated_rows" else each["columns"]
            for name in names if each["kind"] in _PLACES else ():
                cells.setdefault((name, _PLACES[each["kind"]]), (text, each["effect"]))
        lines = list(dict.fromkeys([*(name for name, _ in cells), *result["columns"]]))
        return cls(lines[:_MOST_LINES], max(len(lines) - _MOST_LINES, 0), cells)

    @property
    def height(self) -> float:
        return 1.0 + 0.26 * len(self.lines)

    def draw(self, panel: Axes) -> None:
        for line, name in enumerate(self.lines):
            for place in range(len(_HEADINGS)):
                text, effect = self.cells.get((name, place), ("", 0))
                colour = COLOURS[place < len(_ABRUPT)] if text else "0.95"
                corner, shade = (place - 0.47, line - 0.44), 0.3 + 0.5 * effect if text else 1
                panel.add_patch(Rectangle(corner, 0.94, 0.88, facecolor=colour, alpha=shade))
                if text:
                    panel.text(place, line, text, ha="center", va="center", weight="bold")
        names = ["whole rows" if n is _WHOLE_ROWS else printable(n, 20) for n in self.lines]
        panel.set_yticks(range(len(names)), names, fontsize=9, **PLAIN)
        panel.set_xticks(range(len(_HEADINGS)), list(_HEADINGS), fontsize=8)
        panel.set(xlim=(-0.5, len(_HEADINGS) - 0.5), ylim=(len(names) - 0.5, -0.5))
        panel.tick_params(length=0, labeltop=True, labelbottom=False)
        panel.spines[:].set_visible(False)
        panel.set_title("What departs from IID, by finding", loc="left", fontsize=11)
        if self.n_hidden:
            panel.set_xlabel(f"and {counted(self.n_hidden, 'more column')}", fontsize=9)
