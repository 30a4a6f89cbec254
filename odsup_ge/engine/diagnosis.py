"""From all the evidence to a few symptoms, strongest first, each fault told once."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.scores import Role
from odsup_ge.engine.strengths import CONVINCING, Strengths
from odsup_ge.engine.symptoms import (
    Symptom,
    locate,
    repeat_symptom,
    sorted_symptom,
    stuck_symptom,
    view_symptom,
)

MAX_SYMPTOMS = 6
MAX_EXAMINED = 48
UNMISTAKABLE = 1e-6  # a column with an adjusted p-value below this is never merely one of a crowd
FALSE_DISCOVERY_RATE = 0.05  # among the columns named for a diffuse change


def diagnose(analysis: Analysis, strengths: Strengths) -> list[Symptom]:
    """At least one symptom: the strongest evidence is told even if it is weak."""
    least = min(part.pvalue.min(initial=np.inf) for part in vars(strengths).values())
    limit = max(least, CONVINCING)
    rows = _repeated_rows(analysis, strengths, limit)
    copies_explain = rows is not None and _are_copies(analysis, rows)
    own = _column_symptoms(analysis, strengths, limit, ignore_repeats=copies_explain)
    if rows is not None and copies_explain:
        # Copied rows disturb every view a little; keep what is too large to come from them.
        own = [s for s in own if s.pattern in ("sorted", "stuck") or s.effect > 2 * rows.effect]
        if _is_covered(analysis, rows, own):
            return _finish(analysis, own)
        return _finish(analysis, [rows, *own])

    found = own + _pair_symptoms(analysis, strengths, limit, own)
    strongest = min((symptom.pvalue for symptom in found), default=np.inf)
    if strongest > UNMISTAKABLE:
        diffuse = _diffuse_symptom(analysis, strengths, min(limit, strongest / 30))
        if diffuse is not None and (not found or len(diffuse.columns) > len(found[0].columns)):
            found = [diffuse, *(s for s in found if not set(s.columns) & set(diffuse.columns))]
    return _finish(analysis, found or ([rows] if rows else []))


def _repeated_rows(analysis: Analysis, strengths: Strengths, limit: float) -> Symptom | None:
    pvalue, effect = map(float, strengths.repeated_rows)
    if pvalue > limit or not np.isfinite(pvalue):
        return None
    found = analysis.evidence.repeated_rows
    gaps, echo = analysis.repeated_rows
    # Both p-values can reach the floor; then the account that covers more copies wins.
    is_echo = found.echo < found.gaps or (found.echo <= limit and echo.copies > 0.9 * gaps.total)
    symptom = repeat_symptom(gaps, echo, is_echo, analysis.chunks.n_rows)
    return replace(symptom, columns=tuple(range(len(analysis.specs))), pvalue=pvalue, effect=effect)


def _are_copies(analysis: Analysis, rows: Symptom) -> bool:
    """Rows with few possible values also repeat nearby when they merely drift."""
    gaps = analysis.repeated_rows[0]
    window = 0 if rows.pattern == "echo" else int(gaps.pvalues().argmin())
    return bool(rows.count >= 4 * gaps.expected[window])


def _is_covered(analysis: Analysis, rows: Symptom, own: list[Symptom]) -> bool:
    """Whether sorted or stuck columns already say why rows repeat."""
    if len(analysis.specs) == sum(symptom.pattern in ("sorted", "stuck") for symptom in own):
        return True
    is_discrete = analysis.repeated_rows[0].expected[0] > 0.02 * analysis.chunks.n_rows
    return bool(is_discrete) and any(symptom.pattern == "sorted" for symptom in own)


def _column_symptoms(
    analysis: Analysis, strengths: Strengths, limit: float, *, ignore_repeats: bool
) -> list[Symptom]:
    encoding = analysis.encoding
    own = slice(len(encoding.owners))
    pvalues, effects = strengths.features.pvalue[own].copy(), strengths.features.effect[own]
    if ignore_repeats:
        pvalues[encoding.roles[own] == Role.TIES] = np.inf
    least, sizes = (part.copy() for part in strengths.repeated_values)
    sizes[least > limit] = 0
    np.minimum.at(least, encoding.owners, pvalues)
    np.maximum.at(sizes, encoding.owners, np.where(pvalues <= limit, effects, 0))

    symptoms = []
    for column in np.lexsort([-sizes, least])[:MAX_EXAMINED]:
        if least[column] > limit or not np.isfinite(least[column]):
            break
        features = np.flatnonzero((encoding.owners == column) & (pvalues <= limit))
        features = features[np.lexsort([-effects[features], pvalues[features]])[:4]]
        if symptom := _best_account(analysis, int(column), features, limit, ignore_repeats):
            strength = {"pvalue": float(least[column]), "effect": float(sizes[column])}
            symptoms.append(replace(symptom, columns=(int(column),), **strength))
    return symptoms


def _best_account(
    analysis: Analysis, column: int, features: Array, limit: float, ignore_repeats: bool
) -> Symptom | None:
    encoding = analysis.encoding
    accounts = [_feature_symptom(analysis, int(feature)) for feature in features]
    first = int(np.searchsorted(encoding.owners, column))
    for feature in [f for f in features if f == first or encoding.roles[f] == Role.CATEGORY][:2]:
        if is_sorted := sorted_symptom(analysis, column, int(feature)):
            return is_sorted

    found, repeats = analysis.evidence.repeated_values[column], analysis.summary.repeats[column]
    neighbours = repeats.gaps.within[0] - repeats.gaps.expected[0]
    if found.run <= limit and repeats.run.length >= neighbours / 4:  # one of a few runs at most
        stuck = replace(stuck_symptom(repeats), feature=first)
        # A stuck value is also a burst of ties, and usually one of level or spread.
        others = [s.gain for s in accounts if s.role not in (Role.TIES, Role.VALUE)]
        if stuck.gain >= max(others, default=0) / 2:
            return stuck
    if not ignore_repeats and min(found.gaps, found.echo) <= limit:
        is_echo = found.echo < found.gaps
        again = repeat_symptom(repeats.gaps, repeats.echo, is_echo, analysis.chunks.longest)
        if is_echo or again.lag == 1:  # then the ties are copies, not a change of rounding
            accounts = [s for s in accounts if s.role != Role.TIES or again.gain < s.gain / 8]
        # A slow series that is rounded repeats its values too.
        is_slow = any(
            s.pattern == "serial"
            and s.role == Role.LEVEL
            and s.effect > 1.25 * again.count / analysis.chunks.n_rows
            for s in accounts
        )
        if not is_slow:
            accounts.append(replace(again, role=Role.LEVEL, feature=first))
    return max(accounts, key=_preference, default=None)


def _preference(symptom: Symptom) -> float:
    # A change of level also moves the spread and the ties, so those must clearly fit better.
    is_secondary = symptom.role in (Role.SPREAD, Role.TIES, Role.VALUE)
    return symptom.gain * (0.7 if is_secondary and symptom.gain > 0 else 1)


def _feature_symptom(analysis: Analysis, feature: int) -> Symptom:
    encoding = analysis.encoding
    view = int(np.searchsorted(analysis.evidence.model.singles, feature))
    series = np.flatnonzero(encoding.periodic == feature)
    symptom = view_symptom(analysis, view, np.array([feature]), next(iter(series), None))
    kind = analysis.specs[encoding.columns_of(feature)[0]].kind
    if (
        kind is Kind.VECTOR
        and symptom.pattern != "serial"
        and encoding.roles[feature] == Role.LEVEL
    ):
        symptom = replace(symptom, rises=None)  # a component has no up or down
    return replace(symptom, role=_role(analysis, feature), feature=feature)


def _role(analysis: Analysis, feature: int) -> Role:
    role = Role(analysis.encoding.roles[feature])
    kind = analysis.specs[analysis.encoding.columns_of(feature)[0]].kind
    return Role.CATEGORY if role == Role.TIES and kind is Kind.CATEGORY else role


def _pair_symptoms(
    analysis: Analysis, strengths: Strengths, limit: float, own: list[Symptom]
) -> list[Symptom]:
    """A column that changes by itself changes against every other, so those pairs are left out."""
    encoding = analysis.encoding
    candidates = [
        Symptom(
            pattern="step",
            columns=encoding.columns_of(feature),
            feature=int(feature),
            pvalue=float(strengths.features.pvalue[feature]),
            effect=float(strengths.features.effect[feature]),
        )
        for feature in np.flatnonzero(encoding.roles == Role.PAIR)
        if strengths.features.pvalue[feature] <= limit
    ]
    candidates += [
        Symptom(
            pattern="follows",
            columns=(int(encoding.owners[leader]), int(encoding.owners[follower])),
            feature=int(follower),
            pvalue=float(strengths.followers.pvalue[place]),
            effect=float(strengths.followers.effect[place]),
            lag=1,
        )
        for place in zip(*np.nonzero(strengths.followers.pvalue <= limit), strict=True)
        for leader, follower in [encoding.leads[list(place)]]
    ]
    blamed = {symptom.columns[0]: symptom.pvalue for symptom in own}
    symptoms = []
    for pair in sorted(candidates, key=_strongest_first):
        others = min(blamed.get(column, np.inf) for column in pair.columns)
        if others <= max(pair.pvalue, UNMISTAKABLE) or not np.isfinite(pair.pvalue):
            continue
        if pair.pattern != "follows" and pair.feature is not None:
            fitted = _feature_symptom(analysis, pair.feature)
            pair = replace(fitted, columns=pair.columns, pvalue=pair.pvalue, effect=pair.effect)
        symptoms.append(pair)
        blamed |= dict.fromkeys(pair.columns, 0.0)
    return symptoms


def _diffuse_symptom(analysis: Analysis, strengths: Strengths, limit: float) -> Symptom | None:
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
        role=None if name == "joint" else _role(analysis, int(named[0])),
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


def _strongest_first(symptom: Symptom) -> tuple[float, bool, float]:
    # Beyond 1e-100 the p-values differ by which bound was used, not by the evidence.
    return max(symptom.pvalue, 1e-100), symptom.pattern != "sorted", -symptom.effect


def _finish(analysis: Analysis, symptoms: list[Symptom]) -> list[Symptom]:
    """Tell columns that show the same thing in the same place as one symptom."""
    merged: list[Symptom] = []
    for symptom in sorted(symptoms, key=_strongest_first):
        twin = next((i for i, other in enumerate(merged) if _alike(other, symptom)), None)
        if twin is None:
            merged.append(symptom)
            continue
        lead = merged[twin]
        merged[twin] = replace(
            lead,
            columns=lead.columns + symptom.columns,
            pvalue=min(lead.pvalue, symptom.pvalue),
            effect=max(lead.effect, symptom.effect),
            rises=lead.rises if lead.rises == symptom.rises else None,
        )
    return [
        s if s.is_diffuse or s.feature is None else _located(analysis, s, s.feature)
        for s in merged[:MAX_SYMPTOMS]
    ]


def _located(analysis: Analysis, symptom: Symptom, feature: int) -> Symptom:
    if _role(analysis, feature) != symptom.role:  # a run of nulls already has its exact rows
        return symptom
    exact = locate(analysis, symptom, np.array([feature]))
    return replace(exact, rises=None) if symptom.rises is None else exact


def _alike(one: Symptom, other: Symptom) -> bool:
    if (one.pattern, one.role) != (other.pattern, other.role) or one.is_diffuse or other.is_diffuse:
        return False
    if one.role in (None, Role.PAIR) or one.pattern in ("near", "echo"):
        return False
    if one.pattern == "serial" and one.rises != other.rises:
        return False
    slack = max(one.slack, other.slack)
    places = [(one.row, other.row), (one.stop, other.stop)]
    same_lag = abs((one.lag or 0) - (other.lag or 0)) <= 0.02 * (one.lag or 0)
    return same_lag and all(abs((mine or 0) - (theirs or 0)) <= slack for mine, theirs in places)
