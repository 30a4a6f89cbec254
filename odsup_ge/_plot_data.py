"""The few hundred numbers from which a result is drawn, as they are stored in it."""

from typing import NotRequired, TypedDict


class Curve(TypedDict):
    """The standardised process of one view: a normal-equivalent z-score for each window."""

    label: str
    z: list[float]


class Trace(TypedDict):
    """One offending column along the rows: `values[i]` is a mean over `edges[i]:edges[i + 1]`."""

    finding: int  # index into `findings`
    columns: list[str]
    label: str  # what the values are, such as "percentile" or "share of nulls"
    edges: list[int]
    values: list[float | None]
    # The band round a column's numbers and, with `show_values`, the order key at each edge.
    lows: NotRequired[list[float | None]]
    highs: NotRequired[list[float | None]]
    key_name: NotRequired[str]
    keys: NotRequired[list[str]]
    # With a segment, `values` are of its rows, which `segment` describes, and these of the others.
    rest: NotRequired[list[float | None]]
    segment: NotRequired[str]


class Mark(TypedDict):
    """A departure beyond the findings, for the grid of columns."""

    kind: str
    columns: list[str]
    effect: float


class Example(TypedDict):
    """With `show_values`, a few of a finding's rows as text."""

    finding: int
    rows: list[int]
    columns: list[str]
    cells: list[list[str | None]]


class MetricHistory(TypedDict):
    """One number in each of a baseline's batches, oldest first, and in this batch."""

    finding: int | None  # index into `findings`; None for the most unusual number of a good batch
    columns: list[str]
    label: str
    unit: str  # "%", "x" for a ratio, or ""
    past: list[float | None]
    usual: list[float]  # the least and the greatest value that pass
    value: float
    # The range that would have passed in each past batch, and the times of those and of this one.
    lows: NotRequired[list[float | None]]
    highs: NotRequired[list[float | None]]
    times: NotRequired[list[str]]


class Bars(TypedDict):
    """The share of each side's rows in a few bins."""

    finding: int | None  # None for the column that differs most in a good batch
    columns: list[str]
    label: str  # what the bins are of
    bins: list[str]
    shares: dict[str, list[float]]  # by the name of the side


class PlotData(TypedDict):
    """All that `plot()` needs, so that a stored result can be drawn again."""

    windows: list[int]  # in rows
    null_band: float  # 99% of z-scores of IID rows lie within plus or minus this
    curves: list[Curve]
    traces: list[Trace]
    untold: NotRequired[list[Mark]]
    examples: NotRequired[list[Example]]
    histories: NotRequired[list[MetricHistory]]  # with a baseline
    bars: NotRequired[list[Bars]]  # with a second table
