"""Step 9: from the evidence to the rows of the table of effects."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import NONE, WINDOW_DEPARTURES, Departure, EffectTable, strongest
from odsup_ge.engine.encoding import Encoding
from odsup_ge.engine.evidence import Evidence, Scan
from odsup_ge.engine.fitting import FeatureTraits
from odsup_ge.engine.tuning import Sizing

TableRows = dict[str, Any]  # some rows, as an array for each field of the table


def tabulate(
    pvalue: float, evidence: Evidence, encoding: Encoding, traits: FeatureTraits
) -> EffectTable:
    blocks = [
        *_window_rows(evidence, encoding),
        *_series_rows(evidence, encoding, traits),
        _follower_rows(evidence.followers, encoding, traits),
        *_repeat_rows(evidence),
    ]
    fields = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    return EffectTable(pvalue, **fields)


def _subjects(encoding: Encoding, singles: Array, pooled: Sequence[Aspect]) -> TableRows:
    """Some single features, then some pooled views."""
    return {
        "columns": np.vstack([encoding.sources[singles], np.full((len(pooled), 2), NONE)]),
        "aspects": np.append(encoding.aspects[singles], np.array(pooled, int)),
        "features": np.append(singles, np.full(len(pooled), NONE)),
    }


def _window_rows(evidence: Evidence, encoding: Encoding) -> Iterator[TableRows]:
    model, windows = evidence.model, evidence.model.windows
    subjects = _subjects(encoding, model.singles, [view.aspect for view in model.pooled])
    reported = _reported_window_effects(evidence, subjects["aspects"])
    places = np.concatenate([windows.blocks, [0], windows.splits, [1]])
    kinds = np.repeat(WINDOW_DEPARTURES, [len(windows.blocks), 1, len(windows.splits), 1])
    views = np.arange(len(evidence.z))
    for departure in WINDOW_DEPARTURES:
        some = np.flatnonzero(kinds == departure)
        clearest = some[evidence.z[:, some].argmax(axis=1)]
        pvalues = model.pvalues(evidence.z[views, clearest], views, clearest)
        cells, sizes = evidence.cells[:, some].ravel(), reported[:, some].ravel()
        strength = strongest(cells, sizes, np.repeat(views, len(some)), len(views))
        yield subjects | {
            "departures": np.full(len(views), departure),
            "places": places[clearest],
            "effects": evidence.effects[views, clearest],
            "pvalues": np.minimum(pvalues * len(some), 1),
            "shares": model.shares[:, some].sum(axis=1),
            "adjusted": strength.pvalue,
            "reported_effects": strength.effect,
        }


def _reported_window_effects(evidence: Evidence, aspects: Array) -> Array:
    """The effects that are reported, as (view, window)."""
    z, errors = evidence.z, Sizing.SELECTION_ERRORS
    # The largest of many estimates is too large, so all but the clearest are cut back.
    is_clearest = z == z.max(axis=1, keepdims=True)
    effects = evidence.effects * np.where(is_clearest, 1, 1 - errors / np.maximum(z, errors))
    # A few copied rows make "has a twin" clump; their true size is the share of rows copied.
    copies = min(evidence.near_repeats.adjusted[-1], evidence.echoes.adjusted[-1])
    misled = slice(None if copies < Sizing.CONVINCING else evidence.model.windows.trend)
    effects[aspects == Aspect.TIES, misled] = 0
    effects[(evidence.model.jumps[:, None] > Sizing.RARE_JUMP) & (evidence.cells > 1)] = 0
    return np.asarray(effects)


def _measured(scan: Scan, departure: Departure, where: Any, noise: float = 0) -> TableRows:
    pvalues, places, effects = (part[where] for part in scan.peaks)
    sizes = np.abs(effects)  # a correlation may be negative
    return {
        "departures": np.full(len(pvalues), departure),
        "places": places,
        "effects": sizes.clip(0, 1),
        "pvalues": np.minimum(pvalues, 1),
        "shares": scan.shares[where],
        "adjusted": scan.adjusted[where],
        "reported_effects": (sizes - noise).clip(0, 1),
    }


def _series_rows(
    evidence: Evidence, encoding: Encoding, traits: FeatureTraits
) -> Iterator[TableRows]:
    model = evidence.model
    level = [view.aspect for view in model.pooled if view.aspect is Aspect.LEVEL]
    is_live = np.isin(traits.scanned, model.singles)
    subjects = _subjects(encoding, traits.scanned[is_live], level)
    where = np.append(is_live, bool(level))
    lag_noise = Sizing.SELECTION_ERRORS / np.sqrt(model.windows.n)
    yield subjects | _measured(evidence.cycles, Departure.CYCLE, where)
    yield subjects | _measured(evidence.lags, Departure.LAG, where, lag_noise)
    yield subjects | _measured(evidence.bursts, Departure.BURST, where)


def _follower_rows(scan: Scan, encoding: Encoding, traits: FeatureTraits) -> TableRows:
    where = np.nonzero(scan.shares)
    leads = traits.leads[np.column_stack(where[1:])]
    return {
        "columns": encoding.owners[leads],
        "aspects": np.full(len(leads), Aspect.PAIR),
        "features": leads[:, 1],
        **_measured(scan, Departure.FOLLOWING, where),
    }


def _repeat_rows(evidence: Evidence) -> Iterator[TableRows]:
    n_columns = len(evidence.runs.shares) - 1
    columns = np.full((n_columns + 1, 2), NONE)
    columns[:-1, 0] = np.arange(n_columns)
    for scan, departure, n_subjects in [
        (evidence.near_repeats, Departure.NEAR_REPEAT, n_columns + 1),
        (evidence.echoes, Departure.ECHO, n_columns + 1),
        (evidence.runs, Departure.RUN, n_columns),
    ]:
        yield {
            "columns": columns[:n_subjects],
            "aspects": np.full(n_subjects, Aspect.EQUALITY),
            "features": np.full(n_subjects, NONE),
            **_measured(scan, departure, slice(n_subjects)),
        }
