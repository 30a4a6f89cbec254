"""What `iid_test` returns, and its JSON form."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, TypedDict

from odsup_ge.errors import ConfigurationError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


class Curve(TypedDict):
    """The standardised process of one view: a normal-equivalent z-score for each window."""

    label: str
    z: list[float]


class Trace(TypedDict):
    """One offending column along the rows: `values[i]` is a mean over `edges[i]:edges[i + 1]`."""

    finding: int  # index into `findings`
    columns: list[str]
    label: str  # what the values are, such as "mean rank score" or "share of nulls"
    edges: list[int]
    values: list[float]


class PlotData(TypedDict):
    """All that `plot()` needs, so that a stored result can be drawn again."""

    windows: list[int]  # in rows
    null_band: float  # 99% of z-scores of IID rows lie within plus or minus this
    curves: list[Curve]
    traces: list[Trace]


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One way in which the rows are not IID.

    `row` is a 0-based position in the tested order and `lag` a distance in rows; either is None
    where it does not apply. `pvalue` is corrected for everything that was looked at.
    """

    kind: str
    columns: list[str]
    pvalue: float
    effect: float
    row: int | None
    lag: int | None
    message: str


@dataclass(frozen=True, kw_only=True)
class IidResult:
    """The outcome of a test of one batch. It holds no cell values."""

    pvalue: float
    effect: float
    n_rows: int
    columns: list[str]
    skipped_columns: dict[str, str]
    findings: list[Finding]
    order_by: list[str]
    tied_rows: int
    method: str
    seed: int
    warnings: list[str]
    _plot_data: PlotData = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain, finite JSON."""
        fields = asdict(self)
        fields["plot"] = fields.pop("_plot_data")
        return {"format_version": FORMAT_VERSION, **fields}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> IidResult:
        """Open a result stored by `to_dict()`, by `odsup check --json` or by the expectation."""
        version = stored.get("format_version")
        if version != FORMAT_VERSION:
            raise ConfigurationError(
                f"The stored result has format_version {version!r}; this release reads version "
                f"{FORMAT_VERSION}. Pass what to_dict() returned, or upgrade odsup-ge."
            )
        fields = copy.deepcopy(dict(stored))
        try:
            fields["_plot_data"] = fields["plot"]
            fields["findings"] = [Finding(**finding) for finding in fields["findings"]]
            return cls(**{name: fields[name] for name in cls.__dataclass_fields__})
        except (KeyError, TypeError) as error:
            raise ConfigurationError(
                f"The stored result is incomplete ({error}). Pass all that to_dict() returned."
            ) from error

    def plot(self) -> Figure:
        """Draw the process against its null band, and the offending columns along the rows."""
        from odsup_ge.report.plots import plot_result

        return plot_result(self)
