"""Charts as the coordinates of small SVG drawings. Matplotlib is too slow for hundreds of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from odsup_ge.baseline.nan_statistics import with_nans
from odsup_ge.checking.past.overview import Overview
from odsup_ge.engine.arrays import Array
from odsup_ge.report.past.charts import Chart, times_of

WIDTH, HEIGHT, _PADDING = 1000, 100, 6
_MOST_STRIPS = 400  # side by side; more batches than this share one, which keeps their extremes
_MOST_DOTS, _MOST_TICKS = 100, 7


class Dot(NamedTuple):
    x: float
    y: int
    title: str


class SvgChart(NamedTuple):
    label: str
    top: str
    bottom: str
    band: str  # these two are SVG paths
    line: str
    dots: list[Dot]


@dataclass(frozen=True)
class Axis:
    """What all the charts of a page share."""

    xs: Array  # of each entry
    labels: list[str]
    ticks: list[tuple[float, str]]

    @classmethod
    def of(cls, overview: Overview) -> Axis:
        labels, times = [entry.label for entry in overview.entries], times_of(overview)
        places = np.arange(len(labels)) if times is None else times.astype(float)
        margin = np.median(np.diff(np.unique(places))) / 2

        def scaled(some: Array) -> Array:
            return np.asarray(WIDTH * (some - places[0] + margin) / (np.ptp(places) + 2 * margin))

        if times is None:
            at = np.unique(np.linspace(0, len(labels) - 1, _MOST_TICKS).round()[:-1])
            texts = [f"batch {place + 1:,.0f}" for place in at]
        else:
            at, texts = _dates(times)
        ticks = [(x, text) for x, text in zip(scaled(at).round(1), texts, strict=True)]
        return cls(scaled(places).round(1), labels, ticks)

    @property
    def step(self) -> float:
        return float(np.median(np.diff(np.unique(self.xs))))

    @with_nans
    def drawing(self, chart: Chart) -> SvgChart:
        scale = np.log if chart.is_log else np.asarray
        low, high = scale(np.array(chart.extent))

        def ys(values: Array, beyond: float) -> Array:
            heights = (scale(np.maximum(values, 1e-300) if chart.is_log else values) - low) / (
                high - low
            )
            return np.asarray(HEIGHT - _PADDING - (HEIGHT - 2 * _PADDING) * heights).clip(
                -beyond, HEIGHT + beyond
            )

        outside, heights = np.flatnonzero(chart.is_outside), ys(chart.values, -_PADDING / 2)
        dots = [
            Dot(self.xs[place], round(heights[place]), self._title(chart, place))
            for place in outside[:: -(-len(outside) // _MOST_DOTS) or 1]
        ]
        line = self._line(heights)
        bottom, top = chart.texts(*chart.extent)
        label = chart.label + ", on a log scale" * chart.is_log
        return SvgChart(label, top, bottom, self._band(ys(chart.limits, 0)), line, dots)

    def _title(self, chart: Chart, place: int) -> str:
        low, high = np.nan_to_num(chart.limits[:, place], posinf=1e300, neginf=-1e300)
        value, least, most = chart.texts(chart.values[place], low, high)
        return f"{self.labels[place]}: {value}, where {least} to {most} would pass"

    def _strips(self, is_known: Array, tops: Array, bottoms: Array) -> list[Array]:
        """Each run of known entries, as rows of x, the least y and the greatest."""
        known, size = np.flatnonzero(is_known), -(-len(self.xs) // _MOST_STRIPS)
        runs = []
        for run in np.split(known, np.flatnonzero(np.diff(known) > size) + 1) if len(known) else ():
            starts = np.arange(0, len(run), size)
            highest = np.minimum.reduceat(tops[run], starts)
            extremes = highest, np.maximum.reduceat(bottoms[run], starts)
            runs.append(np.array([self.xs[run[starts]], *extremes]).T.round().astype(int))
        return runs

    def _line(self, ys: Array) -> str:
        return "".join(
            "M"
            + " ".join(f"{x} {a}" + f" {x} {b}" * (a != b) for x, a, b in run.tolist())
            + "h0"  # so that a lone batch shows as a dot
            for run in self._strips(~np.isnan(ys), ys, ys)
        )

    def _band(self, ys: Array) -> str:
        paths, half = [], round(self.step / 2)
        for run in self._strips(~np.isnan(ys[0] + ys[1]), ys[1], ys[0]):
            wide = np.vstack([run[0] - [half, 0, 0], run, run[-1] + [half, 0, 0]])
            outline = np.vstack([wide[:, [0, 1]], wide[::-1, [0, 2]]])
            paths.append(f"M{' '.join(map(str, outline.ravel().tolist()))}Z")
        return "".join(paths)


def _dates(times: Array) -> tuple[Array, list[str]]:
    """Round ones, in the largest unit of which there are three or more."""
    for unit in ("Y", "M", "D", "h", "m", "s"):
        first, last = times[[0, -1]].astype(f"datetime64[{unit}]")
        first += first < times[0]
        if (count := int((last - first).astype(int)) + 1) >= 3:
            break
    dates = np.arange(first, last + 1, -(-count // _MOST_TICKS) or 1)
    texts = [str(d).replace("T", " ") + ":00" * (unit == "h") for d in dates]
    return dates.astype("datetime64[s]").astype(float), texts
