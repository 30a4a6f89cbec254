"""The measures that come from the table of effects. Subjects are the columns, then the table."""

from __future__ import annotations

import numpy as np

from odsup_ge.checking.baseline.measures import steadied
from odsup_ge.checking.baseline.tuning import Errors
from odsup_ge.checking.baseline.value_measures import Reading
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import NONE, WINDOW_DEPARTURES, Departure, EffectTable
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.tuning import Rounding

_PLACE = (Aspect.LEVEL, Aspect.CATEGORY)
_CHANGES = (Departure.STEP, Departure.TREND)
_COLUMN_EFFECTS = {
    "order.step": (_PLACE, _CHANGES),
    "order.burst": (_PLACE, (Departure.BURST,)),
    "order.cycle": (_PLACE, (Departure.CYCLE,)),
    "order.spread": ((Aspect.SPREAD,), (*_CHANGES, Departure.BURST)),
    "order.near": ((Aspect.EQUALITY,), (Departure.NEAR_REPEAT,)),
    "order.echo": ((Aspect.EQUALITY,), (Departure.ECHO,)),
}
_ROW_EFFECTS = {"rows.near": Departure.NEAR_REPEAT, "rows.echo": Departure.ECHO}


def order_readings(analysis: Analysis) -> list[Reading]:
    table, n_subjects = analysis.effects, len(analysis.specs) + 1
    error = 1 / np.sqrt(analysis.chunks.n_rows)

    def largest(rows: Array) -> Array:
        effects = np.full(n_subjects, np.nan)
        np.fmax.at(effects, table.columns[rows, 0], table.effects[rows])
        return steadied(effects)

    readings = [
        Reading(key, largest(_effect_rows(analysis, key)), error) for key in _COLUMN_EFFECTS
    ]
    for key, departure in _ROW_EFFECTS.items():
        rows = (table.departures == departure) & (table.columns[:, 0] == NONE)
        readings.append(Reading(key, largest(rows), Errors.SHARE * error))
    readings.append(Reading("order.dependence", steadied(_likeness(analysis)), error))
    return [*readings, *_scores(analysis), *_surprises(table, n_subjects)]


def _effect_rows(analysis: Analysis, key: str) -> Array:
    """A mask of the rows of the table behind a measure of columns.

    Rare values are left out: two of them side by side would make a large effect.
    """
    table, (aspects, departures) = analysis.effects, _COLUMN_EFFECTS[key]
    is_dense = (table.features == NONE) | analysis.traits.is_dense.take(table.features, mode="clip")
    is_wanted = np.isin(table.aspects, aspects) & np.isin(table.departures, departures)
    return np.asarray(is_wanted & is_dense & (table.columns[:, 0] != NONE))


def _likeness(analysis: Analysis) -> Array:
    """The largest effect in any band. The table has that of the clearest, which jumps about."""
    model, encoding = analysis.evidence.model, analysis.encoding
    views = np.flatnonzero(np.isin(encoding.aspects[model.singles], _PLACE))
    views = views[analysis.traits.is_dense[model.singles[views]]]
    effects = analysis.evidence.effects[views, : model.windows.trend].max(axis=1)
    likeness = np.full(len(analysis.specs) + 1, np.nan)
    np.fmax.at(likeness, encoding.owners[model.singles[views]], effects)
    return likeness


def _scores(analysis: Analysis) -> list[Reading]:
    """Z-scores pooled by their shares of the false-alarm rate: what would tip the plain test."""
    evidence, n_subjects = analysis.evidence, len(analysis.specs) + 1
    model = evidence.model
    sources = np.vstack(
        [analysis.encoding.sources[model.singles], np.full((len(model.pooled), 2), NONE)]
    )
    views = sources[:, 1] == NONE
    subjects = sources[views, 0] % n_subjects
    readings = []
    for key, windows in [("iid.neighbours", slice(1)), ("iid.wider", slice(1, -1))]:
        shares, z = model.shares[views, windows], evidence.z[views, windows]
        sums = np.bincount(subjects, (shares * z).sum(axis=1), n_subjects)
        squares = np.bincount(subjects, (shares**2).sum(axis=1), n_subjects)
        readings.append(Reading(key, sums / np.sqrt(np.where(squares > 0, squares, np.nan)), 0))
    return readings


def _surprises(table: EffectTable, n_subjects: int) -> list[Reading]:
    """Minus the log of each subject's own p-value, for each family of departures."""
    is_pair = table.aspects == Aspect.PAIR
    families = {
        "iid.windows": np.isin(table.departures, (*WINDOW_DEPARTURES, Departure.BURST)) & ~is_pair,
        "iid.rhythm": np.isin(table.departures, (Departure.CYCLE, Departure.LAG)) & ~is_pair,
        "iid.repeats": table.aspects == Aspect.EQUALITY,
        "iid.pairs": is_pair,
    }
    readings = []
    for key, family in families.items():
        rows = np.flatnonzero(family & (table.shares > 0))
        subjects = table.columns[rows, 0] % n_subjects
        if key == "iid.pairs":
            rows, subjects = np.tile(rows, 2), np.append(subjects, table.columns[rows, 1])
        shares = table.shares[rows]
        totals, least = np.bincount(subjects, shares, n_subjects), np.ones(n_subjects)
        np.minimum.at(least, subjects, table.pvalues[rows] * totals[subjects] / shares)
        readings.append(Reading(key, -np.log(np.maximum(least, Rounding.LEAST_PVALUE)), 0))
    return readings
