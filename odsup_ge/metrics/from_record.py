"""Computations of metrics from what every record has. They are made when scoring."""

from __future__ import annotations

from typing import NamedTuple

from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.metric import Computation, Estimate, MetricSource, Subjects


class Deliveries(NamedTuple):
    """What the functions of this source take: an entry for each of some batches."""

    n_rows: Array
    is_copy: Array  # 1 if an earlier batch has the same rows; NaN if that could be chance


# One more than the rows, so that an empty batch has a logarithm.
row_count = Computation(
    MetricSource.RECORD, lambda d: Estimate(d.n_rows + 1, d.n_rows + 1), Subjects.ROWS
)
is_copy = Computation(MetricSource.RECORD, lambda d: Estimate(d.is_copy, d.n_rows), Subjects.ROWS)
# It takes the share of a column's rows that belong to another time, and the number of its rows.
off_calendar = Computation(MetricSource.CALENDAR, lambda counted: Estimate(*counted), Subjects.BOTH)
