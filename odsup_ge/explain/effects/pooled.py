"""Faults that are faint in each column and clear only in all of them together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import Strength
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.effects.features import topic_of, view_fault
from odsup_ge.explain.effects.strengths import Strengths, with_evidence
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.tuning import Overruling
from odsup_ge.metrics.metric import Topic


class _View(NamedTuple):
    """A view that spans the columns."""

    strength: Strength
    aspect: Aspect
    place: int  # among the views of the null model
    features: Array


def _views(analysis: Analysis, strengths: Strengths) -> Iterator[_View]:
    model = analysis.evidence.model
    for place, view in enumerate(model.pooled, start=len(model.singles)):
        strength = Strength(*(part[view.aspect] for part in strengths.pooled))
        features = np.arange(view.features.start, view.features.stop)
        yield _View(strength, view.aspect, place, features)
    for total in np.flatnonzero(analysis.encoding.aspects[model.singles] == Aspect.TOTAL_SPREAD):
        strength = Strength(*(part[model.singles[total]] for part in strengths.features))
        yield _View(strength, Aspect.SPREAD, int(total), model.singles[[total]])


def pooled_fault(
    analysis: Analysis, names: Sequence[str], strengths: Strengths, limit: float
) -> Fault | None:
    """The strongest view of many columns, and the columns that contribute most to it."""
    encoding, evidence = analysis.encoding, analysis.evidence
    view = min(_views(analysis, strengths), key=lambda view: view.strength.pvalue, default=None)
    if view is None or view.strength.pvalue > limit or not np.isfinite(view.strength.pvalue):
        return None
    (pvalue, effect), aspect, place, features = view
    best = view_fault(analysis, place, features.tolist(), -1 if aspect is Aspect.LEVEL else None)

    is_joint = aspect is Aspect.JOINT
    members = (encoding.shared.spread if aspect is Aspect.SPREAD else encoding.shared.level).members
    members = np.intersect1d(members, evidence.model.singles)
    # The joint view shows what no column shows alone, so it names them all.
    window = int(evidence.cells[place].argmin())
    named = members if is_joint else _contributors(analysis, members, window, best)
    topic = Topic.DISTRIBUTION if is_joint else topic_of(analysis, int(named[0]))
    feature = int(features[0] if len(features) == 1 or is_joint else named[0])
    best = replace(best, topic=topic, feature=feature, is_pooled=True)
    return with_evidence(best, names, encoding.owners[named].tolist(), pvalue, effect)


def _contributors(analysis: Analysis, members: Array, window: int, best: Fault) -> Array:
    """Members that pass Benjamini and Hochberg's rule in the same place; at least the first."""
    pvalues = _member_pvalues(analysis, members, window, best)
    ranked = np.argsort(pvalues, kind="stable")
    n_tested, aspects = len(ranked), analysis.encoding.aspects[members[ranked]]
    ranked = ranked[aspects == aspects[0]]  # one finding reports one kind of change
    bounds = Overruling.FALSE_DISCOVERY_RATE * np.arange(1, len(ranked) + 1) / n_tested
    return members[ranked[: 1 + np.flatnonzero(pvalues[ranked] <= bounds).max(initial=0)]]


def _member_pvalues(analysis: Analysis, members: Array, window: int, best: Fault) -> Array:
    evidence, length = analysis.evidence, (best.stop or 0) - (best.row or 0)
    if best.shape is Shape.INTERVAL and length <= analysis.chunks.longest:
        encode = partial(analysis.encoding.encode_some, features=members)
        sums = analysis.batch.apply(encode, (best.row or 0) + np.arange(length)).sum(axis=1)
        return special.chdtrc(1, sums**2 / length / (1 - length / analysis.chunks.n_rows))
    views = np.searchsorted(evidence.model.singles, members)
    return evidence.model.pvalues(evidence.z[views, window], views, np.full(len(views), window))
