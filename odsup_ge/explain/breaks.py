"""Abrupt changes in a column, whatever else it does: jumps, outages, stuck values, new labels.

Ranks saturate in a smooth series, and its memory looks like steps to a test of IID. So each
offending column is searched again, in several leads and against its own memory.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Rows
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.ordered_rows import Together
from odsup_ge.engine.runs import Runs
from odsup_ge.engine.signals import Cells
from odsup_ge.explain.break_symptoms import accounts_of
from odsup_ge.explain.leads import Lead, LeadReader, LeadSums, Stretches
from odsup_ge.explain.planning import Plan, plans_for
from odsup_ge.explain.runs import runs_of, stuck_runs
from odsup_ge.explain.symptoms import Symptom
from odsup_ge.explain.tracking import Track, block_cuts, pinpointed
from odsup_ge.explain.tuning import Breaking, Gross


class Search(NamedTuple):
    """What was found in one column, or in one pair."""

    breaks: list[Symptom]
    main: tuple[Aspect, Track] | None  # its level, or its most telling feature
    plan: Plan


def searched(analysis: Analysis, symptoms: Sequence[Symptom], *, is_replayed: bool) -> list[Search]:
    """For each symptom that the test's own evidence gave a column or a pair."""
    if not symptoms:
        return []
    plans, reader = (
        plans_for(analysis, symptoms, is_replayed=is_replayed),
        LeadReader(analysis.specs, analysis.encoding),
    )
    series, runs = _one_pass(analysis, reader, plans)
    rough = [_tracks(plan, series) for plan in plans]
    exact = iter(pinpointed(analysis.batch, reader, [t for some in rough for _, t in some]))
    searches = []
    for plan, some in zip(plans, rough, strict=True):
        tracks = [(aspect, next(exact)) for aspect, _ in some]
        stuck = stuck_runs(runs[plan.column]) if plan.may_stick else None
        sizes = [series[lead] for lead in plan.sizes]
        main = tracks[0] if plan.levels or plan.features else None
        searches.append(Search(accounts_of(tracks, stuck, sizes), main, plan))
    return searches


def _one_pass(
    analysis: Analysis, reader: LeadReader, plans: list[Plan]
) -> tuple[dict[Lead, Stretches], dict[int, Runs]]:
    leads, cuts = (
        [lead for plan in plans for lead in plan.leads],
        block_cuts(analysis.chunks.n_rows),
    )
    columns, specs = [plan.column for plan in plans if plan.may_stick], analysis.specs

    def summary(rows: Rows, start: int) -> Together:
        runs = [runs_of(Cells.of([rows[column]], [specs[column]])) for column in columns]
        return Together([LeadSums.of(reader.series(leads, rows), start, cuts), *runs])

    sums, *runs = analysis.batch.summarise(summary).parts
    return dict(zip(leads, sums.stretches(cuts), strict=True)), dict(
        zip(columns, runs, strict=True)
    )


def _tracks(plan: Plan, series: dict[Lead, Stretches]) -> list[tuple[Aspect, Track]]:
    level = [(Aspect.LEVEL, _steadiest(plan.levels, series))] if plan.levels else []
    tracks = [
        (aspect, Track.of(lead, series[lead], in_full=index == 0 and plan.is_doubted))
        for index, (aspect, lead) in enumerate(level + plan.features)
    ]
    for aspect, lead, gross in plan.gross:
        found = [row for other, track in tracks if other == aspect for row in track.rows.tolist()]
        if (aspect, lead) not in level and _is_gross(series[lead], gross, found):
            tracks.append((aspect, Track.of(lead, series[lead], one_in=gross.one_in)))
    return tracks


def _is_gross(series: Stretches, gross: Gross, found: list[int]) -> bool:
    """Whether it changes a lot, and otherwise than at the rows that are already found."""
    parts = series.between(series.best_stretch(gross.one_in))
    explained = parts.explains(series)
    if explained <= gross.explains or np.ptp(parts.means) <= gross.apart:
        return False
    return not found or series.between(found).explains(series) < explained


def _steadiest(levels: list[Lead], series: dict[Lead, Stretches]) -> Lead:
    """The first of the values, their logs and their ranks whose noise is nearly as even as any."""
    unevenness = [_unevenness(series[lead]) for lead in levels]
    most = Breaking.NEARLY_AS_EVEN * min(unevenness)
    return next(lead for lead, own in zip(levels, unevenness, strict=True) if own <= most)


def _unevenness(series: Stretches) -> float:
    """The root mean square of the moves over their mean, less the largest, which may be steps."""
    moves = np.sort(np.abs(np.diff(series.means[series.counts > 0])))
    moves = moves[moves > 0][: -Breaking.TRIMMED - len(moves) // Breaking.TRIMMED_ONE_IN]
    if not len(moves):
        return 1.0
    moves = moves / moves[-1]
    return float(np.sqrt(np.mean(moves**2)) / moves.mean())
