"""The best reading of what the table of effects has against one column."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.effects.copies import nearby_repeats, replay
from odsup_ge.explain.effects.features import feature_fault
from odsup_ge.explain.effects.sorting import sorted_fault
from odsup_ge.explain.effects.strengths import repeat_pvalues
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.tuning import Copies, Selecting
from odsup_ge.metrics.metric import Topic


def column_fault(
    analysis: Analysis,
    sample: Sample,
    column: int,
    features: Array,
    limit: float,
    *,
    has_copies: bool,
) -> Fault | None:
    """`features` are those that depart, the strongest first. If whole rows are copied, that is
    why the column's values repeat."""
    if found := sorted_fault(analysis, sample, column, features):
        return found
    faults = [feature_fault(analysis, int(feature)) for feature in features]
    pvalues, repeats = repeat_pvalues(analysis.effects, column), analysis.summary.repeats[column]
    first = int(np.searchsorted(analysis.encoding.owners, column))
    if pvalues.run <= limit and repeats.run.is_null:
        last = int(np.searchsorted(analysis.encoding.owners, column, "right")) - 1
        nulls = (
            f for f in range(last, first - 1, -1) if analysis.encoding.aspects[f] == Aspect.NULL
        )
        faults += [feature_fault(analysis, f) for f in nulls if f not in features][:1]
    # Any change in a flag makes runs and repeats.
    is_flag = (
        analysis.specs[column].kind is not Kind.VECTOR
        and sample.cells_at(column).groups[0].n_values <= 2
    )
    has_repeats = pvalues.run <= limit or (min(pvalues) <= limit and not has_copies)
    if has_repeats and not (is_flag and faults):
        is_replay = pvalues.echo < min(pvalues.near, pvalues.run)
        again = (
            replay(repeats.echo)
            if is_replay
            else nearby_repeats(repeats.gaps, analysis.chunks.longest)
        )
        if is_replay or again.lag == 1:  # then the ties are copies, and no change of rounding
            faults = [
                c
                for c in faults
                if c.topic is not Topic.TIES or c.llr > Copies.TIES_LLR * again.llr
            ]
        smoothness = max(
            (c.correlation or 0 for c in faults if c.topic is Topic.LEVEL and c.lag == 1),
            default=0,
        )
        if again.count and smoothness <= Copies.SLOW_SERIES * again.count / analysis.chunks.n_rows:
            shape = Shape.STEP if is_replay else Shape.DEPENDENCE
            faults.append(replace(again, topic=Topic.REPEATS, shape=shape, feature=first))
    return max(faults, key=_discounted, default=None)


def _discounted(fault: Fault) -> float:
    return min(fault.llr, fault.llr * Selecting.FAINT_DISCOUNTS.get(fault.topic, 1))
