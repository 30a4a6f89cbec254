"""Features of one column. They depend on which values occur, never on their order."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import special

from odsup_ge.engine.arrays import Array, Grouped, mix

MAX_INDICATORS = 12
COMMON_SHARE = 0.02
HASHED_FEATURES = 12
HASH_BUCKETS = 1024


class Role(IntEnum):
    """What a feature measures."""

    LEVEL = 0  # the normal score of the mid-rank
    SPREAD = 1  # its distance from the centre
    NULL = 2
    CATEGORY = 3  # an indicator, or a hashed sign
    VALUE = 4  # an indicator of one of a few numbers
    TIES = 5  # how often the value occurs, which shows rounding and new categories
    SHAPE = 6  # waves over the ranks, which see skew and humps
    PAIR = 7  # how two columns move together
    TOTAL_SPREAD = 8  # the sum of all spreads


@dataclass(frozen=True)
class ScoreTable:
    """Maps values to features through slots, including values that the sample did not have.

    Numbers have a slot at each known value and in each gap; categories have a slot for each known
    value and for each hash bucket. The last slot is for null.
    """

    known: Array
    table: Array  # (feature, slot)
    roles: list[Role]

    def write(self, column: Grouped, out: Array) -> None:
        slots = _slots(self.known, column, self.table.shape[1])
        np.take(self.table, slots[column.codes], axis=1, out=out, mode="clip")


def fit_scores(
    sample: Grouped, *, has_nulls: bool, is_whole: bool, is_component: bool
) -> ScoreTable:
    """`is_whole` says that the sample is the whole batch, so no other value will turn up.

    A component of a vector is one of many, and gets its level and spread alone.
    """
    known, counts = sample.distinct[: sample.n_values], sample.counts[: sample.n_values]
    if known.dtype == np.uint64:
        slot_counts = np.concatenate([counts, np.zeros(HASH_BUCKETS)])
        features = _category_features(known, slot_counts, is_whole)
    else:
        slot_counts = np.zeros(2 * len(known) + 1)
        slot_counts[1::2] = counts
        features = _number_features(slot_counts, is_component)

    table = np.zeros((len(features) + has_nulls, len(slot_counts) + 1))
    for row, (_, values) in zip(table, features, strict=False):
        row[:-1] = values
    # A null takes the mean of every other feature, so that it shows in its own alone.
    table[:, -1] = table[:, :-1] @ slot_counts / max(counts.sum(), 1)
    roles = [role for role, _ in features]
    if has_nulls:
        table[-1, -1] = 1
        roles.append(Role.NULL)
    n_rows = len(sample.codes)
    shares = np.append(slot_counts, n_rows - counts.sum()) / n_rows
    return ScoreTable(known, _standardised(table, shares), roles)


def _slots(known: Array, column: Grouped, n_slots: int) -> Array:
    values = column.distinct[: column.n_values]
    place = np.searchsorted(known, values)
    is_known = known.take(place, mode="clip") == values if len(known) else place < 0
    if values.dtype == np.uint64:
        slots = np.where(is_known, place, len(known) + _bucket(values))
    else:
        slots = 2 * place + is_known
    return np.append(slots, n_slots - 1) if column.has_null else slots


def _bucket(hashes: Array) -> Array:
    return (hashes % np.uint64(HASH_BUCKETS)).astype(np.intp)


def _number_features(slot_counts: Array, is_component: bool) -> list[tuple[Role, Array]]:
    n_values, n_rows = len(slot_counts) // 2, slot_counts.sum()
    mid_ranks = np.cumsum(slot_counts) - slot_counts / 2
    level = special.ndtri((mid_ranks + 0.125) / (n_rows + 0.25))
    features = [(Role.LEVEL, level)]
    if n_values <= 2:
        return features
    distance = np.abs(level)
    features.append((Role.SPREAD, distance * np.sqrt(distance)))
    if is_component:
        return features
    if n_values > MAX_INDICATORS:
        features += [(Role.SHAPE, np.cos(waves * np.pi * mid_ranks / n_rows)) for waves in (3, 4)]
    if n_values == n_rows:
        return features
    if n_values <= MAX_INDICATORS:
        slots = np.arange(len(slot_counts))
        return features + [(Role.VALUE, slots == slot) for slot in slots[slot_counts > 1]]
    return [*features, (Role.TIES, np.log(np.maximum(slot_counts, 1)))]


def _category_features(
    known: Array, slot_counts: Array, is_whole: bool
) -> list[tuple[Role, Array]]:
    slots = np.arange(len(slot_counts))
    common = np.argsort(-slot_counts[: len(known)], kind="stable")[:MAX_INDICATORS]
    if len(known) > MAX_INDICATORS:
        common = common[slot_counts[common] >= max(COMMON_SHARE * slot_counts.sum(), 3)]
    n_others = len(known) - len(common)
    is_other = np.ones(len(slots), bool)
    is_other[common] = False
    if len(known) == 2:
        common = common[:1]  # the second indicator would mirror the first

    features = [(Role.CATEGORY, slots == slot) for slot in common]
    if n_others or not is_whole:
        features.append((Role.CATEGORY, is_other))
    if n_others > 1:
        buckets = np.concatenate([_bucket(known), np.arange(HASH_BUCKETS)])
        bits = mix(buckets.astype(np.uint64) + np.uint64(1))
        for bit in range(min(HASHED_FEATURES, n_others)):
            signs = ((bits >> np.uint64(bit)) & np.uint64(1)) * 2.0 - 1
            features.append((Role.CATEGORY, signs * is_other))
        features.append((Role.TIES, np.log(np.maximum(slot_counts, 1))))
    return features


def _standardised(table: Array, shares: Array) -> Array:
    mean = (table @ shares)[:, None]
    deviation = np.sqrt((table - mean) ** 2 @ shares)[:, None]
    # A nearly constant feature is shifted to be mostly zeros, which single precision sums exactly.
    usual = table[:, [shares.argmax()]]
    is_sparse = (table == usual) @ shares > 0.97
    origin = np.where(is_sparse[:, None], usual, mean)
    table = table - origin
    table[np.abs(table) < 1e-12] = 0
    return (table / np.where(deviation > 1e-9, deviation, 1)).astype(np.float32)
