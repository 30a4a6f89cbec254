"""What a column that is not IID does along its rows: its abrupt changes, and its background."""

from __future__ import annotations

from dataclasses import replace

from odsup_ge.explain.changes.cusum import Cusum, Shape
from odsup_ge.explain.changes.distinct import distinct_changes
from odsup_ge.explain.changes.search import Search
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.tuning import Selecting
from odsup_ge.metrics.metric import Topic


def along_rows(guess: Fault, search: Search) -> list[Fault]:
    """A column's faults, from the first guess and from what the search then found."""
    found = [replace(f, effect=min(f.effect, guess.effect)) for f in _chosen(guess, search)]
    found = [replace(f, columns=guess.columns, is_pooled=guess.is_pooled) for f in found]
    return [each.explaining(guess.deviations) for each in found]


def _chosen(guess: Fault, search: Search) -> list[Fault]:
    stuck, background = search.stuck, _background(search)
    clear = [each for each in search.changes if each.is_clear]
    changes = distinct_changes(clear, stuck if stuck and stuck.is_clear else None)
    if guess.topic is Topic.SORTED:  # any sorted column has runs and steps
        is_gap = [(c.topic, c.shape) == (Topic.NULLS, Shape.INTERVAL) for c in changes]
        return [guess, *(c for c, gap in zip(changes, is_gap, strict=True) if gap or c.factor)]
    if changes:
        return [*changes, *filter(None, [background])]
    faint = [each for each in search.changes if each.topic is guess.topic and not each.is_clear]
    if best := max(faint, key=lambda each: each.llr, default=None):
        guess = replace(best, effect=guess.effect, llr=guess.llr)
    if background and _may_pass_for(background, guess, search):
        return [background]
    # A change that was too faint for the search ranks below those that it found.
    llr = min(guess.llr, Selecting.FAINT_LLR) if guess.is_abrupt else guess.llr
    return [replace(guess, llr=llr)]


def _may_pass_for(background: Fault, guess: Fault, search: Search) -> bool:
    """A series that wanders has a best step, and once it is rounded it has repeats."""
    assert search.main is not None
    if guess.topic is Topic.NULLS:
        return False
    if guess.shape is Shape.DRIFT and search.main[1].fit.n_smooth:
        return background.shape is Shape.CYCLE or guess.topic is not background.topic
    if guess.topic is Topic.REPEATS:
        return background.topic is Topic.LEVEL and background.effect > Selecting.SMOOTH
    return guess.is_change or guess.topic is Topic.TIES


def _background(search: Search) -> Fault | None:
    """What the column's main series does apart from its steps, if anything."""
    if search.main is None:
        return None
    (topic, main), clear = search.main, [each.topic for each in search.changes if each.is_clear]
    alike = Fault(topic=topic, shape=Shape.DEPENDENCE, effect=1.0, rises=True, lag=1)
    alike = replace(alike, feature=main.series.feature)
    period = main.fit.period
    has_long_run = (search.stuck and search.stuck.is_clear) or Topic.INFINITIES in clear
    if period and not has_long_run and period * Selecting.FEWEST_CYCLES <= main.blocks.n_rows:
        return replace(alike, shape=Shape.CYCLE, lag=period)
    if search.is_grouped and not has_long_run:
        return alike
    if main.fit.is_correlated:
        return replace(alike, effect=main.fit.autocorrelation)
    if main.fit.n_smooth > 1 and not (clear or has_long_run):
        row = Cusum.of(main.blocks).step().start
        return replace(alike, shape=Shape.DRIFT, row=row, lag=None, rises=None)
    return None
