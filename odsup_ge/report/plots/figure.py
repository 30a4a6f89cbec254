"""A result's panels, one above the other, and the picture as a file."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from odsup_ge._plot_data import Trace
from odsup_ge.report.plots.bars import draw_bars
from odsup_ge.report.plots.evidence import draw_history, draw_process
from odsup_ge.report.plots.grid import Grid
from odsup_ge.report.plots.style import say
from odsup_ge.report.plots.traces import draw_trace

Panel = tuple[float, Callable[[Axes], None]]  # its height in inches, and what draws it
_HEIGHT, _BARS_HEIGHT, _PROCESS_HEIGHT, _MARGINS = 2.3, 2.5, 2.8, 0.85


class _NotebookFigure(Figure):
    """Notebooks show a figure by themselves only once pyplot is loaded, and here it is not."""

    def _repr_png_(self) -> bytes:
        return png_bytes(self)


def plot_result(result: Mapping[str, Any]) -> Figure:
    """Draw what `IidResult.to_dict` returns.

    The figure is unknown to pyplot, so that it is safe in threads and on servers.
    """
    drawn = _against_the_past if "histories" in result["plot"] else _plain
    panels = list(_both_sides(result) if "bars" in result["plot"] else drawn(result))
    heights = [height for height, _ in panels]
    figure = _NotebookFigure(figsize=(9, sum(heights) + 0.3), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    # Titles and ticks take the same room in every panel, however tall its picture is.
    ratios = [height - _MARGINS for height in heights]
    places = figure.subplots(len(panels), height_ratios=ratios, squeeze=False)[:, 0]
    for place, (_, draw) in zip(places, panels, strict=True):
        place.spines[["top", "right"]].set_visible(False)
        draw(place)
    return figure


def _plain(result: Mapping[str, Any]) -> Iterator[Panel]:
    """The fault first, and the evidence last."""
    if result["findings"]:
        grid = Grid.of(result)
        yield grid.height, grid.draw
    for trace in _traces(result):
        finding = result["findings"][trace["finding"]]
        yield _HEIGHT, partial(draw_trace, trace=trace, finding=finding)
    yield _PROCESS_HEIGHT, partial(draw_process, result=result)


def _against_the_past(result: Mapping[str, Any]) -> Iterator[Panel]:
    """For each finding, its number across the batches, and then its column along the rows."""
    drawn: list[Any] = [*result["plot"]["histories"], *_traces(result)]
    for each in sorted(drawn, key=lambda each: each["finding"] or 0):
        finding = None if each["finding"] is None else result["findings"][each["finding"]]
        if "past" in each:
            yield _HEIGHT, partial(draw_history, history=each, finding=finding)
        else:
            yield _HEIGHT, partial(draw_trace, trace=each, finding=finding or {})
    if not drawn:
        yield _HEIGHT, partial(say, text="No number of this batch could be compared.")


def _both_sides(result: Mapping[str, Any]) -> Iterator[Panel]:
    for bars in result["plot"]["bars"]:
        finding = None if bars["finding"] is None else result["findings"][bars["finding"]]
        yield _BARS_HEIGHT, partial(draw_bars, bars=bars, finding=finding)
    if not result["plot"]["bars"]:
        yield _HEIGHT / 2, partial(say, text="There are no two sides of a column to draw.")


def _traces(result: Mapping[str, Any]) -> list[Trace]:
    return [trace for trace in result["plot"]["traces"] if trace["values"]]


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
