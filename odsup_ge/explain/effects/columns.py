"""The best reading of what the table of effects has against one column."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.explain.candidate import Candidate
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.effects.copies import nearby_repeats, replay
from odsup_ge.explain.effects.features import feature_candidate
from odsup_ge.explain.effects.sorting import sorted_candidate
from odsup_ge.explain.effects.strengths import repeat_pvalues
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.tuning import Copies, Selecting
from odsup_ge.metrics.metric import Topic


def column_candidate(
    analysis: Analysis,
    sample: Sample,
    column: int,
    features: Array,
    limit: float,
    *,
    has_copies: bool,
) -> Candidate | None:
    """`features` are those that depart, the strongest first. If whole rows are copied, that is
    why the column's values repeat."""
    if found := sorted_candidate(analysis, sample, column, features):
        return found
    candidates = [feature_candidate(analysis, int(feature)) for feature in features]
    pvalues, repeats = repeat_pvalues(analysis.effects, column), analysis.summary.repeats[column]
    first = int(np.searchsorted(analysis.encoding.owners, column))
    if pvalues.run <= limit and repeats.run.is_null:
        last = int(np.searchsorted(analysis.encoding.owners, column, "right")) - 1
        nulls = (
            f for f in range(last, first - 1, -1) if analysis.encoding.aspects[f] == Aspect.NULL
        )
        candidates += [feature_candidate(analysis, f) for f in nulls if f not in features][:1]
    # Any change in a flag makes runs and repeats.
    is_flag = (
        analysis.specs[column].kind is not Kind.VECTOR
        and sample.cells(column).groups[0].n_values <= 2
    )
    has_repeats = pvalues.run <= limit or (min(pvalues) <= limit and not has_copies)
    if has_repeats and not (is_flag and candidates):
        is_replay = pvalues.echo < min(pvalues.near, pvalues.run)
        again = (
            replay(repeats.echo)
            if is_replay
            else nearby_repeats(repeats.gaps, analysis.chunks.longest)
        )
        if is_replay or again.lag == 1:  # then the ties are copies, and no change of rounding
            candidates = [
                c
                for c in candidates
                if c.topic is not Topic.TIES or c.llr > Copies.TIES_LLR * again.llr
            ]
        smoothness = max(
            (c.correlation or 0 for c in candidates if c.topic is Topic.LEVEL and c.lag == 1),
            default=0,
        )
        if smoothness <= Copies.SLOW_SERIES * again.count / analysis.chunks.n_rows:
            shape = Shape.STEP if is_replay else Shape.DEPENDENCE
            candidates.append(replace(again, topic=Topic.REPEATS, shape=shape, feature=first))
    return max(candidates, key=_discounted, default=None)


def _discounted(candidate: Candidate) -> float:
    return min(candidate.llr, candidate.llr * Selecting.FAINT_DISCOUNTS.get(candidate.topic, 1))
