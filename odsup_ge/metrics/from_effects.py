"""Computations of metrics from the plain test. The functions of this source take its `Analysis`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from enum import Enum, IntEnum, auto

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import NONE, WINDOW_DEPARTURES, Departure, EffectTable
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.tuning import Rounding
from odsup_ge.metrics.metric import Computation, Estimate, MetricSource, Subjects

LOCATION = (Aspect.LEVEL, Aspect.CATEGORY)  # where the values lie, for numbers and for labels


class Family(Enum):
    """Departures from IID that are judged together, to tell whether a column's past is IID."""

    WINDOWS = auto()
    RHYTHM = auto()
    REPEATS = auto()
    PAIRS = auto()

    def rows(self, table: EffectTable) -> Array:
        is_pair = table.aspects == Aspect.PAIR
        match self:
            case Family.WINDOWS:
                return np.isin(table.departures, (*WINDOW_DEPARTURES, Departure.BURST)) & ~is_pair
            case Family.RHYTHM:
                return np.isin(table.departures, (Departure.CYCLE, Departure.LAG)) & ~is_pair
            case Family.REPEATS:
                return np.asarray(table.aspects == Aspect.EQUALITY)
            case Family.PAIRS:
                return np.asarray(is_pair)


class PlainPart(IntEnum):
    """The parts of the plain test that a forecast can use or leave out, column by column."""

    ORDER = 0
    REPEATS = 1
    PAIRS = 2


def parts_of(table: EffectTable) -> Array:
    """The `PlainPart` of each row."""
    of_one_column = np.where(table.aspects == Aspect.EQUALITY, PlainPart.REPEATS, PlainPart.ORDER)
    return np.where(table.columns[:, 1] != NONE, PlainPart.PAIRS, of_one_column)


def _computation(values: Callable[[Analysis], Array | float], subjects: Subjects) -> Computation:
    return Computation(
        MetricSource.EFFECTS, lambda a: Estimate(values(a), a.chunks.n_rows), subjects
    )


def largest(aspects: Sequence[Aspect], departures: Sequence[Departure]) -> Computation:
    """Each column's largest effect. Rare values are left out: two side by side make a large one."""

    def values(analysis: Analysis) -> Array:
        table, effects = analysis.effects, np.full(len(analysis.specs), np.nan)
        rows = (table.features == NONE) | analysis.traits.is_dense.take(table.features, mode="clip")
        rows &= np.isin(table.aspects, aspects) & np.isin(table.departures, departures)
        rows &= table.columns[:, 0] != NONE
        np.fmax.at(effects, table.columns[rows, 0], table.effects[rows])
        return effects

    return _computation(values, Subjects.COLUMNS)


def of_rows(departure: Departure) -> Computation:
    def value(analysis: Analysis) -> float:
        table = analysis.effects
        rows = (table.departures == departure) & (table.columns[:, 0] == NONE)
        return float(np.fmax.reduce(table.effects[rows], initial=np.nan))

    return _computation(value, Subjects.ROWS)


def _dependence(analysis: Analysis) -> Array:
    """The largest effect in any band. The table has that of the clearest, which jumps about."""
    model, encoding = analysis.evidence.model, analysis.encoding
    views = np.flatnonzero(np.isin(encoding.aspects[model.singles], LOCATION))
    views = views[analysis.traits.is_dense[model.singles[views]]]
    effects = analysis.evidence.effects[views, : model.windows.trend].max(axis=1)
    largest = np.full(len(analysis.specs), np.nan)
    np.fmax.at(largest, encoding.owners[model.singles[views]], effects)
    return largest


def z_score(windows: slice) -> Computation:
    """Z-scores pooled by their shares of the false-alarm rate: what would tip the plain test."""

    def values(analysis: Analysis) -> Array:
        model, n_subjects = analysis.evidence.model, len(analysis.specs) + 1
        pooled = np.full((len(model.pooled), 2), NONE)
        sources = np.vstack([analysis.encoding.sources[model.singles], pooled])
        views = sources[:, 1] == NONE
        subjects = sources[views, 0] % n_subjects
        shares, z = model.shares[views, windows], analysis.evidence.z[views, windows]
        sums = np.bincount(subjects, (shares * z).sum(axis=1), n_subjects)
        return np.asarray(
            sums / np.sqrt(np.bincount(subjects, (shares**2).sum(axis=1), n_subjects))
        )

    return _computation(values, Subjects.BOTH)


def _by_subject(analysis: Analysis, is_wanted: Array, of_pairs: bool) -> tuple[Array, Array, int]:
    """Some rows of the table, the subject of each, and the number of subjects.

    A row about a pair is listed for both of its columns.
    """
    table, n_subjects = analysis.effects, len(analysis.specs) + 1
    rows, n_sides = np.flatnonzero(is_wanted & (table.shares > 0)), 1 + of_pairs
    return np.tile(rows, n_sides), table.columns[rows, :n_sides].T.ravel() % n_subjects, n_subjects


def minus_log_p(family: Family) -> Computation:
    """Minus the log of each subject's own p-value for a family, by weighted Bonferroni."""

    def values(analysis: Analysis) -> Array:
        table = analysis.effects
        rows, subjects, n = _by_subject(analysis, family.rows(table), family is Family.PAIRS)
        shares = table.shares[rows]
        totals, least = np.bincount(subjects, shares, n), np.ones(n)
        np.minimum.at(least, subjects, table.pvalues[rows] * totals[subjects] / shares)
        return np.asarray(-np.log(np.maximum(least, Rounding.LEAST_PVALUE)))

    return _computation(values, Subjects.BOTH)


def evidence(part: PlainPart) -> Computation:
    """Minus the log of (sum p^-2)^(-1/2) over a subject's adjusted p-values.

    That is the sum which `engine.combination.combine` takes, so the subjects can be combined later.
    """

    def values(analysis: Analysis) -> Array:
        table = analysis.effects
        rows, subjects, n = _by_subject(analysis, parts_of(table) == part, part is PlainPart.PAIRS)
        terms = -2 * np.log(np.maximum(table.adjusted[rows], Rounding.LEAST_PVALUE))
        log_sums = np.full(n, -np.inf)
        np.logaddexp.at(log_sums, subjects, terms)
        return log_sums / 2

    return _computation(values, Subjects.BOTH)


def share(part: PlainPart) -> Computation:
    """Each subject's share of the false-alarm rate. A pair's is split between its columns."""

    def values(analysis: Analysis) -> Array:
        table, of_pairs = analysis.effects, part is PlainPart.PAIRS
        rows, subjects, n = _by_subject(analysis, parts_of(table) == part, of_pairs)
        shares = np.bincount(subjects, table.shares[rows], n) / (1 + of_pairs)
        return np.asarray(shares / table.shares.sum())

    return _computation(values, Subjects.BOTH)


dependence = _computation(_dependence, Subjects.COLUMNS)
overall_minus_log_p = _computation(lambda a: -np.log(a.effects.overall_pvalue), Subjects.ROWS)
