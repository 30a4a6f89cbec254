"""Finds the label whose rows account for a fault, so that the other rows are as usual.

What is usual comes from the rows before the change, label by label (a difference in differences).
For a fault that runs through the whole batch, it comes from the baseline's forecast.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from odsup_ge.baseline.missing import moments, with_nans
from odsup_ge.engine.arrays import Array, Grouped, Kind
from odsup_ge.engine.signals import log_size
from odsup_ge.engine.tuning import Rounding, Signalling
from odsup_ge.explain.candidate import Candidate, Suspect
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.segments.row_values import RowValues, row_values
from odsup_ge.explain.tuning import Segmenting
from odsup_ge.metrics.from_sample import spread_of
from odsup_ge.metrics.metric import Topic


class Segment(NamedTuple):
    column: int
    rows: Array  # a mask of the sample
    shown: RowValues
    is_throughout: bool
    share: float  # of the rows since the change
    mean: float  # of its row values since the change
    usual: float  # what that would have been
    rest: float  # the mean of the other rows since the change; NaN if there are none

    @property
    def factor(self) -> float:
        """For sizes."""
        return float((self.mean / self.usual) ** (1 / Signalling.SIZE_POWER))


@with_nans
def segment_of(
    candidate: Candidate, suspect: Suspect, sample: Sample, n_columns: int
) -> Segment | None:
    """Among the labels of the first `n_columns` columns."""
    before, changed = sample.sides(candidate.rows, candidate.row, candidate.stop)
    labelled = [
        c for c in range(n_columns) if c not in candidate.columns and _has_labels(sample, c)
    ]
    # Of two columns that name the same rows, text is the likelier name.
    labelled.sort(key=lambda column: sample.specs[column].kind is Kind.NUMBER)
    n_labels = sum(sample.cells(column).groups[0].n_values for column in labelled)
    # The share of a faulty segment may vary along the rows, which then looks like a change.
    periods = [(before, changed)] * bool(before.any() and candidate.topic is not Topic.STUCK) + [
        (before & False, changed | True)
    ]
    for earlier, later in periods:
        for shown in row_values(candidate, suspect, sample, earlier):
            if not earlier.any() and np.isnan(shown.expected):
                continue
            found = _of_each_column(shown, earlier, later, sample, labelled)
            best = max(found, key=lambda each: round(each[0], 6), default=(0, None))[1]
            if not (
                best
                and _is_no_chance(best, later, n_labels)
                and _stands_apart(best, suspect, sample)
                and not _rest_has_moved(best, before, changed)
            ):
                continue
            intervals = np.searchsorted(candidate.rows, sample.positions, "right")
            if earlier.any() or _residue(shown.values, best.rows) < _residue(
                shown.values, intervals
            ):
                return best
    return None


def _residue(values: Array, parts: Array) -> float:
    """The sum of squares that a mean for each part leaves."""
    values, parts = values[~np.isnan(values)], parts[~np.isnan(values)].astype(int)
    return float(np.sum((values - (np.bincount(parts, values) / np.bincount(parts))[parts]) ** 2))


def _has_labels(sample: Sample, column: int) -> bool:
    spec = sample.specs[column]
    if spec.kind is not Kind.NUMBER:
        return spec.kind is Kind.CATEGORY or spec.is_text
    numbers = sample.rows[column]
    return not (numbers != np.floor(numbers))[~np.isnan(numbers)].any()


def _counts_and_means(values: Array, rows: Array, labels: Grouped) -> tuple[Array, Array]:
    """Among some rows, as (the label's or the others', label)."""
    rows = rows & ~np.isnan(values)
    own = np.array(
        [np.bincount(labels.codes[rows], w, len(labels.counts)) for w in (None, values[rows])]
    )
    counts, sums = np.stack([own, own.sum(axis=1, keepdims=True) - own], axis=1)[
        ..., : labels.n_values
    ]
    return counts, sums / counts


def _of_each_column(
    shown: RowValues, earlier: Array, later: Array, sample: Sample, columns: list[int]
) -> Iterator[tuple[float, Segment]]:
    """Each column's best label, if any, with the z-score by which it differs from the rest."""
    values, fewest = shown.values, Segmenting.FEWEST_ROWS
    if np.count_nonzero(~np.isnan(values[later])) < 2 * fewest:
        return
    variance, earlier_variance = (moments(values[rows])[1] ** 2 for rows in (later, earlier))
    for column in columns:
        labels = sample.cells(column).groups[0]
        counts, means = _counts_and_means(values, later, labels)
        errors = variance / counts
        if earlier.any():
            n_before, usual = _counts_and_means(values, earlier, labels)
            is_new = n_before[0] < fewest  # then it is held to what the other labels were
            usual[0] = np.where(is_new, usual[1], usual[0])
            errors += earlier_variance / np.maximum(n_before, fewest)
        else:
            usual = np.full(means.shape, shown.expected)
        shifts = means - usual
        overall = np.nansum(counts * shifts, axis=0) / counts.sum(axis=0)
        scores = np.sign(overall) * (shifts[0] - shifts[1]) / np.sqrt(errors.sum(axis=0))
        # The other rows may also be off by as much as noise, or the forecast's error, explains.
        noise = 2 * np.sqrt(shown.error**2 + 2 * earlier_variance / counts[1])
        allowed = np.clip(
            noise, Segmenting.LEFT * np.abs(overall), 2 * Segmenting.LEFT * np.abs(overall)
        )
        fits = (np.abs(shifts[1]) <= allowed) & (counts >= fewest).all(axis=0)
        scores = np.where(fits & (scores > -special.ndtri(Segmenting.CHANCE)), scores, 0)
        if earlier.any():  # a new label that all the rows since the change have
            scores[is_new & (counts[1] == 0)] = np.sqrt(counts.sum(axis=0).max())
        if len(scores) and scores[best := scores.argmax()] > 0:
            rows = labels.codes == best
            figures = (rows[later].mean(), means[0, best], usual[0, best], means[1, best])
            segment = Segment(column, rows, shown, not earlier.any(), *map(float, figures))
            yield (
                float(scores[best]),
                _with_own_usual(segment, counts[0, best] / counts[:, best].sum()),
            )


