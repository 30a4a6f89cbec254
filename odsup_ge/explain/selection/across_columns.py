"""The order of the findings, with columns that show the same thing in the same place as one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.explain.candidate import OF_WHOLE_ROWS, Candidate
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.tuning import Selecting
from odsup_ge.metrics.metric import Topic

_NEVER_MERGED = (*OF_WHOLE_ROWS, Topic.REPEATS, Topic.RELATION, Topic.FOLLOWING, Topic.SIZE)


def rank(candidate: Candidate) -> tuple[float, ...]:
    """A sort disturbs every column, so it is first. Then come abrupt faults, and then the rest."""
    if candidate.is_abrupt:
        return 1, -candidate.llr
    is_sorted = candidate.topic is Topic.SORTED
    place = 0 if is_sorted and candidate.shape is Shape.THROUGHOUT else 2
    return place, max(candidate.pvalue, Selecting.SURE), not is_sorted, -candidate.effect


def merged(candidates: list[Candidate]) -> list[Candidate]:
    """In the order of their rank."""
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=rank):
        place = next((i for i, other in enumerate(kept) if _are_alike(other, candidate)), None)
        if place is None:
            kept.append(candidate)
            continue
        first = kept[place]
        kept[place] = replace(
            first,
            columns=first.columns + candidate.columns,
            pvalue=min(first.pvalue, candidate.pvalue),
            effect=max(first.effect, candidate.effect),
            rises=first.rises if first.rises == candidate.rises else None,
            twins=(*first.twins, candidate),
        )
    return kept


def _are_alike(one: Candidate, other: Candidate) -> bool:
    if (one.topic, one.shape) != (other.topic, other.shape) or one.topic in _NEVER_MERGED:
        return False
    # A finding that quotes a metric has figures of its own.
    if any(each.is_pooled or each.metric is not None for each in (one, other)):
        return False
    if one.shape is Shape.DEPENDENCE and one.rises != other.rises:
        return False
    if one.is_abrupt and other.llr < Selecting.ALIKE_LLR * one.llr:
        return False
    mine, theirs = (each.rows or [each.row or 0] for each in (one, other))
    same_lag = abs((one.lag or 0) - (other.lag or 0)) <= Selecting.SAME_LAG * (one.lag or 0)
    if not same_lag or len(mine) != len(theirs):
        return False
    return bool(np.abs(np.subtract(mine, theirs)).max() <= max(one.slack, other.slack))
