"""What `iid_test` returns, and its JSON form."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeVar

from odsup_ge._plot_data import PlotData
from odsup_ge.errors import ConfigurationError

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

FORMAT_VERSION = 1
KINDS = (
    *("drift", "level_shift", "spread_shift", "null_rate", "category_mix", "relation_change"),
    *("rounding_change", "distribution_change", "stuck_value", "serial_dependence", "cycle"),
    *("repeated_rows", "repeated_values", "sorted_rows"),
    # Only with a baseline.
    *("scale_change", "missing_column", "new_column", "type_change"),
    *("row_count", "stale_batch", "clock", "outliers"),
    # Only with a reference or a previous version.
    *("leak", "removed_rows", "changed_values"),
)

CRITICAL, WARNING = "critical", "warning"  # as Great Expectations names severities

Record = TypeVar("Record", bound="Finding | IidResult")


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One way in which the rows are not IID or, with a baseline or a second table, are unlike it.

    Attributes:
        kind: What sort of fault it is, such as "null_rate". docs/rejected.md explains each kind.
        columns: The columns that it concerns.
        pvalue: How often chance alone would give something this unusual anywhere in the batch.
        effect: How large the change is, from 0 to 1.
        row: The row at which it happens, counted from 0 in the tested order, or None.
        lag: The distance between the rows that are alike, or None.
        message: The finding in a few sentences. Later releases may reword it.
        rows: Every row at which it starts, changes or ends, in ascending order.
        group: With `by`, the label of the group that has the fault.
        observed: With a baseline, the batch's value of the metric that is unusual.
        expected: With a baseline, the least and the greatest value that would have passed.
        segment: If the fault lies in the rows of one label, a dict with that label's "column" and
            its "value". The value is None without `show_values`.
        where: With `show_values`, a SQL condition that selects its rows, if any condition can.
        severity: "critical" if it can reject the batch, and "warning" if it fails nothing.
    """

    kind: str
    columns: list[str]
    pvalue: float
    effect: float
    row: int | None
    lag: int | None
    message: str
    rows: list[int] = field(default_factory=list)
    group: Any = None
    observed: float | None = None
    expected: list[float] | None = None
    segment: dict[str, Any] | None = None
    where: str | None = None
    severity: str = CRITICAL


@dataclass(frozen=True, kw_only=True)
class IidResult:
    """The result of a test of one batch. It holds cell values only with `show_values` or `by`.

    A gate rejects the batch if `pvalue` is below its alpha and `effect` is at least its
    `min_effect`. docs/iid-test.md lists every attribute.

    Attributes:
        pvalue: How often a good batch would look at least this unusual by chance.
        effect: How large the worst change is, from 0 to 1. It does not grow with the rows.
        findings: What is unusual, and where. The critical ones come first, and count only if the
            batch is rejected.
        skipped_columns: The reason for each column that was not tested in full.
        warnings: What you should know about how the batch was read or tested.

    Example:
        >>> import numpy as np
        >>> from odsup_ge import iid_test
        >>> prices = np.random.default_rng(0).lognormal(3, 0.3, 1000)
        >>> prices[600:650] = np.nan
        >>> stored = iid_test(prices).to_dict()
        >>> int(IidResult.from_dict(stored).offending(prices).sum())
        50
    """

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
    iid_pvalue: float = math.nan  # of the plain test; left out, it is `pvalue`
    # What it was held against: "source", "n_batches", and perhaps "accepted" and "approved".
    baseline: dict[str, Any] | None = None
    by: list[str] = field(default_factory=list)
    n_groups: int = 0  # that were tested
    n_small_groups: int = 0  # that had too few rows
    show_values: bool = False
    batch_time: str | None = None  # as it was given, in ISO 8601
    ignored: list[str] = field(default_factory=list)  # of `ignore`, the check's and the baseline's
    # The "source", "n_rows" and "key" of the other table, and what the two share or what changed.
    reference: dict[str, Any] | None = None
    previous: dict[str, Any] | None = None
    _plot_data: PlotData = field(repr=False)
    # How to find the offending rows again. It knows values only by their hashes.
    _selections: dict[str, Any] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if math.isnan(self.iid_pvalue):
            object.__setattr__(self, "iid_pvalue", self.pvalue)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain, finite JSON."""
        plain = asdict(self)
        plain["plot"], plain["selections"] = plain.pop("_plot_data"), plain.pop("_selections")
        return {"format_version": FORMAT_VERSION, **plain}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> IidResult:
        """Open a result stored by `to_dict()`, by `odsup check --json` or by the expectation."""
        _require_readable(stored)
        given = copy.deepcopy(dict(stored))
        if "plot" in given:
            given["_plot_data"] = given["plot"]
        given["_selections"] = given.get("selections")
        if "findings" in given:
            given["findings"] = _stored_findings(given["findings"])
        return _from_stored(cls, given)

    def offending(self, batch: Any) -> NDArray[np.bool_]:
        """Which rows of `batch` the critical findings blame, in the order in which you have them.

        `batch` is the data that was tested. If it passed, or if no particular rows are to blame,
        as in a batch that is too short, none is marked. On Spark, filter by `Finding.where`.
        """
        from odsup_ge.explain.offending import offending_masks

        return offending_masks(self.to_dict(), batch).any(axis=0)  # type: ignore[return-value]

    def plot(self) -> Figure:
        """Draw the findings, and show each column that they name along the rows."""
        # It is given plain JSON, so nothing leads back here from the higher folder.
        from odsup_ge.report.plots import plot_result

        return plot_result(self.to_dict())


def _require_readable(stored: object) -> None:
    if not isinstance(stored, Mapping):
        raise ConfigurationError(
            f"from_dict takes what to_dict() returned; got {type(stored).__name__}. Parse JSON "
            "text with json.loads first."
        )
    if "error" in stored and "pvalue" not in stored:
        raise ConfigurationError(
            f"There is no result to open, as the batch could not be tested: {stored['error']}"
        )
    version = stored.get("format_version")
    if version != FORMAT_VERSION:
        raise ConfigurationError(
            f"The stored result has format_version {version!r}; this release reads version "
            f"{FORMAT_VERSION}. Pass what to_dict() returned, or upgrade odsup-ge."
        )


def _stored_findings(stored: object) -> list[Finding]:
    if not isinstance(stored, list | tuple) or not all(isinstance(f, Mapping) for f in stored):
        raise ConfigurationError("The stored result is damaged: findings must be a list of dicts.")
    return [_from_stored(Finding, finding) for finding in stored]


def _from_stored(record: type[Record], stored: Mapping[str, Any]) -> Record:
    """A field that the writing release lacked takes its default, and one that it added is ignored.

    So every field that is added to a result or a finding must have a default.
    """
    for each in fields(record):
        if each.name not in stored and each.default is each.default_factory is MISSING:
            key = "plot" if each.name == "_plot_data" else each.name
            raise ConfigurationError(
                f"The stored result is incomplete: it lacks {key!r}. Pass all that to_dict() "
                "returned."
            )
    return record(
        **{each.name: stored[each.name] for each in fields(record) if each.name in stored}
    )
