"""Searches the suspect columns for change points and stuck values, in one pass over the rows.

The plain test sees only ranks, which saturate in a smooth series, and takes autocorrelation for
steps. A baseline sees only whole batches. So the explainer reads the columns again itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import ColumnArrays
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.ordered_rows import Together
from odsup_ge.engine.runs import Runs
from odsup_ge.engine.signals import Cells
from odsup_ge.explain.changes.cusum import Cusum
from odsup_ge.explain.changes.description import described, with_factor
from odsup_ge.explain.changes.intervals import ChunkSums, Intervals
from odsup_ge.explain.changes.planning import Lead, Plan, plan_for
from odsup_ge.explain.changes.runs import runs_of, stuck_fault
from odsup_ge.explain.changes.segmentation import Segmentation, block_cuts, refined
from odsup_ge.explain.changes.series import ColumnSeries, SeriesReader
from odsup_ge.explain.fault import OF_CELLS, Fault
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.tuning import Screen, Screens, Searching
from odsup_ge.metrics.metric import Topic

Sums = dict[ColumnSeries, Intervals]


class Search(NamedTuple):
    """What was found in one column."""

    changes: Sequence[Fault] = ()
    stuck: Fault | None = None
    main: tuple[Topic, Segmentation] | None = None  # of its level, or of its mix
    is_grouped: bool = False

    def without(self, topic: Topic) -> Search:
        return self._replace(changes=[each for each in self.changes if each.topic is not topic])


def searched(leads: Sequence[Lead], analysis: Analysis, sample: Sample) -> list[Search]:
    plans = [plan_for(lead, analysis, sample) for lead in leads]
    may_stick = [lead.column for lead, plan in zip(leads, plans, strict=True) if plan.may_stick]
    sums, runs = _one_pass(analysis, [s for plan in plans for s in plan.series], may_stick)
    rough = [_segmentations(*each, sums) for each in zip(leads, plans, strict=True)]
    exact = iter(refined(analysis, [each for some in rough for _, each in some]))
    searches = []
    for lead, plan, some in zip(leads, plans, rough, strict=True):
        found, column, stuck = [(topic, next(exact)) for topic, _ in some], lead.column, None
        changes = [change for each in found if (change := described(*each))]
        if not plan.has_direction:
            changes = [c if c.topic in OF_CELLS else replace(c, rises=None) for c in changes]
        if plan.sizes:
            changes = [with_factor(change, *(sums[s] for s in plan.sizes)) for change in changes]
        if plan.may_stick:
            stuck = stuck_fault(runs[column], is_key=analysis.specs[column].is_key)
        main = found[0] if found and plan.searches[0].screen is None else None
        searches.append(Search(changes, stuck, main, plan.is_grouped))
    return searches


def _one_pass(
    analysis: Analysis, wanted: list[ColumnSeries], may_stick: list[int]
) -> tuple[Sums, dict[int, Runs]]:
    if not wanted and not may_stick:
        return {}, {}
    specs, cuts = analysis.specs, block_cuts(analysis.chunks.n_rows)
    reader = SeriesReader(specs, analysis.encoding)

    def summary(rows: ColumnArrays, start: int) -> Together:
        runs = [runs_of(Cells.of([rows[column]], [specs[column]])) for column in may_stick]
        return Together([ChunkSums.of(reader.read(wanted, rows), start, cuts), *runs])

    sums, *runs = analysis.batch.summarise(summary).parts
    by_series = dict(zip(wanted, sums.intervals(cuts), strict=True))
    return by_series, dict(zip(may_stick, runs, strict=True))


def _segmentations(lead: Lead, plan: Plan, sums: Sums) -> list[tuple[Topic, Segmentation]]:
    found: list[tuple[Topic, Segmentation]] = []
    for topic, forms, screen, _ in plan.searches:
        series = _evenest(forms, sums)
        blocks = sums[series]
        if any(series == other.series for _, other in found) or not blocks.counts.any():
            continue
        if screen:
            if _passes(screen, blocks):
                found.append((topic, Segmentation.of(series, blocks, shortest=screen.shortest)))
            continue
        # A trend or a wave may account for the change that a test saw.
        is_change = lead.order is None or lead.order.is_change
        shortest = Screens.TIES.shortest * (topic is Topic.TIES)  # a few ties come by chance
        segmentation = Segmentation.of(series, blocks, in_full=not found, shortest=shortest)
        found.append((topic, segmentation))
        if is_change:  # the test vouches for one, though it may not stand out by itself
            cusum = Cusum.of(blocks, information=segmentation.fit.information)
            change = cusum.best(lead.order.row if lead.order else None)
            found.append((topic, segmentation.with_single(change)))
    return found


def _passes(screen: Screen, blocks: Intervals) -> bool:
    change = Cusum.of(blocks, shortest=max(screen.shortest * blocks.n_rows, 1)).rough_interval()
    parts = blocks.between([change.start, change.stop])
    return bool(parts.explains(blocks) > screen.explains and np.ptp(parts.means) > screen.apart)


def _evenest(forms: list[ColumnSeries], sums: Sums) -> ColumnSeries:
    """The first form whose noise is nearly as even as that of any."""
    unevenness = [_unevenness(sums[form]) for form in forms]
    most = Searching.NEARLY_AS_EVEN * min(unevenness)
    return next(form for form, own in zip(forms, unevenness, strict=True) if own <= most)


def _unevenness(blocks: Intervals) -> float:
    """The root mean square of the moves over their mean, less the largest, which may be steps."""
    moves = np.sort(np.abs(np.diff(blocks.means[blocks.counts > 0])))
    moves = moves[moves > 0][:-2]
    if not len(moves):
        return 1.0
    moves = moves / moves[-1]
    return float(np.sqrt(np.mean(moves**2)) / moves.mean())
