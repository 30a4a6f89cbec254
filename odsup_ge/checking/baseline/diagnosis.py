"""From every number that moved to one account for each column, the likeliest cause first."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from odsup_ge.checking.baseline.comparison import Comparison
from odsup_ge.checking.baseline.locating import Fit, every_step, fitted, lead_for
from odsup_ge.checking.baseline.measures import INDEX, MEASURES, Scale, Topic, as_share
from odsup_ge.checking.baseline.tuning import Telling
from odsup_ge.checking.baseline.usual import DEVIATION
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.tally import Peak
from odsup_ge.explain.leads import Lead
from odsup_ge.explain.tuning import Stepping
from odsup_ge.explain.tuning import Telling as PlainTelling

TABLE = -1  # the subject
_ALONE = (Topic.NULLS, Topic.REPLAY, Topic.COPIES, Topic.DUPLICATES)  # no side of another fault
_OF_TIES = (Topic.STUCK, Topic.ZEROS, Topic.TIES, Topic.CAP)
_ALONG_ROWS = ("contrast", "jump", "order.", "run", "outage")  # in a measure's key


@dataclass(frozen=True, eq=False)
class Novelty:
    subject: int
    topic: Topic
    measure: int  # the one to quote
    pvalue: float
    effect: float
    rises: bool  # at `row` if there is one, and otherwise against the usual
    row: int | None = None
    stop: int | None = None  # if it ends before the batch does
    lag: int | None = None
    fit: Fit | None = None
    rows: tuple[int, ...] = ()  # of every change, if there are more than those

    @property
    def changes(self) -> list[int]:
        return list(self.rows) or [row for row in (self.row, self.stop) if row is not None]


def diagnose(comparison: Comparison, analysis: Analysis | None, limit: float) -> list[Novelty]:
    """For the subjects with an adjusted p-value of `limit` or less."""
    least = comparison.departures.adjusted.min(axis=1)
    ranked = np.argsort(least, kind="stable")[: Telling.MOST_SUBJECTS]
    subjects = [
        s if s < len(comparison.names) else TABLE for s in ranked.tolist() if least[s] <= limit
    ]
    accounts = {subject: _accounts(comparison, subject, limit) for subject in subjects}
    if analysis is not None:
        accounts = _located(accounts, comparison, analysis)
    novelties = _causes_first([_likeliest(some) for some in accounts.values()], comparison)
    return novelties if analysis is None else _with_every_step(novelties, analysis)


def novelty_of(comparison: Comparison, subject: int, measure: int) -> Novelty:
    departures = comparison.departures
    pvalue, gap = departures.adjusted[subject].min(), departures.gaps[subject, measure]
    topic, effect = MEASURES[measure].topic, _effect(comparison, subject, measure)
    return Novelty(subject, topic, measure, pvalue, effect, bool(gap > 0))


def _accounts(comparison: Comparison, subject: int, limit: float) -> list[Novelty]:
    """One for each topic that moved, in the order of the topics.

    One fault moves several, and the one that shows its place best may fall short of the limit.
    """
    _, scores, adjusted = (part[subject] for part in comparison.departures)
    is_notable = (scores > Telling.NOTABLE_SPREADS) & [m.topic not in _ALONE for m in MEASURES]
    plainest: dict[Topic, int] = {}
    for measure in [*np.flatnonzero(adjusted <= limit), *np.flatnonzero(is_notable)]:
        plainest.setdefault(MEASURES[measure].topic, int(measure))
    accounts = [novelty_of(comparison, subject, plainest[t]) for t in Topic if t in plainest]
    rises = as_share(comparison.values[subject, INDEX["rises"]])
    if plainest.get(Topic.DIRECTION) == INDEX["rises"] and min(rises, 1 - rises) < Telling.SORTED:
        return [replace(novelty_of(comparison, subject, INDEX["rises"]), topic=Topic.SORTED)]
    if comparison.is_key(subject) and Topic.STUCK in plainest:
        return [novelty for novelty in accounts if novelty.topic is not Topic.TIES]
    if subject >= comparison.measured.n_tested and Topic.TIES in plainest:
        key = "same" if comparison.is_key(subject) else "common"  # or else it is constant
        return [novelty_of(comparison, subject, INDEX[key])]
    return accounts


def _score(comparison: Comparison, subject: int, *topics: Topic) -> float:
    is_wanted = [measure.topic in topics for measure in MEASURES]
    return float(comparison.departures.scores[subject, is_wanted].max())


def _effect(comparison: Comparison, subject: int, measure: int) -> float:
    value, gap = comparison.values[subject, measure], comparison.departures.gaps[subject, measure]
    match MEASURES[measure].scale:
        case Scale.SHARE | Scale.STRAY_SHARE:
            return float(abs(as_share(value) - as_share(value - gap)))
        case Scale.SIZE | Scale.RATIO:
            return float(-np.expm1(-abs(gap)))
        case Scale.MEAN:  # the share of variation between this batch and a usual one
            deviation = np.nan_to_num(np.exp(comparison.values[subject, DEVIATION]))
            return float(abs(gap) / np.hypot(gap, 2 * deviation) if gap else 0) ** 2
        case Scale.SCORE:
            return float(abs(gap) / max(value, value - gap, 1))


def _located(
    accounts: dict[int, list[Novelty]], comparison: Comparison, analysis: Analysis
) -> dict[int, list[Novelty]]:
    leads: dict[Novelty, Lead] = {}
    for subject, some in accounts.items():
        if 0 <= subject < len(analysis.specs):
            pool = comparison.usual.pools.get(comparison.names[subject])
            labels = list(pool.weights) if pool else []
            leads |= {
                n: lead for n in some if (lead := lead_for(analysis, subject, n.topic, labels))
            }
    fits = fitted(analysis, list(dict.fromkeys(leads.values())))
    return {
        subject: [
            _placed(n, fits[leads[n]] if n in leads else None, comparison, analysis) for n in some
        ]
        for subject, some in accounts.items()
    }


def _with_every_step(novelties: list[Novelty], analysis: Analysis) -> list[Novelty]:
    """One step or stretch tells the cause. The rest are listed if there are more of its size."""
    fits = {
        n: n.fit for n in novelties if n.fit and n.row is not None and n.topic is not Topic.STUCK
    }
    for novelty, rows in zip(fits, every_step(analysis, list(fits.values())), strict=True):
        if len(rows) > len(novelty.changes):
            start = novelty.changes[0]
            every = tuple(
                sorted([start, *(r for r in rows if abs(r - start) > Stepping.NEAR_ROWS)])
            )
            novelties[novelties.index(novelty)] = replace(novelty, rows=every)
    return novelties


def _placed(
    novelty: Novelty, fit: Fit | None, comparison: Comparison, analysis: Analysis
) -> Novelty:
    n_rows, subject = analysis.chunks.n_rows, novelty.subject
    if novelty.topic is Topic.REPLAY:
        is_echo = novelty.measure == INDEX["rows.echo"]
        block = analysis.repeated_rows[1] if is_echo else comparison.measured.replay
        return replace(novelty, row=block.first_row, lag=block.lag)
    if not 0 <= subject < len(analysis.specs):
        return novelty
    if novelty.topic is Topic.LEAP:
        row = int(comparison.measured.peaks[Peak.LEAP, subject, 1])
        is_alone = _score(comparison, subject, Topic.ROUGHNESS) < Telling.NOTABLE_SPREADS
        return replace(novelty, row=row) if is_alone else novelty
    if fit is None:
        return novelty
    novelty = replace(novelty, fit=fit)
    start, stop, rises = fit.shape.start, fit.shape.stop, fit.jump > 0
    if novelty.topic is Topic.STUCK:
        peak = Peak.RUN if novelty.measure == INDEX["run"] else Peak.INNER_RUN
        start, stop = map(int, comparison.measured.peaks[peak, subject, 1:])
    elif fit.shape.gain < Telling.LEAST_GAIN or not _varies_within(novelty, comparison):
        return novelty
    elif start == 0:  # a step, seen from the other side
        start, stop, rises = stop, n_rows, not rises
    return replace(novelty, row=start, stop=stop if stop < n_rows else None, rises=rises)


def _varies_within(novelty: Novelty, comparison: Comparison) -> bool:
    """Whether the column changes along the rows more than it usually does. Any smooth series
    has a best step, which says nothing of a fault that runs through the whole batch."""
    scores = comparison.departures.scores[novelty.subject]
    along = [any(word in measure.key for word in _ALONG_ROWS) for measure in MEASURES]
    return novelty.topic is Topic.LABELS or bool(scores[along].max() > Telling.NOTABLE_SPREADS)


def _likeliest(accounts: list[Novelty]) -> Novelty:
    """The first of those that fit the rows nearly as well as any."""
    ties = next((n for n in accounts if n.topic is Topic.TIES and n.row is not None), None)
    explained = [_explained(novelty, ties) for novelty in accounts]
    least = Telling.NEAR_BEST * max(explained)
    return next(n for n, share in zip(accounts, explained, strict=True) if share >= least)


def _explained(novelty: Novelty, ties: Novelty | None) -> float:
    if novelty.row is None:
        return Telling.UNPLACED
    if novelty.fit is None:
        return Telling.EXACT_PLACE
    explained, n_rows = novelty.fit.shape.explained, int(novelty.fit.series.cuts[-1])
    if novelty.topic is Topic.STUCK:
        # A few flat rows are a poor account of a column in which more has changed.
        share = ((novelty.stop or n_rows) - novelty.row) / n_rows
        explained = max(explained, Telling.EXACT_PLACE) * min(share / Telling.LONG_RUN, 1)
    if novelty.topic in (Topic.STUCK, Topic.ZEROS) and ties and ties.row is not None:
        # Coarse rounding makes runs and zeros too, but in only a part of the rows that it hits.
        length, tied = (novelty.stop or n_rows) - novelty.row, (ties.stop or n_rows) - ties.row
        explained *= length / max(length, tied if ties.rises else n_rows - tied)
    return explained


def _causes_first(novelties: list[Novelty], comparison: Comparison) -> list[Novelty]:
    """A broken column loses its relations, and a sort disturbs every column. Copied rows make ties
    in each, and a column that turns blank makes copies of rows that differed in it alone."""
    causes = [novelty for novelty in novelties if novelty.topic is not Topic.RELATION]
    novelties = causes if causes or comparison.changes else novelties
    rows = next((novelty for novelty in novelties if novelty.subject == TABLE), None)
    if rows is not None and any(_flattens(novelty, rows, comparison) for novelty in novelties):
        novelties = [novelty for novelty in novelties if novelty is not rows]
    elif rows is not None:
        limit = Telling.COPIES_EXPLAIN * rows.effect
        blanked = [n for n in novelties if n is not rows and _blanked(n, comparison) > limit]
        of_copies = (*_OF_TIES, Topic.REPEATS)
        novelties = [n for n in novelties if n.topic not in of_copies or n in blanked]
        if blanked:
            novelties = [*(n for n in novelties if n is not rows), rows]
    sorts_first = sorted(novelties, key=lambda novelty: novelty.topic is not Topic.SORTED)
    return sorts_first[: PlainTelling.MOST_FINDINGS]


def _flattens(novelty: Novelty, rows: Novelty, comparison: Comparison) -> bool:
    """Whether a column is stuck where rows repeat, or in as many rows as are copies."""
    if novelty.subject >= comparison.measured.n_tested:
        return novelty.topic is Topic.TIES and novelty.rises
    if novelty.topic is not Topic.STUCK or novelty.row is None or novelty.fit is None:
        return False
    n_rows = int(novelty.fit.series.cuts[-1])
    span = range(novelty.row, novelty.stop or n_rows)
    return len(span) > rows.effect * n_rows if rows.row is None else rows.row in span


def _blanked(novelty: Novelty, comparison: Comparison) -> float:
    """The share of the rows in which its column has lost its variety."""
    keys = [INDEX[key] for key in ("nulls", "same", "top")]
    values = comparison.values[novelty.subject, keys]
    gaps = as_share(values) - as_share(values - comparison.departures.gaps[novelty.subject, keys])
    present = 1 - as_share(values[0])
    return float(np.nan_to_num(gaps * [1, present**2, present]).max())
