"""What to report of one suspect, from what the tests have against it and what the search found."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.explain.candidate import Candidate, Suspect
from odsup_ge.explain.changes.cusum import Cusum, Shape
from odsup_ge.explain.changes.search import Search
from odsup_ge.explain.selection.changes import OF_CELLS, distinct_changes
from odsup_ge.explain.tuning import Selecting
from odsup_ge.metrics.metric import Topic

# Ranks cannot show these, so a baseline knows more of them than the plain test does.
_BEYOND_RANKS = (
    Topic.NULLS,
    Topic.INFINITIES,
    Topic.LABELS,
    Topic.LENGTH,
    Topic.SIZE,
    Topic.SIGN,
    Topic.ZEROS,
    Topic.OUTLIERS,
)


def selected(suspect: Suspect, search: Search) -> list[Candidate]:
    """What happens along the rows if that accounts for the fault, and else a fault throughout."""
    throughout = _likeliest_cause(suspect, search)
    along = (
        _unlike_iid(suspect.against_iid[0], search)
        if suspect.against_iid
        else _unlike_past(suspect, search)
    )
    if throughout and not (along and _covers(along[0], throughout, search)):
        return [replace(throughout, columns=suspect.columns, pvalue=suspect.pvalue)]
    return [
        replace(
            each,
            columns=suspect.columns,
            pvalue=suspect.pvalue,
            effect=min(each.effect, suspect.effect),
        )
        for each in along
    ]


def _likeliest_cause(suspect: Suspect, search: Search) -> Candidate | None:
    """A few huge values raise the typical size too, but hardly the mean of the logs."""
    first = next(iter(suspect.against_past), None)
    outliers = next((each for each in suspect.against_past if each.topic is Topic.OUTLIERS), None)
    if not (
        outliers and first and first.factor and search.log_sizes and Topic.SIZE in suspect.expected
    ):
        return first
    of_logs = search.log_sizes.mean - np.log(suspect.expected[Topic.SIZE].centre)
    return (
        outliers
        if first.factor > np.e and first.rises and of_logs < np.log(first.factor) / 3
        else first
    )


def _covers(along: Candidate, throughout: Candidate, search: Search) -> bool:
    """Whether what happens along the rows can be why the whole batch is unusual."""
    if not along.is_change:
        return along.topic is Topic.SORTED or throughout.topic not in _BEYOND_RANKS
    if along.factor or throughout.factor is None or search.log_sizes is None:
        return True
    # Some rows must be of about the usual size.
    parts = search.log_sizes.between(along.rows or [along.row or 0])
    offsets = (parts.mean - parts.means) * (1 if throughout.rises else -1)
    offset = offsets[parts.counts > parts.counts.sum() / 20].max(initial=0)
    reach = 2 * offset if along.shape is Shape.DRIFT else offset  # its ends lie beyond its halves
    return bool(reach > np.log(throughout.factor) / 3)


def _unlike_past(suspect: Suspect, search: Search) -> list[Candidate]:
    """The column is not IID in past batches either, so only the best change is news, and any that
    is in the cells themselves."""
    cause, stuck = suspect.against_past[0], search.stuck
    changes = [change for change in search.changes if _shows(change, cause)]
    if stuck and not stuck.is_clear:
        # Where one value has become common, some run of it is long by chance.
        ties = max((c.effect for c in suspect.against_past if c.topic is Topic.TIES), default=0)
        rivals = [change.effect for change in changes if change.topic is not Topic.TIES]
        has_rival = max(rivals, default=0) > (Selecting.SHARP if cause.topic is Topic.STUCK else 0)
        stuck = None if 2 * stuck.effect < ties or has_rival else stuck
    found = distinct_changes(changes, stuck)
    found[1:] = [each for each in found[1:] if each.topic in OF_CELLS or each.factor]
    return [replace(each, metric=cause.metric) for each in found]


def _shows(change: Candidate, cause: Candidate) -> bool:
    """Any smooth series has a best step, which says nothing of a fault that runs throughout."""
    found = change.segmentation
    if found is None or found.llr() < Selecting.FAINT_LLR:
        return False
    if cause.topic is Topic.OUTLIERS and found.parts.counts.min() < Selecting.FEW_ROWS:
        return False
    if change.effect > Selecting.EXPLAINS:
        return True
    if cause.topic in (Topic.SIZE, Topic.LEVEL, Topic.SHIFT):
        return change.topic is Topic.LEVEL
    # To move a share of the whole batch so far, it must reach at least so many of the rows.
    since = ((change.stop or 0) - (change.row or 0)) / found.blocks.n_rows
    reach = since if change.rises == cause.rises else 1 - since
    return change.topic is cause.topic and 2 * reach > cause.effect


def _unlike_iid(reading: Candidate, search: Search) -> list[Candidate]:
    """The column's abrupt changes, and beside them what it does otherwise."""
    stuck, background = search.stuck, _background(search)
    changes = distinct_changes(search.changes, stuck if stuck and stuck.is_clear else None)
    if reading.topic is Topic.SORTED:  # any sorted column has runs and steps
        is_gap = [(c.topic, c.shape) == (Topic.NULLS, Shape.INTERVAL) for c in changes]
        return [reading, *(c for c, gap in zip(changes, is_gap, strict=True) if gap or c.factor)]
    if changes:
        is_periodic = reading.shape is Shape.CYCLE or (reading.correlation or 0) < 0
        return [*changes, *filter(None, [reading if is_periodic else background])]
    if background and _may_pass_for(background, reading, search):
        return [background]
    if stuck and (reading.topic, reading.lag) == (Topic.REPEATS, 1):
        reading = stuck
    # A change that was too faint for the search ranks below those that it found.
    return [
        replace(reading, llr=min(reading.llr, Selecting.FAINT_LLR))
        if reading.is_abrupt
        else reading
    ]


