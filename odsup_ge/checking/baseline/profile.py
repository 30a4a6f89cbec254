"""All that a baseline keeps of one batch."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from odsup_ge.checking.baseline.measures import INDEX
from odsup_ge.checking.baseline.tuning import Keeping
from odsup_ge.engine.arrays import Array

WATCHED = "watched"  # the type of the words among numbers, which are no part of the schema
CLOCK_NUMBERS = "the numbers of a clock"
Labels = dict[str, int]  # the commonest labels of a column, as hashes, with their counts


@dataclass(frozen=True, eq=False)
class BatchProfile:
    digest: str  # equal for the same rows in the same order
    name: str
    n_rows: int
    types: dict[str, str | None]  # of each column; None if it is all null
    # (subject, key): a row for each column, then one for the table. NaN where a key does not apply.
    values: Array
    labels: dict[str, Labels]
    lows: Array | None = None  # with `by`: the least of any group, and `values` the greatest

    def of_lows(self) -> BatchProfile:
        return replace(self, values=self.values if self.lows is None else self.lows, lows=None)

    def measured_columns(self) -> list[str]:
        """All but keys, clocks and columns of nulls, of which little is kept."""
        is_measured = ~np.isnan(self.values[:, INDEX["run"]])
        rows = zip(self.types.items(), is_measured, strict=False)
        return [name for (name, kind), measured in rows if measured and kind != WATCHED]


def as_stored(values: Array) -> Array:
    """Rounded at once, so that a baseline gives the same results before and after it is saved."""
    values = np.where(np.isfinite(values), values, np.nan)
    means = [float(f"{mean:.{Keeping.MEAN_DIGITS}g}") for mean in values[:, INDEX["mean"]]]
    values = values.round(Keeping.DECIMALS) + 0.0
    values[:, INDEX["mean"]] = means
    return values
