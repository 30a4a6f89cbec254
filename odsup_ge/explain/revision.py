"""The test's own account of each column, put right by the search for its breaks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.engine.arrays import NULL_CATEGORY
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.runs import Runs
from odsup_ge.explain.breaks import Search, searched
from odsup_ge.explain.runs import as_stuck
from odsup_ge.explain.symptoms import Symptom
from odsup_ge.explain.tuning import Revising, Stuck


def revised(
    analysis: Analysis, symptoms: list[Symptom], *, is_replayed: bool = False
) -> list[Symptom]:
    examined = [s for s in symptoms if not s.is_diffuse and s.pattern != "follows"]
    told = [symptom for symptom in symptoms if symptom not in examined]
    searches = searched(analysis, examined, is_replayed=is_replayed)
    for symptom, search in zip(examined, searches, strict=True):
        told += [
            replace(
                each,
                columns=symptom.columns,
                feature=_feature_to_draw(analysis, each, symptom.columns[0]),
                pvalue=symptom.pvalue,
                effect=min(each.effect, symptom.effect),
            )
            for each in _accounts(symptom, search)
        ]
    return _keys_stuck_or_null(analysis, told)


def _keys_stuck_or_null(analysis: Analysis, told: list[Symptom]) -> list[Symptom]:
    """The flags of a key have no level and no order of their own to tell of."""
    keys = {c for s in told for c in s.columns if analysis.specs[c].is_key and not s.is_diffuse}
    for key in sorted(keys):
        own = [s for s in told if s.columns == (key,)]
        others = [s for s in own if s.aspect != Aspect.NULL]
        if others and (stuck := _stuck_flags(analysis, key)):
            stuck = replace(stuck, columns=(key,), pvalue=others[0].pvalue)
            told = [*told, replace(stuck, feature=_feature_to_draw(analysis, stuck, key))]
        elif len(others) == len(own):
            continue
        told = [s for s in told if not any(s is other for other in others)]
    return told


def _stuck_flags(analysis: Analysis, key: int) -> Symptom | None:
    runs = analysis.batch.summarise(
        lambda rows, _: Runs.of(np.where(rows[key] == 1, np.uint64(1), NULL_CATEGORY))
    )
    lengths = runs.lengths[runs.longest_first]
    stuck = runs.longest_first[lengths * Stuck.KEY_RUNS_WITHIN > lengths[0]]
    return as_stuck(runs, stuck, float(lengths[0] * np.log(runs.stops[-1]))) if len(stuck) else None


def _feature_to_draw(analysis: Analysis, account: Symptom, column: int) -> int:
    own = np.flatnonzero(analysis.encoding.owners == column)
    if account.aspect == Aspect.NULL:  # a run of nulls is found among the values
        return int(own[analysis.encoding.aspects[own] == Aspect.NULL][-1])
    feature = account.track.lead.feature if account.track else account.feature
    return int(own[0]) if feature is None else feature


def _accounts(symptom: Symptom, search: Search) -> list[Symptom]:
    """Its breaks, and beside them what the column does otherwise."""
    breaks, otherwise = search.breaks, _otherwise(search)
    if search.plan.ascends is not None:
        return [Symptom(pattern="sorted", effect=1.0, rises=search.plan.ascends)]
    if symptom.pattern == "sorted":  # any sorted column has runs and steps
        return [
            symptom,
            *(s for s in breaks if s.fold or not search.plan.is_monotone or _is_gap(s)),
        ]
    is_periodic = symptom.pattern == "cycle" or (symptom.pattern == "serial" and not symptom.rises)
    if breaks:
        is_also_stuck = symptom.pattern == "stuck" and not otherwise and _is_apart(symptom, breaks)
        return [*breaks, *filter(None, [symptom if is_periodic or is_also_stuck else otherwise])]
    if otherwise and _may_mimic(otherwise, symptom, search):
        return [otherwise]
    # A change that was too faint for the search ranks below those that it found.
    is_faint = symptom.pattern in ("step", "burst")
    return [replace(symptom, gain=min(symptom.gain, Revising.FAINT_GAIN)) if is_faint else symptom]


def _is_gap(symptom: Symptom) -> bool:
    return (symptom.pattern, symptom.aspect) == ("burst", Aspect.NULL)


def _is_apart(stuck: Symptom, breaks: list[Symptom]) -> bool:
    return all(
        each.pattern != "stuck"
        and each.aspect in (Aspect.LEVEL, Aspect.NULL)
        and min(abs(row - edge) for row in each.rows for edge in stuck.changes) > each.slack
        for each in breaks
    )


def _may_mimic(otherwise: Symptom, symptom: Symptom, search: Search) -> bool:
    """A series that wanders has a best step, and once rounded it has runs and repeats."""
    block = search.main[1].block if search.main else 1
    is_brief = (
        symptom.is_abrupt and (symptom.stop or 0) - (symptom.row or 0) < Revising.BRIEF * block
    )
    if symptom.aspect == Aspect.NULL or (is_brief and block > 1 and not search.plan.is_grouped):
        return False
    if symptom.pattern == "drift" and search.main and search.main[1].course.n_smooth:
        return otherwise.pattern == "cycle" or symptom.aspect != otherwise.aspect
    if symptom.pattern in ("near", "echo"):
        return bool(search.plan.sizes) and otherwise.effect > Revising.SMOOTH
    return symptom.is_change or symptom.pattern == "stuck" or symptom.aspect == Aspect.TIES


def _otherwise(search: Search) -> Symptom | None:
    """What the main lead does apart from its steps, if anything."""
    if search.main is None:
        return None
    aspect, main = search.main
    course, n_rows = main.course, int(main.series.cuts[-1])
    alike = Symptom(pattern="serial", aspect=aspect, track=main, effect=1.0, rises=True, lag=1)
    period = course.period and course.period * main.rows_per_value
    if period and period * Revising.FEWEST_CYCLES <= n_rows:
        return replace(alike, pattern="cycle", lag=period)
    has_long_run = any(s.pattern == "stuck" or s.is_infinite for s in search.breaks)
    if search.plan.is_grouped and not has_long_run:
        return alike
    if course.has_memory:
        return replace(alike, effect=course.memory)
    if course.n_smooth > 1 and not (len(main.rows) or search.breaks):
        row = main.series.best_stretch(None, ends=1)[0]
        return replace(alike, pattern="drift", row=row, lag=None, rises=None)
    return None
