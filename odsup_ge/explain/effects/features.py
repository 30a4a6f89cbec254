"""What one feature, or one view of several, does along the rows: a change, dependence or a cycle.

A step makes neighbouring rows alike, and dependence makes a series wander, so each can pass for the
other. They compete by their log-likelihood ratios.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.explain.changes.cusum import Change, Cusum, Shape, normal_llr
from odsup_ge.explain.changes.description import described
from odsup_ge.explain.changes.intervals import Intervals
from odsup_ge.explain.changes.segmentation import Segmentation, refined
from odsup_ge.explain.changes.series import ColumnSeries
from odsup_ge.explain.changes.steps import Fit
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
    """As a user would see it: text has no level, and categories have no rounding."""
    topic = _TOPICS[Aspect(analysis.encoding.aspects[feature])]
    spec = analysis.specs[next(iter(analysis.encoding.columns_of(feature)), 0)]
    is_labelled = spec.is_text or spec.kind is Kind.CATEGORY
    return Topic.MIX if is_labelled and topic not in (Topic.NULLS, Topic.RELATION) else topic


def on_grid(analysis: Analysis, feature: int) -> Intervals:
    """The sums that the test kept of a feature, which cost no further reading."""
    sums = analysis.summary.windows
    return Intervals(
        sums.cuts, np.array([np.diff(sums.cuts), sums.sums[feature], sums.squares[feature]])
    )


def feature_fault(analysis: Analysis, feature: int) -> Fault:
    encoding, topic = analysis.encoding, topic_of(analysis, feature)
    view = int(np.searchsorted(analysis.evidence.model.singles, feature))
    spectrum = next(iter(np.flatnonzero(analysis.traits.scanned == feature).tolist()), None)
    hints = []
    if (
        topic is Topic.NULLS
        and (run := analysis.summary.repeats[encoding.owners[feature]].run).is_null
    ):
        hints.append(Change(Shape.INTERVAL, 0, 0, run.start, run.start + run.length))
    found = view_fault(analysis, view, np.array([feature]), spectrum, hints)
    found = replace(found, topic=topic, feature=feature)
    if encoding.aspects[feature] != Aspect.LEVEL or found.segmentation is None:
        return found
    # Where the spread has grown, the level wanders more by chance.
    parts = found.segmentation.parts
    noisiest = (parts.powers[2] / np.maximum(parts.counts, 1) - parts.means**2).max()
    found = replace(found, llr=found.llr / max(noisiest / parts.variance, 1))
    is_vector = analysis.specs[encoding.owners[feature]].kind is Kind.VECTOR
    return replace(found, rises=None) if is_vector else found  # a component has no up or down


def view_fault(
    analysis: Analysis,
    view: int,
    features: Array,
    spectrum: int | None,
    hints: Sequence[Change] = (),
) -> Fault:
    """`spectrum` is the view's place among the scanned series, if it has one. `hints` are short
    intervals that the grid may have missed. The caller fills in the topic."""
    evidence = analysis.evidence
    rivals = [_dependence(analysis, view, len(features))]
    lag_one = abs(rivals[0].correlation or 0)
    burst_pvalue = np.inf
    if spectrum is not None:
        rivals += _single_lags(analysis, spectrum, len(features), lag_one)
        bursts, burst_pvalue = analysis.summary.spectra.bursts, evidence.bursts.adjusted[spectrum]
        start, length = int(bursts.starts[spectrum]), int(bursts.lengths[spectrum])
        if burst_pvalue < 1:
            hints = [*hints, Change(Shape.INTERVAL, 0, 0, start, start + length)]
    rival = max(rivals, key=lambda fault: fault.llr)
    change = _change(analysis, features, hints, rival.llr, lag_one)
    if change is None:
        return rival
    cells = evidence.cells[view]
    wide = cells[np.count_nonzero(evidence.model.windows.blocks < Rivalry.WIDE_BLOCK) : -1]
    is_backed = min(wide.min(), burst_pvalue) < max(Rivalry.NEAR_LEAST * cells.min(), Rivalry.SMALL)
    explains_lag_one = rival.lag == 1 and change.effect > Rivalry.EXPLAINS_LAG_ONE * lag_one > 0
    return change if (change.llr >= rival.llr and is_backed) or explains_lag_one else rival


def _change(
    analysis: Analysis, features: Array, hints: Sequence[Change], to_beat: float, lag_one: float
) -> Fault | None:
    """A change that falls between the cuts of the grid looks weak until its rows are read."""
    grids = [on_grid(analysis, feature) for feature in features]
    best = Cusum.of(*grids).best()
    found = [(best, _segmentation(features, grids, best))]
    is_promising = to_beat > best.llr and best.explained > Rivalry.PROMISING * lag_one
    rough = [found[0][1]] if is_promising and best.shape is not Shape.DRIFT else []
    rough += [_segmentation(features, grids, hint) for hint in hints]
    for exact in refined(analysis, rough):
        change = exact.single or best
        penalty = Penalty.PER_FEATURE * (len(features) - 1)
        found.append(
            (
                change._replace(
                    llr=change.llr - penalty, explained=change.explained / len(features)
                ),
                exact,
            )
        )
    best, segmentation = max(found, key=lambda each: each[0].llr)
    fault = described(Topic.LEVEL, segmentation)
    return fault and replace(fault, llr=best.llr, effect=best.explained)


def _segmentation(features: Array, grids: list[Intervals], change: Change) -> Segmentation:
    """Several features become one series, each weighted by how far it moves in the change."""
    cuts, (counts, sums, squares) = grids[0].cuts, np.stack([g.powers for g in grids], axis=1)
    weights = np.ones(1)
    if len(features) > 1:
        moves = sums[:, (cuts[1:] > change.start) & (cuts[:-1] < change.stop)].sum(axis=1)
        weights = moves / (np.linalg.norm(moves) or 1)
    series = ColumnSeries(-1, weights=tuple(zip(features.tolist(), weights.tolist(), strict=True)))
    blocks = Intervals(cuts, np.array([counts[0], weights @ sums, weights**2 @ squares]))
    return Segmentation(series, blocks, Fit(blocks.n_rows), np.empty(0, int), 1).with_single(change)


def _dependence(analysis: Analysis, view: int, n_features: int) -> Fault:
    evidence, n = analysis.evidence, analysis.chunks.n_rows
    model = evidence.model
    bands = np.append(np.arange(model.windows.trend), evidence.z.shape[1] - 1)
    pvalues = model.pvalues(evidence.z[view, bands], np.full(len(bands), view), bands)
    lag_one = float(
        evidence.z[view, 0] * model.deviations[view, 0] / model.variances[view] / (2 * n)
    )
    best = int(pvalues.argmin())
    is_widest = model.windows.blocks > Rivalry.WIDEST_SHARE * n
    discount = np.append(np.where(is_widest, Rivalry.WIDEST_DISCOUNT, 1), 1)
    of_bands = float((-np.log(pvalues) * discount).max()) - Penalty.BAND
    llr = max(of_bands, normal_llr(lag_one**2, n * n_features) - Penalty.LAG_ONE)
    alike = Fault(topic=Topic.LEVEL, shape=Shape.DEPENDENCE, llr=llr, rises=True)
    if pvalues[[0, -1]].min() < Rivalry.CLEAR_LAG_ONE or best == len(bands) - 1:
        return replace(alike, lag=1, correlation=lag_one, rises=lag_one > 0)
    return replace(alike, lag=int(model.windows.blocks[best]))


def _single_lags(analysis: Analysis, spectrum: int, n_features: int, lag_one: float) -> list[Fault]:
    cycles, lags = analysis.evidence.cycles, analysis.evidence.lags
    n_values, found = analysis.chunks.n_rows * n_features, []
    of_cycle, correlation = cycles.peaks.effects[spectrum], float(lags.peaks.effects[spectrum])
    if lags.adjusted[spectrum] < 1 and lag_one < Rivalry.LAG_ONE_SHARE * abs(correlation):
        lag = int(lags.peaks.places[spectrum])
        paired = 1 - lag / analysis.chunks.longest  # the share of rows that have a partner
        llr = normal_llr(correlation**2 / paired, n_values) - Penalty.SINGLE_LAG - np.log(lag)
        facts = {"lag": lag, "correlation": correlation, "rises": correlation > 0, "llr": llr}
        found.append(Fault(topic=Topic.LEVEL, shape=Shape.DEPENDENCE, **facts))
    if cycles.adjusted[spectrum] < 1:
        llr = normal_llr(of_cycle, n_values) - np.log(n_values)
        if found and of_cycle > Rivalry.STRONG_CYCLE:  # which also repeats at its period
            llr = max(llr, found[0].llr + 1)
        period = float(cycles.peaks.places[spectrum])
        found.append(Fault(topic=Topic.LEVEL, shape=Shape.CYCLE, llr=llr, lag=period))
    return found
