"""For each topic, a number for each row that shows which rows are at fault."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.engine.signals import Signal
from odsup_ge.engine.tuning import Signalling
from odsup_ge.explain.candidate import Candidate, Suspect
from odsup_ge.explain.changes.planning import SIGNALS
from odsup_ge.explain.changes.series import LabelScores
from odsup_ge.explain.sample import Sample
from odsup_ge.metrics.metric import Topic

_NEARLY_ALL = 0.75
_FLAGS = (Topic.NULLS, Topic.INFINITIES, Topic.SIGN, Topic.ZEROS)
_OF_ONE_VALUE = (Topic.STUCK, Topic.TIES, Topic.CAP)
_OF_NUMBERS = (
    Topic.SIZE,
    Topic.LEVEL,
    Topic.SPREAD,
    Topic.ROUGHNESS,
    Topic.DISTRIBUTION,
    Topic.OUTLIERS,
)


class RowValues(NamedTuple):
    topic: Topic
    values: Array  # NaN in a row that has none
    expected: float = np.nan  # their mean, by a baseline's forecast
    error: float = 0.0  # of that forecast
    least: float = -np.inf  # that their mean must be in a segment


def row_values(
    candidate: Candidate, suspect: Suspect, sample: Sample, before: Array
) -> Iterator[RowValues]:
    """For what has changed in the candidate's column. `before` masks the rows before the change."""
    column = candidate.columns[0]
    cells, topics = (
        sample.cells(column),
        [candidate.topic, *(c.topic for c in suspect.against_past)],
    )
    numbers, is_present = cells.numbers[0], cells.is_present[0]

    def of(topic: Topic, values: Array, applies: Array, power: float = 1) -> RowValues:
        centre, error, _ = suspect.expected.get(topic, (np.nan, 0.0, np.nan))
        error = np.nan_to_num(abs((centre + error) ** power - centre**power))
        return RowValues(topic, np.where(applies, values, np.nan), centre**power, error)

    if candidate.topic in _FLAGS:
        yield of(candidate.topic, *(part[0] for part in cells.signal(SIGNALS[candidate.topic])))
        return
    if sample.specs[column].kind is Kind.NUMBER and {*topics} & {*_OF_NUMBERS}:
        # Sizes are averaged in a small power, as the baseline's typical size is.
        sizes, has_size = cells.signal(Signal.SIZE)
        yield of(Topic.SIZE, sizes[0], has_size[0], Signalling.SIZE_POWER)
        yield of(Topic.LEVEL, numbers, is_present)
        if candidate.topic is Topic.OUTLIERS and Topic.OUTLIERS in suspect.expected:
            is_out = np.abs(numbers - np.nanmedian(numbers)) > suspect.expected[Topic.OUTLIERS].high
            yield RowValues(Topic.OUTLIERS, np.where(np.isnan(numbers), np.nan, is_out), 0.0)
    if Topic.LABELS in topics and suspect.known_labels is not None:
        yield of(
            Topic.LABELS,
            LabelScores.of_unknown(suspect.known_labels).of(cells.identities)[0],
            is_present,
        )
    elif candidate.topic is Topic.MIX and before.any():
        is_new = ~np.isin(cells.identities[0], cells.identities[0, before])
        yield RowValues(Topic.LABELS, np.where(is_present, is_new, np.nan))
    if {*topics} & {*_OF_ONE_VALUE}:
        is_stuck = sample.is_commonest(column, sample.within(candidate.row, candidate.stop))
        yield RowValues(Topic.STUCK, np.where(is_present, is_stuck, np.nan), 0.0, least=_NEARLY_ALL)
    if suspect.against_past:  # a segment that turns null moves what the other rows average to
        yield of(Topic.NULLS, ~is_present, is_present | True)._replace(least=_NEARLY_ALL)
