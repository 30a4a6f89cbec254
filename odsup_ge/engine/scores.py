"""Step 1: features of one column. They depend on which values occur, never on their order."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from odsup_ge.engine.arrays import Array, ColumnSpec, Grouped, Kind, mix
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.sorting import Ascending
from odsup_ge.engine.tuning import Rounding, Scoring


@dataclass(frozen=True)
class ScoreTable:
    """Maps values to features through slots, including values that the sample did not have.

    Numbers have a slot at each known value and in each gap; categories have a slot for each known
    value and for each hash bucket. The last slot is for null.
    """

    known: Array
    table: Array  # (feature, slot)
    aspects: list[Aspect]

    @cached_property
    def _ascending(self) -> Ascending:
        return Ascending(self.known)

    def write(self, column: Grouped, out: Array) -> None:
        slots = _slots(self._ascending, column, self.table.shape[1])
        np.take(self.table, slots.take(column.codes), axis=1, out=out, mode="clip")


def fit_scores(sample: Grouped, spec: ColumnSpec, *, is_whole: bool) -> ScoreTable:
    """A column's scores. If the sample `is_whole`, no other value will turn up."""
    known, counts = sample.distinct[: sample.n_values], sample.counts[: sample.n_values]
    if known.dtype == np.uint64:
        slot_counts = np.concatenate([counts, np.zeros(Scoring.HASH_BUCKETS)])
        features = _category_features(known, slot_counts, is_whole)
    else:
        slot_counts = np.zeros(2 * len(known) + 1)
        slot_counts[1::2] = counts
        features = _number_features(slot_counts, is_component=spec.kind is Kind.VECTOR)

    table = np.zeros((len(features) + spec.has_nulls, len(slot_counts) + 1))
    for row, (_, values) in zip(table, features, strict=False):
        row[:-1] = values
    # A null takes the mean of every other feature, so that it shows in its own alone.
    table[:, -1] = table[:, :-1] @ slot_counts / max(counts.sum(), 1)
    aspects = [aspect for aspect, _ in features]
    if spec.has_nulls:
        table[-1, -1] = 1
        aspects.append(Aspect.NULL)
    n_rows = len(sample.codes)
    shares = np.append(slot_counts, n_rows - counts.sum()) / n_rows
    return ScoreTable(known, _standardised(table, shares), aspects)


def _slots(ascending: Ascending, column: Grouped, n_slots: int) -> Array:
    known, values = ascending.values, column.distinct[: column.n_values]
    place = ascending.places_of(values)
    is_known = known.take(place, mode="clip") == values if len(known) else place < 0
    if values.dtype == np.uint64:
        slots = np.where(is_known, place, len(known) + _bucket(values))
    else:
        slots = 2 * place + is_known
    return np.append(slots, n_slots - 1) if column.has_null else slots


def _bucket(hashes: Array) -> Array:
    return (hashes % np.uint64(Scoring.HASH_BUCKETS)).astype(np.intp)


def _number_features(slot_counts: Array, is_component: bool) -> list[tuple[Aspect, Array]]:
    n_values, n_rows = len(slot_counts) // 2, slot_counts.sum()
    mid_ranks = np.cumsum(slot_counts) - slot_counts / 2
    level = special.ndtri((mid_ranks + Scoring.RANK_OFFSET) / (n_rows + 2 * Scoring.RANK_OFFSET))
    features = [(Aspect.LEVEL, level)]
    if n_values <= 2:
        return features
    distance = np.abs(level)
    features.append((Aspect.SPREAD, distance * np.sqrt(distance)))
    if is_component:  # one of many, so it gets its level and spread alone
        return features
    if n_values > Scoring.MOST_INDICATORS:
        features += [
            (Aspect.SHAPE, np.cos(waves * np.pi * mid_ranks / n_rows)) for waves in Scoring.WAVES
        ]
    if n_values == n_rows:
        return features
    if n_values <= Scoring.MOST_INDICATORS:
        slots = np.arange(len(slot_counts))
        return features + [(Aspect.VALUE, slots == slot) for slot in slots[slot_counts > 1]]
    return [*features, (Aspect.TIES, np.log(np.maximum(slot_counts, 1)))]


def _category_features(
    known: Array, slot_counts: Array, is_whole: bool
) -> list[tuple[Aspect, Array]]:
    slots = np.arange(len(slot_counts))
    common = np.argsort(-slot_counts[: len(known)], kind="stable")[: Scoring.MOST_INDICATORS]
    if len(known) > Scoring.MOST_INDICATORS:
        fewest = max(Scoring.COMMON_SHARE * slot_counts.sum(), Scoring.COMMON_ROWS)
        common = common[slot_counts[common] >= fewest]
    n_others = len(known) - len(common)
    is_other = np.ones(len(slots), bool)
    is_other[common] = False
    if len(known) == 2:
        common = common[:1]  # the second indicator would mirror the first

    features = [(Aspect.CATEGORY, slots == slot) for slot in common]
    if n_others or not is_whole:
        features.append((Aspect.CATEGORY, is_other))
    if n_others > 1:
        buckets = np.concatenate([_bucket(known), np.arange(Scoring.HASH_BUCKETS)])
        bits = mix(buckets.astype(np.uint64) + np.uint64(1))
        for bit in range(min(Scoring.HASHED_FEATURES, n_others)):
            signs = ((bits >> np.uint64(bit)) & np.uint64(1)) * 2.0 - 1
            features.append((Aspect.CATEGORY, signs * is_other))
        features.append((Aspect.TIES, np.log(np.maximum(slot_counts, 1))))
    return features


def _standardised(table: Array, shares: Array) -> Array:
    mean = (table @ shares)[:, None]
    deviation = np.sqrt((table - mean) ** 2 @ shares)[:, None]
    # A nearly constant feature is shifted to be mostly zeros, which single precision sums exactly.
    usual = table[:, [shares.argmax()]]
    is_sparse = (table == usual) @ shares > Scoring.SPARSE_SHARE
    origin = np.where(is_sparse[:, None], usual, mean)
    table = table - origin
    table[np.abs(table) < Rounding.NOISE] = 0
    return (table / np.where(deviation > Rounding.LEAST_DEVIATION, deviation, 1)).astype(np.float32)