def _with_own_usual(segment: Segment, share: float) -> Segment:
    """A forecast is for all the rows. What the others leave of it is the segment's usual size,
    which is shrunk towards theirs as far as the forecast's error makes it unsure."""
    if not segment.is_throughout or segment.shown.topic is not Topic.SIZE:
        return segment
    prior = (Segmenting.USUAL_DIFFERENCE * Signalling.SIZE_POWER * segment.rest) ** 2
    weight = prior / (prior + (segment.shown.error / share) ** 2)
    usual = segment.rest + weight * (segment.usual - segment.rest) / share
    return segment._replace(usual=max(usual, segment.rest / 2))


def _is_no_chance(segment: Segment, later: Array, n_labels: int) -> bool:
    """By Fisher's exact test, of whether the worst rows are the segment's. A few wild values can
    give a label a large z-score, but cannot pass this."""
    if np.isnan(segment.rest):
        return True
    rows = later & ~np.isnan(segment.shown.values)
    values, is_own = (
        segment.shown.values[rows] * np.sign(segment.mean - segment.rest),
        segment.rows[rows],
    )
    bound = np.sort(values)[-is_own.sum()]
    is_worst = values >= bound if bound > values.min() else values > bound
    n, n_own, n_worst = len(values), is_own.sum(), is_worst.sum()
    both = np.arange((is_worst & is_own).sum(), min(n_own, n_worst) + 1)
    logs = (
        _log_choose(n_own, both) + _log_choose(n - n_own, n_worst - both) - _log_choose(n, n_worst)
    )
    return bool(np.exp(logs).sum() * n_labels < Segmenting.CHANCE)


def _log_choose(n: int, k: Array | int) -> Array:
    return np.asarray(-np.log(n + 1) - special.betaln(n - k + 1, k + 1))


def _rest_has_moved(segment: Segment, before: Array, changed: Array) -> bool:
    """On the other rows' own scale. Beside a label with huge numbers, any change looks small."""
    if segment.shown.topic not in (Topic.SIZE, Topic.LEVEL):
        return False
    (mean, deviation, n_before), (later_mean, _, n_later) = (
        moments(segment.shown.values[rows & ~segment.rows]) for rows in (before, changed)
    )
    if min(n_before.item(), n_later.item()) < Segmenting.FEWEST_ROWS:
        return False
    if segment.shown.topic is Topic.SIZE:
        return bool(abs(log_size(later_mean / mean)) > np.log(Segmenting.APART))
    return bool(abs(later_mean - mean) > Segmenting.APART * deviation)


def _stands_apart(segment: Segment, suspect: Suspect, sample: Sample) -> bool:
    """Labels differ by themselves. If all the values have grown a little, leaving out a label with
    large ones can bring the rest back to the forecast, so a segment needs more than that."""
    topic, values = segment.shown.topic, segment.shown.values
    if segment.mean < segment.shown.least:
        return False
    if topic is Topic.SIZE and max(segment.factor, 1 / segment.factor) < Segmenting.APART:
        return False
    if topic not in (Topic.SIZE, Topic.LEVEL) or not segment.is_throughout:
        return True
    if topic is Topic.LEVEL and _is_in_usual_range(segment, suspect):
        return False
    counts, means = _counts_and_means(values, ~segment.rows, sample.cells(segment.column).groups[0])
    others = np.append(means[0, counts[0] >= Segmenting.FEWEST_ROWS], segment.rest)
    nearest = others.max() if segment.mean > segment.rest else others.min()
    if topic is Topic.SIZE:
        apart = log_size(segment.mean / nearest) / np.log(Segmenting.APART)
    else:
        apart = (segment.mean - nearest) / np.nanstd(values[~segment.rows]) / Segmenting.APART
    if not apart * np.sign(segment.mean - segment.rest) > 1:
        return False
    numbers = sample.cells(suspect.columns[0]).numbers[0]
    whole, rest = (np.sort(some[~np.isnan(some)]) for some in (numbers, numbers[~segment.rows]))
    expected, error, _ = suspect.expected.get(Topic.SPREAD, (np.nan, 0, np.nan))
    of_whole, of_rest = (
        abs(np.log(max(spread_of(some), Rounding.LEAST_DIVISOR) / expected))
        for some in (whole, rest)
    )
    return not of_rest > max(of_whole / 2, 2 * error / expected, Segmenting.USUAL_DIFFERENCE)


def _is_in_usual_range(segment: Segment, suspect: Suspect) -> bool:
    """Past batches had such numbers too, so the label may always have been extreme. A baseline
    knows only the range's width, so it is measured from the far end of the other rows."""
    if Topic.OUTLIERS not in suspect.expected:
        return False
    numbers = segment.shown.values * np.sign(segment.mean - segment.rest)
    width = np.nanmedian(numbers[segment.rows]) - np.nanmin(numbers[~segment.rows])
    return bool(width <= suspect.expected[Topic.OUTLIERS].centre)
