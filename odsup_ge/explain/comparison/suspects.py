"""From every metric that moved to one suspect for each column, the likeliest cause first."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from odsup_ge.baseline.tuning import Tails
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.tally import Peak
from odsup_ge.explain.comparison.change_points import Fit, every_step, fitted, lead_for
from odsup_ge.explain.comparison.comparison import TABLE, Comparison
from odsup_ge.explain.comparison.tuning import Suspecting
from odsup_ge.explain.leads import Lead
from odsup_ge.explain.tuning import Stepping, Telling
from odsup_ge.metrics.catalog import INDEX, METRICS, metrics_where
from odsup_ge.metrics.metric import Pattern, Topic, Transform, as_share

_TOPICS = {index: metric.topic for index, metric in enumerate(METRICS) if metric.topic}
_ALONE = (Topic.NULLS, Topic.REPLAY, Topic.COPIES, Topic.DUPLICATES)  # no side of another fault
_OF_TIES = (Topic.KEY_REPEATS, Topic.STUCK, Topic.ZEROS, Topic.TIES, Topic.CAP)
_ALONG_ROWS = metrics_where(lambda metric: metric.pattern is not Pattern.OVERALL)


@dataclass(frozen=True, eq=False)
class Suspect:
    subject: int
    topic: Topic
    metric: int  # the one to quote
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


def diagnose(comparison: Comparison, analysis: Analysis | None, limit: float) -> list[Suspect]:
    """For the subjects with an adjusted p-value of `limit` or less."""
    least = comparison.departures.adjusted.min(axis=1)
    ranked = np.argsort(least, kind="stable")[: Suspecting.MOST_SUBJECTS]
    subjects = [
        s if s < len(comparison.names) else TABLE for s in ranked.tolist() if least[s] <= limit
    ]
    accounts = {subject: _accounts(comparison, subject, limit) for subject in subjects}
    if analysis is not None:
        accounts = _located(accounts, comparison, analysis)
    suspects = _causes_first(
        [_likeliest(_plausible(some, comparison)) for some in accounts.values()], comparison
    )
    return suspects if analysis is None else _with_every_step(suspects, analysis)


def suspect_of(comparison: Comparison, subject: int, metric: int) -> Suspect:
    departures = comparison.departures
    pvalue, gap = departures.adjusted[subject].min(), departures.gaps[subject, metric]
    topic, effect = _TOPICS[metric], _effect(comparison, subject, metric)
    return Suspect(subject, topic, metric, pvalue, effect, bool(gap > 0))


def _accounts(comparison: Comparison, subject: int, limit: float) -> list[Suspect]:
    """One for each topic that moved, in the order of the topics.

    One fault moves several, and the one that shows its place best may fall short of the limit.
    """
    _, scores, adjusted = (part[subject] for part in comparison.departures)
    is_notable = (scores > Tails.NOTABLE) & [m.topic not in _ALONE for m in METRICS]
    plainest: dict[Topic, int] = {}
    for metric in [*np.flatnonzero(adjusted <= limit), *np.flatnonzero(is_notable)]:
        plainest.setdefault(_TOPICS[metric], int(metric))
    accounts = [suspect_of(comparison, subject, plainest[t]) for t in Topic if t in plainest]
    rises = as_share(comparison.values[subject, INDEX["rises"]])
    if (
        plainest.get(Topic.DIRECTION) == INDEX["rises"]
        and min(rises, 1 - rises) < Suspecting.SORTED
    ):
        return [replace(suspect_of(comparison, subject, INDEX["rises"]), topic=Topic.SORTED)]
    if comparison.is_unmeasured(subject) and Topic.STUCK in plainest:
        return [s for s in accounts if s.topic not in (Topic.TIES, Topic.KEY_REPEATS)]
    if Topic.KEY_REPEATS in plainest:
        return [s for s in accounts if s.topic in (Topic.NULLS, Topic.KEY_REPEATS)]
    if subject >= comparison.measured.n_tested and Topic.TIES in plainest:
        key = "same" if comparison.is_unmeasured(subject) else "common"  # or else it is constant
        return [suspect_of(comparison, subject, INDEX[key])]
    return accounts


def _score(comparison: Comparison, subject: int, *topics: Topic) -> float:
    is_wanted = [metric.topic in topics for metric in METRICS]
    return float(comparison.departures.scores[subject, is_wanted].max())


def _effect(comparison: Comparison, subject: int, metric: int) -> float:
    value, gap = comparison.values[subject, metric], comparison.departures.gaps[subject, metric]
    match METRICS[metric].transform:
        case Transform.SHARE:
            return float(abs(as_share(value) - as_share(value - gap)))
        case Transform.SIZE | Transform.RATIO:
            return float(-np.expm1(-abs(gap)))
        case Transform.LEVEL:  # the share of variation between this batch and a usual one
            deviation = np.nan_to_num(np.exp(comparison.values[subject, INDEX["deviation"]]))
            return float(abs(gap) / np.hypot(gap, 2 * deviation) if gap else 0) ** 2
        case _:
            return float(abs(gap) / max(value, value - gap, 1))


def _located(
    accounts: dict[int, list[Suspect]], comparison: Comparison, analysis: Analysis
) -> dict[int, list[Suspect]]:
    leads: dict[Suspect, Lead] = {}
    for subject, some in accounts.items():
        if 0 <= subject < len(analysis.specs):
            pool = comparison.forecast.pools.get(comparison.names[subject])
            labels = pool.hashes if pool else np.empty(0)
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


def _with_every_step(suspects: list[Suspect], analysis: Analysis) -> list[Suspect]:
    """One step or stretch tells the cause. The rest are listed if there are more of its size."""
    fits = {
        n: n.fit for n in suspects if n.fit and n.row is not None and n.topic is not Topic.STUCK
    }
    for suspect, rows in zip(fits, every_step(analysis, list(fits.values())), strict=True):
        if len(rows) > len(suspect.changes):
            start = suspect.changes[0]
            every = tuple(
                sorted([start, *(r for r in rows if abs(r - start) > Stepping.NEAR_ROWS)])
            )
            suspects[suspects.index(suspect)] = replace(suspect, rows=every)
    return suspects


def _placed(
    suspect: Suspect, fit: Fit | None, comparison: Comparison, analysis: Analysis
) -> Suspect:
    n_rows, subject, tally = analysis.chunks.n_rows, suspect.subject, comparison.measured.tally
    assert tally is not None  # the batch was analysed, so it has tested columns
    if suspect.topic is Topic.REPLAY:
        is_echo = suspect.metric == INDEX["rows.echo"]
        block = analysis.repeated_rows[1] if is_echo else tally.replay
        return replace(suspect, row=block.first_row, lag=block.lag)
    if not 0 <= subject < len(analysis.specs):
        return suspect
    if suspect.topic is Topic.LEAP:
        row = int(tally.peaks[Peak.LEAP, subject, 1])
        is_alone = _score(comparison, subject, Topic.ROUGHNESS) < Tails.NOTABLE
        return replace(suspect, row=row) if is_alone else suspect
    if fit is None:
        return suspect
    suspect = replace(suspect, fit=fit)
    start, stop, rises = fit.shape.start, fit.shape.stop, fit.jump > 0
    if suspect.topic is Topic.STUCK:
        peak = Peak.RUN if suspect.metric == INDEX["run"] else Peak.INNER_RUN
        start, stop = map(int, tally.peaks[peak, subject, 1:])
    elif fit.shape.gain < Suspecting.LEAST_GAIN or not _varies_within(suspect, comparison):
        return suspect
    elif start == 0:  # a step, seen from the other side
        start, stop, rises = stop, n_rows, not rises
    return replace(suspect, row=start, stop=stop if stop < n_rows else None, rises=rises)


def _varies_within(suspect: Suspect, comparison: Comparison) -> bool:
    """Whether the column changes along the rows more than it usually does. Any smooth series
    has a best step, which says nothing of a fault that runs through the whole batch."""
    scores = comparison.departures.scores[suspect.subject]
    return suspect.topic is Topic.LABELS or bool(scores[_ALONG_ROWS].max() > Tails.NOTABLE)


def _plausible(suspects: list[Suspect], comparison: Comparison) -> list[Suspect]:
    """Less those that another fault of the column brings with it.

    New units give whole numbers new labels, and widen their range. But a range that has grown far
    more than the typical size has is the work of a few values, which move all else too.
    """
    by_topic, gaps = {s.topic: s for s in suspects}, comparison.departures.gaps[suspects[0].subject]
    size = abs(np.nan_to_num(gaps[INDEX["size"]]))
    if Topic.OUTLIERS in by_topic and gaps[INDEX["range"]] > Suspecting.FEW_VALUES * size:
        placed = [s.fit.shape for s in suspects if s.fit and s.row is not None]
        if not any(
            shape.explained > Suspecting.UNPLACED and shape.stop - shape.start > Suspecting.FEW_ROWS
            for shape in placed
        ):
            return [by_topic[Topic.OUTLIERS]]
    sides = (Topic.OUTLIERS, *((Topic.LABELS, Topic.MIX) if size > Suspecting.NEW_UNITS else ()))
    return [s for s in suspects if s.topic not in sides] or suspects


def _likeliest(accounts: list[Suspect]) -> Suspect:
    """The first of those that fit the rows nearly as well as any."""
    ties = next((n for n in accounts if n.topic is Topic.TIES and n.row is not None), None)
    explained = [_explained(suspect, ties) for suspect in accounts]
    least = Suspecting.NEAR_BEST * max(explained)
    return next(n for n, share in zip(accounts, explained, strict=True) if share >= least)


def _explained(suspect: Suspect, ties: Suspect | None) -> float:
    if suspect.row is None:
        return Suspecting.UNPLACED
    if suspect.fit is None:
        return Suspecting.EXACT_PLACE
    explained, n_rows = suspect.fit.shape.explained, int(suspect.fit.series.cuts[-1])
    if suspect.topic is Topic.STUCK:
        # A few flat rows are a poor account of a column in which more has changed.
        share = ((suspect.stop or n_rows) - suspect.row) / n_rows
        explained = max(explained, Suspecting.EXACT_PLACE) * min(share / Suspecting.LONG_RUN, 1)
    if suspect.topic in (Topic.STUCK, Topic.ZEROS) and ties and ties.row is not None:
        # Coarse rounding makes runs and zeros too, but in only a part of the rows that it hits.
        length, tied = (suspect.stop or n_rows) - suspect.row, (ties.stop or n_rows) - ties.row
        explained *= length / max(length, tied if ties.rises else n_rows - tied)
    return explained


def _causes_first(suspects: list[Suspect], comparison: Comparison) -> list[Suspect]:
    """A broken column loses its relations, and a sort disturbs every column. Copied rows make ties
    in each, and a column that turns blank makes copies of rows that differed in it alone."""
    causes = [suspect for suspect in suspects if suspect.topic is not Topic.RELATION]
    suspects = causes if causes or comparison.scores.changes else suspects
    rows = next((suspect for suspect in suspects if suspect.subject == TABLE), None)
    if rows is not None and any(_flattens(suspect, rows, comparison) for suspect in suspects):
        suspects = [suspect for suspect in suspects if suspect is not rows]
    elif rows is not None:
        limit = Suspecting.COPIES_EXPLAIN * rows.effect
        blanked = [n for n in suspects if n is not rows and _blanked(n, comparison) > limit]
        of_copies = (*_OF_TIES, Topic.REPEATS)
        suspects = [n for n in suspects if n.topic not in of_copies or n in blanked]
        if blanked:
            suspects = [*(n for n in suspects if n is not rows), rows]
    sorts_first = sorted(suspects, key=lambda suspect: suspect.topic is not Topic.SORTED)
    return sorts_first[: Telling.MOST_FINDINGS]


def _flattens(suspect: Suspect, rows: Suspect, comparison: Comparison) -> bool:
    """Whether a column is stuck where rows repeat, or in as many rows as are copies."""
    if suspect.subject >= comparison.measured.n_tested:
        return suspect.topic is Topic.TIES and suspect.rises
    if suspect.topic is not Topic.STUCK or suspect.row is None or suspect.fit is None:
        return False
    n_rows = int(suspect.fit.series.cuts[-1])
    span = range(suspect.row, suspect.stop or n_rows)
    return len(span) > rows.effect * n_rows if rows.row is None else rows.row in span


def _blanked(suspect: Suspect, comparison: Comparison) -> float:
    """The share of the rows in which its column has lost its variety."""
    keys = [INDEX[key] for key in ("nulls", "same", "top")]
    values = comparison.values[suspect.subject, keys]
    gaps = as_share(values) - as_share(values - comparison.departures.gaps[suspect.subject, keys])
    present = 1 - as_share(values[0])
    return float(np.nan_to_num(gaps * [1, present**2, present]).max())
