"""From a segmentation to a fault: its main change, how sure its row is, and any factor."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.engine.tuning import Rounding
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.changes.intervals import Intervals
from odsup_ge.explain.changes.segmentation import Segmentation
from odsup_ge.explain.fault import OF_CELLS, Fault
from odsup_ge.explain.rows import Rows
from odsup_ge.explain.tuning import Scaling, Searching, Selecting, Stepping
from odsup_ge.metrics.metric import Topic


def described(topic: Topic, segmentation: Segmentation) -> Fault | None:
    """The fault, or None if it has no change point, or only some too slight for their number."""
    parts, rows, single = segmentation.parts, tuple(segmentation.rows.tolist()), segmentation.single
    jumps = np.diff(parts.means)
    is_ordinary = len(rows) > Stepping.MOST_STEPS and topic not in OF_CELLS  # it always jumps
    if not rows or len(jumps) != len(rows) or is_ordinary:
        return None
    llr, goes_back = single.llr if single else segmentation.llr(), len(rows) == 2
    if not single:
        if llr < Searching.LEAST_LLR * len(rows) * np.log(parts.n_rows / len(rows)):
            return None
        # Autocorrelation inflates the first of these, and a flag without noise the second.
        llr = min(llr / max(len(rows) / Selecting.FEW_CHANGES, 1), segmentation.fit.llrs.max())
        goes_back &= abs(jumps.sum()) < Searching.BACK * np.abs(jumps).min()
    main = 0 if goes_back else _main_change(parts)
    noise = segmentation.blocks.variance * (1 - segmentation.explained)
    slack = Searching.SLACK_ROWS * noise / max(jumps[main] ** 2, Rounding.LEAST_LOGGED)
    change = Fault(
        topic=topic,
        shape=Shape.INTERVAL if goes_back else Shape.STEP,
        effect=segmentation.explained,
        llr=float(llr),
        is_clear=single is None,
        rises=bool(jumps[main] > 0),
        changes=rows,
        rows=Rows(intervals=_intervals(topic, parts, main)),
        blames_rows=True,
        row=rows[main],
        stop=(*rows, parts.n_rows)[main + 1],
        slack=Searching.LEAST_SLACK + slack * parts.n_rows / max(parts.counts.sum(), 1),
        feature=segmentation.series.feature,
        segmentation=segmentation,
    )
    if single and single.shape is Shape.DRIFT:
        gradual = replace(change, shape=Shape.DRIFT, changes=(), rows=Rows(), blames_rows=False)
        return replace(gradual, effect=single.explained, slack=parts.n_rows)
    return change


def _intervals(topic: Topic, parts: Intervals, main: int) -> tuple[tuple[int, int], ...]:
    """The offending ones: all that have many nulls or the like, or else the one that the main
    change starts, for as long as the series stays nearer to its new level than to its old."""
    means = parts.means
    if topic in OF_CELLS:
        is_off = means > (means.min() + means.max()) / 2
    else:
        is_off = np.abs(means - means[main + 1]) < np.abs(means - means[main])
        is_off = np.append(np.zeros(main + 1, bool), np.logical_and.accumulate(is_off[main + 1 :]))
    edges = parts.cuts[np.flatnonzero(np.diff(is_off, prepend=False, append=False))]
    return tuple((start, stop) for start, stop in edges.reshape(-1, 2).tolist())


def _main_change(parts: Intervals) -> int:
    """The clearest, or an earlier one that starts what the clearest ends."""
    jumps, weights = np.diff(parts.means), 1 / np.maximum(parts.counts, 1)
    main = int(np.argmax(jumps**2 / (weights[1:] + weights[:-1])))
    if not len(undone := np.flatnonzero(-jumps[:main] / (jumps[main] or 1) > 1 - Searching.BACK)):
        return main
    # The interval between the two is the fault, unless it is more like the ends of the batch.
    inside, after = np.abs(parts.means[main : main + 2] - np.median(parts.means[[0, -1]]))
    return int(undone[-1]) if inside > after else main


def with_factor(
    change: Fault, log_sizes: Intervals, log_moves: Intervals, negatives: Intervals
) -> Fault:
    """New units make the values and their moves grow by one large factor, and keep their signs."""
    if change.topic not in (Topic.LEVEL, Topic.SPREAD) or not change.changes:
        return change
    main = change.changes.index(change.row or 0)
    sizes, moves = log_sizes.between(change.changes), log_moves.between(change.changes)
    if len(sizes.counts) <= len(change.changes) or not moves.counts[main : main + 2].all():
        return change
    of_size, of_moves = np.diff(sizes.means)[main], np.diff(moves.means)[main]
    is_large = abs(of_size) > np.log(Scaling.UNITS)
    if not is_large or abs(of_moves - of_size) > Scaling.UNITS_AGREE * abs(of_size):
        return change
    if abs(np.diff(negatives.between(change.changes).means)[main]) > Scaling.UNITS_AGREE:
        return change
    scaled = replace(change, topic=Topic.SIZE, effect=sizes.explains(log_sizes))
    return replace(scaled, factor=float(np.exp(of_size)), rises=bool(of_size > 0))
