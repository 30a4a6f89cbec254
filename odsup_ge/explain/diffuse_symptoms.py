"""Faults that are faint in each column and clear only in all of them together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.scores import Role
from odsup_ge.explain.column_symptoms import role_of
from odsup_ge.explain.strengths import Strengths
from odsup_ge.explain.symptoms import (
    Symptom,
    locate,
    view_symptom,
)

FALSE_DISCOVERY_RATE = 0.03  # among the columns named for a diffuse change


def diffuse_symptom(analysis: Analysis, strengths: Strengths, limit: float) -> Symptom | None:
    """The strongest view of many columns, and the columns that contribute most to it."""
    encoding, evidence = analysis.encoding, analysis.evidence
    model = evidence.model
    options = []
    for index, view in enumerate(model.pooled):
        pvalue, effect = strengths.pooled.pvalue[index], strengths.pooled.effect[index]
        if view.name == "level" and strengths.pooled_scans.pvalue < pvalue:
            pvalue, effect = strengths.pooled_scans
        features = np.arange(view.features.start, view.features.stop)
        options.append((pvalue, effect, len(model.singles) + index, view.name, features))
    for total in np.flatnonzero(encoding.roles[model.singles] == Role.TOTAL_SPREAD):
        features = model.singles[[total]]
        pvalue, effect = (part[features[0]] for part in strengths.features)
        options.append((pvalue, effect, int(total), "spread", features))
    options = [option for option in options if option[0] <= limit and np.isfinite(option[0])]
    if not options:
        return None
    pvalue, effect, place, name, features = min(options, key=lambda option: option[0])
    symptom = view_symptom(analysis, place, features, -1 if name == "level" else None)
    symptom = locate(analysis, symptom, features)

    members = (encoding.spread if name == "spread" else encoding.level).members
    members = np.intersect1d(members, model.singles)
    named = _contributors(analysis, members, int(evidence.cells[place].argmin()), symptom)
    if name == "joint":  # it shows what no column shows alone
        named = members
    return replace(
        symptom,
        role=None if name == "joint" else role_of(analysis, int(named[0])),
        columns=tuple(dict.fromkeys(encoding.owners[named].tolist())),
        feature=int(features[0] if len(features) == 1 or name == "joint" else named[0]),
        pvalue=float(pvalue),
        effect=float(effect),
        rises=symptom.rises if len(features) == 1 or symptom.pattern == "serial" else None,
        is_diffuse=True,
    )


def _contributors(analysis: Analysis, members: Array, window: int, symptom: Symptom) -> Array:
    """Members that pass Benjamini and Hochberg's rule in the same place; at least the first."""
    pvalues = _member_pvalues(analysis, members, window, symptom)
    ranked = np.argsort(pvalues, kind="stable")
    n_tested, roles = len(ranked), analysis.encoding.roles[members[ranked]]
    ranked = ranked[roles == roles[0]]  # one finding tells of one kind of change
    bounds = FALSE_DISCOVERY_RATE * np.arange(1, len(ranked) + 1) / n_tested
    return members[ranked[: 1 + np.flatnonzero(pvalues[ranked] <= bounds).max(initial=0)]]


def _member_pvalues(analysis: Analysis, members: Array, window: int, symptom: Symptom) -> Array:
    evidence, chunk_rows = analysis.evidence, analysis.chunks.longest
    length = (symptom.stop or 0) - (symptom.row or 0)
    if symptom.pattern == "burst" and length <= chunk_rows:
        rows = (symptom.row or 0) + np.arange(length)
        sums = analysis.features_at(members, rows).sum(axis=1)
        return special.chdtrc(1, sums**2 / length / (1 - length / analysis.chunks.n_rows))
    is_cycle = symptom.pattern == "cycle"
    if symptom.lag is not None and (is_cycle or (symptom.lag > 1 and not symptom.count)):
        pvalues = analysis.summary.spectra.pvalues_at(symptom.lag, is_cycle, chunk_rows)
        return pvalues[np.searchsorted(analysis.encoding.periodic, members)]
    views = np.searchsorted(evidence.model.singles, members)
    return evidence.model.pvalues(evidence.z[views, window], views, np.full(len(views), window))
