"""Copied rows disturb every column, and a column that loses its variety makes rows equal.

Only the cause is reported.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odsup_ge.engine.arrays import Array, row_hashes
from odsup_ge.explain.candidate import Candidate, Suspect
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.tuning import Copies
from odsup_ge.metrics.metric import Topic

_OF_TIES = (Topic.KEY_REPEATS, Topic.TIES, Topic.CAP, Topic.REPEATS)


def copies_of(suspect: Suspect) -> list[Candidate]:
    """The candidates of a suspect of whole rows."""
    return [
        replace(
            each,
            columns=suspect.columns,
            pvalue=suspect.pvalue,
            effect=min(each.effect, suspect.effect),
        )
        for each in suspect.against_iid or suspect.against_past[:1]
    ]


def without_replayed_ties(changes: Sequence[Candidate], copies: list[Candidate]) -> list[Candidate]:
    """The values of a replayed block all occur twice, which would outshine a real change."""
    seams = np.append([row for copy in copies for row in copy.rows], np.inf)
    return [
        c
        for c in changes
        if c.topic is not Topic.TIES or all(np.abs(seams - row).min() > c.slack for row in c.rows)
    ]


def causes_only(copies: list[Candidate], own: list[Candidate], sample: Sample) -> list[Candidate]:
    """`copies` are the candidates of whole rows, and `own` those of columns."""
    if not copies:
        return own
    hashes = row_hashes(sample.rows)
    rest = [each for each in own if not _comes_from(copies, each, hashes, sample)]
    sorts = [each.columns[0] for each in rest if each.topic is Topic.SORTED]
    if sorts and copies[0].topic is Topic.COPIES and _sort_explains(hashes, sample, sorts[0]):
        return rest
    emptied = np.zeros(len(sample.positions), bool)
    for each in rest:
        emptied |= _rows_without_variety(each, sample)
    return (
        rest
        if emptied.any() and _explains(emptied, copies[0], hashes, sample)
        else [*copies, *rest]
    )


def _sort_explains(hashes: Array, sample: Sample, column: int) -> bool:
    """Whether equal rows would lie side by side in any order that is sorted by the column."""
    lots = np.random.default_rng(0).random(len(hashes))
    other = hashes[np.lexsort([lots, sample.cells(column).groups[0].codes])]
    return bool(2 * np.sum(other[1:] == other[:-1]) >= np.sum(hashes[1:] == hashes[:-1]))


def _explains(emptied: Array, copies: Candidate, hashes: Array, sample: Sample) -> bool:
    """Whether the copies are mostly gone once those rows of the sample are left out."""
    if copies.stop is not None:  # a replayed block
        return bool(emptied[sample.within(copies.row, copies.stop)].all())
    # Both rows of a pair must be in the sample, so it shows fewer copies than the batch has.
    reported = copies.effect * len(emptied) / sample.n_rows
    reach = copies.lag if copies.topic is Topic.COPIES and copies.lag else np.inf
    order = np.argsort(hashes, kind="stable")
    is_copy = (np.diff(hashes[order]) == 0) & (np.diff(sample.positions[order]) <= reach)
    is_intact = ~emptied[order[1:]]
    return not is_intact.any() or bool(is_copy.mean() - is_copy[is_intact].mean() >= reported / 2)


def _comes_from(
    copies: list[Candidate], candidate: Candidate, hashes: Array, sample: Sample
) -> bool:
    """Copies make ties and a little dependence, and a smooth series jumps where a replay starts."""
    is_small = candidate.effect <= Copies.OTHER_EFFECT * max(copy.effect for copy in copies)
    if candidate.topic in _OF_TIES and candidate.segmentation is not None:
        return _are_ties_of_copies(candidate, hashes, sample)
    if candidate.topic in _OF_TIES:
        return is_small
    if candidate.is_clear:
        seams = np.append([row for copy in copies for row in copy.rows], np.inf)
        return not candidate.factor and all(
            np.abs(seams - row).min() <= candidate.slack for row in candidate.rows
        )
    return is_small and candidate.metric is None and candidate.topic is not Topic.SORTED


def _are_ties_of_copies(ties: Candidate, hashes: Array, sample: Sample) -> bool:
    """Rows that are equal only because a column has few values stay so if it is shuffled."""
    tied, column = _changed_rows(ties, sample), ties.columns[0]
    if 2 * np.isin(hashes[tied], hashes[~tied]).sum() * sample.n_rows / len(hashes) >= tied.sum():
        return True  # they are copies of rows elsewhere
    rows = [values[tied] for values in sample.rows]
    rows[column] = np.random.default_rng(0).permutation(rows[column])
    n_copies, by_chance = (len(h) - len(np.unique(h)) for h in (hashes[tied], row_hashes(rows)))
    return 2 * by_chance < n_copies


def _rows_without_variety(candidate: Candidate, sample: Sample) -> Array | bool:
    column, topic = candidate.columns[0], candidate.topic
    if column >= len(sample.specs):  # it is no longer tested, so it tells no rows apart
        return topic not in (Topic.KEY_REPEATS, Topic.LENGTH)
    cells = sample.cells(column)
    changed = _changed_rows(candidate, sample)
    match topic:
        case Topic.NULLS | Topic.INFINITIES:
            return np.asarray(~cells.is_present[0] | cells.is_infinite[0])
        case Topic.STUCK | Topic.ZEROS | Topic.CAP | Topic.LABELS:
            return sample.is_commonest(column, changed)
        case Topic.TIES:
            return changed
    return False


def _changed_rows(candidate: Candidate, sample: Sample) -> Array:
    """Those that have more of what changed."""
    since = sample.within(candidate.row, candidate.stop)
    return ~since if candidate.rises is False and candidate.rows else since
