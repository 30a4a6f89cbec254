"""`BatchMetrics`: every metric of one batch, with its columns. It holds no rows."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.catalog import IS_LEVEL
from odsup_ge.metrics.labels import Labels
from odsup_ge.metrics.packed_sketches import PackedSketches
from odsup_ge.tables.profile import Role

WHOLE_ROWS = -1  # their place among the subjects, after the columns
WATCHED = "watched"  # the type of a column that the test derived, which is no part of the schema
TEXT_TYPE = "text"
CLOCK_NUMBERS = "the numbers of a clock"
_DECIMALS, _LEVEL_DIGITS, _ERROR_DIGITS = 3, 12, 3
RESOLUTION = 10.0**-_DECIMALS  # of a stored value that is not a level


# For each column in which a fault only warned, or None for whole rows, the metrics that it moved.
Warned = dict[str | None, tuple[str, ...]]


class ColumnSummary(NamedTuple):
    type: str | None  # None if it is all null
    role: Role
    labels: Labels | None = None


class Estimates(NamedTuple):
    """Transformed values and their standard errors, as (..., subject, metric); NaN if unknown.

    The subjects are the columns, and then whole rows.
    """

    values: Array
    errors: Array

    def at(self, where: Any) -> Estimates:
        return Estimates(self.values[where], self.errors[where])

    def then(self, later: Estimates) -> Estimates:
        """The estimates with more batches, along the first axis."""
        return Estimates(*map(np.concatenate, zip(self, later, strict=True)))

    def rounded(self, is_level: Array = IS_LEVEL) -> Estimates:
        """The estimates as they are stored, so that a saved baseline gives the same results."""
        is_known = np.isfinite(self.values)
        values = np.where(is_known, self.values, np.nan)
        levels = values[..., is_level]
        values = values.round(_DECIMALS)
        digits = [float(f"{level:.{_LEVEL_DIGITS}g}") for level in levels.ravel().tolist()]
        values[..., is_level] = np.reshape(digits, levels.shape)
        with np.errstate(all="ignore"):
            scale = 10 ** (_ERROR_DIGITS - 1 - np.floor(np.log10(self.errors)))
            errors = np.where(self.errors == 0, 0, np.rint(self.errors * scale) / scale)
        return Estimates(values + 0.0, np.where(is_known & np.isfinite(errors), errors, np.nan))


class EachGroup(NamedTuple):
    """The largest groups of a batch, each with the metrics that are marked `per_group`."""

    ids: tuple[str, ...]  # hashes of their labels
    n_rows: tuple[int, ...]
    estimates: Estimates  # (group, column, per-group metric)
    names: tuple[object, ...] | None = None  # their labels, with `show_values`
    digests: tuple[int, ...] | None = None  # of 32 bits, of their rows in any order


@dataclass(frozen=True, eq=False, kw_only=True)
class BatchMetrics:
    digest: str  # equal for the same tested rows in the same order
    n_rows: int
    columns: dict[str, ColumnSummary]
    estimates: Estimates
    sketches: PackedSketches = field(default_factory=PackedSketches)
    warned: Warned = field(default_factory=dict)
    # With `by`:
    groups: EachGroup | None = None
    extremes: tuple[Estimates, ...] = ()  # the greatest and the least of any group with an order

    def __post_init__(self) -> None:
        for estimates in (self.estimates, *self.extremes):
            estimates.values.flags.writeable = estimates.errors.flags.writeable = False
