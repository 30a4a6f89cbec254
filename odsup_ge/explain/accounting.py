"""A fault accounts for a deviation if the deviation goes away when its rows are left out [1].

[1] Wu and Madden, Scorpion: Explaining Away Outliers in Aggregate Queries, VLDB 6, 2013.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from odsup_ge.baseline.label_pools import LABEL_METRICS, LabelPool
from odsup_ge.baseline.tuning import Tails
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.multiscale import analyse
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.tuning import Accounting
from odsup_ge.metrics.catalog import INDEX, METRICS, metrics_where
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.group_metrics import COUNTLESS
from odsup_ge.metrics.measuring import analysis_of, measure
from odsup_ge.metrics.metric import MetricSource, Topic
from odsup_ge.tables.groups import Group
from odsup_ge.tables.preparation import Table

_OF_ORDER = metrics_where(lambda metric: metric.compute.source is MetricSource.EFFECTS)
# A gross change in one of these is a fault of its own, whatever else has happened to the column.
_NEVER_MINOR = (Topic.NULLS, Topic.INFINITIES, Topic.SIZE, Topic.SIGN, Topic.ZEROS)


def is_gross(topic: Topic, effect: float) -> bool:
    return topic in _NEVER_MINOR and effect >= Accounting.GROSS


def _are_too_few(kept: Array) -> bool:
    """Whether so few rows are left that they show nothing. Of a short batch, half are enough."""
    return bool(np.count_nonzero(kept) < min(Accounting.FEWEST_ROWS, len(kept) / 2))


@dataclass(frozen=True)
class SuspectColumn:
    """A column that is unlike its past, which can be measured again without some of its rows."""

    name: str
    measured: Sequence[Deviation]  # its metrics, in range or not
    limit: float  # the greatest p-value that is to be explained
    sample: Sample
    pool: LabelPool | None = None
    _values: dict[tuple[bytes, bool], Array] = field(default_factory=dict)

    @cached_property
    def deviations(self) -> list[Deviation]:
        return [each for each in self.measured if each.pvalue <= self.limit]

    @cached_property
    def moved(self) -> list[Deviation]:
        """A fault moves several metrics, and the one that names it may fall short of the limit."""
        return [d for d in self.measured if d.pvalue <= self.limit or d.score > Tails.NOTABLE]

    def metric(self, key: str) -> Deviation | None:
        return next((each for each in self.measured if each.metric == INDEX[key]), None)

    def merit(self, kept: Array, deviations: Sequence[Deviation]) -> float:
        """The share of the deviations that goes away if only the `kept` rows are measured."""
        tested = [each for each in deviations if each in self._testable]
        if _are_too_few(kept) or not tested:
            return 0.0 if tested else 1.0
        removed = [1 - np.clip(self._left(each, kept) / abs(each.gap), 0, 1) for each in tested]
        weights = [METRICS[d.metric or 0].weight * np.log(np.e + d.score) for d in tested]
        return float(np.average(removed, weights=weights))

    def gone(self, kept: Array, deviations: Sequence[Deviation], is_part: bool) -> list[Deviation]:
        """The deviations that go away, and those that the sample cannot show.

        If a part of the batch was left out, such as a shop or an evening, the order of the other
        rows cannot be compared with that of a whole batch.
        """
        widening = np.sqrt(len(kept) / max(int(kept.sum()), 1))

        def is_gone(each: Deviation) -> bool:
            assert each.metric is not None
            can_test_order = self.sample.is_whole and not is_part
            if not (can_test_order if _OF_ORDER[each.metric] else each in self._testable):
                return True
            left, sign = self._left(each, kept), np.sign(each.gap)
            reach = abs((each.high if sign > 0 else each.low) - each.expected)
            return bool(left <= reach * widening)

        return [*filter(is_gone, deviations)]

    def is_iid(self, kept: Array) -> bool:
        """Whether the plain test has nothing against the `kept` rows."""
        rest = self._only(kept)
        if rest.batch is None or not rest.has_order:
            return True
        adjusted = analyse(rest.batch, 0, COUNTLESS).effects.adjusted.min() / COUNTLESS
        return bool(adjusted * len(self.sample.rows) > self.limit)

    @cached_property
    def _testable(self) -> list[Deviation]:
        """The sample of a long batch may not show what all its rows do."""
        every = np.ones(len(self.sample.positions), bool)
        values = self._measured(every, with_order=False)
        errors = {d: abs((values[d.metric] - d.observed) / (d.gap or 1)) for d in self.deviations}
        return [each for each, error in errors.items() if error <= Accounting.SHOWN]

    def _left(self, deviation: Deviation, kept: Array) -> float:
        """What is left of a deviation's gap, in the same direction."""
        value = self._measured(kept, bool(_OF_ORDER[deviation.metric]))[deviation.metric]
        return float(np.nan_to_num((value - deviation.expected) * np.sign(deviation.gap)))

    def _measured(self, kept: Array, with_order: bool) -> Array:
        if (key := (kept.tobytes(), with_order)) not in self._values:
            self._values[key] = values = np.full(len(METRICS), np.nan)
            if not _are_too_few(kept):
                rest = self._only(kept)
                analysis = analysis_of(rest, 0, COUNTLESS) if with_order else None
                metrics = measure(rest, analysis, 0).metrics
                values[:] = metrics.estimates.values[0]
                if self.pool and (labels := metrics.columns[self.name].labels):
                    values[LABEL_METRICS] = self.pool.metrics_of([labels]).values[0]
        return self._values[key]

    def _only(self, kept: Array) -> Table:
        table, place = self.sample.table, self.sample.table.columns.index(self.name)
        alone = replace(table, columns=[self.name], types=[table.types[place]], by=())
        cells = [self.sample.rows[place][kept]]
        return alone.of_group(Group(None, self.sample.positions[kept], cells))
