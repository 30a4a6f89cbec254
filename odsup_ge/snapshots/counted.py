"""`Counted`: a deviation that is a number of rows, such as a leak or the rows that were removed."""

from __future__ import annotations

from typing import NamedTuple

from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Topic
from odsup_ge.tables.preparation import Table

SURE = 1e-300  # the p-value of what chance cannot bring about


class Counted(NamedTuple):
    topic: Topic
    columns: tuple[str, ...]  # none for whole rows
    pvalue: float
    count: int  # type: ignore[assignment]
    among: int
    rows: Array | None  # of the batch; None if none are to blame, or if they are on a cluster
    # A few, as (example, 2): a position in the batch and one in the other table. -1 is none.
    examples: Array
    table: Table  # in which they have those positions
    key: tuple[str, ...] = ()  # the columns that name a row or, for a leak, that are shared

    @property
    def deviation(self) -> Deviation:
        share = self.count / max(self.among, 1)
        return Deviation(topic=self.topic, columns=self.columns, pvalue=self.pvalue, effect=share)
