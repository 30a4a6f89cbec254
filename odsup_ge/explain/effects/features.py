"""What one feature, or one view of several, does along the rows: a change, dependence or a cycle.

A step makes neighbouring rows alike, and dependence makes a series wander, so each can pass for the
other. They compete by their log-likelihood ratios.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.engine.arrays import Kind
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.explain.changes.cusum import Change, Cusum, Shape, normal_llr
from odsup_ge.explain.changes.intervals import Intervals
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.tuning import Penalty, Rivalry
from odsup_ge.metrics.metric import Topic

_TOPICS = {
    Aspect.LEVEL: Topic.LEVEL,
    Aspect.NULL: Topic.NULLS,
    Aspect.TIES: Topic.TIES,
    Aspect.PAIR: Topic.RELATION,
    **dict.fromkeys([Aspect.SPREAD, Aspect.TOTAL_SPREAD], Topic.SPREAD),
    **dict.fromkeys([Aspect.CATEGORY, Aspect.VALUE], Topic.MIX),
    **dict.fromkeys([Aspect.SHAPE, Aspect.JOINT], Topic.DISTRIBUTION),
}


def topic_of(analysis: Analysis, feature: int) -> Topic:
    """A feature's topic as a user sees it: text has no level, and categories have no rounding."""
    topic = _TOPICS[Aspect(analysis.encoding.aspects[feature])]
    spec = analysis.specs[next(iter(analysis.encoding.columns_of(feature)), 0)]
    is_labelled = spec.is_text or spec.kind is Kind.CATEGORY
    return Topic.MIX if is_labelled and topic not in (Topic.NULLS, Topic.RELATION) else topic


def on_grid(analysis: Analysis, feature: int) -> Intervals:
    """The sums that the test kept of a feature, which cost no further reading."""
    grid = analysis.summary.windows
    powers = [np.diff(grid.cuts), grid.sums[feature], grid.squares[feature]]
    return Intervals(grid.cuts, np.array(powers))


def feature_fault(analysis: Analysis, feature: int) -> Fault:
    view = int(np.searchsorted(analysis.evidence.model.singles, feature))
    spectrum = next(iter(np.flatnonzero(analysis.traits.scanned == feature).tolist()), None)
    found, topic = view_fault(analysis, view, [feature], spectrum), topic_of(analysis, feature)
    return replace(found, topic=topic, feature=feature, weights=((feature, 1.0),))


def view_fault(analysis: Analysis, view: int, features: list[int], spectrum: int | None) -> Fault:
    """What a view does. `spectrum` is its place among the scanned series, if it has one.

    The caller fills in the topic, and the search later finds the exact rows of a change.
    """
    evidence, grids = analysis.evidence, [on_grid(analysis, feature) for feature in features]
    rivals, change = [_dependence(analysis, view, len(features))], Cusum.of(*grids).best()
    cells = evidence.cells[view]
    backing = cells[np.count_nonzero(evidence.model.windows.blocks < Rivalry.WIDE_BLOCK) : -1].min()
    if spectrum is not None:
        rivals += _single_lags(analysis, spectrum, len(features))
        backing = min(backing, evidence.bursts.adjusted[spectrum])
        # A short interval may fall between the cuts of the grid.
        _, start, length, squares = (part[spectrum] for part in analysis.summary.spectra.bursts)
        n_values, ends = analysis.chunks.n_rows * len(features), (int(start), int(start + length))
        llr = normal_llr(squares / n_values, n_values) - Penalty.INTERVAL
        if llr > change.llr and evidence.bursts.adjusted[spectrum] < 1:
            change = Change(Shape.INTERVAL, llr, squares / n_values, *ends)
    rival = max(rivals, key=lambda fault: fault.llr)
    is_backed = backing <= Rivalry.NEAR_LEAST * cells.min()
    if not (change.llr >= rival.llr and is_backed):
        return rival
    is_inside = (grids[0].cuts[1:] > change.start) & (grids[0].cuts[:-1] < change.stop)
    weights = tuple(zip(features, (grid.sums[is_inside].sum() for grid in grids), strict=True))
    found = replace(rivals[0], shape=change.shape, llr=change.llr, lag=None, correlation=None)
    return replace(found, row=change.start, stop=change.stop, weights=weights, rises=None)


def _dependence(analysis: Analysis, view: int, n_features: int) -> Fault:
    evidence, n = analysis.evidence, analysis.chunks.n_rows
    model = evidence.model
    bands = np.append(np.arange(model.windows.trend), evidence.z.shape[1] - 1)
    pvalues = model.pvalues(evidence.z[view, bands], np.full(len(bands), view), bands)
    covariance = evidence.z[view, 0] * model.deviations[view, 0] / (2 * n)
    lag_one = float(covariance / model.variances[view])
    best = int(pvalues.argmin())
    is_widest = model.windows.blocks > Rivalry.WIDEST_SHARE * n
    discount = np.append(np.where(is_widest, Rivalry.WIDEST_DISCOUNT, 1), 1)
    of_bands = float((-np.log(pvalues) * discount).max()) - Penalty.BAND
    llr = max(of_bands, normal_llr(lag_one**2, n * n_features) - Penalty.LAG_ONE)
    alike = Fault(topic=Topic.LEVEL, shape=Shape.DEPENDENCE, llr=llr, rises=True)
    if pvalues[[0, -1]].min() < Rivalry.CLEAR_LAG_ONE or best == len(bands) - 1:
        return replace(alike, lag=1, correlation=lag_one, rises=lag_one > 0)
    return replace(alike, lag=int(model.windows.blocks[best]))


def _single_lags(analysis: Analysis, spectrum: int, n_features: int) -> list[Fault]:
    cycles, lags = analysis.evidence.cycles, analysis.evidence.lags
    n_values, found = analysis.chunks.n_rows * n_features, []
    of_cycle, correlation = cycles.peaks.effects[spectrum], float(lags.peaks.effects[spectrum])
    if lags.adjusted[spectrum] < 1:
        lag = int(lags.peaks.places[spectrum])
        paired = 1 - lag / analysis.chunks.longest  # the share of rows that have a partner
        llr = normal_llr(correlation**2 / paired, n_values) - np.log(lag)
        facts = {"lag": lag, "correlation": correlation, "rises": correlation > 0, "llr": llr}
        found.append(Fault(topic=Topic.LEVEL, shape=Shape.DEPENDENCE, **facts))
    if cycles.adjusted[spectrum] < 1:
        llr = normal_llr(of_cycle, n_values) - np.log(n_values)
        if found and of_cycle > Rivalry.STRONG_CYCLE:  # which also repeats at its period
            llr = max(llr, found[0].llr + 1)
        period = float(cycles.peaks.places[spectrum])
        found.append(Fault(topic=Topic.LEVEL, shape=Shape.CYCLE, llr=llr, lag=period))
    return found