def _may_pass_for(background: Candidate, reading: Candidate, search: Search) -> bool:
    """A series that wanders has a best step, and once it is rounded it has repeats."""
    assert search.main is not None
    main, length = search.main[1], (reading.stop or 0) - (reading.row or 0)
    is_within_blocks = reading.is_abrupt and main.block > 1 and length < 2 * main.block
    if reading.topic is Topic.NULLS or (is_within_blocks and not search.is_grouped):
        return False
    if reading.shape is Shape.DRIFT and main.fit.n_smooth:
        return background.shape is Shape.CYCLE or reading.topic is not background.topic
    if reading.topic is Topic.REPEATS:
        return background.topic is Topic.LEVEL and background.effect > Selecting.SMOOTH
    return reading.is_change or reading.topic is Topic.TIES


def _background(search: Search) -> Candidate | None:
    """What the column's main series does apart from its steps, if anything."""
    if search.main is None:
        return None
    topic, main = search.main
    alike = Candidate(
        topic=topic,
        shape=Shape.DEPENDENCE,
        feature=main.series.feature,
        effect=1.0,
        rises=True,
        lag=1,
    )
    period = main.fit.period and main.fit.period * main.rows_per_value
    if period and period * Selecting.FEWEST_CYCLES <= main.blocks.n_rows:
        return replace(alike, shape=Shape.CYCLE, lag=period)
    has_long_run = (search.stuck and search.stuck.is_clear) or any(
        c.topic is Topic.INFINITIES for c in search.changes
    )
    if search.is_grouped and not has_long_run:
        return alike
    if main.fit.is_correlated:
        return replace(alike, effect=main.fit.autocorrelation)
    if main.fit.n_smooth > 1 and not (search.changes or has_long_run):
        row = Cusum.of(main.blocks).step().start
        return replace(alike, shape=Shape.DRIFT, row=row, lag=None, rises=None)
    return None
